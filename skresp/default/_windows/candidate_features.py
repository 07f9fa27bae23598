"""The features by which the learned fusion judges a candidate rate.

Nearly all are relative to the candidate, so what is learned at one rate holds at another. Stored
models depend on their order and meaning: a change needs a new format, beside this one.
"""

from collections.abc import Iterator

import numpy as np

from skresp._core.batch import Array
from skresp.default._windows.distribution import PER_OCTAVE
from skresp.default._windows.evidence import (
    CANDIDATES,
    GRID,
    WIDTH,
    Evidence,
    background,
    blur,
    fourier,
    power_of,
    shift,
)

_OCTAVE, _THRICE = PER_OCTAVE, round(PER_OCTAVE * np.log2(3))


def _joint_spectra(evidence: Evidence) -> Array:
    """Return the spectrum of the first principal component, and two of whitened channels.

    Slow waves and artefacts move all channels in one way, so whitening brings out the breath.
    """
    change = np.diff(evidence.values)
    spread = change.std(axis=-1, keepdims=True) + 1e-4
    change /= spread
    variance, axes = np.linalg.eigh(change @ change.transpose(0, 2, 1) / change.shape[-1])
    scaled = (evidence.coefficients / spread).view(np.float32)
    power = power_of((axes.transpose(0, 2, 1) @ scaled).view(np.complex64))
    weights = np.stack([1 / (variance + floor) for floor in (0.3, 0.03)], axis=1)
    return np.concatenate([power[:, -1:], weights @ power], axis=1) + 1e-9


def _rivals(support: Array) -> list[Array]:
    """Return the best support among clearly slower rates, and among clearly faster ones."""
    within = np.where((GRID > 4) & (GRID < 62), support, np.float32(-20))
    slower = np.maximum.accumulate(within, axis=-1)
    faster = np.maximum.accumulate(within[:, ::-1], axis=-1)[:, ::-1]
    return [shift(slower, -8), shift(faster, 8)]


def _in_context(support: Array, *offsets: int) -> Iterator[Array]:
    """Yield a support, its distance from the best, and its change towards each side."""
    yield support
    yield support - support[:, CANDIDATES].max(axis=-1, keepdims=True)
    for offset in offsets:
        yield shift(support, -offset) - support
        yield shift(support, offset) - support


def _over_time(evidence: Evidence, scale: Array) -> Iterator[Array]:
    """Compare three half-length parts: a breath lasts, and keeps its pattern over channels."""
    n, fs = evidence.values.shape[-1], evidence.fs
    starts = (0, n // 4, n - n // 2)
    parts = [fourier(evidence.values[..., i : i + n // 2] / scale, fs, 0.7) for i in starts]
    power = np.array([power_of(part).sum(axis=1) for part in parts]) * WIDTH**2 + 1e-9
    yield np.log(power.min(axis=0) / power.mean(axis=0))
    yield np.log(power.min(axis=0))

    def advance(a: int, b: int) -> Array:
        expected = np.exp(-2j * np.pi * GRID / 60 * (starts[b] - starts[a]) / fs)
        return (parts[b] * parts[a].conj()).sum(axis=1) * expected * WIDTH**2

    yield np.abs(advance(0, 2)) / np.sqrt(power[0] * power[2])
    early, late = np.angle(advance(0, 1)), np.angle(advance(1, 2))
    yield (early + late) * 60 * fs / (2 * np.pi * starts[2]) / GRID  # how far off the rate is
    yield np.abs(early - late)


def candidate_features(evidence: Evidence) -> Array:
    """Return features of shape (window, candidate, feature). The first is the fusion's score."""
    n = evidence.values.shape[1]
    joint = _joint_spectra(evidence) if n > 1 else evidence.power[:, :0]
    power = np.concatenate([evidence.power, joint], axis=1)
    variance = evidence.variance(power)
    from_here_up = variance[..., ::-1].cumsum(axis=-1)[..., ::-1]
    total = from_here_up[..., _OCTAVE : _OCTAVE + 1]
    # Shares of the variance that ignore slower waves, which say nothing against a candidate.
    rest, band = shift(from_here_up, -10), 7 * blur(power * WIDTH, 3)
    lead = band / (rest + 0.01 * total + 0.05 * band)
    per_channel = [
        np.log(power / total),
        lead,
        np.concatenate([evidence.prominence, np.log(blur(joint, 1)) - background(joint)], axis=1),
        np.log(blur(evidence.power, 2)),  # the depth of the modulation
    ]

    # Flattened spectra, weighted towards the channels that have one clear peak.
    tilted = (variance[:, :n] * WIDTH).sum(axis=-1, keepdims=True)
    flat = evidence.power * WIDTH**2 / tilted
    weight = flat[..., CANDIDATES].max(axis=-1, keepdims=True) ** 2
    pooled = evidence.mean(flat * weight) / (evidence.mean(weight) + 1e-12) + 1e-6
    usual, isolation = evidence.mean(evidence.prominence), evidence.best_isolation
    leading = evidence.mean((power * WIDTH / (rest + 0.02 * total))[:, :n])
    bins = np.arange(len(GRID), dtype=np.float32)
    ranked = np.sort(lead[:, :n] * evidence.present, axis=1)
    shared = [
        *_in_context(evidence.score, 2, 5, _OCTAVE),
        *_in_context(np.log(evidence.share + 1e-6), 2, _OCTAVE),
        *_in_context(np.log(leading + 1e-6), 1, 3, 6, _OCTAVE),
        *_in_context(usual, 14, _OCTAVE, _THRICE),
        *_in_context(evidence.mean(np.log((power / total)[:, :n] + 0.01)), 1, 2),
        *_in_context(np.log(pooled), 1, 2, 4, _OCTAVE, _THRICE),
        *_rivals(evidence.score),
        *(rival - own for own in (np.log(pooled), usual) for rival in _rivals(own)),
        *(shift(isolation, steps) for steps in (0, -_OCTAVE, _OCTAVE, -_THRICE, _THRICE)),
        evidence.soft_best(evidence.prominence),
        evidence.mean(evidence.isolation),
        np.log(evidence.mean(evidence.power) + 1e-12),
        np.broadcast_to(evidence.visibility[:, np.newaxis], pooled.shape),
        *(_smeared(pooled * bins, reach) / _smeared(pooled, reach) - bins for reach in (3, 6, 10)),
        *(_smeared(pooled, reach) for reach in (3, 6, 10)),
        *(ranked[:, rank] for rank in (-1, -min(3, n), n // 2)),
        *_over_time(evidence, np.sqrt(tilted)),
        # The heart rate is a shortcut that fails on new people, so it only tells of aliasing.
        np.clip(1 / evidence.beats_per_breath, 0.4, 0.7),
        np.broadcast_to(np.log(GRID), pooled.shape),
    ]
    columns = [np.stack(shared, axis=1), *per_channel]
    table = np.concatenate(
        [column[..., CANDIDATES] for column in columns], axis=1, dtype=np.float32
    )
    return table.transpose(0, 2, 1)


def _smeared(support: Array, reach: int) -> Array:
    return blur(support[:, np.newaxis], reach)[:, 0]  # row by row, so no row affects another
