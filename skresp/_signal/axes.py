"""Principal axes."""

import numpy as np

from skresp._signal.arrays import TINY, Array
from skresp._signal.jit import vector_kernel


def principal_axes(rows: Array) -> Array:
    """Return the principal axes of series in rows, one a row, with the largest variance last.

    The series are not centred. ``principal_axes(rows) @ x`` rotates `x` onto those axes.
    """
    return np.linalg.eigh(rows @ rows.mT)[1].mT


@vector_kernel
def _power_iterate(matrices: Array, spare: Array) -> None:
    """Turn symmetric matrices of trace 1 into the projection on their leading eigenvector."""
    n = matrices.shape[1]
    for r in range(len(matrices)):
        old, new, trace = matrices[r], spare, 1.0
        for iteration in range(50):
            scale, trace = 1 / (trace * trace + TINY), 0.0
            for i in range(n):
                for j in range(i + 1):
                    total = 0.0
                    for k in range(n):
                        total += old[i, k] * old[j, k]
                    new[i, j] = new[j, i] = total * scale
                trace += new[i, i]
            old, new = new, old
            if iteration % 2 and not 0 < trace < 1 - 1e-7:  # converged
                break


def leading_axes(scatter: Array) -> Array:
    """Return the two leading eigenvectors of each matrix, with their largest entries positive.

    Repeated squaring of a matrix leaves only its leading eigenvector. For two axes of a small
    one that is quicker than LAPACK. An axis past the rank is zero.
    """
    axes, each = np.empty((len(scatter), 2, scatter.shape[1])), np.arange(len(scatter))
    min_trace = 1e-12 * scatter.trace(0, 1, 2)
    for axis in axes.transpose(1, 0, 2):
        trace = scatter.trace(0, 1, 2)
        projector = scatter * ((trace > min_trace) / (trace + TINY))[:, np.newaxis, np.newaxis]
        _power_iterate(projector, np.empty(scatter.shape[1:]))
        column = projector[each, projector.diagonal(0, 1, 2).argmax(axis=1)]
        axis[:] = column / np.sqrt(np.vecdot(column, column) + TINY)[:, np.newaxis]
        scatter = scatter - scatter @ axis[..., np.newaxis] * axis[:, np.newaxis]
    return axes
