"""Ragged arrays: the per-beat values of many rows, concatenated.

A window has few beats, so NumPy's overhead per call would dominate if rows were processed singly.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.jit import kernel, vector_kernel


@kernel
def quantiles(values: Array, bounds: Array, level: float) -> Array:
    """Return each run's quantile, interpolating as NumPy does.

    Quickselect with a branchless Lomuto partition.
    """
    x, out, draw = np.empty(len(values)), np.empty(len(bounds) - 1), 1
    for i in range(len(x)):
        x[i] = values[i]
    for r in range(len(out)):
        low, end, out[r] = bounds[r], bounds[r + 1], np.nan
        if end == low:
            continue
        position = level * (end - 1 - low)
        k, pivot, with_equals = low + int(position), x[low], False
        while end - low > 1:
            draw = (draw * 25173 + 13849) & 65535  # a fixed pivot is slow on sorted values
            pivot, split = pivot if with_equals else x[low + (draw * (end - low) >> 16)], low
            for i in range(low, end):
                value = x[np.uint64(i)]
                x[np.uint64(i)], x[np.uint64(split)] = x[np.uint64(split)], value
                split += not value > pivot if with_equals else value < pivot
            if with_equals and k < split:
                break
            with_equals = split == low  # the pivot is the minimum, and may be repeated
            low, end = (low, split) if k < split else (split, end)
        above = x[min(k + 1, bounds[r + 1] - 1)]
        for i in range(k + 2, bounds[r + 1]):
            above = min(above, x[np.uint64(i)])
        out[r] = x[k] + (position - int(position)) * (above - x[k])
    return out


@vector_kernel
def medians_around(values: Array, bounds: Array, reach: int) -> Array:
    """Return the running median over ``2 * reach + 1`` values, shifted inwards at a run's ends.

    NaN counts as infinity.
    """
    out, ordered = np.empty(len(values)), np.empty(2 * reach + 2)
    for r in range(len(bounds) - 1):
        first, end = bounds[r], bounds[r + 1]
        size, done = min(2 * reach + 1, end - first), first
        for k in range(size + 1):
            ordered[k] = np.inf
        for i in range(first, end):
            new = values[i] if values[i] < np.inf else np.inf
            old = values[i - size] if i - size >= first and values[i - size] < np.inf else np.inf
            before = -np.inf
            for k in range(size):  # take the oldest value out and put the new one in, in one pass
                here, after = ordered[k], ordered[k + 1]
                rest = here if here < old else after
                least = new if new > before else before
                ordered[k], before = least if least < rest else rest, rest
            while i - first >= size - 1 and done <= (i if i == end - 1 else i - reach):
                out[done], done = (ordered[size >> 1] + ordered[(size - 1) >> 1]) / 2, done + 1
    return out


class Runs:
    """The row index of a ragged array. Index per-row results by ``runs.row`` to broadcast them."""

    def __init__(self, counts: Array | Sequence[int]) -> None:
        self.counts = np.asarray(counts)
        self.bounds = np.zeros(len(counts) + 1, dtype=np.int64)
        self.counts.cumsum(out=self.bounds[1:])
        self.row = np.arange(len(counts)).repeat(self.counts)

    @cached_property
    def slices(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(self.bounds.tolist())]

    def count(self, mask: Array) -> Array:
        return np.bincount(self.row[mask], minlength=len(self.counts))

    def having(self, mask: Array) -> list[int]:
        """Return the rows in which any value is marked."""
        return self.count(mask).nonzero()[0].tolist()

    def where(self, mask: Array) -> "Runs":
        return Runs(self.count(mask))

    def repeated(self, n: int) -> "Runs":
        """Return the runs of `n` series of these values, one after the other."""
        return Runs(self.counts.tolist() * n)

    def quantile(self, values: Array, level: float) -> Array:
        return quantiles(values, self.bounds, level)

    def median(self, values: Array) -> Array:
        """Return each row's median, and NaN for a row without values."""
        return quantiles(values, self.bounds, 0.5)

    def running_median(self, values: Array, reach: int) -> Array:
        return medians_around(values, self.bounds, reach)

    def differences(self, values: Array) -> Array:
        """Return first differences within rows. A row's first repeats its second, or is NaN."""
        out = np.empty(len(values))
        np.subtract(values[1:], values[:-1], out=out[1:])
        firsts = self.bounds[:-1]
        out[firsts[self.counts == 1]] = np.nan
        firsts = firsts[self.counts > 1]
        out[firsts] = out[firsts + 1]
        return out
