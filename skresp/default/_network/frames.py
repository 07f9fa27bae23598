"""Summary statistics of each frame's distribution over rates."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from skresp._signal.arrays import TINY, Array
from skresp.default._network.grid import per_rate

#: A rate lies between two modes if its probability is below this fraction of a mode's.
VALLEY = 0.6
#: Log ratio up to which two rates belong to one mode. It is well below that of a harmonic.
_MODE_WIDTH = 0.35


def normalized(power: Array) -> Array:
    """Scale each frame of a map to a sum of 1. One that is empty, or has a NaN, becomes zeros."""
    power = np.abs(power, dtype=float, order="C")
    total = power.sum(axis=0)
    is_empty = ~(total > 0)
    power[:, is_empty], total[is_empty] = 0, 1
    power *= 1 / total
    return power


def probability_in_range(power: Array) -> Array:
    """Return each frame's sum if a `rate_range` has emptied an end of the map, and else 1."""
    is_whole = (np.abs(power[[0, -1]]) > 0).any(axis=-1, keepdims=True).all(axis=0)
    if is_whole.all():
        return np.ones(power.shape[1:])
    total = np.nan_to_num(np.abs(power)).sum(axis=0)
    return np.where(is_whole | (total.max(axis=-1, keepdims=True) > 1 + 1e-6), 1, total)


def same_mode_weight(distance: Array) -> Array:
    """Return a soft indicator that a log ratio of rates is within `_MODE_WIDTH`."""
    out = np.square(distance * (1 / _MODE_WIDTH), dtype=np.float32)  # in which exp is far quicker
    out *= -out
    return np.exp(np.maximum(out, -60, out=out), out=out)


def blurred(probabilities: Array, rates: Array, deviation: float) -> Array:
    """Convolve each frame with an unnormalized Gaussian in log rate."""
    logs = np.log(rates)
    gaussian = np.exp(-0.5 * ((logs - logs[:, np.newaxis]) / deviation) ** 2)
    return np.tensordot(gaussian, probabilities, 1)


def strongest_mode(probabilities: Array, rates: Array) -> tuple[Array, Array]:
    """Return the rate of each column's strongest mode, and the probability in that mode."""
    logs = np.log(rates)
    bands = same_mode_weight(logs - logs[:, np.newaxis])
    around = bands @ probabilities
    near = bands[:, around.argmax(axis=0)] * probabilities
    return np.exp(logs @ near / (near.sum(axis=0) + TINY)), around.max(axis=0)


def log_edges(rates: Array) -> Array:
    """Return the bin edges in log rate."""
    logs = np.log(rates)
    middle = (logs[1:] + logs[:-1]) / 2
    return np.concatenate([[2 * logs[0] - middle[0]], middle, [2 * logs[-1] - middle[-1]]])


@cache
def _running_sum(n: int) -> Array:
    """Return the matrix that sums cumulatively, which NumPy does slowly along a first axis."""
    return np.tri(n)


@dataclass(frozen=True)
class Frames:
    """`probabilities` is a map of one row or of a batch, with zeros where there is no signal."""

    probabilities: Array
    rates: Array

    @cached_property
    def present(self) -> Array:
        return self.probabilities.sum(axis=0) > 0

    @cached_property
    def median(self) -> Array:
        probabilities = self.probabilities.reshape(len(self.rates), -1)
        below = _running_sum(len(self.rates)) @ probabilities
        frames, edges = np.arange(below.shape[1]), log_edges(self.rates)
        k = np.count_nonzero(below < 0.5, axis=0) % len(self.rates)  # 0 for an empty frame
        past = (below[k, frames] - 0.5).clip(0) / (probabilities[k, frames] + TINY)
        return np.exp(edges[k + 1] - past * (edges[k + 1] - edges[k])).reshape(self.present.shape)

    def _distance(self, rates: Array) -> Array:
        return per_rate(np.log(self.rates), rates) - np.log(rates)

    @cached_property
    def _mode(self) -> tuple[Array, Array]:
        centre = self.median.copy()
        near = self.probabilities * same_mode_weight(self._distance(centre))
        at_median = near.sum(axis=0)
        if (split := self.present & (at_median < 0.5)).any():
            probabilities = self.probabilities[:, split]
            mode, at_mode = strongest_mode(probabilities, self.rates)
            centre[split] = np.where(at_median[split] < VALLEY * at_mode, mode, centre[split])
            near[:, split] = probabilities * same_mode_weight(self._distance(centre[split]))
        return centre, near

    @property
    def centre(self) -> Array:
        """The median, or the stronger of two modes if the median lies in the valley between."""
        return self._mode[0]

    @cached_property
    def distance(self) -> Array:
        """The logarithm of each rate over its frame's centre."""
        return self._distance(self.centre)

    @property
    def near(self) -> Array:
        """The probabilities within the mode at the centre."""
        return self._mode[1]

    @cached_property
    def rate(self) -> Array:
        """The mean of the mode at the centre, which is robust to other modes and to the grid."""
        total = np.tensordot(self.rates, self.near, 1)
        return (total + 1e-9 * self.centre) / (self.near.sum(axis=0) + 1e-9)

    @cached_property
    def ambiguity(self) -> Array:
        """The probability outside the mode at the centre."""
        return (1 - self.near.sum(axis=0)).clip(0, 1)

    @cached_property
    def spread(self) -> Array:
        """The standard deviation of the log rate within the mode at the centre."""
        return np.sqrt((self.near * self.distance**2).sum(axis=0) / (1 - self.ambiguity + 1e-9))

    @cached_property
    def deviation(self) -> Array:
        """The mean absolute deviation from `rate`, in breaths/min."""
        distance = np.abs(per_rate(self.rates, self.rate) - self.rate)
        return (self.probabilities * distance).sum(axis=0)

    @cached_property
    def sharpness(self) -> Array:
        """The sum of the squared probabilities."""
        return np.square(self.probabilities).sum(axis=0)

    @cached_property
    def unseen(self) -> Array:
        """The uniform component: the probability that no breathing is visible."""
        k = len(self.rates) // 4
        return len(self.rates) * np.partition(self.probabilities, k, axis=0)[k]
