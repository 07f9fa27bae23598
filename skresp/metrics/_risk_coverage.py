"""How well a method's confidence ranks its errors."""

from typing import Any

import numpy as np

from skresp._base.scoring import paired, penalized_errors
from skresp._base.weights import check_sample_weight


def area_under_risk_coverage(
    y_true: Any,
    y_pred: Any,
    confidence: Any,
    *,
    penalty: float | str = "worst",
    sample_weight: Any = None,
) -> float:
    r"""Return the area under the risk-coverage curve (AURC), in breaths/min. Lower is better.

    The curve is the MAE of the windows above a confidence threshold, as a function of their
    fraction (the coverage). With :math:`n` windows of confidence :math:`c_i` and error :math:`e_i`,

    .. math:: \mathrm{AURC} = \frac{1}{n} \sum_i \operatorname{mean} \{|e_j| : c_j \ge c_i\}.

    With a constant confidence the AURC equals the MAE. An informative confidence lowers it.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_windows,)
        Reference and estimated rates in breaths/min. NaN in `y_pred` is an unanswered window.
    confidence : array-like of shape (n_windows,)
        On any scale, since only the ranks are used. NaN and unanswered windows rank last.
    penalty : float or "worst", default="worst"
        The error of an unanswered window, as in :func:`mean_absolute_error`.
    sample_weight : array-like of shape (n_windows,), optional
        Weight of each window.

    Returns
    -------
    float

    See Also
    --------
    skresp.plotting.CoverageDisplay : Draws the curve.

    Examples
    --------
    >>> from skresp.metrics import area_under_risk_coverage
    >>> area_under_risk_coverage([12, 12], [13, 17], [0.9, 0.2])
    2.0
    >>> area_under_risk_coverage([12, 12], [13, 17], [0.2, 0.9])
    4.0
    """
    confidence = np.asarray(confidence, dtype=float)
    if confidence.ndim != 1:
        raise ValueError(
            f"confidence must have one value per window; got shape {confidence.shape}."
        )
    y_true, y_pred, confidence, weight = paired(y_true, y_pred, confidence, sample_weight)
    weight = check_sample_weight(weight, len(y_true))
    errors = np.abs(penalized_errors(y_true, y_pred, penalty))
    doubt = np.where(np.isfinite(y_pred) & ~np.isnan(confidence), -confidence, np.inf)
    counts = weight > 0
    level = np.unique(doubt[counts], return_inverse=True)[1]
    added = np.bincount(level, weight[counts])
    risk = np.bincount(level, (weight * errors)[counts]).cumsum() / added.cumsum()
    return float(np.average(risk, weights=added))
