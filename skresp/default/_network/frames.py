"""What a distribution over rates says of its frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skresp._numerics.arrays import TINY, Array

#: A rate lies between two modes if it has under this share of the probability that a mode has.
VALLEY = 0.6
#: The logarithm of the ratio up to which two rates are one mode: well short of an overtone.
_SAME_MODE = 0.35


def normalized(power: Array) -> Array:
    """Scale each frame of a map to a sum of 1. One that is empty, or has a NaN, becomes zeros."""
    power = np.abs(power)
    total = power.sum(axis=0)
    return np.where(total > 0, power / np.where(total > 0, total, 1), 0)


def probability_in_range(power: Array) -> Array:
    """Return each frame's sum if a `rate_range` has emptied an end of the map, and else 1."""
    power = np.nan_to_num(np.abs(power))
    total = power.sum(axis=0)
    is_cut = not (power[0].any() and power[-1].any()) and total.max() <= 1 + 1e-6
    return total if is_cut else np.ones(len(total))


def in_same_mode(distance: Array) -> Array:
    """Return 1 for a logarithm of a ratio of rates up to about a third, and 0 well past that."""
    return np.exp(-np.square(np.square(distance / _SAME_MODE)).clip(0, 60))


def blurred(probabilities: Array, rates: Array, deviation: float) -> Array:
    """Spread each frame over nearby rates, by a Gaussian in their logarithm. It is not scaled."""
    logs = np.log(rates)
    return np.exp(-0.5 * ((logs - logs[:, np.newaxis]) / deviation) ** 2) @ probabilities


def strongest_mode(probabilities: Array, rates: Array) -> tuple[Array, Array]:
    """Return the rate of each column's strongest mode, and the probability in that mode."""
    logs = np.log(rates)
    bands = in_same_mode(logs - logs[:, np.newaxis])
    around = bands @ probabilities
    near = bands[:, around.argmax(axis=0)] * probabilities
    return np.exp(logs @ near / (near.sum(axis=0) + TINY)), around.max(axis=0)


def log_edges(rates: Array) -> Array:
    """Return the logarithms of the rates at which the bins meet and end."""
    logs = np.log(rates)
    middle = (logs[1:] + logs[:-1]) / 2
    return np.concatenate([[2 * logs[0] - middle[0]], middle, [2 * logs[-1] - middle[-1]]])


@dataclass(frozen=True)
class Frames:
    """`probabilities` has the shape (rate, frame), and zeros for a frame without a signal."""

    probabilities: Array
    rates: Array

    @cached_property
    def present(self) -> Array:
        return self.probabilities.sum(axis=0) > 0

    @cached_property
    def median(self) -> Array:
        below, frames = self.probabilities.cumsum(axis=0), np.arange(self.probabilities.shape[1])
        k, edges = (below >= 0.5).argmax(axis=0), log_edges(self.rates)
        past = (below[k, frames] - 0.5).clip(0) / (self.probabilities[k, frames] + TINY)
        return np.exp(edges[k + 1] - past * (edges[k + 1] - edges[k]))

    @cached_property
    def centre(self) -> Array:
        """The median, or the stronger of two modes if the median lies in the valley between."""
        logs = np.log(self.rates)[:, np.newaxis]
        at_median = (self.probabilities * in_same_mode(logs - np.log(self.median))).sum(axis=0)
        centre, split = self.median.copy(), np.flatnonzero(self.present & (at_median < 0.5))
        mode, at_mode = strongest_mode(self.probabilities[:, split], self.rates)
        centre[split] = np.where(at_median[split] < VALLEY * at_mode, mode, centre[split])
        return centre

    @cached_property
    def distance(self) -> Array:
        """The logarithm of each rate over its frame's centre."""
        return np.log(self.rates)[:, np.newaxis] - np.log(self.centre)

    @cached_property
    def near(self) -> Array:
        """The probabilities within about a third of the centre."""
        return self.probabilities * in_same_mode(self.distance)

    @cached_property
    def rate(self) -> Array:
        """The mean near the centre: no far alternative pulls it, and the grid does not show."""
        return (self.rates @ self.near + 1e-9 * self.centre) / (self.near.sum(axis=0) + 1e-9)

    @cached_property
    def ambiguity(self) -> Array:
        """The probability outside the mode at the centre: that of a quite different rate."""
        return (1 - self.near.sum(axis=0)).clip(0, 1)

    @cached_property
    def spread(self) -> Array:
        """The relative deviation of the probabilities near the centre."""
        return np.sqrt((self.near * self.distance**2).sum(axis=0) / (1 - self.ambiguity + 1e-9))
