"""Agreement between an estimate and its reference."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from skresp._base.scoring import paired
from skresp._signal.arrays import Array

Interval = tuple[float, float]
_UNKNOWN = (np.nan, np.nan)


class ICC(NamedTuple):
    """An intraclass correlation with its confidence interval."""

    value: float
    low: float
    high: float


class BlandAltman(NamedTuple):
    """Bias and 95% limits of agreement in breaths/min, each with its confidence interval."""

    bias: float
    sd: float
    lower: float
    upper: float
    bias_interval: Interval
    lower_interval: Interval
    upper_interval: Interval
    n: int


def _answered(y_true: Any, y_pred: Any, groups: Any, level: float) -> tuple[Array, Array, Any]:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1; got {level!r}.")
    y_true, y_pred, groups = paired(y_true, y_pred, groups)
    keep = np.isfinite(y_pred)
    return y_true[keep], y_pred[keep], None if groups is None else groups[keep]


def icc(y_true: Any, y_pred: Any, *, level: float = 0.95) -> ICC:
    """Return ICC(A,1): absolute agreement of single measurements in a two-way model.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_windows,)
        Reference and estimated rates. Unanswered windows are left out.
    level : float, default=0.95
        Level of the confidence interval, which assumes independent windows.

    Returns
    -------
    ICC
        NaN with fewer than 3 pairs, or where nothing varies.

    References
    ----------
    McGraw and Wong, 1996. doi:10.1037/1082-989X.1.1.30

    Examples
    --------
    >>> from skresp.metrics import icc
    >>> round(icc([10, 14, 18, 22], [11, 14, 17, 23]).value, 2)
    0.99
    """
    table = np.column_stack(_answered(y_true, y_pred, None, level)[:2])
    n, k = table.shape
    if n < 3 or np.ptp(table) == 0:
        return ICC(np.nan, *_UNKNOWN)
    if (table[:, 0] == table[:, 1]).all():
        return ICC(1.0, 1.0, 1.0)
    rows = k * table.mean(axis=1).var(ddof=1)
    columns = n * table.mean(axis=0).var(ddof=1)
    error = np.diff(table).var(ddof=1) / 2
    value = (rows - error) / (rows + (k - 1) * error + k * (columns - error) / n)

    a, b = k * value, n * (1 - value) + k * value * (n - 1)  # both times n (1 - value)
    with np.errstate(invalid="ignore", divide="ignore"):
        dof = (a * columns + b * error) ** 2 / (
            (a * columns) ** 2 / (k - 1) + (b * error) ** 2 / ((n - 1) * (k - 1))
        )
        f_low, f_high = stats.f.ppf((1 + level) / 2, [n - 1, dof], [dof, n - 1])
        spread = k * columns + (k * n - k - n) * error
        low = n * (rows - f_low * error) / (f_low * spread + n * rows)
        high = n * (f_high * rows - error) / (spread + n * f_high * rows)
    return ICC(float(value), float(low), float(high))


def bland_altman(
    y_true: Any, y_pred: Any, *, groups: Any = None, level: float = 0.95
) -> BlandAltman:
    """Return the bias and the 95% limits of agreement of estimate minus reference.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_windows,)
        Reference and estimated rates. Unanswered windows are left out.
    groups : array-like of shape (n_windows,), optional
        The subject of each window. With it, all follows Zou 2013 for a true value that varies: each
        subject counts once in the bias however many windows they have, the variance is the sum of
        its parts between and within subjects, and the limits' intervals are by MOVER. Without it
        the intervals are far too narrow for repeated measures.
    level : float, default=0.95
        Level of the confidence intervals.

    Returns
    -------
    BlandAltman

    References
    ----------
    Bland and Altman, 1986. doi:10.1016/S0140-6736(86)90837-8

    Bland and Altman, 2007. doi:10.1080/10543400701329422

    Zou, 2013. doi:10.1177/0962280211402548

    Examples
    --------
    >>> from skresp.metrics import bland_altman
    >>> result = bland_altman([10, 14, 18, 22], [11, 14, 17, 23])
    >>> result.bias, round(result.upper, 2)
    (0.25, 2.13)
    """
    y_true, y_pred, groups = _answered(y_true, y_pred, groups, level)
    difference = y_pred - y_true
    n = len(difference)
    bias = float(difference.mean()) if n else np.nan
    if n < 2:
        return BlandAltman(bias, np.nan, *_UNKNOWN, _UNKNOWN, _UNKNOWN, _UNKNOWN, n)
    subject = np.arange(n) if groups is None else np.unique(groups, return_inverse=True)[1]
    tail = (1 + level) / 2
    if 1 < subject.max() + 1 < n:
        bias, sd, bias_margin, inward, outward = _repeated_measures(difference, subject, tail)
    else:
        sd, t = float(difference.std(ddof=1)), stats.t.ppf(tail, n - 1)
        bias_margin = t * sd / np.sqrt(n)
        inward = outward = t * sd * np.sqrt(1 / n + 1.96**2 / (2 * (n - 1)))
    lower, upper = bias - 1.96 * sd, bias + 1.96 * sd
    return BlandAltman(
        bias,
        sd,
        lower,
        upper,
        (float(bias - bias_margin), float(bias + bias_margin)),
        (float(lower - outward), float(lower + inward)),
        (float(upper - inward), float(upper + outward)),
        n,
    )


def _repeated_measures(difference: Array, subject: Array, tail: float) -> tuple[float, ...]:
    """Return the bias, the SD, and the margins of the bias and of a limit (inner, outer)."""
    sizes = np.bincount(subject)
    n, k = len(difference), len(sizes)
    means = np.bincount(subject, difference) / sizes
    within = ((difference - means[subject]) ** 2).sum() / (n - k)
    # A subject's mean holds 1 / m of the variance within, where m is the sizes' harmonic mean.
    parts = np.array([means.var(ddof=1), (1 - (1 / sizes).mean()) * within])
    variance, dof = parts.sum(), np.array([k - 1, n - k])

    low = variance - np.hypot(*parts * (1 - dof / stats.chi2.ppf(tail, dof)))
    high = variance + np.hypot(*parts * (dof / stats.chi2.ppf(1 - tail, dof) - 1))
    sd, bias_error = np.sqrt(variance), np.sqrt(parts[0] / k)
    of_bias = stats.norm.ppf(tail) * bias_error
    return (
        float(means.mean()),
        float(sd),
        stats.t.ppf(tail, k - 1) * bias_error,
        np.hypot(of_bias, 1.96 * (sd - np.sqrt(max(low, 0)))),
        np.hypot(of_bias, 1.96 * (np.sqrt(high) - sd)),
    )
