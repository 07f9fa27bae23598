"""Degradations of a waveform by devices, wearers and preprocessing.

Each effect maps a `Wave` to another. `EFFECTS` gives their probabilities and their order: first the
body and the sensor, then the processing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pywt
from numpy.random import Generator
from scipy import ndimage, signal

from skresp._base.sensor_table import Beat, Kind
from skresp._heartbeats.find import beat_times, find_beats
from skresp._signal.arrays import TINY, Array, bridge
from skresp._signal.draws import log_uniform, pick
from skresp._signal.filters import butterworth
from skresp._signal.resampling import resample


@dataclass(frozen=True)
class Artefact:
    """A real wrist PPG, in standard deviations of its clean pulse, and its motion score."""

    samples: Array
    moving: Array
    fs: float


@dataclass(frozen=True)
class Wave:
    """A recording of shape (axis, time), without gaps."""

    kind: Kind
    samples: Array
    fs: float
    #: Its slowest and fastest breathing in Hz, which a sensible user's filter lets through.
    breathing: tuple[float, float]
    #: What `wrist_movement` draws from.
    artefacts: Sequence[Artefact] = ()

    def of(self, samples: Array) -> "Wave":
        return replace(self, samples=samples)

    @property
    def time(self) -> Array:
        return np.arange(self.samples.shape[1]) / self.fs

    @property
    def size(self) -> float:
        """The standard deviation of the beats, or of a belt's breaths, over the first 200 s."""
        first = self.samples[:, : round(200 * self.fs)]
        edge = min({None: 0.05, Beat.VIBRATION: 2.0}.get(self.kind.beat, 0.6), 0.2 * self.fs)
        return float(np.sqrt(np.pi / 2) * np.abs(butterworth(first, self.fs, edge, None)).mean())

    def odd(self, seconds: float) -> int:
        """Return an odd number of samples for a window of that length."""
        return max(round(seconds * self.fs) | 1, 3)


# Periodic artefacts, which an untrained network would take for breathing


