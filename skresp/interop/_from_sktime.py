"""sktime's estimators as steps of a scikit-learn Pipeline."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from sktime.datatypes import mtype_to_scitype
from sktime.regression.base import BaseRegressor
from sktime.transformations.base import BaseTransformer
from sktime.transformations.compose import FitInTransform

from skresp._base import validation
from skresp._base.batch import SERIES, Batch
from skresp._base.estimators import RateRegressorMixin, SetOutputMixin, Step
from skresp._base.labels import as_table, labels_of
from skresp._base.params import Rules, has_methods, output_container
from skresp._base.weights import check_sample_weight
from skresp._signal.arrays import Array, scatter
from skresp._signal.spectrum import standardize


def _takes_single_series(transformer: BaseTransformer) -> bool:
    return "Panel" not in mtype_to_scitype(np.ravel(transformer.get_tag("X_inner_mtype")).tolist())


def _depends_on_row_order(transformer: BaseTransformer, panel: Array) -> bool:
    """Test it: a panel transformer may still hold a model for each row, as Detrender does."""
    rows = np.concatenate([panel[:2], panel[:1, :, ::-1]])
    try:
        fitted = transformer.clone().set_config(warnings="off").fit(rows)
        first, again, reordered = (
            np.asarray(fitted.transform(x.copy()), dtype=float) for x in (rows, rows, rows[::-1])
        )
    except Exception:  # it needs a target, more rows, or what an earlier step gives
        return False
    is_deterministic = np.array_equal(first, again, equal_nan=True)
    return is_deterministic and not np.allclose(first, reordered[::-1], 1e-4, 1e-6, equal_nan=True)


def _fit_per_row(estimator: Any, panel: Array) -> Any:
    """Return a copy in which every single-series transformer, at any depth, is refitted per row.

    sktime fits such a transformer once for each training row, and applies that fit to the test row
    at the same position. A row's result would then depend on another row.
    """
    if type(estimator) in (list, tuple):
        return type(estimator)(_fit_per_row(item, panel) for item in estimator)
    if not isinstance(estimator, BaseTransformer | BaseRegressor):
        return estimator
    if isinstance(estimator, FitInTransform):
        return estimator
    learns = isinstance(estimator, BaseTransformer) and not estimator.get_tag("fit_is_empty")
    if learns and _takes_single_series(estimator):
        return FitInTransform(estimator)
    params = estimator.get_params(deep=False)
    copy = type(estimator)(**{key: _fit_per_row(item, panel) for key, item in params.items()})
    copy.set_config(**estimator.get_config())
    return FitInTransform(copy) if learns and _depends_on_row_order(copy, panel) else copy


class _FromSktime(Step):
    _accepts = SERIES

    def __init__(
        self, estimator: Any, *, fs: float | None = None, standardize: bool = True
    ) -> None:
        self.estimator = estimator
        self.fs = fs
        self.standardize = standardize

    def _depends_on_rate(self, batch: Batch) -> bool:
        return True

    def _panel(self, batch: Batch) -> tuple[Array, Array]:
        """Return the usable rows in sktime's (instance, variable, time), and their mask."""
        batch, usable = validation.repair(batch)
        values = np.nan_to_num(batch.values)
        values = standardize(values) if self.standardize else values
        return (values[:, np.newaxis] if values.ndim == 2 else values), usable

    def _fit_rows(self, panel: Array, y: Array | None) -> None:
        if len(panel) == 0:
            raise ValueError(
                f"{type(self).__name__} got no usable window to fit on: all are flat, mostly "
                "missing, or without a reference."
            )
        self.estimator_ = _fit_per_row(self.estimator.clone(), panel).fit(panel, y)

    def _read_fitted(self, X: Any) -> Batch:
        check_is_fitted(self, "estimator_")
        batch, n_times = self._read(X), self._fitted_input().n_times
        if batch.n_times != n_times:
            raise ValueError(
                f"{type(self).__name__} was fitted on rows of {n_times} samples, but got "
                f"{batch.n_times}. Crop or pad the rows to that length."
            )
        return batch

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags


