"""From the spectra of surrogates to a distribution over rates.

`SpectralFusion`, the learned fusions and `SurrogateMix` differ only in how they score a rate.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from skresp._base import distributions, validation
from skresp._base.batch import Batch
from skresp._base.distributions import N_STATES, RATES
from skresp._base.estimators import MIN_CYCLES
from skresp._base.scoring import TOLERANCE
from skresp._base.sensors import kind_of_channel
from skresp._base.windows import DEFAULT_WINDOW, MIN_SPECTRAL_DURATION
from skresp._signal.arrays import TINY, Array, scatter
from skresp._signal.medians import row_medians
from skresp._signal.spectrum import centre
from skresp.extraction._spectral_evidence import CANDIDATES, Evidence, power_of, with_channels

#: Rates above and below the candidates, in breaths/min, at which breathing is out of range.
_FAST = np.arange(64.0, 120.1, 1.0)
_SLOW = np.arange(1.0, 3.6, 0.5)
#: Power gain, at those fast rates, of the beat-wise mean that is a PPG's or an ECG's baseline.
_DAMPING = 0.15
_BLOCK = 128  # rows at a time, which bounds the memory

#: Gives the unnormalized log-probability of each state, for rows of one segment.
ScoreFunction = Callable[[Batch], Array]


@lru_cache(maxsize=16)
def _waves(n: int, fs: float, fast: bool) -> Array:
    """Return tapered waves at the fast rates or at the candidates, in two columns each."""
    rates = _FAST[30 * fs >= _FAST] if fast else RATES
    waves = np.exp(2j * np.pi * np.arange(n)[:, np.newaxis] / fs * rates / 60)
    return (waves * np.hanning(n + 2)[1:-1, np.newaxis]).view(float)


def _too_fast(baseline: Array, fs: float, best: Array, damping: float) -> Array:
    """Detect a spectral line above the range with more power than the best candidate."""
    if 30 * fs < _FAST[7]:
        return np.zeros(len(baseline), dtype=bool)
    baseline, n = centre(baseline), baseline.shape[1]
    fast = power_of((baseline @ _waves(n, fs, True)).view(complex))
    line = fast.max(axis=1)
    out = line > 30 * row_medians(fast)
    within = power_of((baseline[out] @ _waves(n, fs, False)).view(complex))
    near = np.abs(RATES - RATES[best[out], np.newaxis]) < 2
    out[out] = line[out] > damping * (within * near).max(axis=1)
    return out


@lru_cache(maxsize=256)
def _sinusoids(n: int, fs: float, *rates: float) -> Array:
    """Return two orthonormal columns for each rate."""
    phases = 2 * np.pi * np.outer(rates, np.arange(n)) / (60 * fs)
    return np.hstack([np.linalg.qr(centre(np.array([np.cos(p), np.sin(p)])).T)[0] for p in phases])


def _too_slow(values: Array, fs: float, best: Array) -> Array:
    """Detect a sinusoid below the range that explains more variance than the best candidate."""
    values, rates = centre(values), RATES[best]
    variance = np.vecdot(values, values)
    weights = (variance > 0) / (variance * (variance > 0).sum(axis=1, keepdims=True) + TINY)

    def explained(rows: Any, *rates: float) -> Array:
        fitted = values[rows] @ _sinusoids(values.shape[-1], fs, *rates)
        shares = weights[rows, np.newaxis] @ fitted**2
        return (shares[:, 0, ::2] + shares[:, 0, 1::2]).max(axis=1)

    slow = explained(slice(None), *_SLOW)
    out = slow > 0.9
    for i in np.flatnonzero((slow > 0.4) & (rates < 9)):
        out[i] |= slow[i] > (1 if rates[i] < 5 else 3) * explained([i], rates[i])[0]
    return out


def _is_out_of_range(batch: Batch, best: Array) -> Array:
    """Mark the rows whose best candidate, an index into `RATES`, echoes a rate out of range."""
    values = with_channels(batch)
    names = ["baseline"] * values.shape[1] if batch.axis is None else map(str, batch.axis.tolist())
    out = _too_slow(values, batch.fs, best)
    for channel, name in enumerate(names):
        if name.endswith("baseline"):
            kind = kind_of_channel(name)
            damping = _DAMPING if kind and kind.sampled_by_beats else 1.0
            out |= _too_fast(values[:, channel], batch.fs, best, damping)
    return out


def _is_filtered_out(batch: Batch) -> Array:
    """Mark the rows of a single belt that lost most of its unit variance in resampling."""
    if batch.axis is None or batch.axis.tolist() != ["resp_baseline"]:
        return np.zeros(len(batch), dtype=bool)
    return batch.values[:, 0].var(axis=1) < 0.1


def spectral_scores(batch: Batch, sharpness: float = 1.0) -> Array:
    """Score the states without training."""
    evidence = Evidence.of(batch)
    scores = sharpness * evidence.score[:, CANDIDATES]
    if sharpness != 1:
        scores = special.log_softmax(scores, axis=-1)
    return np.column_stack([scores, -evidence.visibility])


def segments(batch: Batch) -> list[slice]:
    """Split rows into equal segments of about the default window."""
    n = max(1, round(batch.duration / DEFAULT_WINDOW))
    size = batch.n_times // n
    return [slice(first, first + size) for first in np.arange(n) * batch.n_times // n]


def _is_allowed(rate_range: tuple[float, float], duration: float) -> Array:
    low = max(rate_range[0], 60 * MIN_CYCLES / duration)
    return (low / 1.015 <= RATES) & (rate_range[1] * 1.015 >= RATES)


def check_rate_range(rate_range: tuple[float, float]) -> None:
    if not _is_allowed(rate_range, np.inf).any():
        raise ValueError(f"rate_range must overlap 4 to 60 breaths/min; got {rate_range}.")


def _fuse_segments(batch: Batch, score: ScoreFunction, rate_range: tuple[float, float]) -> Array:
    blocks = (batch.take(slice(i, i + _BLOCK)) for i in range(0, len(batch), _BLOCK))
    scores = np.concatenate([score(block) for block in blocks], dtype=float)
    allowed = _is_allowed(rate_range, batch.duration)
    invisible = distributions.softmax(scores)[:, -1:].clip(1e-7, 1 - 1e-7)
    # The floor lets neighbouring windows overrule a confident error.
    rates = distributions.softmax(np.where(allowed, scores[:, :-1], -np.inf)) + 1e-7 * allowed
    # A rate outside `rate_range` cannot be the estimate, but it lowers the confidence.
    low, high = rate_range
    near = (low - TOLERANCE <= RATES) & (high + TOLERANCE >= RATES)
    in_range = distributions.softmax(scores[:, :-1]) @ near
    in_range[_is_out_of_range(batch, rates.argmax(axis=1))] = 0
    return np.column_stack([(1 - invisible) * distributions.normalize(rates), invisible, in_range])


def _fuse_rows(batch: Batch, score: ScoreFunction, rate_range: tuple[float, float]) -> Array:
    out, parts = np.full((len(batch), N_STATES + 1), np.nan), segments(batch)
    is_long_enough = batch.duration >= MIN_SPECTRAL_DURATION
    if not (len(batch) and is_long_enough and _is_allowed(rate_range, batch.duration).any()):
        return out
    if len(parts) == 1:
        return _fuse_segments(batch, score, rate_range)
    for i, row in enumerate(batch.with_gaps()):
        pieces, usable = validation.repair(batch.derive(np.stack([row[..., p] for p in parts])))
        if usable.any():
            each = scatter(_fuse_segments(pieces, score, rate_range), usable)
            smoothed = distributions.smooth(each[:, :-1], DEFAULT_WINDOW, DEFAULT_WINDOW)
            out[i] = *distributions.average(smoothed[usable]), each[usable, -1].mean()
    return out


def fuse(batch: Batch, score: ScoreFunction, rate_range: tuple[float, float]) -> Array:
    """Return each row's distribution and, in a last column, its probability of being in range.

    An unusable row is NaN. A long one gets the distribution of the mean of its segments.
    """
    batch, usable = validation.repair(batch)
    fused = _fuse_rows(batch, score, rate_range)
    fused[_is_filtered_out(batch), -1] = 0
    return scatter(fused, usable)
