"""Errors of estimated rates.

All take the reference and the estimate in breaths/min, and skip rows that have no reference.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from skresp._base.scoring import penalized_errors, weighted
from skresp._signal.arrays import Array

Penalty = float | str | None


def _reduce(
    y_true: Any, y_pred: Any, penalty: Penalty, sample_weight: Any, reduce: Callable[..., Any]
) -> float:
    """Call `reduce(errors, weights)` on the windows that count."""
    y_true, y_pred, weight = weighted(y_true, y_pred, sample_weight)
    errors = y_pred - y_true if penalty is None else penalized_errors(y_true, y_pred, penalty)
    counts = np.isfinite(errors) & (weight > 0)
    return float(reduce(errors[counts], weight[counts])) if counts.any() else np.nan


def _mean(values: Array, weight: Array) -> Any:
    return np.average(values, weights=weight)


def _median(values: Array, weight: Array) -> Any:
    """Return the weighted median."""
    order = values.argsort()
    below = weight[order].cumsum() / weight.sum()
    return values[order][np.searchsorted(below, [0.5 - 1e-12, 0.5 + 1e-12])].mean()


def mean_absolute_error(
    y_true: Any, y_pred: Any, *, penalty: Penalty = None, sample_weight: Any = None
) -> float:
    """Return the mean absolute error (MAE).

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_windows,)
        Reference and estimated rates in breaths/min. NaN in `y_pred` is an unanswered window.
    penalty : float, "worst" or None, default=None
        The error of an unanswered window. "worst" is the largest error that an estimate between 4
        and 60 breaths/min could have. None excludes such windows, so report :func:`coverage` with
        the result.
    sample_weight : array-like of shape (n_windows,), optional
        Weight of each window.

    Returns
    -------
    float

    Examples
    --------
    >>> from skresp.metrics import mean_absolute_error
    >>> mean_absolute_error([12, 20], [13, float("nan")])
    1.0
    >>> mean_absolute_error([12, 20], [13, float("nan")], penalty="worst")
    20.5
    """
    return _reduce(y_true, y_pred, penalty, sample_weight, lambda e, w: _mean(np.abs(e), w))


def median_absolute_error(
    y_true: Any, y_pred: Any, *, penalty: Penalty = None, sample_weight: Any = None
) -> float:
    """Return the median absolute error. Arguments are those of :func:`mean_absolute_error`."""
    return _reduce(y_true, y_pred, penalty, sample_weight, lambda e, w: _median(np.abs(e), w))


def root_mean_squared_error(
    y_true: Any, y_pred: Any, *, penalty: Penalty = None, sample_weight: Any = None
) -> float:
    """Return the RMS error. Arguments are those of :func:`mean_absolute_error`."""
    return _reduce(y_true, y_pred, penalty, sample_weight, lambda e, w: np.sqrt(_mean(e**2, w)))


def max_error(
    y_true: Any, y_pred: Any, *, penalty: Penalty = None, sample_weight: Any = None
) -> float:
    """Return the largest absolute error. Arguments are those of :func:`mean_absolute_error`."""
    return _reduce(y_true, y_pred, penalty, sample_weight, lambda e, _: np.abs(e).max())


def mean_error(y_true: Any, y_pred: Any, *, sample_weight: Any = None) -> float:
    """Return the bias: the mean of estimate minus reference, over the answered windows."""
    return _reduce(y_true, y_pred, None, sample_weight, _mean)


def coverage(y_true: Any, y_pred: Any, *, sample_weight: Any = None) -> float:
    """Return the fraction of the reference windows that have an estimate."""
    _, y_pred, weight = weighted(y_true, y_pred, sample_weight)
    return float(_mean(np.isfinite(y_pred), weight))


def coverage_probability(
    y_true: Any, y_pred: Any, *, tolerance: float = 2.0, sample_weight: Any = None
) -> float:
    """Return the fraction of windows with an error of at most `tolerance` breaths/min (CP2).

    An unanswered window counts as outside the tolerance.

    Examples
    --------
    >>> from skresp.metrics import coverage_probability
    >>> coverage_probability([12, 12, 12, 12], [12, 14, 15, float("nan")])
    0.5
    """
    y_true, y_pred, weight = weighted(y_true, y_pred, sample_weight)
    return float(_mean(np.abs(y_pred - y_true) <= tolerance, weight))


def relative_accuracy(y_true: Any, y_pred: Any, *, sample_weight: Any = None) -> float:
    """Return the accuracy of Lei et al. in percent: the mean of ``1 - |error| / reference``.

    Unanswered windows are left out.

    References
    ----------
    Lei, Ling, Feng and Chen, 2020, equations 10 and 11. doi:10.3390/s20113238

    Examples
    --------
    >>> from skresp.metrics import relative_accuracy
    >>> round(relative_accuracy([10, 20], [11, 20]), 1)
    95.0
    """
    y_true, y_pred, weight = weighted(y_true, y_pred, sample_weight)
    if (y_true <= 0).any():
        raise ValueError(f"relative_accuracy needs references above 0; got {y_true.min():g}.")
    accuracy, counts = 1 - np.abs(y_pred - y_true) / y_true, np.isfinite(y_pred) & (weight > 0)
    return 100 * float(_mean(accuracy[counts], weight[counts])) if counts.any() else np.nan
