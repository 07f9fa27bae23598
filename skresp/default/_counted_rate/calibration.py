"""The error distribution of a counted rate: a mixture fitted to the errors on held-out subjects.

Two logistic distributions around the rate stand for miscounts, and the frames' own mean
distribution for tracking the wrong component. The logarithms of their scales and weights are
linear in the calibration features.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special

from skresp._base.scoring import TOLERANCE
from skresp._signal.arrays import TINY, Array
from skresp.default._counted_rate.calibration_features import CALIBRATION_FEATURES
from skresp.default._counted_rate.counting import Counts
from skresp.default._network.frames import log_edges, normalized, same_mode_weight
from skresp.default._network.grid import RANGE, RATES
from skresp.default._network.weights import Weights, network_of

#: The mixture's probabilities of being right at which a `confidence_curve` gives the reported ones.
UNCORRECTED = np.linspace(0, 1, 21)
#: The most confidence outside `RANGE`, or with a long pause: just under a half.
MAX_CAPPED_CONFIDENCE = 0.45
#: A rate under this fraction of the range's lower end is a pause,
PAUSE_RATE_FRACTION = 0.92
#: and between these shares of a window in a pause, its confidence falls to `MAX_CAPPED_CONFIDENCE`.
PAUSE_FRACTIONS = (0.1, 0.3)
#: No reference is finer than this, in breaths/min.
REFERENCE_RESOLUTION = 0.02


def first_guess() -> Array:
    """Return a calibration to start from. Its columns give two log scales and two log odds."""
    calibration = np.zeros((len(CALIBRATION_FEATURES), 4))
    calibration[0] = -2, -0.5, -1.5, -3
    return calibration


def calibration_of(weights: Weights) -> Array:
    """Return the weights' coefficients for today's features, with 0 for any that they lack."""
    names = network_of(weights).calibration_features
    if unknown := set(names) - set(CALIBRATION_FEATURES):
        raise ValueError(f"The weights use unknown features: {sorted(unknown)}. Upgrade skresp.")
    calibration = np.zeros((len(CALIBRATION_FEATURES), 4))
    calibration[[CALIBRATION_FEATURES.index(name) for name in names]] = weights["calibration"]
    return calibration


def with_calibration(weights: Weights, calibration: Array) -> Weights:
    """Undo `calibration_of`."""
    network = replace(network_of(weights), calibration_features=CALIBRATION_FEATURES)
    stored = calibration.astype(np.float32)
    return weights | {"description": network.to_array(), "calibration": stored}


def _mixture(calibration: Array, features: Array) -> tuple[Array, Array]:
    terms = features @ calibration
    shares = special.softmax(np.column_stack([np.zeros(len(terms)), terms[:, 2:]]), axis=1)
    return np.exp(terms[:, :2].clip(-5, 4)), shares


@dataclass(frozen=True)
class Errors:
    """The distribution of each window's true rate. `rates` is the grid of the frames."""

    counts: Counts
    rates: Array
    calibration: Array
    curve: Array = field(default_factory=UNCORRECTED.copy)

    def cdf(self, at: Array) -> Array:
        """Evaluate the cumulative distribution at `at`, of shape (window, n)."""
        scales, shares = _mixture(self.calibration, self.counts.features)
        off = (at - self.counts.rate[:, np.newaxis])[..., np.newaxis] / scales[:, np.newaxis]
        near = (special.expit(off) * shares[:, np.newaxis, :2]).sum(axis=-1)
        edges = log_edges(self.rates)
        place = np.interp(np.log(at.clip(1e-3)), edges, np.arange(len(edges)))
        k, rows = place.astype(int).clip(0, len(self.rates) - 1), np.arange(len(at))[:, np.newaxis]

        def by_grid(probabilities: Array) -> Array:
            return probabilities.cumsum(axis=1)[rows, k] - (k + 1 - place) * probabilities[rows, k]

        aside, outside = self.counts.aside[:, np.newaxis], self.counts.outside[:, np.newaxis]
        within = (1 - aside) * (near + shares[:, 2:] * by_grid(self.counts.probabilities))
        within += aside * by_grid(self._other_modes)
        # Outside the user's range, any rate is as likely.
        return (1 - outside) * within + outside * place / len(self.rates)

    @cached_property
    def _other_modes(self) -> Array:
        """The frames' mean distribution, without what lies near the rate."""
        distance = np.log(self.rates / self.counts.rate[:, np.newaxis])
        return normalized((self.counts.probabilities * (1 - same_mode_weight(distance))).T).T

    def interval(self) -> tuple[Array, Array]:
        """Return the ends of the central 90%, widened if need be to hold the rate."""
        rate = self.counts.rate[:, np.newaxis]
        # Closely spaced near the rate, where most of the probability lies.
        at = (rate + 0.05 * np.sinh(np.linspace(-8.5, 8.5, 120))).clip(0)
        ends = [np.interp([0.05, 0.95], p, x) for p, x in zip(self.cdf(at), at, strict=True)]
        low, high = np.reshape(ends, (-1, 2)).T
        return np.minimum(low, rate[:, 0]), np.maximum(high, rate[:, 0])

    def within_tolerance(self) -> Array:
        return np.diff(self.cdf(self.counts.rate[:, np.newaxis] + [-TOLERANCE, TOLERANCE]))[:, 0]

    def confidence(self) -> Array:
        """Return the probability of being right.

        It is held under a half outside `RANGE`. So it is in a window with a long pause, whose rate
        depends on whether the count runs from end to end or from breath to breath.
        """
        rate, (low, high) = self.counts.rate, RANGE
        edges = [PAUSE_RATE_FRACTION * low, 0.97 * low, high, 1.03 * high]
        for_range = np.interp(rate, edges, [MAX_CAPPED_CONFIDENCE, 1, 1, MAX_CAPPED_CONFIDENCE])
        paused = self.counts.probabilities[:, self.rates < PAUSE_RATE_FRACTION * low].sum(axis=1)
        for_pause = np.interp(paused, PAUSE_FRACTIONS, [1, MAX_CAPPED_CONFIDENCE])
        corrected = np.interp(self.within_tolerance(), UNCORRECTED, self.curve)
        return corrected * np.minimum(for_range, for_pause)

    def distribution(self) -> Array:
        inner = np.exp(log_edges(self.rates)[1:-1])
        below = self.cdf(np.tile(inner, (len(self.counts.rate), 1)))
        return np.diff(below, prepend=0, append=1).clip(0)


