"""Sample weights."""

from typing import Any

import numpy as np

from skresp._signal.arrays import Array


def check_sample_weight(sample_weight: Any, n_rows: int) -> Array:
    """Return a weight for each row, which is 1 if none were given."""
    weight = np.array(1 if sample_weight is None else sample_weight, dtype=float)
    weight = np.full(n_rows, weight) if weight.ndim == 0 else weight
    if weight.shape != (n_rows,):
        raise ValueError(f"sample_weight must have shape ({n_rows},), but has {weight.shape}.")
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise ValueError(
            f"sample_weight must be finite and not negative; got {weight.min():g} to "
            f"{weight.max():g}."
        )
    if not weight.any():
        raise ValueError("sample_weight must not be all zero.")
    return weight


def merge_repeats(table: Array, y: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Put weighted or repeated rows in one form, so that a weight of 2 is a row given twice."""
    rows = np.column_stack([np.where(np.isnan(table), np.inf, table), y])
    _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    if len(first) == len(y) and (weight == 1).all():
        return table, y, weight
    return table[first], y[first], np.bincount(which.ravel(), weight)
