"""The surrogates of one sensor over a few minutes, in which pulse shape and posture are steady."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skresp._base.sensor_table import FS, Beat, Kind
from skresp._base.validation import MAX_BRIDGE
from skresp._heartbeats.concealment import concealed
from skresp._heartbeats.find import find_beats
from skresp._heartbeats.pulses import Pulses, mirrored_filter
from skresp._heartbeats.quality import MAX_MISMATCH, mismatch, pulseless_mask
from skresp._heartbeats.seams import detect_block_length
from skresp._heartbeats.staircase import smooth_staircase
from skresp._heartbeats.surrogates import segment_surrogates
from skresp._heartbeats.vibrations import VIBRATION_CHANNELS, vibration_surrogates
from skresp._signal.arrays import TINY, Array, true_runs
from skresp._signal.axes import principal_axes
from skresp._signal.resampling import resample
from skresp._signal.spectrum import centre
from skresp.default._local_surrogates.aliasing import fast_wave

#: Band edges of an accelerometer's tilt, and of its cardiac vibration.
_MAX_TILT_HZ, _MIN_VIBRATION_HZ = 4.0, 5.0
#: Longest gap, in seconds, for which linear interpolation is adequate.
_NEGLIGIBLE_GAP = 0.015
#: Gaps up to this many seconds count as noise, in proportion to the fraction that they take up of
#: the surrounding window (half-width in seconds).
_MAX_BRIEF_GAP, _NOISE_PER_LOSS, _LOSS_HALF_WINDOW = 3.0, 0.2, 6.0
#: Beats with a lower mismatch are identical copies. Their baseline is then only rounding error if
#: its standard deviation, relative to the pulse height, is below the second value.
_IDENTICAL_MISMATCH, _ROUNDING_SD = 1e-5, 0.004
NO_GAPS = np.empty((2, 0))

Channels = dict[str, Array]


def _beats(x: Array, fs: float, kind: Kind) -> Pulses | None:
    """Find the beats. A pulse that wavelet denoising has left in steps is smoothed first."""
    pulses = next(find_beats(x[np.newaxis], fs, kind, strict=False)) if np.ptp(x) > 0 else None
    if pulses is None or kind.beat is not Beat.PULSE:
        return pulses
    smoothed = smooth_staircase(x, fs, pulses)
    if smoothed is None:
        return pulses
    return next(find_beats(smoothed[np.newaxis], fs, kind, strict=False))


def gaps_in(lost: Array, fs: float) -> Array:
    """Return the start and end times, in seconds, of the gaps that are not negligible."""
    gaps = np.array(true_runs(np.asarray(lost.any(axis=0)))) / fs
    return gaps[:, gaps[1] - gaps[0] > _NEGLIGIBLE_GAP]


def _fraction_lost(gaps: Array, times: Array) -> Array:
    """Return the fraction of the window around each of `times` that lies in brief gaps."""
    lengths = np.where(gaps[1] - gaps[0] <= _MAX_BRIEF_GAP, gaps[1] - gaps[0], 0)
    cumulative = np.column_stack([lengths.cumsum() - lengths, lengths.cumsum()]).ravel()
    first, last = (
        np.interp(times + offset, gaps.T.ravel(), cumulative)
        for offset in (-_LOSS_HALF_WINDOW, _LOSS_HALF_WINDOW)
    )
    return (last - first) / (2 * _LOSS_HALF_WINDOW)


def _movement_channels(axes: Array, fs: float, kind: Kind, n: int) -> Channels:
    """Return the slow movement along the principal axes, and the RMS above `FS` / 2 as noise."""
    slow = resample(axes, fs, FS)
    noise = np.zeros(slow.shape[1])
    if fs > FS:
        fast = (mirrored_filter(axes, fs, FS / 2, None) ** 2).sum(axis=0)
        at = np.rint(np.arange(slow.shape[1]) * fs / FS).astype(int).clip(0, len(fast) - 1)
        noise = np.sqrt(ndimage.uniform_filter1d(fast, round(fs))[at].clip(0))
    if len(axes) > 1:
        change = slow[:, 4:] - slow[:, :-4]  # over a second, which favours breaths over drift
        slow = principal_axes(change / (np.linalg.norm(change, axis=0) + TINY) ** 0.5) @ slow
    rows = np.vstack([slow, noise]).take(np.arange(n), axis=1, mode="clip")
    return dict(zip((*kind.baselines[-len(slow) :], "noise"), rows, strict=True))


@dataclass(frozen=True)
class Segment:
    """A stretch of one sensor. `axes` is interpolated across `gaps`. The output has `n` samples."""

    axes: Array
    fs: float
    kind: Kind
    n: int
    gaps: Array

    def _beat_channels(self, x: Array, grid: Array, slow: Array | None = None) -> Channels:
        """Return the measures of the beats in `x`, with their baseline, noise and alias.

        The alias is sought in the beats' own wave, or else in the `slow` one.
        """
        kind, pulses = self.kind, _beats(x, self.fs, self.kind)
        if pulses is None:
            return {}
        times = pulses.top / pulses.fs
        if kind.beat is Beat.VIBRATION:
            absent = np.interp(grid, times, mismatch(pulses, 20)) > MAX_MISMATCH + 0.1
        else:
            absent = pulseless_mask(pulses, kind, grid)
        if absent.all():
            return {}
        block = detect_block_length(x, self.fs) if kind.sampled_by_beats else None
        surrogates = segment_surrogates(pulses, kind, grid, FS, block)
        noise = mismatch(pulses, 1)
        if (
            np.median(noise) < _IDENTICAL_MISMATCH
            and np.std(np.nan_to_num(surrogates[-1])) < _ROUNDING_SD
        ):
            surrogates[-1] *= 0
        if self.gaps.size:
            noise = np.maximum(noise, _NOISE_PER_LOSS * _fraction_lost(self.gaps, times))
        wave = (pulses.wave, pulses.fs) if slow is None else (slow, self.fs)
        alias = fast_wave(*wave, pulses.upstroke / pulses.fs, grid)
        out = np.vstack([surrogates, np.interp(grid, times, noise), alias])
        out[:, absent] = np.nan
        return dict(zip((*kind.measures, "baseline", "noise", "alias"), out, strict=True))

    def _mechanical_channels(self, grid: Array) -> Channels:
        """Return a belt's or an accelerometer's movement, and any cardiac surrogates in it."""
        axes, fs, kind = self.axes, self.fs, self.kind
        found = _movement_channels(centre(axes), fs, kind, self.n)
        if kind.beat is None or fs < kind.min_fs_for_beats:
            return found
        vibration_axis = (
            principal_axes(mirrored_filter(axes, fs, _MIN_VIBRATION_HZ, None))[-1] @ axes
        )
        tilts = mirrored_filter(centre(axes), fs, None, _MAX_TILT_HZ)
        return (
            self._beat_channels(vibration_axis, grid, principal_axes(np.diff(tilts))[-1] @ tilts)
            | found
        )

    def channels(self, names: tuple[str, ...]) -> Array:
        """Return a row for each of `names`, with NaN for a channel that is absent."""
        kind, grid = self.kind, np.arange(self.n) / FS
        if kind.sampled_by_beats:
            found = self._beat_channels(
                concealed(self.axes[0], self.fs, self.gaps, MAX_BRIDGE), grid
            )
        else:
            found = self._mechanical_channels(grid)
        if set(kind.vibration) & set(names) and self.fs >= kind.min_fs_for_beats:
            vibration = vibration_surrogates(self.axes, self.fs, grid)
            found |= dict(zip(VIBRATION_CHANNELS, vibration, strict=True))
        absent = np.full(self.n, np.nan)
        return np.array([found.get(name, absent) for name in names])
