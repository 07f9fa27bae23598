"""Which frames lie in each window, and how much each counts there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from skresp._signal.arrays import Array
from skresp.default._network.frames import Frames


def _between_breaths(cycles: Array) -> Array:
    """Return the probability that each frame lies between its window's first and last breath."""
    before = cycles.cumsum(axis=1) - cycles / 2
    after = cycles.sum(axis=1, keepdims=True) - before
    return before.clip(0, 1) * after.clip(0, 1)


@dataclass(frozen=True)
class FramesInWindows:
    """Arrays are (window, frame) or (window,). The rows of a batch follow each other."""

    frames: Frames
    #: Each window's start and end within its row, in frames of `step` seconds.
    windows: Array
    step: float
    #: The frames in a row, and the first frame of each window's row.
    n: int
    origin: Array
    index: Array
    #: How much of each frame lies in the window and has a signal, and its weight in the count.
    seen: Array
    weights: Array

    @classmethod
    def of(cls, frames: Frames, windows: Array, step: float) -> Self:
        """Place the same windows in each row of `frames`."""
        n = frames.probabilities.shape[-1]
        frames = Frames(frames.probabilities.reshape(len(frames.rates), -1), frames.rates)
        origins = np.arange(0, len(frames.present), n)
        origin, windows = origins.repeat(len(windows)), np.tile(windows, (len(origins), 1))
        start, end = windows.T[..., np.newaxis]
        index = np.floor(start).astype(int) + np.arange(int((end - start).max(initial=0)) + 2)
        inside = (np.minimum(index + 1, end) - np.maximum(index, start)).clip(0) * (index < n)
        index = index.clip(0, n - 1) + origin[:, np.newaxis]
        seen = inside * frames.present[index]
        # A count runs from the first breath to the last. A pause at an end still counts, though.
        cycles = inside * np.maximum(frames.rate[index], 10) * step / 60
        weights = seen * _between_breaths(cycles) + 1e-12
        weights /= weights.sum(axis=1, keepdims=True)
        return cls(frames, windows, step, n, origin, index, seen, weights)

    def mean(self, values: Array) -> Array:
        return (self.weights * values).sum(axis=1)

    @property
    def seconds(self) -> Array:
        return np.diff(self.windows)[:, 0] * self.step

    @cached_property
    def missing(self) -> Array:
        """The fraction of each window without a signal."""
        return 1 - self.seen.sum(axis=1) / np.diff(self.windows)[:, 0]

    @cached_property
    def rate(self) -> Array:
        return self.mean(self.frames.rate[self.index])

    @cached_property
    def probabilities(self) -> Array:
        """The mean of the frames' distributions, of shape (window, rate)."""
        return np.einsum("wt,rwt->wr", self.weights, self.frames.probabilities[:, self.index])
