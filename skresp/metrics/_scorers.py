"""Scorers for cross-validation and searches."""

from typing import Any

from sklearn.metrics import make_scorer

from skresp._base.params import check_params
from skresp._base.scoring import ERRORS, SCORER_RULES
from skresp.metrics import _errors


def make_rate_scorer(error: str = "mae", *, penalty: float | str = "worst") -> Any:
    """Make a scorer that gives the negative error, and penalizes unanswered windows.

    With scikit-learn's own scorers one NaN spoils the score, and a search then picks its first
    candidate.

    Parameters
    ----------
    error : {"mae", "median", "rmse", "max"}, default="mae"
        The error to minimize.
    penalty : float or "worst", default="worst"
        The error of an unanswered window. "worst" is that of the worst answer from 4 to 60
        breaths/min, so that NaN never beats a guess. Pass a number to reward abstention.

    Returns
    -------
    callable
        For ``scoring=``.

    Examples
    --------
    >>> from skresp.metrics import make_rate_scorer
    >>> from skresp.rate import SpectralPeak
    >>> make_rate_scorer(penalty=5)(SpectralPeak(fs=10), [[0.0] * 320], [15])
    -5.0
    """
    check_params("make_rate_scorer", {"error": error, "penalty": penalty}, SCORER_RULES)
    return make_scorer(getattr(_errors, ERRORS[error]), greater_is_better=False, penalty=penalty)


#: The negative MAE, with unanswered windows penalized.
neg_mae_scorer = make_rate_scorer("mae")
#: The negative RMS error, with unanswered windows penalized.
neg_rmse_scorer = make_rate_scorer("rmse")
#: The share of all windows answered within 2 breaths/min.
cp2_scorer = make_scorer(_errors.coverage_probability)
