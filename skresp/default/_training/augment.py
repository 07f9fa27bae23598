"""Crops for training, changed so that the network learns breathing and not its cohorts.

Adults at rest breathe steadily at about 17 a minute. So crops are also played at other speeds, or
resynthesized: one recording's response to breathing follows a simulated course of rates, over
what is left of another recording without its breathing.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from skresp._base.sensor_table import FS
from skresp._signal.arrays import Array
from skresp._signal.draws import log_uniform
from skresp._signal.spline import catmull_rom, on_grid
from skresp.default._network.features import BEATS_A_BREATH
from skresp.default._network.grid import RATES
from skresp.default._network.sensor import Sensor
from skresp.default._training.examples import HARMONICS, Example, rate_between

#: Phases within a breath. The chest can stand still in each of the narrow parts.
_PHASES = np.array([0, 0.01, 0.27, 0.28, 0.54, 0.55, 0.77, 0.78, 1])
#: The channels that are sampled once a beat: all but the baseline.
_SAMPLED = slice(-1)
#: The share of a PPG's or an ECG's resynthesized crops that get a strong overtone, and the fastest
#: breathing, per minute, that has one.
_WITH_OVERTONE, _FASTEST_WITH_OVERTONE = 0.3, 27
#: How common uneven breathing, rests and holds are, for sensors that see beats and for others.
_STILLNESS_BY_BEATS, _STILLNESS = 0.2, 0.6
#: The share of crops with sighs, and of their breaths that are one.
_WITH_SIGHS, _SIGHS = 0.3, 0.03
#: For each narrow part of `_PHASES`: how often the chest rests there, and for what share.
_REST_SHARES, _REST_LENGTHS = [0.4, 0.2, 0.7, 0.2], [0.35, 0.2, 0.6, 0.2]
#: The range of the seconds between held breaths, and of their length.
_HOLD_EVERY, _HOLD_SECONDS = (30, 150), (3, 40)
#: Seconds of breathing that are drawn before a crop begins.
_LEAD = 30
#: Between these heart rates, the share of courses whose rate goes with the heart's rises to this.
_FAST_HEART, _WITH_THE_HEART = (90, 120), 0.85
#: Heartbeats to a newborn's breath, and the share of a waveform's fast hearts that are newborns'.
_NEWBORN_BEATS, _NEWBORNS = 2.8, 0.5
#: The fastest that a chest and a heart can go, per minute.
_FASTEST_CHEST, _FASTEST_HEART = 95, 215
#: A chest that stands still for over this share of the time is played at one of these speeds. Its
#: heartbeat would otherwise come at a breath's pace, and teach that shallow breaths are a pause.
_MOSTLY_STILL, _SPEEDS_IF_STILL = 0.1, (0.85, 1.2)

Crop = tuple[Sensor, Array]


def _start(example: Example, length: float, rng: Generator) -> int:
    """Draw the start of a stretch that holds a labelled sample."""
    first = rng.choice(example.labelled) - rng.uniform(0, length)
    return int(np.clip(first, 0, max(len(example.sensor) - length, 0)))


def _mirrored(index: Array, n: int) -> Array:
    return n - 1 - np.abs(n - 1 - index % (2 * n - 2))


def as_it_is(example: Example, n: int, rng: Generator) -> Crop:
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
    if kind.shows_pauses and np.mean(rates < RATES[0]) > _MOSTLY_STILL:
        slowest, fastest = _SPEEDS_IF_STILL
    elif not kind.has_beats:
        fastest = _FASTEST_CHEST / max(usual, 19)
    else:
        heart_rate = min(example.sensor.heart_rate.min(), 1e3)
        fastest = max(min(fastest, _FASTEST_CHEST / usual, _FASTEST_HEART / heart_rate), 1.0)
    knots = np.log(log_uniform(rng, slowest, max(fastest, slowest)))
    knots = knots + rng.choice([0, 0.15, 0.4]) * rng.standard_normal(2 + n // 200)
    speed = np.exp(np.interp(np.arange(n), np.linspace(0, n, len(knots)), knots))
    return speed.clip(slowest, max(fastest, slowest))


def at_another_speed(example: Example, n: int, rng: Generator) -> Crop:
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


def _usual_rate(rng: Generator, fastest: float, heart_rate: float, newborns: float) -> float:
    """Draw the middle of a course. Whoever has a fast heart seldom breathes slowly."""
    if rng.random() < _WITH_THE_HEART * np.interp(heart_rate, _FAST_HEART, [0, 1]):
        beats = _NEWBORN_BEATS if rng.random() < newborns else BEATS_A_BREATH
        return float(heart_rate / beats * np.exp(0.27 * rng.standard_normal()))
    if rng.random() < 0.45:
        return float(log_uniform(rng, 3, fastest))
    return float(16 * np.exp(0.35 * rng.standard_normal()))


def _course(rng: Generator, duration: float, middle: float, fastest: float) -> tuple[Array, Array]:
    """Draw the times and rates of a course: steady, wandering, in sweeps or in steps."""
    spread = rng.choice([0.03, 0.12, 0.45], p=[0.35, 0.25, 0.4])
    times = np.cumsum(rng.uniform(0.3, 1.7, 40) * log_uniform(rng, 20, 90)) - 60
    times = times[: np.searchsorted(times, duration + 30) + 1]
    rates = (middle * np.exp(spread * rng.standard_normal(len(times)))).clip(2, max(fastest, 30))
    if rng.random() < 0.5:
        times = np.column_stack([times, times + 0.1]).ravel()
        rates = np.append(rates[0], rates.repeat(2)[:-1])
    return times, rates


def _uneven_breaths(
    rng: Generator, duration: float, middle: float, fastest: float, stillness: float
) -> tuple[Array, Array]:
    """Draw the length and the depth of each breath, along a course of rates."""
    times, rates = _course(rng, duration, middle, fastest)
    fine = np.arange(-_LEAD, duration + 2 * _LEAD, 0.5)
    cycles = np.cumsum(np.interp(fine, times, rates)) / 120
    lengths = np.diff(np.interp(np.arange(rng.random(), cycles[-1]), cycles, fine))
    # A long breath tends to follow a long one, and to be deep.
    variation = log_uniform(rng, 0.015, 0.25 + 0.4 * stillness)
    shocks = rng.standard_normal((2, len(lengths) + 1))
    lengths = lengths * np.exp(variation * (0.9 * shocks[0, 1:] + 0.4 * shocks[0, :-1]))
    return lengths, np.exp(variation * (1.3 * shocks[1, 1:] + 0.7 * shocks[0, 1:]))


def _alternating(lengths: Array, depth: Array, rng: Generator) -> tuple[Array, Array]:
    """Let long and short breaths take turns. The long ones are mostly the deeper."""
    turns, unevenness = (-1) ** np.arange(len(lengths)), rng.random() ** 2
    usual = ndimage.uniform_filter1d(lengths, 5)
    lengths = (usual + unevenness * (lengths - usual)) * (1 + rng.uniform(0.05, 0.25) * turns)
    deeper = rng.uniform(0.1, 0.4) * rng.choice([1, -1], p=[0.7, 0.3])
    return lengths, depth**unevenness * (1 + deeper * turns)


def _with_sighs(lengths: Array, depth: Array, rng: Generator) -> tuple[Array, Array]:
    is_sigh = rng.random(len(lengths)) < _SIGHS * (rng.random() < _WITH_SIGHS)
    return lengths * (1 + 0.9 * is_sigh), depth * (1 + 1.5 * is_sigh)


def _parts_of_breaths(lengths: Array, stillness: float, rng: Generator) -> Array:
    """Return each breath's seconds between its `_PHASES`, with rests and held breaths."""
    shares = np.tile(np.diff(_PHASES), (len(lengths), 1))
    if rng.random() < stillness:
        rests = rng.exponential(_REST_LENGTHS) * (rng.random(4) < _REST_SHARES)
        rests = rests * np.exp(0.3 * rng.standard_normal((len(lengths), 4)))
        shares[:, ::2] += rests * (lengths[:, np.newaxis] / 6).clip(0.2, 1.5)
    parts = lengths[:, np.newaxis] * shares / shares.sum(axis=1, keepdims=True)
    if rng.random() < 0.4 * stillness:
        held = rng.random(len(lengths)) < lengths / log_uniform(rng, *_HOLD_EVERY)
        full_or_empty = rng.choice([0, 4, 4])
        shortest, longest = np.log(_HOLD_SECONDS)
        parts[held, full_or_empty] += np.exp(rng.uniform(shortest, longest, held.sum()))
    return parts


