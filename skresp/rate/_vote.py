"""A vote among methods."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags

from skresp._base import validation
from skresp._base.estimators import Estimator, RateRegressorMixin
from skresp._base.params import Rules, count
from skresp._base.scoring import warn_if_target_scaled
from skresp._signal.arrays import Array, scatter


class MedianVote(RateRegressorMixin, Estimator):
    """Combine several methods by the median of their rates, ignoring NaN.

    scikit-learn's ``VotingRegressor`` returns NaN if any method abstains. Instead, put the methods
    in a ``FeatureUnion``, followed by this step. It does not require `fit`.

    Parameters
    ----------
    min_votes : int, default=1
        Return NaN if fewer methods than this give an estimate.

    Examples
    --------
    >>> from skresp.rate import MedianVote
    >>> nan = float("nan")
    >>> MedianVote(min_votes=2).predict([[14, 15, 30], [12, nan, 13], [nan, nan, 9]])
    array([15. , 12.5,  nan])
    """

    _rules: ClassVar[Rules] = {"min_votes": count()}

    def __init__(self, min_votes: int = 1) -> None:
        self.min_votes = min_votes

    def fit(self, X: Any, y: Any = None) -> Self:
        """Validate the parameters and the input. Nothing is learned, so this call is optional."""
        self._check_params()
        rates = validation.check_features(self, X, reset=True)
        if y is not None:
            warn_if_target_scaled(
                validation.check_target(y, len(rates), "MedianVote"), "MedianVote"
            )
        return self

    def predict(self, X: Any) -> Array:
        """Return the median of each row.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_methods)
            Rates in breaths/min, and NaN where a method abstained.

        Returns
        -------
        ndarray of shape (n_windows,)
        """
        self._check_params()
        is_fitted = hasattr(self, "n_features_in_")
        rates = validation.check_features(
            self if is_fitted else MedianVote(), X, reset=not is_fitted
        )
        enough = np.isfinite(rates).sum(axis=1) >= self.min_votes
        return scatter(np.nanmedian(rates[enough], axis=1), enough)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.target_tags.required = False
        return tags
