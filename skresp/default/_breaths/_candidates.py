"""Breath candidates, from a mixture of cardiac surrogates or from a mechanical signal."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array
from skresp._signal.medians import running_median
from skresp.default._breaths import _confidence, _movement, _pauses
from skresp.default._breaths._demodulation import Demodulated
from skresp.default._breaths._peaks import breathing_peaks, fiducial_points
from skresp.default._breaths._track import FS
from skresp.default._network.weights import Weights

Columns = dict[str, Array]
#: A pause of this length counts towards neither inspiration nor expiration.
MIN_HOLD_SECONDS = 3.0
#: An interval longer than this multiple of the local median, clipped to these bounds in seconds,
#: gets no duration: breaths may have been too faint to detect.
_MAX_DURATION_RATIO, _MAX_DURATION_BOUNDS = 2.5, (8, 24)
#: Standard deviations, in cycles, of the smoothing for peak detection and for the output.
_PEAK_SMOOTHING, _SHAPE_SMOOTHING = 0.08, 0.035


@dataclass(frozen=True)
class BreathSource:
    """A breathing waveform at `FS`, with a mask of its `lost` samples."""

    #: Its key in `_confidence.SOURCES`.
    confidence_model: ClassVar[str]

    wave: Array
    lost: Array
    demodulated: Demodulated
    #: Those of the network that made the track, for the confidence.
    weights: Weights
    #: The start and end, in s, of the stretches in which no candidate is accepted.
    noise_spans: Array

    @cached_property
    def times(self) -> Array:
        return np.arange(len(self.wave)) / FS

    @property
    def denoised(self) -> Array:
        return self.wave

    @property
    def candidates(self) -> Columns:
        raise NotImplementedError

    @cached_property
    def _accepted(self) -> tuple[Columns, Array]:
        """The candidates that are likely to be breaths, and the times of the others."""
        confidence = _confidence.confidence(self.candidates, self.confidence_model, self.weights)
        found = self.candidates | {"confidence": confidence}
        is_in_noise = self.noise_spans.ravel().searchsorted(found["time"], "right") % 2 == 1
        keep = (confidence >= _confidence.MIN_CONFIDENCE) & ~is_in_noise
        return {name: values[keep] for name, values in found.items()}, found["time"][~keep]

    @property
    def breaths(self) -> Columns:
        raise NotImplementedError

    @property
    def columns(self) -> Columns:
        """The breaths as the table gives them."""
        return self.breaths | {"depth": self.breaths["depth"] / self.unit}

    @cached_property
    def unit(self) -> float:
        """The median breath depth."""
        depths = self.breaths["depth"]
        return float(np.median(depths if len(depths) else self.demodulated.local_depth)) or 1.0

    @cached_property
    def coherence(self) -> float:
        weights = ~self.is_lost(self.demodulated.track.phase_times) + 1e-9
        return float(np.average(self.demodulated.coherence, weights=weights))

    def is_lost(self, times: Array) -> Array:
        return self.lost.take(np.rint(times * FS).astype(int), mode="clip")

    def durations(self, times: Array, rejected: Array) -> Array:
        """Return the time to the next breath, or NaN where another may have been missed."""
        missed = np.diff(np.searchsorted(rejected, times), append=0) > 0
        missed |= np.diff(np.interp(times, self.times, self.lost.cumsum()), append=0) > 0
        return np.where(missed, np.nan, np.diff(times, append=np.nan))


class Combination(BreathSource):
    """The mixture of all surrogates. It shows the cycles, but not their shape."""

    confidence_model = "Combination"

    @cached_property
    def candidates(self) -> Columns:
        demodulated, track, times = (
            self.demodulated,
            self.demodulated.track,
            self.demodulated.crests(),
        )
        times = times[~(self.is_lost(times) | track.is_paused(times) | track.is_slowed(times))]
        depth = demodulated.at(np.abs(demodulated.swing), times)
        sizes = depth / demodulated.at(demodulated.local_depth, times)
        return {"time": times, "depth": depth, **_confidence.features(times, sizes, demodulated)}

    @cached_property
    def breaths(self) -> Columns:
        breaths, rejected = self._accepted
        duration = self.durations(breaths["time"], rejected)
        if len(duration) > 1:
            longest = (_MAX_DURATION_RATIO * running_median(np.diff(breaths["time"]), 5)).clip(
                *_MAX_DURATION_BOUNDS
            )
            duration[:-1][duration[:-1] > longest] = np.nan
        return breaths | {"duration": duration}


@dataclass(frozen=True)
class Movement(BreathSource):
    """A belt's or an accelerometer's own waveform."""

    confidence_model = "Movement"

    #: At each phase sample, 1 if the waveform is known to rise with inspiration.
    has_known_polarity: Array
    #: The factor from the waveform to the belt's unit. NaN for an accelerometer or a capnogram.
    scale: float = np.nan
    #: Whether it is an accelerometer's tilt, whose polarity is too uncertain to give a phase.
    is_tilt: bool = False
    #: Whether the waveform is the negative of the recorded signal.
    is_inverted: bool = False
    #: Whether it is an integral or a model, which smoothing would only distort.
    is_smooth: bool = False

    @cached_property
    def _smooth(self) -> Array:
        return _movement.smoothed(self.wave, self.demodulated.track, _PEAK_SMOOTHING)

    @cached_property
    def denoised(self) -> Array:
        """The waveform smoothed by twicing, which preserves its shape."""
        if self.is_smooth:
            return self.wave
        first = _movement.smoothed(self.wave, self.demodulated.track, _SHAPE_SMOOTHING)
        return first + _movement.smoothed(
            self.wave - first, self.demodulated.track, _SHAPE_SMOOTHING
        )

    @cached_property
    def _local_depth(self) -> Array:
        return self.demodulated.at(self.demodulated.local_depth, self.times)

    @cached_property
    def candidates(self) -> Columns:
        excluded = ndimage.maximum_filter1d(self.lost, 5)
        peaks, sizes = breathing_peaks(
            self._smooth, self._local_depth, excluded, self.demodulated.track
        )
        marks = fiducial_points(self.denoised, peaks, self.lost)
        features = _confidence.features(peaks / FS, sizes, self.demodulated)
        features |= _movement.texture(self.wave, peaks, self.demodulated.track)
        # Low ambiguity about a pause is no evidence for a peak in noise.
        as_noise = self.demodulated.track.is_paused(peaks / FS) * features["jaggedness"]
        features["lasting_ambiguity"] *= 1 - as_noise
        return marks | features

    @cached_property
    def stretches(self) -> Array:
        """The start and end of each pause. Without a breath there is no scale to detect them by."""
        found = self._accepted[0]
        if len(found["time"]) == 0:
            return np.empty((0, 2))
        depth = np.interp(self.times, found["time"], found["depth"])
        depth = depth.clip(0.5 * self._local_depth, 3 * self._local_depth)
        return _pauses.still_stretches(
            self._smooth, self.denoised, depth, self.lost, found["halfway"]
        )

    @cached_property
    def breaths(self) -> Columns:
        (found, rejected), stretches = self._accepted, self.stretches
        held = stretches[np.diff(stretches)[:, 0] >= MIN_HOLD_SECONDS]
        time = _pauses.back_to_start(found["time"], held)
        moving = np.searchsorted(stretches.ravel(), rejected) % 2 == 0
        duration = self.durations(time, rejected[moving])
        pause = _pauses.longest_after(found["halfway"], stretches)
        pause[np.isnan(duration) & (pause < _pauses.MIN_REPORTED_PAUSE)] = np.nan

        def moving_time(begin: str, end: str) -> Array:
            marks = np.array([found[begin], found[end]])
            seconds = np.diff(marks - _pauses.held_until(marks, held), axis=0)[0]
            return np.where(
                self.demodulated.at(self.has_known_polarity, time) > 0.5, seconds, np.nan
            )

        parts = {"inhale": moving_time("onset", "time"), "exhale": moving_time("release", "empty")}
        parts["amplitude"] = self.scale * found["depth"]
        return found | parts | {"time": time, "duration": duration, "pause": pause}


@dataclass(frozen=True)
class Capnogram(Movement):
    """The model of the lung volume that a capnogram's phases give. It has no depth."""

    pauses: Array = field(kw_only=True)

    @cached_property
    def stretches(self) -> Array:
        n_lost = np.diff(np.interp(self.pauses, self.times, self.lost.cumsum()))[:, 0]
        return self.pauses[n_lost == 0]

    @property
    def columns(self) -> Columns:
        """The phases on both sides of a pause have an unknown length."""
        breaths = self.breaths
        n_before = self.pauses.mean(axis=1).searchsorted(breaths["time"])
        has_pause = np.diff(n_before, prepend=0, append=len(self.pauses)) > 0
        return breaths | {
            "depth": np.full(len(n_before), np.nan),
            "inhale": np.where(has_pause[:-1], np.nan, breaths["inhale"]),
            "exhale": np.where(has_pause[1:], np.nan, breaths["exhale"]),
        }