def _breaths(
    rng: Generator, duration: float, middle: float, fastest: float, stillness: float
) -> tuple[Array, Array]:
    """Draw the times at which each breath passes `_PHASES`, and each breath's depth."""
    lengths, depth = _uneven_breaths(rng, duration, middle, fastest, stillness)
    if rng.random() < 1.1 * stillness**2:
        lengths, depth = _alternating(lengths, depth, rng)
    lengths, depth = _with_sighs(lengths, depth, rng)
    return np.append(0, _parts_of_breaths(lengths, stillness, rng).cumsum()) - _LEAD, depth


def _with_strong_overtone(sizes: Array, rng: Generator) -> Array:
    """Let the second harmonic outweigh the first. `sizes` is (harmonic, channel, time).

    A ventilator's push, or a rest after each breath, moves the beats twice a breath. A high-pass
    then takes away the baseline, which showed the first harmonic best.
    """
    first, shape = sizes[0], (sizes.shape[1], 1)
    in_step = first**2 / (np.abs(first) + 1e-12) * np.exp(2j * np.pi * rng.random(shape))
    gains = log_uniform(rng, 0.7, 3) * np.exp(0.4 * rng.standard_normal(shape))
    return np.array([first * rng.uniform(0.5, 1), in_step * gains, *sizes[2:]])


