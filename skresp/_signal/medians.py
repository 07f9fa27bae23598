"""Medians and quantiles of short arrays, for which NumPy's own cost too much a call."""

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.runs import medians_around, quantiles


def median(values: Array) -> float:
    """Do what NumPy does, in a tenth of the time for the few beats of a window."""
    return float(quantiles(values, np.array([0, len(values)]), 0.5)[0])


def row_quantiles(rows: Array, level: float) -> Array:
    """Return the quantiles along the last axis."""
    bounds = np.arange(0, rows.size + 1, rows.shape[-1])
    return quantiles(rows.ravel(), bounds, level).reshape(rows.shape[:-1])


def row_medians(rows: Array) -> Array:
    return row_quantiles(rows, 0.5)


def running_median(values: Array, reach: int) -> Array:
    """Return the median of each value's 2 reach + 1 neighbours, slid inwards at the ends."""
    return medians_around(values, np.array([0, len(values)]), reach)
