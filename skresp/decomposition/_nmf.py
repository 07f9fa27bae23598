"""Non-negative matrix factorization with a sparseness constraint (Hoyer 2004)."""

import numpy as np

from skresp._signal.arrays import TINY, Array
from skresp._signal.jit import kernel, vector_kernel


@kernel
def project(x: Array, sparseness: float) -> Array:
    """Return the nearest non-negative vector with the length of `x` and the given sparseness.

    Sparseness is (sqrt(n) - L1 / L2) / (sqrt(n) - 1): 0 for equal entries, 1 for a single one.
    """
    n = len(x)
    l2 = np.sqrt((x * x).sum())
    l1 = l2 * (np.sqrt(n) - sparseness * (np.sqrt(n) - 1))
    s, free = x + (l1 - x.sum()) / n, np.ones(n)
    for _ in range(n):
        centre = free * (l1 / free.sum())
        direction = s - centre
        if (direction * direction).sum() <= 1e-24 * l2 * l2:  # all directions are equally near
            direction = -free / free.sum()
            direction[free.argmax()] += 1
        radius_squared = max(l2 * l2 - (centre * centre).sum(), 0.0)
        s = centre + np.sqrt(radius_squared / ((direction * direction).sum() + TINY)) * direction
        if s.min() >= 0:
            break
        free = free * (s > 0)
        s = free * (s - ((s * free).sum() - l1) / free.sum())
    return np.maximum(s, 0.0)


@vector_kernel
def _inner(a: Array, b: Array) -> Array:
    """Return a @ b.T, for the few long rows at which BLAS is slow."""
    out = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            total = 0.0
            for k in range(a.shape[1]):
                total += a[i, k] * b[j, k]
            out[i, j] = total
    return out


@vector_kernel
def _update_sources(v: Array, w: Array, h: Array) -> None:
    """Fit each row of `h` exactly, given `w` and the other row."""
    gram = _inner(w.T.copy(), w.T.copy())
    for r in range(2):
        row, other = h[r], h[1 - r]
        for k in range(len(row)):
            row[k] = -gram[0, 1] * other[k]
        for i in range(len(v)):
            for k in range(len(row)):
                row[k] += w[i, r] * v[i, k]
        for k in range(len(row)):
            row[k] = max(row[k], 0.0) / (gram[r, r] + TINY)


@kernel
def sparse_nmf(v: Array, sparseness: float, max_iter: int = 100) -> tuple[Array, Array]:
    """Factor `v` as w @ h of rank 2, where each column of `w` has the given sparseness.

    It starts from the two strongest rows, so the result is deterministic.
    """
    strongest = np.argsort(-(v * v).sum(axis=1))[:2]
    h, w = v[strongest], np.zeros((len(v), 2))
    w[strongest[0], 0] = w[strongest[1], 1] = 1.0
    for _ in range(max_iter):
        cross, gram = _inner(v, h), _inner(h, h)
        before = w.copy()
        for r in range(2):
            best = np.maximum(cross[:, r] - w[:, 1 - r] * gram[0, 1], 0.0)
            if best.max() > 0:
                w[:, r] = project(best / np.sqrt((best * best).sum()), sparseness)
        _update_sources(v, w, h)
        if np.abs(w - before).max() < 1e-5:
            break
    return w, h
