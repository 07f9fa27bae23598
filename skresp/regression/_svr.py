"""Support vector regression (Lee et al. 2022)."""

from typing import ClassVar

import numpy as np
from scipy import stats
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVR

from skresp._base.params import NON_NEGATIVE, POSITIVE, Rules, one_of, optional
from skresp._signal.arrays import Array
from skresp.regression._base import ScaledRegressor


class SVRegressor(ScaledRegressor):
    """scikit-learn's SVR with an RBF kernel, feature scaling and support for NaN.

    Parameters
    ----------
    C : float, optional
        Regularization parameter. By default, ``max(IQR(y) / 1.349, 1)``.
    epsilon : float, default=3
        Half-width of the loss's insensitive zone, in breaths/min. The default is the paper's.
    gamma : float, default=1
        Kernel coefficient, in units of ``1 / n_features``.
    scaling : {"each", "joint"}, default="each"
        Standardize each feature separately, or scale all by one factor, which suits spectral bins.

    References
    ----------
    Lee, Moon, Son and Lee, 2022, table 1. doi:10.3390/app12168355

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.regression import SVRegressor
    >>> X = np.linspace(0, 1, 40)[:, np.newaxis]
    >>> SVRegressor(epsilon=0.1).fit(X, 10 + 10 * X[:, 0]).predict([[0.5], [np.nan]]).round()
    array([15., nan])
    """

    _rules: ClassVar[Rules] = {
        "C": optional(POSITIVE),
        "epsilon": NON_NEGATIVE,
        "gamma": POSITIVE,
        "scaling": one_of("each", "joint"),
    }

    def __init__(
        self,
        *,
        C: float | None = None,
        epsilon: float = 3.0,
        gamma: float = 1.0,
        scaling: str = "each",
    ) -> None:
        self.C = C
        self.epsilon = epsilon
        self.gamma = gamma
        self.scaling = scaling

    def _fit(self, table: Array, y: Array, weight: Array) -> None:
        self._fit_scaling(table, weight)
        self.gamma_ = self.gamma / table.shape[1]
        cost = self.C or max(stats.iqr(y) / 1.349, 1.0)
        model = SVR(C=cost, epsilon=self.epsilon, gamma=self.gamma_)
        model.fit(self._scaled(table), y, weight * len(y) / weight.sum())
        # Plain arrays, so that a stored model does not depend on scikit-learn's version.
        self.support_vectors_, self.dual_coef_ = model.support_vectors_, model.dual_coef_[0]
        self.intercept_ = float(model.intercept_[0])

    def _predict(self, table: Array) -> Array:
        if len(self.dual_coef_) == 0:  # every training rate was within epsilon of a constant
            return np.full(len(table), self.intercept_)
        kernel = rbf_kernel(self._scaled(table), self.support_vectors_, self.gamma_)
        return kernel @ self.dual_coef_ + self.intercept_