def premature_shifts(n: int, rng: Generator) -> tuple[Array, Array]:
    """Draw which of `n` beats are premature, and how much earlier each beat comes, in periods.

    After a ventricular beat the next one is on time. An atrial one moves the later beats too.
    """
    every, is_regular = int(pick(rng, {2: 0.5, 3: 3, 4: 2, 5: 2, 6: 1.5, 7: 1, 9: 1})), rng.random()
    gaps = np.full(n, every) if is_regular < 0.75 else rng.integers(2, 2 * every + 1, n)
    early = rng.integers(every) + gaps.cumsum()
    early = early[early < n - 2]
    if rng.random() < 0.3:  # in spells
        early = early[(rng.random(n) < 0.6)[early // rng.integers(30, 150)]]
    size = rng.uniform(0.1, 0.45) * np.exp(rng.uniform(0, 0.12) * rng.standard_normal(len(early)))
    shifts, lasting = np.zeros(n + every), pick(rng, {1: 7, every: 3})
    for later in range(lasting):
        shifts[early + later] += size.clip(max=0.45) * (1 - later / lasting)
    return early, shifts[:n].clip(max=0.45)


def premature_beats(wave: Wave, rng: Generator) -> Wave:
    """Warp the time so that some beats come early. They are weaker, or in an ECG inverted."""
    times = beat_times(next(find_beats(wave.samples[-1:], wave.fs, wave.kind)), wave.kind)
    if len(times) < 20:
        return wave
    early, shifts = premature_shifts(len(times), rng)
    period = np.minimum(np.diff(times, prepend=0), np.diff(times, append=np.inf))
    moved = times - shifts * period
    level = ndimage.uniform_filter1d(wave.samples, wave.odd(2 * np.median(period)))
    rigid = period[:, np.newaxis] * ([-0.15, 0.3] if rng.random() < 0.6 else [0])
    knots = [(at[:, np.newaxis] + rigid).ravel() for at in (moved, times)]
    source = wave.time + np.interp(wave.time, knots[0], knots[1] - knots[0])
    beats = np.array([np.interp(source, wave.time, x) for x in wave.samples - level])
    gains = np.ones(len(times))
    if rng.random() < 0.75:
        gains[early + 1] = rng.uniform(1, 1.3)
        gains[early] = rng.uniform(-1.5, 1.5) if wave.kind.beat is Beat.QRS else rng.uniform(0.1, 1)
    gain = gains[((moved - 0.2 * period).searchsorted(wave.time) - 1).clip(0)]
    return wave.of(level + beats * ndimage.uniform_filter1d(gain, wave.odd(0.08)))


def blockwise_filtering(wave: Wave, rng: Generator) -> Wave:
    """Filter or normalize a few seconds at a time, as firmware does with each buffer."""
    seconds = pick(rng, {log_uniform(rng, 1.5, 12): 1, float(rng.integers(2, 11)): 1})
    size, n = max(round(seconds * wave.fs), 8), wave.samples.shape[1]
    blocks = np.pad(wave.samples, ((0, 0), (0, -n % size)), "edge")
    blocks = blocks.reshape(len(blocks), -1, size)
    swing = blocks - blocks.mean(axis=-1, keepdims=True)
    high = log_uniform(rng, 3, 12) if wave.kind.beat is Beat.PULSE else 40
    band = rng.uniform(0.3, 0.9), min(high, 0.45 * wave.fs)
    sections = signal.butter(rng.integers(1, 5), band, "band", fs=wave.fs, output="sos")
    ways = {
        lambda: signal.sosfiltfilt(sections, blocks, padlen=min(rng.integers(30), size - 1)): 5,
        lambda: signal.sosfilt(sections, swing): 2.5,
        lambda: signal.sosfilt(sections, blocks - wave.samples.mean()): 1,
        lambda: signal.detrend(blocks, type=rng.choice(["constant", "linear"])): 1,
        lambda: swing / (swing.std(axis=-1, keepdims=True) + 1e-6 * swing.std() + TINY): 1,
    }
    return wave.of(pick(rng, ways)().reshape(len(blocks), -1)[:, :n])


def dropouts(wave: Wave, rng: Generator) -> Wave:
    """Drop samples every few seconds, and fill them with NaN, a line or the last value."""
    every = pick(rng, {log_uniform(rng, 1.5, 12): 1, float(rng.integers(2, 10)): 1})
    length = min(pick(rng, {log_uniform(rng, 0.1, 2.5): 2, 1.0: 1}), 0.4 * every)
    gaps = every * (rng.uniform(0.5, 1.5, 2 * round(wave.time[-1])) if rng.random() < 0.2 else 1)
    begins = np.cumsum(np.broadcast_to(gaps, 2 * round(wave.time[-1]))) - rng.uniform(0, every)
    latest = begins[(begins.searchsorted(wave.time, "right") - 1).clip(0)]
    lost = (wave.time >= latest) & (wave.time < latest + length)
    samples, way = wave.samples.copy(), pick(rng, {"NaN": 7, "line": 1.5, "held": 1.5})
    for x in samples:
        if way == "line":
            bridge(x, wave.time, ~lost)
        else:
            x[lost] = np.nan if way == "NaN" else np.interp(latest[lost], wave.time, x)
    return wave.of(samples)


def _wander(wave: Wave, seconds: float, rng: Generator) -> Array:
    """Draw a random series with a standard deviation of about 1 and a time scale of `seconds`."""
    knots = np.arange(0, wave.time[-1] + 2 * seconds, seconds)
    return np.interp(wave.time, knots, 1.2 * rng.standard_normal(len(knots)))


def _band_of_noise(shape: tuple[int, ...], fs: float, band: Array, rng: Generator) -> Array:
    sections = signal.butter(2, band, "bandpass", fs=fs, output="sos")
    noise = signal.sosfilt(sections, rng.standard_normal(shape))
    return noise / noise.std()


# The body and the sensor


def coloured_noise(wave: Wave, rng: Generator) -> Wave:
    high = min(log_uniform(rng, 1, 12 if wave.kind.beat is Beat.PULSE else 45), 0.45 * wave.fs)
    band = np.array([min(log_uniform(rng, 0.03, 2), high / 2), high])
    level = log_uniform(rng, 0.03, 0.5) * np.exp(rng.uniform(0, 0.6) * _wander(wave, 20, rng))
    noise = _band_of_noise(wave.samples.shape, wave.fs, band, rng)
    return wave.of(wave.samples + wave.size * level * noise)


def white_noise(wave: Wave, rng: Generator) -> Wave:
    """Add the noise of a weak sensor, which can exceed the breathing."""
    level = log_uniform(rng, 0.3, 3) * min(wave.fs / 10, 5) ** 0.5
    return wave.of(wave.samples + wave.size * level * rng.standard_normal(wave.samples.shape))


def vasomotion(wave: Wave, rng: Generator) -> Wave:
    """Modulate the pulse's height and baseline at 2 to 7 cycles/min, unrelated to breathing."""
    band = log_uniform(rng, 0.04, 0.1) * np.array([0.75, 1.25])
    slow = _band_of_noise((2, int(wave.time[-1]) + 2), 1.0, band, rng)
    one, other = (np.interp(wave.time, np.arange(len(row)), row) for row in slow)
    level = ndimage.uniform_filter1d(wave.samples, wave.odd(2))
    height = np.exp(log_uniform(rng, 0.03, 0.3) * one)
    shift = wave.size * log_uniform(rng, 0.1, 1.2) * (rng.normal(size=2) @ [one, other])
    return wave.of(level + height * (wave.samples - level) + shift)


def wrist_movement(wave: Wave, rng: Generator) -> Wave:
    """Mix in the bursts of a real wrist, as often and as long as they came there."""
    if not wave.artefacts:
        return wave
    real = wave.artefacts[int(rng.integers(len(wave.artefacts)))]
    at = (rng.uniform(0, len(real.samples)) + wave.time * real.fs) % (len(real.samples) - 1)
    burst, moving = (np.interp(at, np.arange(len(x)), x) for x in (real.samples, real.moving))
    level = ndimage.uniform_filter1d(wave.samples, wave.odd(2))
    pulse = (wave.samples - level) * (1 - rng.uniform(0, 0.7) * moving)
    return wave.of(level + pulse + wave.size * log_uniform(rng, 0.4, 1.3) * moving * burst)


def gain_steps(wave: Wave, rng: Generator) -> Wave:
    """Change the gain and the offset in steps, as automatic gain control does."""
    stretch = np.cumsum(rng.random(len(wave.time)) < 1 / (log_uniform(rng, 15, 120) * wave.fs))
    gain, offset = rng.standard_normal((2, stretch[-1] + 1))[:, stretch]
    swing = wave.samples - wave.samples.mean(axis=1, keepdims=True)
    return wave.of(swing * np.exp(0.4 * gain) + wave.size * log_uniform(rng, 0.1, 5) * offset)


def fewer_axes(wave: Wave, rng: Generator) -> Wave:
    """One axis alone, mostly the one that bears gravity, or the length of all three."""
    normal = np.abs(wave.samples.mean(axis=1)).argmax()
    axis = pick(rng, {normal: 3, rng.integers(len(wave.samples)): 2, None: 1})
    length = np.linalg.norm(wave.samples, axis=0, keepdims=True)
    return wave.of(length if axis is None else wave.samples[[axis]])


# The processing


def _edges(wave: Wave, rng: Generator) -> tuple[float, float]:
    """Draw the edges, in Hz, of a filter that is usual for the sensor."""
    slowest, fastest = wave.breathing
    if wave.kind.beat is Beat.PULSE:
        low = pick(rng, {log_uniform(rng, 0.05, 0.3): 2, rng.uniform(0.3, 0.9): 8})
        return low, log_uniform(rng, 2.5, 15)
    if wave.kind.beat is Beat.QRS:
        low = pick(
            rng, {log_uniform(rng, 0.05, 0.4): 1, rng.uniform(0.4, 1): 5, rng.uniform(1, 9): 3}
        )
        return low, log_uniform(rng, max(8, 2.5 * low), 60)
    if wave.kind.beat is Beat.VIBRATION and wave.fs >= 25 and rng.random() < 0.85:
        low = pick(rng, {rng.uniform(0.6, 4): 1, rng.uniform(4, 0.1 * wave.fs + 1.6): 2})
        return low, rng.uniform(max(18, 2 * low), 45)
    return slowest * log_uniform(rng, 0.15, 0.9), fastest * log_uniform(rng, 1.2, 6)


def band_pass(wave: Wave, rng: Generator) -> Wave:
    low, high = _edges(wave, rng)
    shape = pick(rng, {"bandpass": 8, "highpass": 1.5, "lowpass": 0.4})
    shape = "highpass" if high >= 0.47 * wave.fs else shape
    edges = {"bandpass": [low, high], "highpass": low, "lowpass": high}[shape]
    design = pick(rng, {"butter": 10, "cheby1": 1, "cheby2": 2, "ellip": 1, "bessel": 1, "fir": 2})
    swing = wave.samples - wave.samples.mean(axis=1, keepdims=True)
    if design == "fir":
        taps = signal.firwin(
            wave.odd(log_uniform(rng, 0.7, 4) / low), edges, pass_zero=shape, fs=wave.fs
        )
        return wave.of(signal.oaconvolve(swing, taps[np.newaxis], "same", axes=1))
    if design == "cheby2":  # its edges are those of the stop band
        edges = {"bandpass": [0.7 * low, min(1.8 * high, 0.49 * wave.fs)]}.get(shape, edges)
    ripples = {"rp": rng.uniform(0.1, 1), "rs": rng.uniform(20, 45)}
    order = rng.integers(1 + (design == "cheby2") * 2, 6)
    sections = signal.iirfilter(
        order, edges, btype=shape, ftype=design, fs=wave.fs, output="sos", **ripples
    )
    run = signal.sosfiltfilt if rng.random() < 0.7 else signal.sosfilt
    return wave.of(run(sections, swing))


def detrending(wave: Wave, rng: Generator) -> Wave:
    """Subtract a moving average, a moving median, a Gaussian blur or the lower envelope."""
    slow = wave.kind.beat is None
    size = wave.odd(
        log_uniform(rng, 1, 4) / wave.breathing[0] if slow else log_uniform(rng, 0.5, 3)
    )
    x = wave.samples
    trends = {
        "mean": lambda: ndimage.uniform_filter1d(x, size),
        "median": lambda: np.array([ndimage.median_filter(axis, size) for axis in x]),
        "blur": lambda: ndimage.uniform_filter1d(ndimage.uniform_filter1d(x, size), size),
        "envelope": lambda: ndimage.uniform_filter1d(ndimage.minimum_filter1d(x, size), size),
    }
    return wave.of(x - trends[rng.choice(list(trends))]())


def wavelet_denoising(wave: Wave, rng: Generator) -> Wave:
    """Shrink the details, and often drop the finest and what is slower than the beats."""
    name, edge = rng.choice(["db4", "db6", "sym8", "coif3", "bior3.5"]), log_uniform(rng, 0.15, 0.8)
    depth = min(round(np.log2(wave.fs / edge)) - 1, pywt.dwt_max_level(len(wave.time), name))
    slow, *details = pywt.wavedec(wave.samples, name, level=depth)
    threshold = wave.size * log_uniform(rng, 0.03, 0.5)
    details = [np.sign(d) * (np.abs(d) - threshold).clip(0) for d in details]
    if wave.kind.beat is Beat.PULSE and rng.random() < 0.5:
        n_kept = depth - max(round(np.log2(wave.fs / log_uniform(rng, 12, 30))), 0)
        details = [d * (level < n_kept) for level, d in enumerate(details)]
    parts = [slow * (rng.random() < 0.3), *details]
    return wave.of(pywt.waverec(parts, name)[:, : len(wave.time)])


def smoothing(wave: Wave, rng: Generator) -> Wave:
    size = wave.odd(log_uniform(rng, 0.04, 0.25) * (0.25 if wave.kind.beat is Beat.QRS else 1))
    if rng.random() < 0.4:
        return wave.of(np.array([ndimage.median_filter(axis, size) for axis in wave.samples]))
    return wave.of(ndimage.uniform_filter1d(wave.samples, size))


def derivative(wave: Wave, rng: Generator) -> Wave:
    """The first or, of a PPG, the second. That of a belt is like a flow."""
    order = 1 + (wave.kind.beat is Beat.PULSE and rng.random() < 0.35)
    seconds = {Beat.PULSE: log_uniform(rng, 0.004, 0.04), None: log_uniform(rng, 0.02, 0.2)}
    deviation = max(seconds.get(wave.kind.beat, 0) * wave.fs, 0.7)
    return wave.of(ndimage.gaussian_filter1d(wave.samples, deviation, order=order))


def normalizing(wave: Wave, rng: Generator) -> Wave:
    """A moving z-score, or a monitor's automatic gain, which flattens the beats' heights."""
    size = wave.odd(log_uniform(rng, 1.2, 12))
    swing = wave.samples - ndimage.uniform_filter1d(wave.samples, size)
    power = ndimage.uniform_filter1d(swing**2, size).clip(0)
    return wave.of(swing / np.sqrt(power + 1e-3 * power.mean() + TINY))


def slower_sampling(wave: Wave, rng: Generator) -> Wave:
    """Resample with a filter against aliasing, or without one."""
    rates = {
        Beat.PULSE: (16, 20, 25, 30, 32, 50, 64),
        Beat.QRS: (25, 32, 40, 50, 64),
        None: (4, 8, 10),
    }
    to = float(min(rng.choice(rates.get(wave.kind.beat, (25, 32, 50, 64))), wave.fs))
    if rng.random() < 0.7:
        return replace(wave, samples=resample(wave.samples, wave.fs, to), fs=to)
    at = np.arange(0, wave.time[-1], 1 / to)
    return replace(
        wave, samples=np.array([np.interp(at, wave.time, x) for x in wave.samples]), fs=to
    )


def clipping(wave: Wave, rng: Generator) -> Wave:
    shares = rng.uniform(0, 0.12 if wave.kind.beat is not Beat.QRS else 0.02, 2) * (
        rng.random(2) < 0.7
    )
    low, high = np.quantile(wave.samples, [shares[0], 1 - shares[1]], axis=1, keepdims=True)
    return wave.of(wave.samples.clip(low, high))


def quantization(wave: Wave, rng: Generator) -> Wave:
    step = wave.size / log_uniform(rng, 2, 20) or 1.0
    return wave.of(np.round(wave.samples / step) * step)


#: The probability of each effect in a degraded copy, for each kind of sensor.
EFFECTS: dict[Callable[[Wave, Generator], Wave], dict[str, float]] = {
    premature_beats: {"ppg": 0.19, "ecg": 0.16},
    coloured_noise: {"ppg": 0.4, "ecg": 0.25, "scg": 0.15, "resp": 0.2},
    white_noise: {"resp": 0.2},
    vasomotion: {"ppg": 0.16},
    wrist_movement: {"ppg": 0.22},
    gain_steps: {"ppg": 0.08, "ecg": 0.05, "scg": 0.02, "resp": 0.1},
    fewer_axes: {"scg": 0.5},
    wavelet_denoising: {"ppg": 0.12, "ecg": 0.1, "scg": 0.03},
    detrending: {"ppg": 0.15, "ecg": 0.15, "scg": 0.05, "resp": 0.2},
    band_pass: {"ppg": 0.75, "ecg": 0.6, "scg": 0.92, "resp": 0.55},
    blockwise_filtering: {"ppg": 0.16, "ecg": 0.08},
    smoothing: {"ppg": 0.08, "ecg": 0.05, "resp": 0.1},
    derivative: {"ppg": 0.1, "ecg": 0.05, "scg": 0.03, "resp": 0.2},
    normalizing: {"ppg": 0.05, "ecg": 0.02},
    slower_sampling: {"ppg": 0.2, "ecg": 0.4, "scg": 0.12, "resp": 0.2},
    clipping: {"ppg": 0.04, "ecg": 0.04, "resp": 0.1},
    quantization: {"ppg": 0.1, "ecg": 0.08, "scg": 0.04, "resp": 0.15},
    dropouts: {"ppg": 0.13, "ecg": 0.1, "scg": 0.04, "resp": 0.12},
}


#: Probability that periodic artefacts are applied alone. They mislead most on a clean signal.
_P_PERIODIC_ALONE = 0.45


def degraded(wave: Wave, rng: Generator) -> Wave:
    """Apply one or more of the `EFFECTS`."""
    chosen: list[Callable[[Wave, Generator], Wave]] = []
    while not chosen:
        chosen = [
            e for e, shares in EFFECTS.items() if rng.random() < shares.get(wave.kind.trained_as, 0)
        ]
    periodic = {premature_beats, blockwise_filtering, dropouts}
    if periodic & set(chosen) and rng.random() < _P_PERIODIC_ALONE:
        chosen = [effect for effect in chosen if effect in periodic]
    for effect in chosen:
        wave = effect(wave, rng)
    return wave


def with_faulty_beats(times: Array, rng: Generator) -> Array:
    """Return the times of beats as a worn device might find them: late, missed, false and early."""
    period = np.median(np.diff(times))
    missed, false, early = (log_uniform(rng, 0.002, 0.04) * (rng.random() < 0.5) for _ in range(3))
    if rng.random() < 0.4:
        times = times - premature_shifts(len(times), rng)[1] * np.diff(times, prepend=0).clip(max=2)
        missed, false, early = np.array([missed, false, early]) * (rng.random() < 0.3)
    times = times + log_uniform(rng, 0.0005, 0.015) * rng.standard_normal(len(times))
    times -= period * rng.uniform(0.15, 0.4, len(times)) * (rng.random(len(times)) < early)
    extra = rng.uniform(times[0], times[-1], rng.binomial(len(times), false))
    clock = pick(rng, {1000: 6, 128: 2, 64: 2, 30: 0.5})  # ticks a second
    return (
        np.unique(np.round(np.append(times[rng.random(len(times)) >= missed], extra) * clock))
        / clock
    )
