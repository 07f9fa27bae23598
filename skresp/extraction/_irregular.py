"""Removing the effect of an irregular rhythm from the surrogates.

In atrial fibrillation or with frequent early beats, each beat's size follows the interval before
it. That swamps the breath in every surrogate at once, and looks like a rate that they all agree on.
"""

import numpy as np
from scipy import ndimage

from skresp._base.batch import Batch
from skresp._signal.arrays import TINY, Array

#: The window, in s, over which the rhythm is classified.
_WINDOW = 64.0
#: The relative change between successive intervals, and their lag-1 autocorrelation, that make a
#: rhythm irregular. Deep sinus arrhythmia is as large, but autocorrelated.
_MIN_CHANGE, _MAX_AUTOCORRELATION = 0.06, 0.3


def _local_mean(x: Array, size: int) -> Array:
    total, count = (ndimage.uniform_filter1d(v, size, mode="constant") for v in (x, x * 0 + 1))
    return total / count


def _is_irregular(interval: Array, fs: float) -> Array:
    size, period = round(_WINDOW * fs), np.median(interval)
    detrended, beat = interval - _local_mean(interval, size), max(round(period * fs), 1)
    later = detrended.take(np.arange(len(detrended)) + beat, mode="clip")
    jumps = _local_mean(1.0 * (np.abs(later - detrended) > _MIN_CHANGE * period), size) > 0.5
    return jumps & (
        _local_mean(detrended * later, size)
        < _MAX_AUTOCORRELATION * _local_mean(detrended**2, size)
    )


def _regressed_out(channels: Array, interval: Array, fs: float) -> Array:
    """Regress out the intervals, fitting on first differences so that slow waves add no bias."""
    size, change = round(_WINDOW * fs), np.gradient(interval)
    slope = _local_mean(np.gradient(channels, axis=-1) * change, size)
    slope /= _local_mean(change**2, size) + TINY
    return channels - slope * (interval - _local_mean(interval, size))


def remove_irregular_rhythm(batch: Batch) -> Array:
    """Return the values, with each sensor's intervals regressed out where they are irregular."""
    values = batch.values.copy()
    names = np.array([] if batch.axis is None else batch.axis, dtype=str)
    for i in np.flatnonzero(np.char.endswith(names, "_interval")):
        own = np.char.startswith(names, names[i].removesuffix("interval"))
        for row in (row for row in values if row[i].min() > 0):
            if (is_irregular := _is_irregular(row[i], batch.fs)).any():
                weight = ndimage.uniform_filter1d(1.0 * is_irregular, max(round(4 * batch.fs), 1))
                row[own] += weight * (_regressed_out(row[own], row[i], batch.fs) - row[own])
    return values
