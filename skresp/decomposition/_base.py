"""Helpers for all decompositions and mode selectors."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
from sklearn.utils.validation import check_memory

from skresp._base.batch import Batch
from skresp._base.estimators import map_rows
from skresp._signal.arrays import Array


def decompose(
    batch: Batch,
    sift: Callable[..., Array],
    settings: dict[str, Any],
    memory: Any,
    n_jobs: int | None = None,
) -> Batch:
    """Sift each row into at most `n_imfs` IMFs, and add the residue that completes their sum."""
    cached = check_memory(str(memory) if isinstance(memory, PathLike) else memory).cache(sift)
    n_imfs = settings["n_imfs"]

    def modes_of(x: Array) -> Array:
        imfs, modes = cached(x, **settings), np.zeros((n_imfs + 1, len(x)))
        modes[: len(imfs)], modes[-1] = imfs, x - imfs.sum(axis=0)
        return modes

    values = map_rows(modes_of, batch.values, (n_imfs + 1, batch.n_times), n_jobs)
    names = [f"imf{i + 1}" for i in range(n_imfs)] + ["residue"]
    return batch.derive(values, "modes", axis=np.array(names))


def in_range(
    frequency: Array, residue: Array, rate_range: tuple[float, float], fallback: str | None
) -> Array:
    """Return the indices of the IMFs whose frequency, in Hz, lies in `rate_range`.

    Where there is none, the fallback is the one mode nearest to it. That may be the residue, which
    is where a decomposition that stops early leaves a clean oscillation.
    """
    rate = np.maximum(60 * frequency, 1e-9)
    outside = np.maximum(rate_range[0] / rate, rate / rate_range[1])
    inside = np.flatnonzero((outside <= 1) & ~residue)
    return inside if len(inside) or fallback is None else outside.argmin(keepdims=True)
