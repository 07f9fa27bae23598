"""Data augmentation, so that the network does not learn the rates of its cohorts.

Adults at rest breathe steadily at about 17 breaths/min. So crops are also time-stretched, or
resynthesized: one recording's respiratory modulation follows a simulated rate trajectory, and is
added to the non-respiratory residual of another.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from skresp._base.sensor_table import FS
from skresp._signal.arrays import Array
from skresp._signal.draws import log_uniform
from skresp._signal.spline import catmull_rom, on_grid
from skresp.default._network.features import PULSE_RESPIRATION_QUOTIENT
from skresp.default._network.grid import RATES
from skresp.default._network.sensor import Sensor
from skresp.default._training.examples import HARMONICS, Example, rate_between

#: Phases within a breath. The chest can stand still in each of the narrow parts.
_PHASES = np.array([0, 0.01, 0.27, 0.28, 0.54, 0.55, 0.77, 0.78, 1])
#: The channels that are sampled once a beat: all but the baseline.
_SAMPLED = slice(-1)
#: Probability that a resynthesized PPG or ECG gets a dominant second harmonic, and the highest rate
#: (breaths/min) at which it does.
_P_STRONG_HARMONIC, _MAX_HARMONIC_RATE = 0.3, 27
#: Probability that it is mechanically ventilated, the range of its rate (breaths/min), and the
#: probability of a dominant second harmonic then.
_P_VENTILATED, _VENTILATOR_RATES, _P_VENTILATOR_HARMONIC = 0.1, (6, 20), 0.6
#: The level of irregular breathing, rests and breath holds, for cardiac and mechanical sensors.
_IRREGULARITY_CARDIAC, _IRREGULARITY_MECHANICAL = 0.2, 0.6
#: Probability that a crop has sighs, and the fraction of its breaths that are sighs.
_P_SIGHS, _SIGH_FRACTION = 0.3, 0.03
#: For each narrow part of `_PHASES`: the probability of a rest, and its mean relative length.
_P_REST, _REST_LENGTHS = [0.4, 0.2, 0.7, 0.2], [0.35, 0.2, 0.6, 0.2]
#: The range of the seconds between held breaths, and of their length.
_HOLD_EVERY, _HOLD_SECONDS = (30, 150), (3, 40)
#: Seconds of breathing that are drawn before a crop begins.
_LEAD_IN = 30
#: Over these heart rates, the probability that the rate follows the heart rate ramps up to this.
_HEART_RATE_RAMP, _P_FOLLOWS_HEART_RATE = (90, 120), 0.85
#: A newborn's heartbeats per breath, and the probability that a fast heart is a newborn's.
_NEWBORN_QUOTIENT, _P_NEWBORN = 2.8, 0.5
#: Upper limits after time-stretching, per minute.
_MAX_BREATHING_RATE, _MAX_HEART_RATE = 95, 215
#: A mechanical signal with a larger fraction of apnoea is stretched only within these speeds.
#: Slowed further, its heartbeat would resemble shallow breaths with the label of a pause.
_MAX_APNOEA_FRACTION, _APNOEA_SPEEDS = 0.1, (0.85, 1.2)

Crop = tuple[Sensor, Array]


def _start(example: Example, length: float, rng: Generator) -> int:
    """Draw the start of a stretch that holds a labelled sample."""
    first = rng.choice(example.labelled) - rng.uniform(0, length)
    return int(np.clip(first, 0, max(len(example.sensor) - length, 0)))


def _mirrored(index: Array, n: int) -> Array:
    return n - 1 - np.abs(n - 1 - index % (2 * n - 2))


def unaugmented(example: Example, n: int, rng: Generator) -> Crop:
    index = _start(example, n, rng) + np.arange(n)
    beyond = index >= len(example.sensor)
    index = index.clip(0, len(example.sensor) - 1)
    sensor = example.sensor.take(index)
    sensor.series[:, beyond] = np.nan
    return sensor, example.rate[index]


def _speeds(example: Example, n: int, rng: Generator) -> Array:
    """Draw the speed at which each sample is played: steady, or wandering."""
    kind, rates = example.sensor.kind, example.rate[example.labelled]
    usual = max(rates.mean(), 1e-9)
    slowest, fastest = (0.2, 5.0) if kind.shows_pauses else (0.45, 2.7)
    if kind.shows_pauses and np.mean(rates < RATES[0]) > _MAX_APNOEA_FRACTION:
        slowest, fastest = _APNOEA_SPEEDS
    elif not kind.has_beats:
        fastest = _MAX_BREATHING_RATE / max(usual, 19)
    else:
        heart_rate = min(example.sensor.heart_rate.min(), 1e3)
        fastest = max(min(fastest, _MAX_BREATHING_RATE / usual, _MAX_HEART_RATE / heart_rate), 1.0)
    knots = np.log(log_uniform(rng, slowest, max(fastest, slowest)))
    knots = knots + rng.choice([0, 0.15, 0.4]) * rng.standard_normal(2 + n // 200)
    speed = np.exp(np.interp(np.arange(n), np.linspace(0, n, len(knots)), knots))
    return speed.clip(slowest, max(fastest, slowest))


def time_stretched(example: Example, n: int, rng: Generator) -> Crop:
    speed = _speeds(example, n, rng)
    at = _start(example, speed.sum(), rng) + speed.cumsum()
    size, k, share = len(example.sensor), at.astype(int), at % 1
    before, left, right, after = (
        example.sensor.series[:, _mirrored(k + i, size)] for i in (-1, 0, 1, 2)
    )
    series = catmull_rom(before, left, right, after, share)
    sensor = example.sensor.take(_mirrored(k, size))
    rate = example.rate[_mirrored(k, size)] * speed
    return replace(sensor, series=series, heart_rate=sensor.heart_rate * speed), rate


def _central_rate(rng: Generator, fastest: float, heart_rate: float, newborns: float) -> float:
    """Draw the centre of a rate trajectory. Slow breathing is rare at a high heart rate."""
    if rng.random() < _P_FOLLOWS_HEART_RATE * np.interp(heart_rate, _HEART_RATE_RAMP, [0, 1]):
        beats = _NEWBORN_QUOTIENT if rng.random() < newborns else PULSE_RESPIRATION_QUOTIENT
        return float(heart_rate / beats * np.exp(0.27 * rng.standard_normal()))
    if rng.random() < 0.45:
        return float(log_uniform(rng, 3, fastest))
    return float(16 * np.exp(0.35 * rng.standard_normal()))


def _rate_trajectory(
    rng: Generator, duration: float, middle: float, fastest: float
) -> tuple[Array, Array]:
    """Draw the times and rates of a trajectory: steady, wandering, in sweeps or in steps."""
    spread = rng.choice([0.03, 0.12, 0.45, 0.75], p=[0.32, 0.23, 0.3, 0.15])
    times = np.cumsum(rng.uniform(0.3, 1.7, 40) * log_uniform(rng, 20, 90)) - 60
    times = times[: np.searchsorted(times, duration + 30) + 1]
    rates = (middle * np.exp(spread * rng.standard_normal(len(times)))).clip(2, max(fastest, 30))
    if rng.random() < 0.5:
        times = np.column_stack([times, times + 0.1]).ravel()
        rates = np.append(rates[0], rates.repeat(2)[:-1])
    return times, rates


def _irregular_breaths(
    rng: Generator, duration: float, middle: float, fastest: float, irregularity: float
) -> tuple[Array, Array]:
    """Draw the duration and the depth of each breath along a rate trajectory."""
    times, rates = _rate_trajectory(rng, duration, middle, fastest)
    fine = np.arange(-_LEAD_IN, duration + 2 * _LEAD_IN, 0.5)
    cycles = np.cumsum(np.interp(fine, times, rates)) / 120
    lengths = np.diff(np.interp(np.arange(rng.random(), cycles[-1]), cycles, fine))
    # A long breath tends to follow a long one, and to be deep.
    variation = log_uniform(rng, 0.015, 0.25 + 0.4 * irregularity)
    shocks = rng.standard_normal((2, len(lengths) + 1))
    lengths = lengths * np.exp(variation * (0.9 * shocks[0, 1:] + 0.4 * shocks[0, :-1]))
    return lengths, np.exp(variation * (1.3 * shocks[1, 1:] + 0.7 * shocks[0, 1:]))


def _alternating(lengths: Array, depth: Array, rng: Generator) -> tuple[Array, Array]:
    """Alternate long and short breaths. The long ones are usually deeper."""
    turns, unevenness = (-1) ** np.arange(len(lengths)), rng.random() ** 2
    usual = ndimage.uniform_filter1d(lengths, 5)
    lengths = (usual + unevenness * (lengths - usual)) * (1 + rng.uniform(0.05, 0.25) * turns)
    deeper = rng.uniform(0.1, 0.4) * rng.choice([1, -1], p=[0.7, 0.3])
    return lengths, depth**unevenness * (1 + deeper * turns)


def _with_sighs(lengths: Array, depth: Array, rng: Generator) -> tuple[Array, Array]:
    is_sigh = rng.random(len(lengths)) < _SIGH_FRACTION * (rng.random() < _P_SIGHS)
    return lengths * (1 + 0.9 * is_sigh), depth * (1 + 1.5 * is_sigh)


def _parts_of_breaths(lengths: Array, irregularity: float, rng: Generator) -> Array:
    """Return each breath's seconds between its `_PHASES`, with rests and held breaths."""
    shares = np.tile(np.diff(_PHASES), (len(lengths), 1))
    if rng.random() < irregularity:
        rests = rng.exponential(_REST_LENGTHS) * (rng.random(4) < _P_REST)
        rests = rests * np.exp(0.3 * rng.standard_normal((len(lengths), 4)))
        shares[:, ::2] += rests * (lengths[:, np.newaxis] / 6).clip(0.2, 1.5)
    parts = lengths[:, np.newaxis] * shares / shares.sum(axis=1, keepdims=True)
    if rng.random() < 0.4 * irregularity:
        held = rng.random(len(lengths)) < lengths / log_uniform(rng, *_HOLD_EVERY)
        full_or_empty = rng.choice([0, 4, 4])
        shortest, longest = np.log(_HOLD_SECONDS)
        parts[held, full_or_empty] += np.exp(rng.uniform(shortest, longest, held.sum()))
    return parts


