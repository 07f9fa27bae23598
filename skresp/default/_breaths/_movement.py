"""The waveform of sensors that feel the breath itself: belts, airflow and accelerometers."""

import numpy as np
from scipy import ndimage, signal

from skresp._base.sensor_table import Kind
from skresp._signal.arrays import TINY, Array, true_runs
from skresp._signal.axes import principal_axes
from skresp._signal.filters import butterworth
from skresp._signal.resampling import resample
from skresp._signal.spectrum import centre, standardize
from skresp.default._breaths import _mixing
from skresp.default._breaths._demodulation import FAST, Demodulated
from skresp.default._breaths._track import FS, Track, over_cycles

_DEAD = 5.0  # seconds without any change. A breath that is clipped has less
#: Seconds on each side of such a stretch that show how the signal got there. It is dead if a step
#: there is so many times the largest usual one, if it goes to and fro by that share of the signal's
#: deviation, or if it hits the end of its range over that share.
_APPROACH, _JUMP, _NOISY, _ABRUPT = 0.15, 2, 0.02, 0.15
#: Seconds on each side of the running median that follows the drift, and of its smoothing.
_DRIFT_REACH, _DRIFT_SMOOTHING = 30, 8
#: The heart's ripple lies above this frequency in Hz. Panting raises it by more than that factor.
_RIPPLE_ABOVE, _PANTING = 0.75, 1.8


def is_dead(x: Array, fs: float) -> Array:
    """Mark where a sensor is cut off or saturated, which would otherwise pass for a pause.

    A coarse or a simulated sensor can be exactly constant in a true pause too. But it gets there
    without a jump, loses no noise on the way, and glides if that is the end of its range.
    """
    begins, ends = true_runs((x[1:] == x[:-1]) & np.isfinite(x[1:]))
    long, dead = ends - begins >= _DEAD * fs, np.zeros(len(x), dtype=bool)
    if not long.any():
        return dead
    x = np.where(np.isfinite(x), x, np.nan)
    steps, reach = np.nan_to_num(np.diff(x)), max(round(_APPROACH * fs), 2)
    if not steps.any():
        return ~dead
    sizes = np.abs(steps[steps != 0])
    slack = 2 * sizes.min()  # for the sensor's own resolution
    largest, spread, limits = np.quantile(sizes, 0.99), np.nanstd(x), (np.nanmin(x), np.nanmax(x))
    for begin, end in zip(begins[long], ends[long], strict=True):
        for side in (steps[max(begin - reach, 0) : begin], steps[end : end + reach]):
            way = np.abs(side).sum()
            jumps = np.abs(side).max(initial=0) > _JUMP * largest + slack
            is_noisy = way - abs(side.sum()) > _NOISY * spread + 2 * slack
            is_saturated = x[begin] in limits and way > _ABRUPT * spread + slack
            dead[begin : end + 1] |= jumps or is_noisy or is_saturated
    return dead


def _without_drift(x: Array) -> Array:
    """Take off a running median, which follows a change of posture and ignores a held breath."""
    x = signal.detrend(x)
    reach = min(round(_DRIFT_REACH * FS), len(x) - 1)
    drift = ndimage.median_filter(np.pad(x, reach, mode="reflect"), 2 * reach + 1)
    return x - ndimage.uniform_filter1d(drift, round(_DRIFT_SMOOTHING * FS))[reach:-reach]


def waveform(channels: Array, fs: float, kind: Kind, track: Track) -> Array:
    """Return one waveform at `FS` from axes, or from belts with the first one's polarity."""
    rows = resample(centre(channels) if kind.has_axes else standardize(channels), fs, FS)
    if len(rows) == 1:
        return _without_drift(rows[0])
    if kind.has_axes:  # along the principal axes, so that the orientation cannot matter
        rows = principal_axes(centre(np.diff(rows))) @ rows
    rows = np.array([_without_drift(row) for row in rows])
    weights = _mixing.mixtures(_mixing.swings(rows, FS, track), track, real=True)
    wave = _mixing.mix(weights, rows, np.arange(rows.shape[1]) / FS, track)
    return -wave if np.diff(wave) @ np.diff(rows[0]) < 0 else wave


