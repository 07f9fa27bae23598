"""The waveform of sensors that measure breathing directly: belts, airflow and accelerometers."""

import numpy as np
from scipy import ndimage, signal

from skresp._base.sensor_table import Kind
from skresp._signal.arrays import TINY, Array, true_runs
from skresp._signal.axes import principal_axes
from skresp._signal.filters import butterworth
from skresp._signal.resampling import resample
from skresp._signal.spectrum import centre, standardize
from skresp.default._breaths import _mixing
from skresp.default._breaths._demodulation import MIN_CARDIAC_RATE, Demodulated
from skresp.default._breaths._track import FS, SAMPLES_PER_CYCLE, Track, smooth_over_cycles

#: Minimum length of a flat line. A clipped breath is shorter.
_MIN_FLAT_SECONDS = 5.0
#: Seconds inspected on each side of a flat line. The sensor is dead if a step there exceeds this
#: multiple of the 99th percentile of steps, if the noise exceeds this fraction of the signal's
#: standard deviation, or if it travels more than this fraction into saturation.
_EDGE_SECONDS, _MAX_STEP_RATIO, _MAX_EDGE_NOISE, _MAX_SATURATION_TRAVEL = 0.15, 2, 0.02, 0.15
#: In seconds: the half-width of the running median that estimates drift, and its smoothing.
_DRIFT_HALF_WINDOW, _DRIFT_SMOOTHING = 30, 8
#: Cardiogenic oscillations lie above this frequency. Panting raises that band by over this ratio.
_MIN_CARDIAC_HZ, _PANTING_RATIO = 0.75, 1.8
#: A belt is inverted if its median asymmetry is below this, and this share of at least this many
#: breaths agree. The asymmetry of an upright belt at rest is about 0.2.
_INVERTED_ASYMMETRY, _MIN_AGREEMENT, _MIN_BREATHS = -0.12, 0.85, 12
#: Slower breaths, in breaths/min, are mostly deliberate or hold a pause, and can have any shape.
_MIN_SPONTANEOUS_RATE = 8.0


def is_dead(x: Array, fs: float) -> Array:
    """Return a mask of where a sensor is disconnected or saturated, which would mimic a pause.

    A coarsely quantized or simulated signal can be constant in a true pause too, but it gets there
    without a jump, a loss of noise, or abrupt saturation.
    """
    begins, ends = true_runs((x[1:] == x[:-1]) & np.isfinite(x[1:]))
    long, dead = ends - begins >= _MIN_FLAT_SECONDS * fs, np.zeros(len(x), dtype=bool)
    if not long.any():
        return dead
    x = np.where(np.isfinite(x), x, np.nan)
    steps, radius = np.nan_to_num(np.diff(x)), max(round(_EDGE_SECONDS * fs), 2)
    if not steps.any():
        return ~dead
    sizes = np.abs(steps[steps != 0])
    slack = 2 * sizes.min()  # for the sensor's own resolution
    largest, spread, limits = np.quantile(sizes, 0.99), np.nanstd(x), (np.nanmin(x), np.nanmax(x))
    for begin, end in zip(begins[long], ends[long], strict=True):
        for side in (steps[max(begin - radius, 0) : begin], steps[end : end + radius]):
            travel = np.abs(side).sum()
            jumps = np.abs(side).max(initial=0) > _MAX_STEP_RATIO * largest + slack
            is_noisy = travel - abs(side.sum()) > _MAX_EDGE_NOISE * spread + 2 * slack
            is_saturated = x[begin] in limits and travel > _MAX_SATURATION_TRAVEL * spread + slack
            dead[begin : end + 1] |= jumps or is_noisy or is_saturated
    return dead


def _without_drift(x: Array) -> Array:
    """Subtract a running median, which follows a change of posture and ignores a held breath."""
    x = signal.detrend(x)
    radius = min(round(_DRIFT_HALF_WINDOW * FS), len(x) - 1)
    drift = ndimage.median_filter(np.pad(x, radius, mode="reflect"), 2 * radius + 1)
    return x - ndimage.uniform_filter1d(drift, round(_DRIFT_SMOOTHING * FS))[radius:-radius]


def waveform(channels: Array, fs: float, kind: Kind, track: Track) -> Array:
    """Return one waveform at `FS` from axes, or from belts with the first one's polarity."""
    rows = resample(centre(channels) if kind.has_axes else standardize(channels), fs, FS)
    if len(rows) == 1:
        return _without_drift(rows[0])
    if kind.has_axes:  # along the principal axes, so that the orientation cannot matter
        rows = principal_axes(centre(np.diff(rows))) @ rows
    rows = np.array([_without_drift(row) for row in rows])
    weights = _mixing.mixtures(_mixing.phase_resample(rows, FS, track), track, real=True)
    wave = _mixing.mix(weights, rows, np.arange(rows.shape[1]) / FS, track)
    return -wave if np.diff(wave) @ np.diff(rows[0]) < 0 else wave


