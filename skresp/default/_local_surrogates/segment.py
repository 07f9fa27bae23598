"""The surrogates of one sensor over a few minutes, in which pulse and posture are steady."""

import numpy as np
from scipy import ndimage

from skresp._core.sensor_table import FS, Beat, Kind
from skresp._heartbeats.find import find_beats
from skresp._heartbeats.pulses import Pulses, mirrored_filter
from skresp._heartbeats.quality import MAX_MISMATCH, mismatch, without_pulse
from skresp._heartbeats.staircase import without_staircase
from skresp._heartbeats.surrogates import of_beats
from skresp._heartbeats.vibrations import VIBRATION_CHANNELS, of_vibration
from skresp._numerics.arrays import TINY, Array
from skresp._numerics.axes import principal_axes
from skresp._numerics.resampling import resample
from skresp._numerics.spectrum import centre
from skresp.default._local_surrogates.aliasing import fast_wave

#: In Hz: an accelerometer's tilt lies under the first, and the heart's vibration over the second.
_TILT_BELOW, _VIBRATION_ABOVE = 4.0, 5.0

Channels = dict[str, Array]


def _beats(x: Array, fs: float, kind: Kind) -> Pulses | None:
    """Find the beats. A pulse that wavelet denoising has left in steps is smoothed first."""
    pulses = next(find_beats(x[np.newaxis], fs, kind, strict=False)) if np.ptp(x) > 0 else None
    if pulses is None or kind.beat is not Beat.PULSE:
        return pulses
    smoothed = without_staircase(x, fs, pulses)
    if smoothed is None:
        return pulses
    return next(find_beats(smoothed[np.newaxis], fs, kind, strict=False))


def _of_heart(x: Array, fs: float, kind: Kind, grid: Array, slow: Array | None = None) -> Channels:
    """Return the measures of the beats on `grid`, with their baseline, noise and alias.

    The alias is sought in the beats' own wave, or else in the `slow` one.
    """
    pulses = _beats(x, fs, kind)
    if pulses is None:
        return {}
    times = pulses.top / pulses.fs
    if kind.beat is Beat.VIBRATION:
        absent = np.interp(grid, times, mismatch(pulses, 20)) > MAX_MISMATCH + 0.1
    else:
        absent = without_pulse(pulses, kind, grid)
    if absent.all():
        return {}
    wave = (pulses.wave, pulses.fs) if slow is None else (slow, fs)
    out = np.vstack(
        [
            of_beats([pulses], kind, grid, FS, repair=True, steady=True)[0],
            np.interp(grid, times, mismatch(pulses, 1)),
            fast_wave(*wave, pulses.upstroke / pulses.fs, grid),
        ]
    )
    out[:, absent] = np.nan
    return dict(zip((*kind.measures, "baseline", "noise", "alias"), out, strict=True))


def _of_movement(axes: Array, fs: float, kind: Kind, n: int) -> Channels:
    """Return the slow movement along the principal axes, and as noise what is too fast for `FS`."""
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


def _of_moving_sensor(axes: Array, fs: float, kind: Kind, grid: Array) -> Channels:
    """A sensor that feels the breath may also feel the heart, above the breath's band."""
    found = _of_movement(centre(axes), fs, kind, len(grid))
    if kind.beat is None or fs < kind.least_fs_for_beats:
        return found
    shaking = principal_axes(mirrored_filter(axes, fs, _VIBRATION_ABOVE, None))[-1] @ axes
    tilts = mirrored_filter(centre(axes), fs, None, _TILT_BELOW)
    return _of_heart(shaking, fs, kind, grid, principal_axes(np.diff(tilts))[-1] @ tilts) | found


def of_segment(axes: Array, fs: float, kind: Kind, n: int, names: tuple[str, ...]) -> Array:
    """Return `n` samples of each channel in `names`, with NaN for one that does not show."""
    grid = np.arange(n) / FS
    if kind.sampled_by_beats:
        found = _of_heart(axes[0], fs, kind, grid)
    else:
        found = _of_moving_sensor(axes, fs, kind, grid)
    if set(kind.vibration) & set(names) and fs >= kind.least_fs_for_beats:
        found |= dict(zip(VIBRATION_CHANNELS, of_vibration(axes, fs, grid), strict=True))
    return np.array([found[name] if name in found else np.full(n, np.nan) for name in names])
