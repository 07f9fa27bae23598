"""Signs that the breathing is outside the candidate rates, whose best is then only its echo."""

from functools import lru_cache
from typing import Any

import numpy as np

from skresp._base.batch import Batch
from skresp._base.sensors import kind_of_channel
from skresp._fusions.distribution import RATES
from skresp._fusions.evidence import power_of, with_channels
from skresp._signal.arrays import TINY, Array
from skresp._signal.medians import row_medians
from skresp._signal.spectrum import centre

_FAST = np.arange(64.0, 120.1, 1.0)
_SLOW = np.arange(1.0, 3.6, 0.5)
#: The mean over one beat, which makes the baseline of a PPG or an ECG, damps a fast wave so much.
_DAMPING = 0.15


@lru_cache(maxsize=16)
def _waves(n: int, fs: float, fast: bool) -> Array:
    """Return tapered waves at the fast rates or at the candidates, in two columns each."""
    rates = _FAST[30 * fs >= _FAST] if fast else RATES
    waves = np.exp(2j * np.pi * np.arange(n)[:, np.newaxis] / fs * rates / 60)
    return (waves * np.hanning(n + 2)[1:-1, np.newaxis]).view(float)


def _too_fast(baseline: Array, fs: float, best: Array, damping: float) -> Array:
    """A clear line above the range outweighs all that lies near the best candidate."""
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
    """A wave below the range explains nearly all that moves, or much more than a slow candidate."""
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


def is_out_of_range(batch: Batch, best: Array) -> Array:
    """Tell for each row of surrogates, given the position in `RATES` of its best candidate."""
    values = with_channels(batch)
    names = ["baseline"] * values.shape[1] if batch.axis is None else map(str, batch.axis.tolist())
    out = _too_slow(values, batch.fs, best)
    for channel, name in enumerate(names):
        if name.endswith("baseline"):
            kind = kind_of_channel(name)
            damping = _DAMPING if kind and kind.sampled_by_beats else 1.0
            out |= _too_fast(values[:, channel], batch.fs, best, damping)
    return out


def is_filtered_out(batch: Batch) -> Array:
    """Tell the rows of a lone belt that lost most of its unit variance in resampling."""
    if batch.axis is None or batch.axis.tolist() != ["resp_baseline"]:
        return np.zeros(len(batch), dtype=bool)
    return batch.values[:, 0].var(axis=1) < 0.1
