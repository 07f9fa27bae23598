"""Medians and quantiles of short arrays, where NumPy's overhead per call dominates."""

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.runs import medians_around, quantiles


def median(values: Array) -> float:
    """Return the median, 10 times faster than NumPy for the few beats of a window."""
    return float(quantiles(values, np.array([0, len(values)]), 0.5)[0])


def row_quantiles(rows: Array, level: float) -> Array:
    """Return the quantiles along the last axis."""
    bounds = np.arange(0, rows.size + 1, rows.shape[-1])
    return quantiles(rows.ravel(), bounds, level).reshape(rows.shape[:-1])


def row_medians(rows: Array) -> Array:
    return row_quantiles(rows, 0.5)


def running_median(values: Array, reach: int) -> Array:
    """Return the running median over ``2 * reach + 1`` values, shifted inwards at the ends."""
    return medians_around(values, np.array([0, len(values)]), reach)
