"""The simulator's slow processes: vasomotion, arrhythmia, sighs, holds, drift and gait."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage, signal

from skresp._signal.arrays import Array
from skresp._signal.spectrum import standardize

#: Sampling rate of the slow processes, in Hz.
FS = 20.0


def smooth_noise(rng: np.random.Generator, n: int, seconds: float) -> Array:
    """Return smooth noise of unit variance with a correlation time of about `seconds`."""
    return standardize(ndimage.gaussian_filter1d(rng.standard_normal(n), seconds * FS))


def vasomotor_waves(
    rng: np.random.Generator, slow: Array, size: float
) -> Callable[[Array, int], Array]:
    """Draw Mayer waves near 0.1 Hz over slower drifts: in heart rate, height and baseline."""
    frequency = rng.uniform(0.07, 0.11) * np.exp(0.25 * smooth_noise(rng, len(slow), 3))
    phase = 2 * np.pi * np.cumsum(frequency) / FS
    strength = np.exp(0.4 * smooth_noise(rng, len(slow), 6))
    effects = [
        0.7 * strength * np.sin(phase + rng.uniform(0, 2 * np.pi))
        + 0.6 * smooth_noise(rng, len(slow), 4)
        + 0.15 * smooth_noise(rng, len(slow), 0.6)
        for _ in range(3)
    ]
    return lambda t, effect: size * np.interp(t, slow, effects[effect])


def crossings(cycles: Array, time: Array) -> Array:
    return np.interp(np.arange(np.ceil(cycles[0]), cycles[-1]), cycles, time)


def with_ectopy(rng: np.random.Generator, beats: Array, fraction: float) -> tuple[Array, Array]:
    """Move some beats forward. The next one stays put, which makes the compensatory pause."""
    early = rng.random(len(beats)) < fraction
    early[0] = False
    early[1:] &= ~early[:-1]
    return beats - 0.3 * early * np.diff(beats, prepend=beats[0]), early


def episodes(rng: np.random.Generator, time: Array, fraction: float) -> Array:
    """Mark `fraction` of the time, in episodes of about four seconds."""
    span = time[-1] - time[0]
    n = max(1, round(fraction * span / 4))
    lengths = fraction * span * rng.dirichlet(np.full(n, 4.0))
    pauses = (1 - fraction) * span * rng.dirichlet(np.ones(n + 1))[:n]
    edges = time[0] + np.cumsum(np.column_stack([pauses, lengths]).ravel())
    return np.searchsorted(edges, time) % 2 == 1


def hold_envelope(slow: Array, holds: Any) -> Array:
    """Return 1 while the chest moves, and 0 during the held breaths."""
    spans = np.asarray(holds, dtype=float)
    if spans.ndim != 2 or spans.shape[1] != 2 or not (spans[:, 0] < spans[:, 1]).all():
        raise ValueError(f"holds must be (start, end) pairs with start < end; got {holds!r}.")
    held = ((slow >= spans[:, :1]) & (slow < spans[:, 1:])).any(axis=0)
    return 1 - ndimage.uniform_filter1d(held * 1.0, 7).round(9)


def sigh_envelope(rng: np.random.Generator, rates: Array, fraction: float) -> Array:
    """Return bumps of height 1 that last about a breath, for `fraction` of the breaths."""
    cycles = np.cumsum(rates) / (60 * FS)
    sighs = np.flatnonzero(rng.random(int(cycles[-1]) + 1) < fraction)
    nearest = np.abs(cycles - sighs[:, np.newaxis]).min(axis=0, initial=np.inf)
    return np.exp(-0.5 * (nearest / 0.7) ** 2)


def with_rest(cycles: Array, fraction: float) -> Array:
    """Warp the phase so that `fraction` of each breath is an end-expiratory pause."""
    whole = np.rint(cycles)
    return whole + np.clip((cycles - whole) / (1 - fraction), -0.5, 0.5)


def fibrillation_beats(
    rng: np.random.Generator, slow: Array, heart_rate: float, variation: float
) -> tuple[Array, Array]:
    """Draw beats at independent intervals, and the relative ventricular filling of each."""
    n = int(2 * (slow[-1] - slow[0]) * heart_rate / 60) + 20
    relative = 0.5 + rng.gamma((0.5 / variation) ** 2, variation**2 / 0.5, n)
    beats = slow[0] + np.cumsum(relative) * 60 / heart_rate
    filling = np.tanh(1.5 * relative - 0.4) / np.tanh(1.1) * np.roll(relative, 1) ** -0.2
    return beats[beats < slow[-1]], filling[beats < slow[-1]]


def baseline_drift(rng: np.random.Generator, n: int) -> Array:
    """Return a random walk that moves by about 1 in a minute, as an unfiltered sensor does."""
    steps = signal.lfilter([0.025], [1, -0.975], rng.standard_normal(n))
    return np.cumsum(steps) / np.sqrt(60 * FS)


def gait_artefact(rng: np.random.Generator, slow: Array, time: Array, cadence: float) -> Array:
    """Return the body's bounce and its surge at each step, and its sway at each stride."""
    pace = cadence / 60 * np.exp(0.02 * smooth_noise(rng, len(slow), 3))
    step = 2 * np.pi * np.interp(time, slow, np.cumsum(pace) / FS)
    vigour = np.interp(time, slow, np.exp(0.15 * smooth_noise(rng, len(slow), 0.5)))
    lags = rng.uniform(0, 2 * np.pi, 3)
    bounce = np.sin(step) + 0.3 * np.sin(2 * step + lags[0]) + np.exp(12 * (np.cos(step) - 1))
    sway = 0.4 * np.sin(step / 2 + lags[1]) + 0.2 * np.sin(1.5 * step)
    lean = [np.interp(time, slow, 0.06 * smooth_noise(rng, len(slow), 0.5)) for _ in range(3)]
    return vigour * np.array([bounce, 0.5 * np.sin(step + lags[2]), sway]) + lean
