"""Principal axes."""

import numpy as np

from skresp._signal.arrays import TINY, Array
from skresp._signal.jit import vector_kernel


def principal_axes(rows: Array) -> Array:
    """Return the principal axes of series in rows, one a row, with the largest variance last.

    The series are taken about zero. `principal_axes(like) @ x` turns `x` onto the axes of `like`.
    """
    return np.linalg.eigh(rows @ rows.mT)[1].mT


@vector_kernel
def _square_until_pure(matrices: Array, spare: Array) -> None:
    """Turn symmetric matrices of trace 1 into the projection on their leading eigenvector."""
    n = matrices.shape[1]
    for r in range(len(matrices)):
        old, new, trace = matrices[r], spare, 1.0
        for turn in range(50):
            scale, trace = 1 / (trace * trace + TINY), 0.0
            for i in range(n):
                for j in range(i + 1):
                    total = 0.0
                    for k in range(n):
                        total += old[i, k] * old[j, k]
                    new[i, j] = new[j, i] = total * scale
                trace += new[i, i]
            old, new = new, old
            if turn % 2 and not 0 < trace < 1 - 1e-7:  # the rest is now under the square of that
                break


def leading_axes(scatter: Array) -> Array:
    """Return the two leading eigenvectors of each matrix, with their largest entries positive.

    Squaring a matrix again and again leaves only its leading direction. For two axes of a small
    one that is quicker than LAPACK. An axis past the rank is zero.
    """
    axes, each = np.empty((len(scatter), 2, scatter.shape[1])), np.arange(len(scatter))
    least = 1e-12 * scatter.trace(0, 1, 2)
    for axis in axes.transpose(1, 0, 2):
        trace = scatter.trace(0, 1, 2)
        pure = scatter * ((trace > least) / (trace + TINY))[:, np.newaxis, np.newaxis]
        _square_until_pure(pure, np.empty(scatter.shape[1:]))
        column = pure[each, pure.diagonal(0, 1, 2).argmax(axis=1)]
        axis[:] = column / np.sqrt(np.vecdot(column, column) + TINY)[:, np.newaxis]
        scatter = scatter - scatter @ axis[..., np.newaxis] * axis[:, np.newaxis]
    return axes