def scale_of(wave: Array, belts: Array, fs: float) -> float:
    """Return the factor that puts the `waveform` of belts into the first one's unit."""
    if len(belts) == 1:
        return float(belts[0].std())
    change = np.diff(wave)
    return float(change @ np.diff(resample(belts[0], fs, FS)) / (change @ change + TINY))


def smoothed(x: Array, track: Track, cycles: float) -> Array:
    """Smooth by a near-Gaussian with a standard deviation of `cycles` cycles of at most 6 s."""
    at = np.arange(len(x) + 1.0)
    radius = cycles * FS * 60 / np.maximum(track.rate_at(at[:-1] / FS), 10)
    first, last = (at[:-1] + 0.5 - radius).clip(0), (at[:-1] + 0.5 + radius).clip(0, len(x))
    for _ in range(3):
        total = np.append(0, x.cumsum())
        x = (np.interp(last, at, total) - np.interp(first, at, total)) / (last - first)
    return x


def is_heartbeat(wave: Array, demodulated: Demodulated) -> Array:
    """Return a mask of the frames in which the track follows the heartbeat, as in a long apnoea.

    Shallow panting is fast and faint too, but cardiogenic oscillations persist between breaths.
    """
    track = demodulated.track
    suspect = demodulated.is_fast_and_faint(track.time) & np.isfinite(track.rate)
    breathing = (track.rate < MIN_CARDIAC_RATE) & ~track.is_paused(track.time)
    if not (suspect.any() and breathing.any()):
        return np.zeros(len(suspect), dtype=bool)
    ripple = ndimage.uniform_filter1d(
        np.abs(butterworth(wave, FS, _MIN_CARDIAC_HZ, None)), round(4 * FS)
    )
    ripple = np.interp(track.time, np.arange(len(wave)) / FS, ripple)
    return suspect & (ripple < _PANTING_RATIO * np.median(ripple[breathing]))


def texture(wave: Array, peaks: Array, track: Track) -> dict[str, Array]:
    """Return smoothness and jaggedness scores, from 0 to 1, around each peak.

    Irregular breathing makes the track as ambiguous as noise does, but it is smooth. The power of
    0.5 s differences over that of 0.125 s differences is 16 for a smooth signal, about 4 for a
    random walk, and 1 for white noise.
    """
    padded = np.pad(wave, 2, mode="edge")
    steps = np.diff(padded)
    # Panting is jagged by nature, but each step follows from the two before, as in any sinusoid.
    coefficient = 2 * np.cos(2 * np.pi * track.rate_at(np.arange(len(wave)) / FS) / (60 * FS))
    innovation = (steps[2:-1] - coefficient * steps[1:-2] + steps[:-3]) / np.sqrt(
        2 + coefficient * (2 + coefficient)
    )
    powers = np.square([padded[4:] - padded[:-4], innovation, steps[1:-2]])
    powers = np.abs(ndimage.uniform_filter1d(powers, round(20 * FS))[:, peaks])
    ratio, like_noise = powers[:2] / (powers[2] + TINY)
    return {
        "smoothness": np.interp(ratio, [7, 12], [0, 1]),
        "jaggedness": np.interp(ratio, [1, 4], [1, 0]) * np.interp(like_noise, [0.3, 0.7], [0, 1]),
    }


def _asymmetry(wave: Array, track: Track) -> Array:
    """Return, along the phase, the second harmonic relative to the first.

    Its real part is positive if the troughs are wider than the peaks, as with end-expiratory
    pauses. Its imaginary part is positive if the rise is shorter than the fall, as inspiration is.
    """
    in_phase = _mixing.phase_resample(wave[np.newaxis], FS, track)[0]
    first = smooth_over_cycles(in_phase / track.carrier, 0.55)
    second = smooth_over_cycles(
        in_phase * (np.exp(-1j * np.angle(first)) / track.carrier) ** 2, 0.55
    )
    return second / (np.abs(first) + np.abs(second) + TINY)


def polarity_evidence(wave: Array, track: Track) -> Array:
    """Return, along the phase, the evidence that the waveform rises (> 0) with inspiration."""
    shape = _asymmetry(wave, track)
    return smooth_over_cycles(shape.real + shape.imag, 20, "reflect")


def is_inverted(wave: Array, demodulated: Demodulated, lost: Array) -> bool:
    """Return whether nearly all clear breaths have an inverted shape."""
    track, cycles = demodulated.track, slice(None, None, SAMPLES_PER_CYCLE)
    times = track.phase_times[cycles]
    is_clear = ~lost.take((times * FS).astype(int), mode="clip")
    is_clear &= demodulated.coherence[cycles] > 0.7
    is_clear &= track.rate_at(times) > _MIN_SPONTANEOUS_RATE
    shape = _asymmetry(wave, track)[cycles][is_clear]
    evidence = shape.real + shape.imag
    return bool(
        len(shape) >= _MIN_BREATHS
        and np.median(evidence) < _INVERTED_ASYMMETRY
        # A long inspiration alone is no proof: it is common in exercise.
        and np.median(shape.real) < min(np.median(shape.imag), 0)
        and (evidence < 0).mean() >= _MIN_AGREEMENT
    )
