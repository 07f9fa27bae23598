"""Strong rhythms that are not the breath. A network that has never seen one believes any."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from recipe.wave import Wave
from skresp._base.sensor_table import Beat
from skresp._heartbeats.find import beat_times, find_beats
from skresp._signal.arrays import TINY, Array, bridge
from skresp._signal.draws import log_uniform, pick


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


def in_blocks(wave: Wave, rng: Generator) -> Wave:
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
    """Lose a moment every few seconds. The device marks it as NaN, or else hides it."""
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