def _breaths(
    rng: Generator, duration: float, middle: float, fastest: float, irregularity: float
) -> tuple[Array, Array]:
    """Draw the times at which each breath passes `_PHASES`, and each breath's depth."""
    lengths, depth = _irregular_breaths(rng, duration, middle, fastest, irregularity)
    if rng.random() < 1.1 * irregularity**2:
        lengths, depth = _alternating(lengths, depth, rng)
    lengths, depth = _with_sighs(lengths, depth, rng)
    return np.append(0, _parts_of_breaths(lengths, irregularity, rng).cumsum()) - _LEAD_IN, depth


def _ventilated_breaths(rng: Generator, duration: float) -> tuple[Array, Array]:
    """As `_breaths`, at a constant rate and depth."""
    length = 60 / log_uniform(rng, *_VENTILATOR_RATES)
    n = int((duration + 3 * _LEAD_IN) / length)
    knots = np.append(0, np.tile(length * np.diff(_PHASES), n).cumsum())
    return knots - _LEAD_IN - rng.uniform(0, length), np.ones(n)


def _with_strong_harmonic(sizes: Array, rng: Generator) -> Array:
    """Let the second harmonic outweigh the first. `sizes` is (harmonic, channel, time).

    A ventilator's push, or a rest after each breath, moves the beats twice a breath. A high-pass
    then takes away the baseline, which showed the first harmonic best.
    """
    first, shape = sizes[0], (sizes.shape[1], 1)
    in_step = first**2 / (np.abs(first) + 1e-12) * np.exp(2j * np.pi * rng.random(shape))
    gains = log_uniform(rng, 0.7, 3) * np.exp(0.4 * rng.standard_normal(shape))
    return np.array([first * rng.uniform(0.5, 1), in_step * gains, *sizes[2:]])


