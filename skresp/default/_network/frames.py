"""What a distribution over rates says of its frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skresp._core.batch import Array


def normalized(power: Array) -> Array:
    """Scale each frame of a map to a sum of 1. One that is empty, or has a NaN, becomes zeros."""
    power = np.abs(power)
    total = power.sum(axis=0)
    return np.where(total > 0, power / np.where(total > 0, total, 1), 0)


def log_edges(rates: Array) -> Array:
    """Return the logarithms of the rates at which the bins meet and end."""
    logs = np.log(rates)
    middle = (logs[1:] + logs[:-1]) / 2
    return np.concatenate([[2 * logs[0] - middle[0]], middle, [2 * logs[-1] - middle[-1]]])


@dataclass(frozen=True)
class Frames:
    """`chances` has the shape (rate, frame), and zeros for a frame without a signal."""

    chances: Array
    rates: Array

    @cached_property
    def present(self) -> Array:
        return self.chances.sum(axis=0) > 0

    @cached_property
    def median(self) -> Array:
        below, frames = self.chances.cumsum(axis=0), np.arange(self.chances.shape[1])
        k, edges = (below >= 0.5).argmax(axis=0), log_edges(self.rates)
        past = (below[k, frames] - 0.5).clip(0) / (self.chances[k, frames] + 1e-300)
        return np.exp(edges[k + 1] - past * (edges[k + 1] - edges[k]))

    @cached_property
    def distance(self) -> Array:
        """The logarithm of each rate over its frame's median."""
        return np.log(self.rates)[:, np.newaxis] - np.log(self.median)

    @cached_property
    def near(self) -> Array:
        """The chances within about a third of the median."""
        return self.chances * np.exp(-np.square(np.square(self.distance / 0.35)).clip(0, 60))

    @cached_property
    def rate(self) -> Array:
        """The mean near the median: no far alternative pulls it, and the grid does not show."""
        return (self.rates @ self.near + 1e-9 * self.median) / (self.near.sum(axis=0) + 1e-9)

    @cached_property
    def doubt(self) -> Array:
        """The chance of a quite different rate."""
        return (1 - self.near.sum(axis=0)).clip(0, 1)

    @cached_property
    def width(self) -> Array:
        """The relative deviation of the chances near the median."""
        return np.sqrt((self.near * self.distance**2).sum(axis=0) / (1 - self.doubt + 1e-9))