class FromSktimeTransformer(SetOutputMixin, _FromSktime):
    """Use an sktime transformer in a Pipeline or a search.

    Takes signals, channels or modes. Unusable rows bypass the transformer and become NaN. An output
    of the input's length is returned as a DataArray, and any other as a feature table.

    Parameters
    ----------
    estimator : sktime transformer
        Its parameters are tuned as ``estimator__<name>``.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    standardize : bool, default=True
        Standardize each series to zero mean and unit variance first.

    Examples
    --------
    >>> from sktime.transformations.series.summarize import SummaryTransformer
    >>> from skresp.interop import FromSktimeTransformer
    >>> summary = SummaryTransformer(("min", "max"), quantiles=None)
    >>> FromSktimeTransformer(summary, fs=1).fit_transform([[0, 2, 0, 2], [1, 1, 1, 1]])
    array([[-1.,  1.],
           [nan, nan]])
    """

    _rules: ClassVar[Rules] = {
        "estimator": has_methods("clone", "transform"),
        "standardize": ["boolean"],
    }

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit a copy of the transformer on the usable rows."""
        panel, usable = self._panel(self._start_fit(X, y))
        supervised = y is not None and self.estimator.get_tag("requires_y", False, False)
        self._fit_rows(panel, np.asarray(y)[usable] if supervised else None)
        self._example = panel[:1].copy()
        return self

    def transform(self, X: Any) -> Any:
        """Transform the usable rows."""
        batch = self._read_fitted(X)
        panel, usable = self._panel(batch)
        # With no usable row, one from training shows what shape the NaN should have.
        out = self.estimator_.transform(panel if len(panel) else self._example)
        out = scatter(np.asarray(out, dtype=float)[: len(panel)], usable)
        if out.ndim != 3 or out.shape[-1] != batch.n_times:
            table, container = out.reshape(len(out), -1), output_container(self)
            names = [f"fromsktimetransformer{i}" for i in range(table.shape[1])]
            return table if container == "default" else as_table(table, names, X, container)
        if out.shape[1] == 1:
            return batch.derive(out[:, 0], "signals").to_xarray(labels_of(X))
        return batch.derive(out, None if out.shape == batch.values.shape else "channels").to_xarray(
            labels_of(X)
        )


def _repeats(weight: Array) -> Array:
    if np.ptp(weight[weight > 0]) == 0:
        return (weight > 0).astype(int)
    if weight.max() > 10 or (weight % 1).any():
        weight = np.diff(np.rint(3 * weight.cumsum() / weight.mean()), prepend=0)
    return weight.astype(int)


class FromSktimeRegressor(RateRegressorMixin, _FromSktime):
    """Use an sktime regressor as the last step of a Pipeline, or in a search.

    Takes signals, channels or modes. Unusable rows are skipped in `fit` and get NaN in `predict`.
    The parameters are those of :class:`FromSktimeTransformer`.

    Examples
    --------
    >>> from sktime.regression.dummy import DummyRegressor
    >>> from skresp.interop import FromSktimeRegressor
    >>> model = FromSktimeRegressor(DummyRegressor(), fs=1).fit([[0, 1, 0], [1, 0, 2]], [10, 20])
    >>> model.predict([[0, 1, 2], [1, 1, 1]])
    array([15., nan])
    """

    _rules: ClassVar[Rules] = {
        "estimator": has_methods("clone", "predict"),
        "standardize": ["boolean"],
    }

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit a copy of the regressor on the usable rows that have a reference.

        sktime's regressors do not support `sample_weight`, so rows are repeated instead. Integer
        weights up to 10 are exact. Other weights are approximated with 3 times the number of rows.
        """
        panel, usable = self._panel(self._start_fit(X, None))
        rates = validation.check_target(y, len(usable), "FromSktimeRegressor")[usable]
        repeats = _repeats(check_sample_weight(sample_weight, len(usable)))[usable]
        repeats[np.isnan(rates)] = 0
        self._fit_rows(panel.repeat(repeats, axis=0), rates.repeat(repeats))
        return self

    def predict(self, X: Any) -> Array:
        """Estimate each row's rate in breaths/min."""
        panel, usable = self._panel(self._read_fitted(X))
        rates = self.estimator_.predict(panel) if len(panel) else []
        return scatter(np.asarray(rates, dtype=float).ravel(), usable)
