"""Trackers that estimate one rate for each short segment (Taboada-Crispi et al. 2020)."""

from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import signal

from skresp._base.batch import Batch
from skresp._base.params import POSITIVE, Rules, one_of, optional
from skresp._signal.arrays import Array
from skresp._signal.spectrum import standardize
from skresp.tracking._base import INTERPOLATIONS, SIGNAL_FS, SUMMARY, Tracker, fill_track


def segment_doc(segment: float) -> str:
    """Describe the parameters of a `SegmentTracker`."""
    return f"""{SIGNAL_FS}
    segment : float, default={segment}
        Length of a segment in seconds.
    step : float, default=1
        Time between segment starts in seconds.
    decimate_to : float or None, default=5
        Decimate by the largest integer factor that keeps at least this sampling rate, in Hz.
    interpolation : str, default="pchip"
        Interpolation between segments, as in :class:`PeakInterval`.
    {SUMMARY}"""


@lru_cache(maxsize=8)
def _lowpass(factor: int) -> Array:
    return signal.firwin(max(30, 6 * factor) + 1, 1 / factor)


def decimate(x: Array, factor: int) -> tuple[Array, int]:
    """Return every `factor`-th low-passed sample, and the position of the first.

    Only samples that the filter covers in full are kept, so a tone stays exactly a tone.
    """
    if factor == 1:
        return x, 0
    taps = _lowpass(factor)
    if len(x) < len(taps):
        return x[:0], 0
    return np.lib.stride_tricks.sliding_window_view(x, len(taps))[::factor] @ taps, len(taps) // 2


def lagged(segments: Array, size: int) -> Array:
    """Return each run of `size` samples as a row, with each lag's own mean removed.

    That fits an offset along with the oscillation. Subtracting the segment's mean would not do:
    the mean of a part of a cycle is not zero.
    """
    runs = np.lib.stride_tricks.sliding_window_view(segments, size, axis=-1)
    return runs - runs.mean(axis=1, keepdims=True)


class SegmentTracker(Tracker):
    """Subclasses write `_frequencies`."""

    _rules: ClassVar[Rules] = {
        **Tracker._rules,
        "segment": POSITIVE,
        "step": POSITIVE,
        "decimate_to": optional(POSITIVE),
        "interpolation": one_of(*INTERPOLATIONS),
    }

    def __init__(
        self,
        fs: float | None,
        segment: float,
        step: float,
        decimate_to: float | None,
        interpolation: str,
        summary: str,
    ) -> None:
        self.fs = fs
        self.segment = segment
        self.step = step
        self.decimate_to = decimate_to
        self.interpolation = interpolation
        self.summary = summary

    def _frequencies(self, segments: Array, fs: float) -> Array:
        """Return the frequency of each segment in Hz, or NaN."""
        raise NotImplementedError

    def _min_samples(self) -> int:
        return 5

    def _sizes(self, fs: float) -> tuple[int, int]:
        """Return the decimation factor, and the samples in a segment after it."""
        factor = max(1, int(fs / self.decimate_to + 1e-9)) if self.decimate_to else 1
        return factor, round(self.segment * fs / factor)

    def _check_input(self, batch: Batch) -> None:
        size = self._sizes(batch.fs)[1]
        if size < self._min_samples():
            raise ValueError(
                f"segment={self.segment:g} s contains {size} samples, but {type(self).__name__} "
                f"needs {self._min_samples()}. Lengthen segment, or put Resample before this step."
            )

    def _track(self, batch: Batch) -> Array:
        factor, size = self._sizes(batch.fs)
        fs = batch.fs / factor
        tracks = np.full(batch.values.shape, np.nan)
        for track, row in zip(tracks, standardize(batch.values), strict=True):
            x, offset = decimate(row, factor)
            if len(x) < size:
                continue
            last = len(x) - size
            starts = np.append(np.arange(0, last, max(1, round(self.step * fs))), last)
            segments = np.lib.stride_tricks.sliding_window_view(x, size)
            rates = np.full(len(starts), np.nan)
            for part in np.array_split(np.arange(len(starts)), 1 + len(starts) // 2048):
                part = part[np.ptp(segments[starts[part]], axis=-1) > 1e-9]
                if len(part):
                    rates[part] = 60 * self._frequencies(segments[starts[part]], fs)
            centres = offset + factor * (starts + (size - 1) / 2)
            track[:] = fill_track(centres, rates, len(track), self.interpolation)
        return tracks
