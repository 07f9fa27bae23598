"""What the regressors on tables of features share."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skresp._base.estimators import Estimator, RateRegressorMixin
from skresp._base.scoring import check_per_minute
from skresp._base.validation import check_features, check_target
from skresp._base.weights import check_sample_weight, merge_repeats
from skresp._signal.arrays import TINY, Array, scatter

#: Values of a feature count as equal within these tolerances, relative to its largest magnitude
#: and to the median of that over all features.
FEATURE_RTOL, MEDIAN_FEATURE_RTOL = 1e-9, 1e-12


def rounding_noise(table: Array) -> Array:
    """Return for each feature the largest difference that is only rounding."""
    sizes = np.abs(np.nan_to_num(table)).max(axis=0)
    return np.maximum(FEATURE_RTOL * sizes, MEDIAN_FEATURE_RTOL * np.median(sizes))


def with_exact_zeros(table: Array, tolerance: Array | float) -> Array:
    """Round tiny values to 0, since LightGBM always splits there."""
    return np.where(np.abs(table) <= tolerance, 0.0, table)


def with_exact_ties(table: Array, tolerance: Array) -> Array:
    """Merge values that differ only by rounding error, on which a tree would otherwise split."""
    order = table.argsort(axis=0)
    rising = np.take_along_axis(table, order, axis=0)
    is_new = ~(np.diff(rising, axis=0, prepend=-np.inf) <= tolerance)
    first_equal = np.maximum.accumulate(is_new * np.arange(len(table))[:, np.newaxis], axis=0)
    out = np.empty_like(table)
    np.put_along_axis(out, order, np.take_along_axis(rising, first_equal, axis=0), axis=0)
    return with_exact_zeros(out, tolerance)


class TableRegressor(RateRegressorMixin, Estimator):
    """Skips unusable rows in `fit` and leaves them unanswered in `predict`."""

    _noise: Array | float = 0.0  # for a model that was stored without it

    def _fit(self, table: Array, y: Array, weight: Array) -> None:
        raise NotImplementedError

    def _predict(self, table: Array) -> Array:
        raise NotImplementedError

    def _read(self, X: Any, *, reset: bool) -> tuple[Array, Array]:
        table = check_features(self, X, reset=reset)
        return table, np.asarray(np.isfinite(table).any(axis=1))

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model on the rows that have both features and a reference rate.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            Features. An all-NaN row is skipped.
        y : array-like of shape (n_windows,)
            Reference rates, in breaths/min. A row with NaN is skipped.
        sample_weight : array-like of shape (n_windows,), optional
            Sample weights. A weight of 2 is equivalent to repeating a row, and 0 excludes it.

        Returns
        -------
        self
        """
        self._check_params()
        table, usable = self._read(X, reset=True)
        rates = check_target(y, len(table), type(self).__name__)
        weight = check_sample_weight(sample_weight, len(table))
        usable &= np.isfinite(rates) & (weight > 0)
        if usable.sum() < 2:
            raise ValueError(
                f"{type(self).__name__} got {usable.sum()} sample(s) with both features and a "
                "reference, and needs 2 or more. Check the signals and fs."
            )
        check_per_minute(rates[usable])
        self._noise = rounding_noise(table[usable])
        self._fit(
            *merge_repeats(
                with_exact_ties(table[usable], self._noise), rates[usable], weight[usable]
            )
        )
        return self

    def predict(self, X: Any) -> Array:
        """Estimate the rate of each row.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_windows,)
            Rates in breaths/min. NaN for an all-NaN row.
        """
        check_is_fitted(self)
        table, usable = self._read(X, reset=False)
        table = with_exact_zeros(table, self._noise)
        return scatter(self._predict(table[usable]) if usable.any() else np.empty(0), usable)


class ScaledRegressor(TableRegressor):
    """For models that need features of similar size, and no NaN."""

    scaling: str

    def _fit_scaling(self, table: Array, weight: Array) -> None:
        counts = weight @ np.isfinite(table) + TINY
        self.mean_ = weight @ np.nan_to_num(table) / counts
        variance = weight @ np.nan_to_num(table - self.mean_) ** 2 / counts
        if self.scaling == "joint":
            variance = np.full(len(variance), variance.mean())
        self.scale_ = np.where(variance > 1e-20 * variance.max(), np.sqrt(variance), 1.0)

    def _scaled(self, table: Array) -> Array:
        return np.nan_to_num((table - self.mean_) / self.scale_)  # a missing feature is the mean
