"""Validation of reference rates, and the penalty for unanswered windows."""

from typing import Any

import numpy as np
from sklearn.metrics import r2_score
from sklearn.utils import column_or_1d

from skresp._base.params import NON_NEGATIVE, one_of
from skresp._base.weights import check_sample_weight
from skresp._signal.arrays import Array
from skresp._warnings import warn

#: The errors that a scorer or a search can minimize, and their functions in `skresp.metrics`.
ERRORS = {
    "mae": "mean_absolute_error",
    "median": "median_absolute_error",
    "rmse": "root_mean_squared_error",
    "max": "max_error",
}
SCORER_RULES = {"error": one_of(*ERRORS), "penalty": [*NON_NEGATIVE, *one_of("worst")]}
#: A method's output for one window.
COLUMNS = ("rate", "low", "high", "confidence")

#: The physiological range of adults, in breaths/min.
RATE_RANGE = (4.0, 60.0)
#: A confidence is the probability of an error of at most this many breaths/min.
TOLERANCE = 2.0


def paired(y_true: Any, y_pred: Any, *others: Any) -> tuple[Any, ...]:
    """Return the arguments as 1-D arrays, without the rows that have no reference."""
    reference = column_or_1d(y_true, dtype=np.float64)
    columns = [column_or_1d(y_pred, dtype=np.float64)]
    columns += [None if other is None else np.asarray(other) for other in others]
    for column in columns:
        if column is not None and len(column) != len(reference):
            raise ValueError(f"Got {len(reference)} reference rates, but {len(column)} rows.")
    known = np.isfinite(reference)
    if not known.any():
        raise ValueError("There is no reference rate to compare with: y is empty or all NaN.")
    check_per_minute(reference[known])
    return reference[known], *(None if c is None else c[known] for c in columns)


def weighted(y_true: Any, y_pred: Any, sample_weight: Any) -> tuple[Array, Array, Array]:
    """Return the rows that have a reference, with their weights."""
    y_true, y_pred, weight = paired(y_true, y_pred, sample_weight)
    return y_true, y_pred, check_sample_weight(weight, len(y_true))


def check_per_minute(y: Array) -> None:
    """Refuse reference rates that can only be in Hz."""
    if len(y) and y.min() > 0.03 and np.median(y) < 1 and y.max() < 1.5:
        raise ValueError(
            f"The reference rates lie between {y.min():.2g} and {y.max():.2g}, so they look "
            "like Hz. skresp's rates are in breaths/min: pass 60 * y."
        )


def warn_if_target_scaled(y: Array, caller: str) -> None:
    """Warn of a target that was scaled or transformed, since `caller` gives breaths/min anyway."""
    y = y[np.isfinite(y) & (y != 0)]
    if len(y) and np.median(y) < 3.5:
        warn(
            f"{caller} predicts in breaths/min, but the median of y is {np.median(y):.2g}. Do not "
            "scale or transform the target, as TransformedTargetRegressor does."
        )


def warn_of_clipping(y: Array, rate_range: tuple[float, float], caller: str) -> None:
    """Warn of reference rates that a model cannot learn. 0, which is no breathing, is not one."""
    (low, high), y = rate_range, y[np.isfinite(y) & (y != 0)]
    if (outside := (y < low) | (y > high)).any():
        warn(
            f"{caller} can only learn rates in the range {low:g} to {high:g} breaths/min, but y "
            f"ranges from {y.min():.3g} to {y.max():.3g}. Rates outside it ({outside.sum()} of "
            f"{len(y)}) are clipped, or skipped if negative. Do not scale or transform the "
            "target, as TransformedTargetRegressor does."
        )


def penalized_errors(y_true: Array, y_pred: Array, penalty: float | str) -> Array:
    """Return estimate minus reference, with `penalty` for each unanswered window.

    "worst" is the error of the worst answer in `RATE_RANGE`, so that NaN never beats a guess.
    """
    if penalty == "worst":
        cost: Any = np.maximum(y_true - RATE_RANGE[0], RATE_RANGE[1] - y_true)
    elif isinstance(penalty, str) or not 0 <= penalty < np.inf:
        raise ValueError(f"penalty must be 'worst' or an error in breaths/min; got {penalty!r}.")
    else:
        cost = penalty
    return np.where(np.isfinite(y_pred), y_pred - y_true, cost)


def filled(y_pred: Array, guesses: Any) -> Array:
    """Impute unanswered windows, usually with the constant baseline."""
    return np.where(np.isfinite(y_pred), y_pred, guesses)


def penalized_r2(y_true: Any, y_pred: Any, sample_weight: Any = None) -> float:
    y_true, y_pred, weight = paired(y_true, y_pred, sample_weight)
    errors = penalized_errors(y_true, y_pred, "worst")
    if np.ptp(y_true) == 0:  # R² is undefined; rank by the error so that searches still work
        return -float(np.average(errors**2, weights=weight))
    return float(r2_score(y_true, y_true + errors, sample_weight=weight))
