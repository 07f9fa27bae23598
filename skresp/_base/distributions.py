"""Probability distributions over rates, on a logarithmic grid, and their smoothing over time.

A row holds the probability of each of `RATES`, and last the probability that no breathing is
visible. The rate and its interval are conditional on visible breathing; the confidence is not.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
import xarray as xr

from skresp._base.batch import DIMS
from skresp._base.scoring import TOLERANCE
from skresp._signal.arrays import Array
from skresp._signal.jit import vector_kernel

PER_OCTAVE = 24
#: The candidate rates in breaths/min: 3.75 to 63.6 in steps of 2.9%.
RATES = 60 * 2 ** (np.arange(-4 * PER_OCTAVE, 3) / PER_OCTAVE)
N_STATES = len(RATES) + 1
_EDGES = np.log(RATES[0]) + (np.arange(N_STATES) - 0.5) * np.log(2) / PER_OCTAVE

#: Transition model for a step of 32 s: the rate stays within 14%, moves within 40%, or is redrawn
#: from the prior. These are the two widths, and the probabilities of the last two cases.
_WIDTHS, _CHANGE_PROBABILITIES = (0.14, 0.4), np.array([0.2, 0.05])
#: Exponent of the likelihood. It is below 1 because neighbouring windows have correlated errors.
_TEMPERING = 0.9
_PRIOR = np.append(np.full(len(RATES), 0.8 / len(RATES)), 0.2)


def normalize(weights: Array) -> Array:
    return weights / weights.sum(axis=-1, keepdims=True)


def softmax(scores: Array) -> Array:
    return normalize(np.exp(scores - scores.max(axis=-1, keepdims=True)))


def over_rates(distributions: Array) -> Array:
    """Return the probabilities of the rates, given that breathing is visible."""
    return normalize(distributions[:, :-1])


def _cumulative(distributions: Array) -> Array:
    out = np.zeros(distributions.shape)
    over_rates(distributions).cumsum(axis=-1, out=out[:, 1:])
    return out


def quantiles(distributions: Array, levels: Array) -> Array:
    """Return each row's rates at the given levels, of shape (n_rows, n_levels)."""
    rows = [np.interp(levels, row, _EDGES) for row in _cumulative(distributions)]
    return np.exp(np.reshape(rows, (-1, len(levels))))


def cdf(distributions: Array, rates: Array) -> Array:
    """Evaluate each row's cumulative distribution at the same row of `rates`."""
    pairs = zip(np.log(np.maximum(rates, 1e-3)), _cumulative(distributions), strict=True)
    return np.reshape([np.interp(at, _EDGES, row) for at, row in pairs], rates.shape)


def average(distributions: Array) -> Array:
    """Return the distribution of the mean rate of several, by averaging their quantiles."""
    levels = np.linspace(1e-4, 1 - 1e-4, 400)
    rates = np.log(quantiles(distributions, levels).mean(axis=0))
    invisible = min(distributions[:, -1].mean(), 1 - 1e-9)
    return np.append(
        (1 - invisible) * normalize(np.diff(np.interp(_EDGES, rates, levels)) + 1e-9), invisible
    )


@lru_cache(maxsize=8)
def _transition(step: float) -> Array:
    distance = np.log(RATES)[:, np.newaxis] - np.log(RATES)
    moving, redrawn = _CHANGE_PROBABILITIES * min(step / 32, 3)
    transition = np.tile(redrawn * _PRIOR, (N_STATES, 1))
    for width, share in zip(_WIDTHS, (1 - moving - redrawn, moving), strict=True):
        # With a flat-topped kernel, neighbours select among a window's peaks but do not shift them.
        transition[:-1, :-1] += share * normalize(np.exp(-0.5 * (distance / width) ** 4))
    transition[-1, -1] += 1 - redrawn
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
            probability = out[t, i] * evidence[t, i] / total
            for j in range(n):
                out[t + 1, j] += probability * transition[i, j]
    return out


class ForwardFilter:
    """The forward pass of a hidden Markov model over consecutive windows."""

    def __init__(self, window: float, step: float) -> None:
        self._step = step
        self._exponent = _TEMPERING * min(step / window, 1)  # overlapping windows share evidence
        #: The predicted distribution for the next window.
        self.belief = _PRIOR

    def update(self, distributions: Array) -> Array:
        """Take the next windows, and return for each the ratio of the belief to the prior."""
        evidence = np.where(np.isnan(distributions), 1, distributions / _PRIOR) ** self._exponent
        beliefs = _forward(self.belief, np.ascontiguousarray(evidence), _transition(self._step))
        self.belief = beliefs[-1]
        return beliefs[:-1] / _PRIOR


def smooth(distributions: Array, window: float, step: float) -> Array:
    """Smooth consecutive windows by the forward-backward algorithm. NaN rows stay NaN."""
    before = ForwardFilter(window, step).update(distributions)
    after = ForwardFilter(window, step).update(distributions[::-1])[::-1]
    return normalize(distributions * before * after)


@dataclass(frozen=True)
class Distributions:
    """A method's distributions for some windows."""

    probabilities: Array
    #: For each window, the probability that the true rate is within the method's range.
    in_range: Array
    #: The probability on each side of the 90% interval.
    tail: float = 0.05

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        probabilities = np.concatenate([part.probabilities for part in parts])
        return cls(probabilities, np.concatenate([part.in_range for part in parts]), parts[0].tail)

    @classmethod
    def from_xarray(cls, X: xr.DataArray) -> Self:
        visible, in_range = (X.coords.variables[name].values for name in ("visible", "in_range"))
        probabilities = np.column_stack([X.values * visible[:, np.newaxis], 1 - visible])
        return cls(probabilities, in_range, X.attrs["tail"])

    def to_xarray(self, labels: Any) -> xr.DataArray:
        coords = {
            "frequency": RATES / 60,
            "visible": ("window", 1 - self.probabilities[:, -1]),
            "in_range": ("window", self.in_range),
            **({} if labels is None else {"window": labels}),
        }
        values = over_rates(self.probabilities)
        return xr.DataArray(values, coords, DIMS["spectra"], attrs={"tail": self.tail})

    def smoothed(self, window: float, step: float) -> Self:
        return replace(self, probabilities=smooth(self.probabilities, window, step))

    def filtered(self, past: ForwardFilter) -> Self:
        """Smooth causally, by the earlier windows alone."""
        weighted = self.probabilities * past.update(self.probabilities)
        return replace(self, probabilities=normalize(weighted))

    def describe(self) -> Array:
        """Return each window's median rate, the ends of its interval, and its confidence."""
        known = np.isfinite(self.probabilities[:, 0])
        rows, out = self.probabilities[known], np.full((4, len(known)), np.nan)
        out[:3, known] = quantiles(rows, np.array([0.5, self.tail, 1 - self.tail])).T
        near = np.diff(cdf(rows, out[0, known, np.newaxis] + [-TOLERANCE, TOLERANCE]))[:, 0]
        out[3], out[3, known] = 0.0, (near * (1 - rows[:, -1]) * self.in_range[known]).clip(0, 1)
        return out.T
