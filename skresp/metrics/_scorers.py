"""Scorers for cross-validation and searches."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics._scorer import _Scorer

from skresp._base.abstention import MIN_CONFIDENCE_RULE, withhold_unclear
from skresp._base.cache import caching
from skresp._base.params import check_params
from skresp._base.pipelines import is_over_recordings, winner_of
from skresp._base.references import read_tables
from skresp._base.runner import predict_estimates
from skresp._base.scoring import COLUMNS, ERRORS, SCORER_RULES
from skresp._base.weights import check_sample_weight
from skresp._signal.arrays import Array
from skresp.metrics import _errors
from skresp.metrics._risk_coverage import area_under_risk_coverage


def scored_windows(wrapper: Any, X: Any, y: Any, sample_weight: Any) -> tuple[Array, Array, Array]:
    """Return the reference, the `COLUMNS` and the weight of all windows of an `OverRecordings`."""
    tables = read_tables(y, len(X), type(wrapper).__name__)
    weight = check_sample_weight(sample_weight, len(X)).repeat([len(table) for table in tables])
    with caching():  # a search scores every candidate on the same recordings
        predicted = wrapper.predict(X, tables)
    estimates = np.vstack([each.reindex(columns=list(COLUMNS)).astype(float) for each in predicted])
    return np.concatenate([table["rate"] for table in tables]), estimates, weight


class _RateScorer(_Scorer):
    """A scorer that also takes whole recordings, and can read a method's confidence.

    As a subclass of what ``make_scorer`` returns, it keeps the routing of `sample_weight`, and the
    single call of `predict` for several scorers.
    """

    def __init__(
        self,
        metric: Callable[..., float],
        sign: int,
        min_confidence: float | str = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(metric, sign, kwargs)
        self.min_confidence = min_confidence

    def _score(self, method_caller: Any, estimator: Any, X: Any, y: Any, **kwargs: Any) -> float:
        is_ranking = self._score_func is area_under_risk_coverage
        if is_over_recordings(estimator):
            y, estimates, kwargs["sample_weight"] = scored_windows(
                winner_of(estimator), X, y, kwargs.get("sample_weight")
            )
        elif is_ranking or self.min_confidence:
            estimates = predict_estimates(estimator, X)
        else:
            return super()._score(method_caller, estimator, X, y, **kwargs)
        if self.min_confidence not in (0, "auto") and _lacks_confidence(estimates):
            raise ValueError(
                f"The scorer has min_confidence={self.min_confidence}, but the method gives no "
                "confidence. Use coverage_scorer, or a method such as breathnet or fusion."
            )
        rate, _, _, confidence = withhold_unclear(estimates, self.min_confidence).T
        columns = (rate, confidence) if is_ranking else (rate,)
        return self._sign * self._score_func(y, *columns, **self._kwargs | kwargs)


def _lacks_confidence(estimates: Any) -> bool:
    answered = estimates[np.isfinite(estimates[:, 0])]
    return len(answered) > 0 and bool(np.isnan(answered[:, 3]).all())


def make_rate_scorer(error: str = "mae", *, penalty: float | str = "worst") -> Any:
    """Make a scorer that gives the negative error, and penalizes unanswered windows.

    With scikit-learn's scorers, a single NaN prediction makes the score NaN, and a search then
    selects its first candidate. skresp's scorers also accept an
    :class:`~skresp.model_selection.OverRecordings`, and pool the reference windows of all
    recordings.

    Parameters
    ----------
    error : {"mae", "median", "rmse", "max"}, default="mae"
        The error to minimize.
    penalty : float or "worst", default="worst"
        The error of an unanswered window. "worst" is the largest error that an estimate between 4
        and 60 breaths/min could have, so abstaining never improves the score. Pass a number to
        reward abstention.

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
    return _RateScorer(getattr(_errors, ERRORS[error]), -1, penalty=penalty)


def make_coverage_scorer(min_confidence: float | str = "auto") -> Any:
    """Make a scorer for the fraction of windows that are answered with a minimum confidence.

    Always combine it with an error metric: an overconfident method scores 1 at any accuracy.

    Parameters
    ----------
    min_confidence : float or "auto", default="auto"
        A window with a lower confidence counts as unanswered. "auto" is the rule of
        :func:`skresp.estimate`, which keeps every estimate if the method has no confidence.

    Returns
    -------
    callable
        For ``scoring=``.

    Examples
    --------
    >>> import numpy as np
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=32, rate=15, random_state=0)
    >>> X = [ppg.signal, np.zeros_like(ppg.signal)]
    >>> skresp.metrics.make_coverage_scorer(0.5)(skresp.make_method("fusion", ppg.fs), X, [15, 15])
    0.5
    """
    rules = {"min_confidence": MIN_CONFIDENCE_RULE}
    check_params("make_coverage_scorer", {"min_confidence": min_confidence}, rules)
    return _RateScorer(_errors.coverage, 1, min_confidence)


#: The negative MAE, with unanswered windows penalized.
neg_mae_scorer = make_rate_scorer("mae")
#: The negative RMS error, with unanswered windows penalized.
neg_rmse_scorer = make_rate_scorer("rmse")
#: The fraction of all windows with an error of at most 2 breaths/min.
cp2_scorer = _RateScorer(_errors.coverage_probability, 1)
#: The fraction of all windows that the method answers, under its own ``min_confidence``.
coverage_scorer = make_coverage_scorer(0)
#: The negative :func:`area_under_risk_coverage`. Without a confidence, that is the negative MAE.
neg_aurc_scorer = _RateScorer(area_under_risk_coverage, -1)
