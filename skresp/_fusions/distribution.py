"""Distributions over rates, on one logarithmic grid, and their smoothing over time.

A row holds the probability of each of `RATES`, and last that of no breathing being visible. The
rate and its interval assume that it is; the confidence does not.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from skresp._base.batch import DIMS
from skresp._base.scoring import TOLERANCE
from skresp._signal.arrays import Array
from skresp._signal.jit import vector_kernel

PER_OCTAVE = 24
#: The candidate rates, per minute: 3.75 to 63.6 in steps of 2.9%.
RATES = 60 * 2 ** (np.arange(-4 * PER_OCTAVE, 3) / PER_OCTAVE)
N_STATES = len(RATES) + 1
_EDGES = np.log(RATES[0]) + (np.arange(N_STATES) - 0.5) * np.log(2) / PER_OCTAVE

# From one 32 s window to the next the rate holds within 14%, moves within 40%, or starts afresh.
_WIDTHS, _LEAVING = (0.14, 0.4), np.array([0.2, 0.05])
# Neighbours share their errors, so each counts for less than independent evidence would.
_TRUST = 0.9
_PRIOR = np.append(np.full(len(RATES), 0.8 / len(RATES)), 0.2)


def normalize(weights: Array) -> Array:
    return weights / weights.sum(axis=-1, keepdims=True)


def softmax(scores: Array) -> Array:
    return normalize(np.exp(scores - scores.max(axis=-1, keepdims=True)))


def over_rates(distributions: Array) -> Array:
    """Return the probabilities of the rates, given that breathing is visible."""
    return normalize(distributions[:, :-1])


def labelled(distributions: Array, in_range: Array, tail: float, labels: Any) -> xr.DataArray:
    """Return distributions in the form that users get."""
    chances = {"visible": ("window", 1 - distributions[:, -1]), "in_range": ("window", in_range)}
    coords = {"frequency": RATES / 60, **chances, **({} if labels is None else {"window": labels})}
    return xr.DataArray(over_rates(distributions), coords, DIMS["spectra"], attrs={"tail": tail})


def unlabelled(given: xr.DataArray) -> tuple[Array, Array, float]:
    """Undo `labelled`."""
    visible, in_range = (given.coords.variables[name].values for name in ("visible", "in_range"))
    distributions = np.column_stack([given.values * visible[:, np.newaxis], 1 - visible])
    return distributions, in_range, given.attrs["tail"]


def _cumulative(distributions: Array) -> Array:
    out = np.zeros(distributions.shape)
    over_rates(distributions).cumsum(axis=-1, out=out[:, 1:])
    return out


def quantiles(distributions: Array, levels: Array) -> Array:
    """Return each row's rates at the given levels, of shape (n_rows, n_levels)."""
    rows = [np.interp(levels, row, _EDGES) for row in _cumulative(distributions)]
    return np.exp(np.reshape(rows, (-1, len(levels))))


def share_below(distributions: Array, rates: Array) -> Array:
    """Return each row's probability under that row of `rates`."""
    pairs = zip(np.log(np.maximum(rates, 1e-3)), _cumulative(distributions), strict=True)
    return np.reshape([np.interp(at, _EDGES, row) for at, row in pairs], rates.shape)


def describe(distributions: Array, in_range: Array, tail: float) -> Array:
    """Give each row's median, the interval that leaves `tail` on each side, and its confidence."""
    known = np.isfinite(distributions[:, 0])
    rows, out = distributions[known], np.full((4, len(distributions)), np.nan)
    out[:3, known] = quantiles(rows, np.array([0.5, tail, 1 - tail])).T
    near = np.diff(share_below(rows, out[0, known, np.newaxis] + [-TOLERANCE, TOLERANCE]))[:, 0]
    out[3], out[3, known] = 0.0, (near * (1 - rows[:, -1]) * in_range[known]).clip(0, 1)
    return out.T


def average(distributions: Array) -> Array:
    """Return the distribution of the mean rate of several, by averaging their quantiles."""
    levels = np.linspace(1e-4, 1 - 1e-4, 400)
    rates = np.log(quantiles(distributions, levels).mean(axis=0))
    hidden = min(distributions[:, -1].mean(), 1 - 1e-9)
    return np.append(
        (1 - hidden) * normalize(np.diff(np.interp(_EDGES, rates, levels)) + 1e-9), hidden
    )


@lru_cache(maxsize=8)
def _transition(step: float) -> Array:
    distance = np.log(RATES)[:, np.newaxis] - np.log(RATES)
    moving, afresh = _LEAVING * min(step / 32, 3)
    transition = np.tile(afresh * _PRIOR, (N_STATES, 1))
    for width, share in zip(_WIDTHS, (1 - moving - afresh, moving), strict=True):
        # Flat tops: neighbours choose among a window's peaks, but hardly pull a peak aside.
        transition[:-1, :-1] += share * normalize(np.exp(-0.5 * (distance / width) ** 4))
    transition[-1, -1] += 1 - afresh
    return transition


@vector_kernel
def _forward(belief: Array, evidence: Array, transition: Array) -> Array:
    """Return the belief before each window, and after the last."""
    out, n = np.zeros((len(evidence) + 1, len(belief))), len(belief)
    for j in range(n):
        out[0, j] = belief[j]
    for t in range(len(evidence)):
        total = 0.0
        for i in range(n):
            total += out[t, i] * evidence[t, i]
        for i in range(n):
            chance = out[t, i] * evidence[t, i] / total
            for j in range(n):
                out[t + 1, j] += chance * transition[i, j]
    return out


class Filter:
    """What earlier windows say about the next one: the forward pass of a hidden Markov model."""

    def __init__(self, window: float, step: float) -> None:
        self._step = step
        self._trust = _TRUST * min(step / window, 1)  # overlapping windows repeat their evidence
        self._belief = _PRIOR

    @cached_property
    def _transition(self) -> Array:
        return _transition(self._step)

    def weights(self, distributions: Array) -> Array:
        """Take the next windows, and return by what factors the earlier ones weigh each."""
        evidence = np.where(np.isnan(distributions), 1, distributions / _PRIOR) ** self._trust
        beliefs = _forward(self._belief, np.ascontiguousarray(evidence), self._transition)
        self._belief = beliefs[-1]
        return beliefs[:-1] / _PRIOR


def smooth(distributions: Array, window: float, step: float) -> Array:
    """Weigh each of consecutive windows by those before and after it. NaN rows stay NaN."""
    before = Filter(window, step).weights(distributions)
    after = Filter(window, step).weights(distributions[::-1])[::-1]
    return normalize(distributions * before * after)
