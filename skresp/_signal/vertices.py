"""Parabolic interpolation of peaks."""

from typing import Any

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.jit import formula, kernel


@formula
def vertex(a: Any, b: Any, c: Any) -> Any:
    """Return the offset, from `b`, of the vertex of the parabola through three samples."""
    curvature = a - 2 * b + c
    return 0.5 * (a - c) * (curvature != 0) / (curvature + (curvature == 0))


@formula
def _extremum(x: Array, k: int) -> tuple[float, float]:
    a, b, c = x[k - (k > 0)], x[k], x[k + (k < len(x) - 1)]
    shift = min(max(vertex(a, b, c), -0.5), 0.5)
    return k + shift, b + 0.5 * shift * (c - a + shift * (a - 2 * b + c))


@kernel
def vertices(x: Array, index: Array) -> Array:
    """Return the position and value of the parabola's vertex through each extremum of `x`."""
    out = np.empty((2, len(index)))
    for i in range(len(index)):
        out[0, i], out[1, i] = _extremum(x, index[i])
    return out


@kernel
def vertices_in_rows(rows: Array, row: Array, index: Array) -> Array:
    """Return `vertices` for extrema that each lie in their own `row`."""
    out = np.empty((2, len(index)))
    for i in range(len(index)):
        out[0, i], out[1, i] = _extremum(rows[row[i]], index[i])
    return out
