"""Summary tables of the error and agreement statistics."""

from typing import Any

import pandas as pd

from skresp._base.scoring import paired
from skresp.metrics import _errors
from skresp.metrics._agreement import bland_altman, icc


def summarize(y_true: Any, y_pred: Any, *, groups: Any = None) -> pd.Series:
    """Return the error, coverage and agreement statistics of one set of estimates.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_windows,)
        Reference and estimated rates in breaths/min.
    groups : array-like of shape (n_windows,), optional
        The subject of each window, for the limits of agreement.

    Returns
    -------
    pandas.Series
        ``n``, ``coverage`` and ``cp2`` refer to all windows. ``mae``, ``median``, ``rmse``,
        ``max``, ``bias``, ``loa_low``, ``loa_high`` and ``icc`` refer to the answered windows. With
        `groups`, subjects have equal weight in ``bias`` and the limits, as in :func:`bland_altman`.

    Examples
    --------
    >>> from skresp.metrics import summarize
    >>> summarize([10, 14, 18, 22], [11, 14, 16, float("nan")])[["mae", "coverage"]].tolist()
    [1.0, 0.75]
    """
    y_true, y_pred, groups = paired(y_true, y_pred, groups)
    limits = bland_altman(y_true, y_pred, groups=groups)
    return pd.Series(
        {
            "n": len(y_true),
            "coverage": _errors.coverage(y_true, y_pred),
            "mae": _errors.mean_absolute_error(y_true, y_pred),
            "median": _errors.median_absolute_error(y_true, y_pred),
            "rmse": _errors.root_mean_squared_error(y_true, y_pred),
            "max": _errors.max_error(y_true, y_pred),
            "cp2": _errors.coverage_probability(y_true, y_pred),
            "bias": limits.bias,
            "loa_low": limits.lower,
            "loa_high": limits.upper,
            "icc": icc(y_true, y_pred).value,
        }
    )


def summarize_by_subject(y_true: Any, y_pred: Any, groups: Any) -> pd.DataFrame:
    """Return a table with one row of :func:`summarize` per subject.

    Examples
    --------
    >>> from skresp.metrics import summarize_by_subject
    >>> table = summarize_by_subject([10, 10, 20, 20], [11, 11, 20, 26], ["a", "a", "b", "b"])
    >>> table["mae"].to_dict()
    {'a': 1.0, 'b': 3.0}
    """
    y_true, y_pred, groups = paired(y_true, y_pred, groups)
    subjects = pd.unique(groups).tolist()
    rows = {s: summarize(y_true[groups == s], y_pred[groups == s]) for s in subjects}
    return pd.DataFrame(rows).T.astype({"n": int}).rename_axis("subject")
