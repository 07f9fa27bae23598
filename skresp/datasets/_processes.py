"""The simulator's slow processes: what the body does besides breathing steadily."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage, signal

from skresp._signal.arrays import Array
from skresp._signal.spectrum import standardize

#: Sampling rate of the slow processes, in Hz.
FS = 20.0


def wander(rng: np.random.Generator, n: int, seconds: float) -> Array:
    """Return smooth noise of unit variance that forgets its past in about `seconds`."""
    return standardize(ndimage.gaussian_filter1d(rng.standard_normal(n), seconds * FS))


def vasomotor_waves(
    rng: np.random.Generator, slow: Array, size: float
) -> Callable[[Array, int], Array]:
    """Draw Mayer waves near 0.1 Hz over slower drifts: in heart rate, height and baseline."""
    frequency = rng.uniform(0.07, 0.11) * np.exp(0.25 * wander(rng, len(slow), 3))
    phase = 2 * np.pi * np.cumsum(frequency) / FS
    strength = np.exp(0.4 * wander(rng, len(slow), 6))
    effects = [
        0.7 * strength * np.sin(phase + rng.uniform(0, 2 * np.pi))
        + 0.6 * wander(rng, len(slow), 4)
        + 0.15 * wander(rng, len(slow), 0.6)
        for _ in range(3)
    ]
    return lambda t, effect: size * np.interp(t, slow, effects[effect])


def crossings(cycles: Array, time: Array) -> Array:
    return np.interp(np.arange(np.ceil(cycles[0]), cycles[-1]), cycles, time)


def with_ectopy(rng: np.random.Generator, beats: Array, share: float) -> tuple[Array, Array]:
    """Move some beats forward. The next one stays put, which makes the compensatory pause."""
    early = rng.random(len(beats)) < share
    early[0] = False
    early[1:] &= ~early[:-1]
    return beats - 0.3 * early * np.diff(beats, prepend=beats[0]), early


def episodes(rng: np.random.Generator, time: Array, share: float) -> Array:
    """Mark `share` of the time, in episodes of about four seconds."""
    span = time[-1] - time[0]
    n = max(1, round(share * span / 4))
    lengths = share * span * rng.dirichlet(np.full(n, 4.0))
    pauses = (1 - share) * span * rng.dirichlet(np.ones(n + 1))[:n]
    edges = time[0] + np.cumsum(np.column_stack([pauses, lengths]).ravel())
    return np.searchsorted(edges, time) % 2 == 1


def moving(slow: Array, holds: Any) -> Array:
    """Return 1 while the chest moves, and 0 during the held breaths."""
    spans = np.asarray(holds, dtype=float)
    if spans.ndim != 2 or spans.shape[1] != 2 or not (spans[:, 0] < spans[:, 1]).all():
        raise ValueError(f"holds must be pairs of a start and a later end, not {holds!r}.")
    held = ((slow >= spans[:, :1]) & (slow < spans[:, 1:])).any(axis=0)
    return 1 - ndimage.uniform_filter1d(held * 1.0, 7).round(9)


def sighing(rng: np.random.Generator, rates: Array, share: float) -> Array:
    """Return bumps of height 1 that last about a breath, for `share` of the breaths."""
    cycles = np.cumsum(rates) / (60 * FS)
    sighs = np.flatnonzero(rng.random(int(cycles[-1]) + 1) < share)
    nearest = np.abs(cycles - sighs[:, np.newaxis]).min(axis=0, initial=np.inf)
    return np.exp(-0.5 * (nearest / 0.7) ** 2)


def with_rest(cycles: Array, share: float) -> Array:
    """Hurry through each breath, and wait at the end of breathing out for `share` of it."""
    whole = np.rint(cycles)
    return whole + np.clip((cycles - whole) / (1 - share), -0.5, 0.5)


def fibrillating(
    rng: np.random.Generator, slow: Array, heart_rate: float, variation: float
) -> tuple[Array, Array]:
    """Draw beats at independent intervals, and how well the heart has filled before each."""
    n = int(2 * (slow[-1] - slow[0]) * heart_rate / 60) + 20
    relative = 0.5 + rng.gamma((0.5 / variation) ** 2, variation**2 / 0.5, n)
    beats = slow[0] + np.cumsum(relative) * 60 / heart_rate
    filling = np.tanh(1.5 * relative - 0.4) / np.tanh(1.1) * np.roll(relative, 1) ** -0.2
    return beats[beats < slow[-1]], filling[beats < slow[-1]]


def drifting(rng: np.random.Generator, n: int) -> Array:
    """Return a random walk that moves by about 1 in a minute, as an unfiltered sensor does."""
    steps = signal.lfilter([0.025], [1, -0.975], rng.standard_normal(n))
    return np.cumsum(steps) / np.sqrt(60 * FS)


def walking(rng: np.random.Generator, slow: Array, time: Array, cadence: float) -> Array:
    """Return the body's bounce and its surge at each step, and its sway at each stride."""
    pace = cadence / 60 * np.exp(0.02 * wander(rng, len(slow), 3))
    step = 2 * np.pi * np.interp(time, slow, np.cumsum(pace) / FS)
    vigour = np.interp(time, slow, np.exp(0.15 * wander(rng, len(slow), 0.5)))
    lags = rng.uniform(0, 2 * np.pi, 3)
    bounce = np.sin(step) + 0.3 * np.sin(2 * step + lags[0]) + np.exp(12 * (np.cos(step) - 1))
    sway = 0.4 * np.sin(step / 2 + lags[1]) + 0.2 * np.sin(1.5 * step)
    lean = [np.interp(time, slow, 0.06 * wander(rng, len(slow), 0.5)) for _ in range(3)]
    return vigour * np.array([bounce, 0.5 * np.sin(step + lags[2]), sway]) + lean
