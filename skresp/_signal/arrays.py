"""Small operations on arrays."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Added to a divisor that may be zero.
TINY = 1e-300


def n_samples(duration: float, fs: float) -> int:
    """Return how many samples cover `duration`; two at least, so that they state a rate."""
    return max(2, int(np.ceil(duration * fs - 1e-6)))


def aligned_empty(*shape: int) -> Array:
    """Return a float32 array that starts on a cache line, which speeds up SIMD instructions."""
    size = math.prod(shape)
    buffer = np.empty(size + 16, dtype=np.float32)
    first = -buffer.ctypes.data % 64 // 4
    return buffer[first : first + size].reshape(shape)


def stacked(rows: list[Array]) -> Array:
    """Stack rows of equal shape. A single row, which may be long, is not copied."""
    return np.ascontiguousarray(rows[0][np.newaxis] if len(rows) == 1 else rows)


def scatter(values: Array, rows: Array) -> Array:
    """Put `values` at the True entries of `rows`, and NaN at the others."""
    if rows.all():
        return values
    out = np.full((len(rows), *values.shape[1:]), np.nan, dtype=np.result_type(values, float))
    out[rows] = values
    return out


def true_runs(mask: Array) -> tuple[Array, Array]:
    """Return where each run of True begins, and where it ends (exclusive)."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def differences(values: Array) -> Array:
    """Return first differences of the same length, with the first one repeated."""
    out = np.empty(len(values))
    np.subtract(values[1:], values[:-1], out=out[1:])
    out[0] = out[1]
    return out


def bridge(values: Array, times: Array, good: Array) -> None:
    """Interpolate linearly, in place, over the values that are not `good`."""
    if 0 < np.count_nonzero(good) < len(good):
        values[:] = np.interp(times, times[good], values[good])