def resynthesized(example: Example, host: Example, n: int, rng: Generator) -> Crop:
    """Add the modulation of `example`, on a new rate trajectory, to the residual of `host`."""
    kind, time = host.sensor.kind, np.arange(n) / FS
    index = _mirrored(_start(host, n, rng) + np.arange(n), len(host.sensor))
    sensor, own = host.sensor.take(index), _start(example, n, rng) + np.arange(n)
    own = index if example is host else _mirrored(own, len(example.sensor))
    heart_rate = float(np.median(sensor.heart_rate))
    by_beats = kind.sampled_by_beats
    carried = heart_rate * rng.choice([0.5, 0.75], p=[0.8, 0.2]) if by_beats else np.inf
    fastest = max(min(RATES[-1], carried), 20)
    leading = heart_rate if by_beats and np.isfinite(heart_rate) else 0
    middle = _central_rate(rng, fastest, leading, _P_NEWBORN * kind.needs_pulse)
    irregularity = _IRREGULARITY_CARDIAC if by_beats else _IRREGULARITY_MECHANICAL
    if is_ventilated := kind.needs_pulse and rng.random() < _P_VENTILATED:
        knots, depth = _ventilated_breaths(rng, n / FS)
    else:
        knots, depth = _breaths(rng, n / FS, middle, fastest, irregularity)
    breaths = knots[:: len(_PHASES) - 1]
    phases = np.append((np.arange(len(depth))[:, np.newaxis] + _PHASES[:-1]).ravel(), len(depth))
    old_rate = example.rate[example.labelled].mean()
    # Slow breaths are deep, and the heart follows them best.
    depth = depth * (old_rate * np.diff(breaths).clip(0, 12) / 60) ** rng.uniform(0, 0.8)
    sizes = example.parts[0][..., own] * log_uniform(rng, 0.4, 1.6)
    is_slow = 60 / np.median(np.diff(breaths)) < _MAX_HARMONIC_RATE
    p_harmonic = _P_VENTILATOR_HARMONIC if is_ventilated else _P_STRONG_HARMONIC
    if kind.needs_pulse and is_slow and rng.random() < p_harmonic:
        sizes = _with_strong_harmonic(sizes, rng)
    if not by_beats:  # a chest that stands still keeps its shape
        progress = np.interp(np.interp(time, knots, phases), phases[[0, -1]], [0, n - 1])
        sizes = sizes[..., progress.astype(int)]

    def response(at: Array, channels: slice) -> Array:
        cycles = np.interp(at, knots, phases)
        waves = np.exp(2j * np.pi * HARMONICS[:, np.newaxis] * cycles)
        if not by_beats:  # what resampling would have filtered out
            waves *= HARMONICS[:, np.newaxis] * np.gradient(cycles, at) < FS / 2
        local = sizes[:, channels][..., np.rint(at * FS).astype(int).clip(0, n - 1)]
        gain = np.interp(cycles, np.arange(len(depth)), depth)
        swing = (local * waves[:, np.newaxis]).real.sum(axis=0)
        # A chest fills from its level at rest, so a deeper breath also lifts its mean.
        return gain * swing + (0 if by_beats else (gain - depth.mean()) * local[0].real)

    rate, new = rate_between(breaths, time), response(time, slice(None))
    if by_beats and np.isfinite(heart_rate):
        beats = np.arange(-1, n / FS + 1, 60 / heart_rate)
        new[_SAMPLED] = on_grid(beats, np.ascontiguousarray(response(beats, _SAMPLED)), time, True)
        new[-1] *= np.sinc(np.nan_to_num(rate) / heart_rate)  # the mean over one beat
    quieter = 1.0 if by_beats else log_uniform(rng, 0.05, 1.2)
    series = quieter * host.parts[1][:, index] + new
    sensor = replace(sensor, series=series, noise=quieter * sensor.noise)
    return sensor, np.where(np.isfinite(host.rate[index] + example.rate[own]), rate, np.nan)
