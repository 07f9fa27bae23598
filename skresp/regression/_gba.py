"""Gradient boosting (Lee et al. 2022)."""

from typing import Any, ClassVar

import numpy as np

from skresp._base import boosting
from skresp._base.estimators import draw_seed
from skresp._base.params import FRACTION, POSITIVE, Rules, count, one_of, optional
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.regression._base import TableRegressor


class GBARegressor(TableRegressor):
    """Gradient-boosted trees (LightGBM), with defaults for small training sets.

    Parameters
    ----------
    n_estimators : int, default=2000
        Number of trees.
    learning_rate : float, default=0.05
        Shrinkage of each tree. The paper tries 0.05 to 0.3.
    max_depth : int, default=4
        Maximum depth of a tree. The paper tries 4 to 6.
    subsample : float, default=0.3
        Fraction of the rows sampled for each tree. The paper tries 0.1 to 0.3. It is raised if
        needed, to sample at least 8 rows.
    max_features : float, default=1.0
        Fraction of the features sampled for each tree.
    min_samples_leaf : int, optional
        Minimum number of rows in a leaf. By default, 10% of the sampled rows, clipped to 3 to 20.
        LightGBM's default of 20 allows no split with a few dozen records.
    loss : {"squared_error", "absolute_error"}, default="squared_error"
        The loss function.
    relative_to : int, optional
        Index of a feature that is an initial estimate of the rate. The trees then predict a
        multiplicative correction from the other features. Without it, trees cannot extrapolate
        beyond the training rates.
    n_jobs : int, optional
        Number of threads. The default is 1.
    random_state : int, RandomState or None, default=0
        Seeds the subsampling.

    Attributes
    ----------
    model_ : str
        The trees, in LightGBM's text format.
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's fraction of the total gain.

    References
    ----------
    Lee, Moon, Son and Lee, 2022, section 3 and table 1. doi:10.3390/app12168355

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.regression import GBARegressor
    >>> X = np.linspace(0, 1, 40)[:, np.newaxis]
    >>> model = GBARegressor().fit(X, np.where(X[:, 0] < 0.5, 12, 24))
    >>> model.predict([[0.1], [0.9], [np.nan]]).round()
    array([12., 24., nan])
    """

    _rules: ClassVar[Rules] = {
        "n_estimators": count(),
        "learning_rate": POSITIVE,
        "max_depth": count(),
        "subsample": FRACTION,
        "max_features": FRACTION,
        "min_samples_leaf": optional(count()),
        "loss": one_of("squared_error", "absolute_error"),
        "relative_to": optional(count(0)),
    }

    def __init__(
        self,
        *,
        n_estimators: int = 2000,
        learning_rate: float = 0.05,
        max_depth: int = 4,
        subsample: float = 0.3,
        max_features: float = 1.0,
        min_samples_leaf: int | None = None,
        loss: str = "squared_error",
        relative_to: int | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.max_depth = max_depth
        self.subsample = subsample
        self.max_features = max_features
        self.min_samples_leaf = min_samples_leaf
        self.loss = loss
        self.relative_to = relative_to
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _read(self, X: Any, *, reset: bool) -> tuple[Array, Array]:
        table, usable = super()._read(X, reset=reset)
        if self.relative_to is None:
            return table, usable
        if self.relative_to >= table.shape[1] or table.shape[1] < 2:
            raise ValueError(
                f"relative_to={self.relative_to} must be the index of one of at least 2 features, "
                f"but X has {table.shape[1]}."
            )
        return table, table[:, self.relative_to] > 0

    def _guess_and_rest(self, table: Array) -> tuple[Array | float, Array]:
        """Return the first guess, and the features with it hidden from the trees."""
        if self.relative_to is None:
            return 1.0, table
        is_guess = np.arange(table.shape[1]) == self.relative_to
        return table[:, self.relative_to], np.where(is_guess, 0.0, table)

    def _fit(self, table: Array, y: Array, weight: Array) -> None:
        guess, table = self._guess_and_rest(table)
        y = y / guess
        subsample = min(1.0, max(self.subsample, 8 / len(y)))
        seen = subsample * len(y)
        leaf = self.min_samples_leaf or int(np.clip(seen / 10, 1 if seen < 8 else 3, 20))
        rows = boosting.Table(
            table,
            y,
            self.n_jobs,
            None if np.ptp(weight) == 0 else weight / weight.mean(),
            objective={"squared_error": "l2", "absolute_error": "l1"}[self.loss],
            learning_rate=self.learning_rate,
            max_depth=self.max_depth,
            num_leaves=2 ** min(self.max_depth, 12),
            bagging_fraction=subsample,
            bagging_freq=1,  # without it LightGBM ignores the fraction
            feature_fraction=self.max_features,
            min_data_in_leaf=leaf,
            min_data_in_bin=1,
            max_bin=int(np.clip(len(y) // 3, 15, 63)),  # finer bins would only cost time
            seed=draw_seed(self.random_state) % 2**31,
        )
        self.model_ = rows.train(self.n_estimators)
        gain = boosting.load(self.model_).feature_importance("gain")
        if not gain.any() and np.ptp(y) > 0 and self.relative_to is None:
            warn(
                "GBARegressor made no split, so it predicts a constant. Use more training rows, "
                "or lower min_samples_leaf."
            )
        self.feature_importances_ = gain / (gain.sum() or 1)

    def _predict(self, table: Array) -> Array:
        guess, table = self._guess_and_rest(table)
        return guess * boosting.predict(self.model_, table, self.n_jobs)