def scale_of(wave: Array, belts: Array, fs: float) -> float:
    """Return the factor that puts the `waveform` of belts into the first one's unit."""
    if len(belts) == 1:
        return float(belts[0].std())
    change = np.diff(wave)
    return float(change @ np.diff(resample(belts[0], fs, FS)) / (change @ change + TINY))


def smoothed(x: Array, track: Track, cycles: float) -> Array:
    """Smooth by a bell whose deviation is so many cycles, but no wider than at 10 a minute."""
    at = np.arange(len(x) + 1.0)
    reach = cycles * FS * 60 / np.maximum(track.rate_at(at[:-1] / FS), 10)
    first, last = (at[:-1] + 0.5 - reach).clip(0), (at[:-1] + 0.5 + reach).clip(0, len(x))
    for _ in range(3):
        total = np.append(0, x.cumsum())
        x = (np.interp(last, at, total) - np.interp(first, at, total)) / (last - first)
    return x


def is_heartbeat(wave: Array, demodulated: Demodulated) -> Array:
    """Tell in which frames the track follows the heart, as it may in a long hold.

    Shallow panting is fast and faint too, but the heart shows just as much between the breaths.
    """
    track = demodulated.track
    suspect = demodulated.is_fast_and_faint(track.time) & np.isfinite(track.rate)
    breathing = (track.rate < FAST) & ~track.is_paused(track.time)
    if not (suspect.any() and breathing.any()):
        return np.zeros(len(suspect), dtype=bool)
    ripple = ndimage.uniform_filter1d(
        np.abs(butterworth(wave, FS, _RIPPLE_ABOVE, None)), round(4 * FS)
    )
    ripple = np.interp(track.time, np.arange(len(wave)) / FS, ripple)
    return suspect & (ripple < _PANTING * np.median(ripple[breathing]))


def texture(wave: Array, peaks: Array, track: Track) -> dict[str, Array]:
    """Say from 0 to 1 how smooth, and how jagged, the waveform is around each peak.

    Irregular breathing makes the track as ambiguous as noise does, but it is smooth. The
    change in half a second has 16 times the power of that in an eighth for a slow glide, about 4
    times for a random walk, and the same for white noise.
    """
    padded = np.pad(wave, 2, mode="edge")
    steps = np.diff(padded)
    # Panting is jagged by nature, but each step follows from the two before, as in any sinusoid.
    turn = 2 * np.cos(2 * np.pi * track.rate_at(np.arange(len(wave)) / FS) / (60 * FS))
    surprise = (steps[2:-1] - turn * steps[1:-2] + steps[:-3]) / np.sqrt(2 + turn * (2 + turn))
    powers = np.square([padded[4:] - padded[:-4], surprise, steps[1:-2]])
    powers = np.abs(ndimage.uniform_filter1d(powers, round(20 * FS))[:, peaks])
    ratio, like_noise = powers[:2] / (powers[2] + TINY)
    return {
        "smoothness": np.interp(ratio, [7, 12], [0, 1]),
        "jaggedness": np.interp(ratio, [1, 4], [1, 0]) * np.interp(like_noise, [0.3, 0.7], [0, 1]),
    }


def polarity_evidence(wave: Array, track: Track) -> Array:
    """Say along the phase how clearly the waveform rises with breathing in. Below 0 it falls.

    The chest fills more quickly than it empties, and rests when it is empty. Both show in the
    phase of the first overtone.
    """
    in_phase = _mixing.swings(wave[np.newaxis], FS, track)[0]
    first = over_cycles(in_phase / track.carrier, 0.55)
    second = over_cycles(in_phase * (np.exp(-1j * np.angle(first)) / track.carrier) ** 2, 0.55)
    shape = second / (np.abs(first) + np.abs(second) + TINY)
    return over_cycles(shape.real + shape.imag, 20, "reflect")