def resynthesized(example: Example, host: Example, n: int, rng: Generator) -> Crop:
    """Put the response of `example` on a new course, over the residue of `host`."""
    kind, time = host.sensor.kind, np.arange(n) / FS
    index = _mirrored(_start(host, n, rng) + np.arange(n), len(host.sensor))
    sensor, own = host.sensor.take(index), _start(example, n, rng) + np.arange(n)
    own = index if example is host else _mirrored(own, len(example.sensor))
    heart_rate = float(np.median(sensor.heart_rate))
    by_beats = kind.sampled_by_beats
    carried = heart_rate * rng.choice([0.5, 0.75], p=[0.8, 0.2]) if by_beats else np.inf
    fastest = max(min(RATES[-1], carried), 20)
    leading = heart_rate if by_beats and np.isfinite(heart_rate) else 0
    middle = _usual_rate(rng, fastest, leading, _NEWBORNS * kind.needs_pulse)
    stillness = _STILLNESS_BY_BEATS if by_beats else _STILLNESS
    knots, depth = _breaths(rng, n / FS, middle, fastest, stillness)
    breaths = knots[:: len(_PHASES) - 1]
    phases = np.append((np.arange(len(depth))[:, np.newaxis] + _PHASES[:-1]).ravel(), len(depth))
    old_rate = example.rate[example.labelled].mean()
    # Slow breaths are deep, and the heart follows them best.
    depth = depth * (old_rate * np.diff(breaths).clip(0, 12) / 60) ** rng.uniform(0, 0.8)
    sizes = example.parts[0][..., own] * log_uniform(rng, 0.4, 1.6)
    is_slow = 60 / np.median(np.diff(breaths)) < _FASTEST_WITH_OVERTONE
    if kind.needs_pulse and is_slow and rng.random() < _WITH_OVERTONE:
        sizes = _with_strong_overtone(sizes, rng)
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
