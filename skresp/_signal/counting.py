"""Counting the cycles of a breathing waveform (Schäfer and Kratky 2008)."""

import heapq

import numpy as np
from scipy import signal as sps

from skresp._signal.arrays import Array
from skresp._signal.filters import butterworth
from skresp._signal.resampling import resample
from skresp._signal.spectrum import carried_band


def breathing_band(
    values: Array, fs: float, rate_range: tuple[float, float]
) -> tuple[Array, float]:
    """Keep the band of `rate_range`, at a sampling rate that suits it."""
    low, high = carried_band(rate_range, fs)
    to = float(np.ceil(8 * high))
    return butterworth(resample(values, fs, to), to, low, high), to


def extrema(x: Array) -> tuple[Array, Array]:
    """Return the indices of the extrema in order, and which of them are maxima."""
    maxima, minima = sps.find_peaks(x)[0], sps.find_peaks(-x)[0]
    index = np.concatenate([maxima, minima])
    order = index.argsort()
    return index[order], order < len(maxima)


def advanced_count(x: Array, threshold: float) -> Array:
    """Return the maxima whose swings reach `threshold` times the third quartile of all swings."""
    swings = np.abs(np.diff(x[extrema(x)[0]]))
    return maxima_over(x, threshold * np.percentile(swings, 75) if len(swings) else 0.0)


def maxima_over(x: Array, min_swing: float) -> Array:
    """Return the maxima left after the swings under `min_swing` are removed, smallest first."""
    index, is_maximum = extrema(x)
    n = len(index)
    if n < 3:
        return index[is_maximum]
    level = x[index]
    swings = np.abs(np.diff(level))
    heap = [(swings[i], i, i + 1) for i in np.flatnonzero(swings < min_swing)]
    heapq.heapify(heap)
    before, after, alive = np.arange(-1, n - 1), np.arange(1, n + 1), np.ones(n, dtype=bool)
    while heap:
        _, i, j = heapq.heappop(heap)
        if not (alive[i] and alive[j]):
            continue
        alive[i] = alive[j] = False
        left, right = before[i], after[j]
        if left >= 0:
            after[left] = right
        if right < n:
            before[right] = left
        if left >= 0 and right < n and abs(level[left] - level[right]) < min_swing:
            heapq.heappush(heap, (abs(level[left] - level[right]), left, right))
    return index[alive & is_maximum]