def calibrate(counts: Counts, y: Array, weights: Array, prior: Array, stiffness: float) -> Array:
    """Fit the mixture by maximum likelihood, with a ridge penalty towards `prior`."""
    known = np.isfinite(counts.rate + y)
    counts, y, weights = counts.take(known), y[known], weights[known]
    edges = np.exp(log_edges(RATES))
    k = (np.searchsorted(edges, y) - 1).clip(0, len(RATES) - 1)
    far = (counts.probabilities[np.arange(len(y)), k] + 1e-3) / np.diff(edges)[k]
    error = np.hypot(y - counts.rate, REFERENCE_RESOLUTION)[:, np.newaxis]

    def cost(flat: Array) -> tuple[float, Array]:
        """Return the negative log-likelihood with its penalty, and the gradient of that."""
        calibration = flat.reshape(prior.shape)
        scales, shares = _mixture(calibration, counts.features)
        z = error / scales
        parts = shares * np.column_stack([special.expit(z) * special.expit(-z) / scales, far])
        total = parts.sum(axis=1, keepdims=True) + TINY
        responsibility = parts / total
        slopes = np.hstack(
            [responsibility[:, :2] * (z * np.tanh(z / 2) - 1), (responsibility - shares)[:, 1:]]
        )
        moved = calibration - prior
        value = stiffness * (moved**2).sum() / 2 - weights @ np.log(total[:, 0])
        return value, (stiffness * moved - (counts.features.T * weights) @ slopes).ravel()

    return optimize.minimize(cost, prior.ravel(), jac=True, method="L-BFGS-B").x.reshape(
        prior.shape
    )


def confidence_curve(counts: Counts, y: Array, weights: Array, calibration: Array) -> Array:
    """Lower the mixture's probability of being right wherever the errors show it to run high.

    That happens where the context reinforces a guess.
    """
    known = np.isfinite(counts.rate + y)
    stated = Errors(counts.take(known), RATES, calibration).within_tolerance()
    is_right = np.abs(counts.rate - y)[known] <= TOLERANCE
    nearby = weights[known] * np.exp(-0.5 * ((UNCORRECTED[:, np.newaxis] - stated) / 0.05) ** 2)
    excess = nearby @ (stated - is_right) / (nearby.sum(axis=1) + 1)
    return np.maximum.accumulate((UNCORRECTED - excess.clip(0)).clip(0))
