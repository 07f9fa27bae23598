"""Agreement between an estimate and its reference."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from skresp._base.scoring import paired
from skresp._signal.arrays import Array

Interval = tuple[float, float]
_UNKNOWN = (np.nan, np.nan)
#: With fewer subjects, a jackknife over them gives no interval or p-value.
_MIN_JACKKNIFE_SUBJECTS = 5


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


class ProportionalBias(NamedTuple):
    """The regression of the error on the reference, with the slope's interval and p-value."""

    slope: float
    intercept: float
    low: float
    high: float
    p: float


class _Moments(NamedTuple):
    """Sample moments of the reference x and the error d, with one value for each sample."""

    n: Array
    mean_d: Array
    var_x: Array
    var_d: Array
    cov: Array

    def slope(self) -> Array:
        return self.cov / self.var_x

    def icc_z(self) -> Array:
        """Return Fisher's z of ICC(A,1)."""
        shared = 2 * (self.var_x + self.cov)
        return np.arctanh(shared / (shared + self.var_d * (1 - 1 / self.n) + self.mean_d**2))


def _jackknife(
    statistic: Callable[[_Moments], Array], y_true: Array, y_pred: Array, groups: Array
) -> tuple[float, int]:
    """Return a statistic's leave-one-subject-out standard error, and its degrees of freedom."""
    subject, x, d = pd.factorize(groups)[0], y_true - y_true.mean(), y_pred - y_true
    sums = np.array([np.bincount(subject, term) for term in (x**0, x, d, x * x, d * d, x * d)])
    if (k := sums.shape[1]) < _MIN_JACKKNIFE_SUBJECTS:
        return np.nan, 1
    n, sx, sd, sxx, sdd, sxd = sums.sum(axis=1, keepdims=True) - sums
    products = np.array([sxx - sx * sx / n, sdd - sd * sd / n, sxd - sx * sd / n])
    with np.errstate(invalid="ignore", divide="ignore"):
        values = statistic(_Moments(n, sd / n, *products / (n - 1)))
        return float(np.sqrt((k - 1) * values.var())), k - 1


def _answered(y_true: Any, y_pred: Any, groups: Any, level: float) -> tuple[Array, Array, Any]:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1; got {level!r}.")
    y_true, y_pred, groups = paired(y_true, y_pred, groups)
    keep = np.isfinite(y_pred)
    return y_true[keep], y_pred[keep], None if groups is None else groups[keep]


def icc(y_true: Any, y_pred: Any, *, groups: Any = None, level: float = 0.95) -> ICC:
    """Return ICC(A,1): absolute agreement of single measurements in a two-way model.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_windows,)
        Reference and estimated rates. Unanswered windows are left out.
    groups : array-like of shape (n_windows,), optional
        The subject of each window. If given, the interval is a leave-one-subject-out jackknife on
        Fisher's z scale, which needs at least 5 subjects. Otherwise the windows are treated as
        independent.
    level : float, default=0.95
        Level of the confidence interval.

    Returns
    -------
    ICC
        NaN with fewer than 3 pairs, or with zero variance.

    References
    ----------
    McGraw and Wong, 1996. doi:10.1037/1082-989X.1.1.30

    Examples
    --------
    >>> from skresp.metrics import icc
    >>> round(icc([10, 14, 18, 22], [11, 14, 17, 23]).value, 2)
    0.99
    """
    y_true, y_pred, groups = _answered(y_true, y_pred, groups, level)
    table = np.column_stack([y_true, y_pred])
    n, k = table.shape
    if n < 3 or np.ptp(table) == 0:
        return ICC(np.nan, *_UNKNOWN)
    if (table[:, 0] == table[:, 1]).all():
        return ICC(1.0, 1.0, 1.0)
    rows = k * table.mean(axis=1).var(ddof=1)
    columns = n * table.mean(axis=0).var(ddof=1)
    error = np.diff(table).var(ddof=1) / 2
    value = (rows - error) / (rows + (k - 1) * error + k * (columns - error) / n)
    if groups is not None:
        standard_error, dof = _jackknife(_Moments.icc_z, y_true, y_pred, groups)
        margin = np.array([-1, 1]) * stats.t.ppf((1 + level) / 2, dof) * standard_error
        with np.errstate(invalid="ignore", divide="ignore"):
            return ICC(float(value), *np.tanh(np.arctanh(value) + margin).tolist())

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


def proportional_bias(
    y_true: Any, y_pred: Any, *, groups: Any = None, level: float = 0.95
) -> ProportionalBias:
    """Test whether the error, estimate minus reference, changes linearly with the reference.

    The error is regressed on the reference, and not on the mean of the two. That mean contains the
    estimate's own noise, which would give a positive slope to any noisy but unbiased estimate.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_windows,)
        Reference and estimated rates. Unanswered windows are left out.
    groups : array-like of shape (n_windows,), optional
        The subject of each window. If given, the standard error is a leave-one-subject-out
        jackknife, which needs at least 5 subjects. Otherwise the windows are treated as
        independent.
    level : float, default=0.95
        Level of the slope's confidence interval.

    Returns
    -------
    ProportionalBias
        A slope of 0 means a constant bias, and -1 an estimate that ignores the true rate. NaN with
        fewer than 3 pairs, or a constant reference.

    Examples
    --------
    >>> from skresp.metrics import proportional_bias
    >>> round(proportional_bias([10, 20, 30, 40], [11, 18, 27, 34]).slope, 2)
    -0.22
    """
    y_true, y_pred, groups = _answered(y_true, y_pred, groups, level)
    if len(y_true) < 3 or np.ptp(y_true) < 1e-9:
        return ProportionalBias(np.nan, np.nan, *_UNKNOWN, np.nan)
    line = stats.linregress(y_true, y_pred - y_true)
    slope, standard_error, dof = float(line.slope), line.stderr, len(y_true) - 2
    if groups is not None:
        standard_error, dof = _jackknife(_Moments.slope, y_true, y_pred, groups)
    margin = float(stats.t.ppf((1 + level) / 2, dof) * standard_error)
    # The floor keeps the rounding errors of an exact estimate from being significant.
    p = float(2 * stats.t.sf(abs(slope) / np.maximum(standard_error, 1e-9), dof))
    return ProportionalBias(slope, float(line.intercept), slope - margin, slope + margin, p)


def bland_altman(
    y_true: Any, y_pred: Any, *, groups: Any = None, level: float = 0.95
) -> BlandAltman:
    """Return the bias and the 95% limits of agreement of estimate minus reference.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_windows,)
        Reference and estimated rates. Unanswered windows are left out.
    groups : array-like of shape (n_windows,), optional
        The subject of each window. If given, the analysis follows Zou (2013) for repeated measures
        of a varying true value: subjects have equal weight in the bias, the variance is the sum of
        the between-subject and within-subject components, and the confidence intervals of the
        limits use the MOVER method. Without `groups`, the intervals are too narrow for repeated
        measures.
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
