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
from skresp._signal.arrays import TINY, Array, stacked, true_runs
from skresp._signal.axes import principal_axes
from skresp._signal.medians import median
from skresp._signal.resampling import resample
from skresp._signal.spectrum import centre
from skresp.default._local_surrogates.aliasing import fast_waves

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
#: Steady sensor noise is scaled to this median mismatch, so that it does not pass for movement.
_STILL_MISMATCH = 0.04
NO_GAPS = np.empty((2, 0))

Channels = dict[str, Array]


def _beats(rows: Array, fs: float, kind: Kind) -> dict[int, Pulses]:
    """Find the beats of each row that has any. Steps left by wavelet denoising are smoothed."""
    varying, found = np.flatnonzero(np.ptp(rows, axis=1) > 0), {}
    beats = find_beats(rows if len(varying) == len(rows) else rows[varying], fs, kind, strict=False)
    for i, pulses in zip(varying.tolist(), beats, strict=True):
        found[i] = pulses
        if pulses is None or kind.beat is not Beat.PULSE:
            continue
        if (smoothed := smooth_staircase(rows[i], fs, pulses)) is not None:
            found[i] = next(find_beats(smoothed[np.newaxis], fs, kind, strict=False))
    return {i: pulses for i, pulses in found.items() if pulses is not None}


def _is_absent(pulses: Pulses, kind: Kind, grid: Array) -> Array:
    """Mark the instants at which the detections are not heartbeats."""
    if kind.beat is Beat.VIBRATION:
        return np.interp(grid, pulses.top / pulses.fs, mismatch(pulses, 20)) > MAX_MISMATCH + 0.1
    return pulseless_mask(pulses, kind, grid)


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


def _vibration_and_tilt(axes: Array, fs: float) -> tuple[Array, Array]:
    """Project an accelerometer onto the axis of its cardiac vibration, and that of its tilt."""
    vibration = principal_axes(mirrored_filter(axes, fs, _MIN_VIBRATION_HZ, None))[-1] @ axes
    tilts = mirrored_filter(centre(axes), fs, None, _MAX_TILT_HZ)
    return vibration, principal_axes(np.diff(tilts))[-1] @ tilts


@dataclass(frozen=True)
class Segment:
    """The same stretch of one sensor in each row of a batch. The output has `n` samples.

    Each of `rows` has the shape (axis, time), and is interpolated across its `gaps`.
    """

    rows: list[Array]
    fs: float
    kind: Kind
    n: int
    gaps: list[Array]

    def _beat_channels(self, x: Array, grid: Array, slow: Array | None = None) -> list[Channels]:
        """Return the measures of the beats in each row of `x`, with baseline, noise and alias.

        The alias is sought in the `slow` waves if they are given, and else in the beats' own.
        """
        kind, found = self.kind, _beats(x, self.fs, self.kind)
        absent = {i: _is_absent(pulses, kind, grid) for i, pulses in found.items()}
        channels: list[Channels] = [{} for _ in x]
        if not (rows := [i for i in found if not absent[i].all()]):
            return channels
        beats = [found[i] for i in rows]
        blocks = [detect_block_length(x[i], self.fs) if slow is None else None for i in rows]
        surrogates = segment_surrogates(beats, kind, grid, FS, blocks)
        waves = (
            (stacked([p.wave for p in beats]), beats[0].fs)
            if slow is None
            else (slow[rows], self.fs)
        )
        aliases = fast_waves(*waves, [p.upstroke / p.fs for p in beats], grid)
        for i, pulses, series, alias in zip(rows, beats, surrogates, aliases, strict=True):
            times, noise = pulses.top / pulses.fs, mismatch(pulses, 1)
            if (
                median(noise) < _IDENTICAL_MISMATCH
                and np.nan_to_num(series[-1]).std() < _ROUNDING_SD
            ):
                series[-1] *= 0
            if pulses.is_under_noise:
                noise *= min(_STILL_MISMATCH / median(noise), 1)
            if self.gaps[i].size:
                noise = np.maximum(noise, _NOISE_PER_LOSS * _fraction_lost(self.gaps[i], times))
            out = np.concatenate([series, [np.interp(grid, times, noise), alias]])
            out[:, absent[i]] = np.nan
            channels[i] = dict(
                zip((*kind.measures, "baseline", "noise", "alias"), out, strict=True)
            )
        return channels

    def _mechanical_channels(self, grid: Array) -> list[Channels]:
        """Return a belt's or an accelerometer's movement, and any cardiac surrogates in it."""
        fs, kind = self.fs, self.kind
        found = [_movement_channels(centre(axes), fs, kind, self.n) for axes in self.rows]
        if kind.beat is None or fs < kind.min_fs_for_beats:
            return found
        vibrations, tilts = np.stack([_vibration_and_tilt(axes, fs) for axes in self.rows], axis=1)
        of_beats = self._beat_channels(vibrations, grid, tilts)
        return [cardiac | movement for cardiac, movement in zip(of_beats, found, strict=True)]

    def channels(self, names: tuple[str, ...]) -> Array:
        """Return the named channels of each row, with NaN for a channel that is absent."""
        kind, grid = self.kind, np.arange(self.n) / FS
        if kind.sampled_by_beats:
            each = zip(self.rows, self.gaps, strict=True)
            whole = [concealed(axes[0], self.fs, gaps, MAX_BRIDGE) for axes, gaps in each]
            found = self._beat_channels(stacked(whole), grid)
        else:
            found = self._mechanical_channels(grid)
        if set(kind.vibration) & set(names) and self.fs >= kind.min_fs_for_beats:
            for channels, axes in zip(found, self.rows, strict=True):
                vibration = vibration_surrogates(axes, self.fs, grid)
                channels |= dict(zip(VIBRATION_CHANNELS, vibration, strict=True))
        absent = np.full(self.n, np.nan)
        return np.array([[channels.get(name, absent) for name in names] for channels in found])
