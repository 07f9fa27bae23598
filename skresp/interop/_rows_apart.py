"""Keeping sktime from applying one row's fit to another.

A transformer of single series is fitted once for each training row, and that fit is then applied to
the test row in the same place. Fitting it anew on every row keeps the rows apart.
"""

import warnings
from typing import Any

import numpy as np
from sktime.datatypes import mtype_to_scitype
from sktime.regression.base import BaseRegressor
from sktime.transformations.base import BaseTransformer
from sktime.transformations.compose import FitInTransform

from skresp._signal.arrays import Array


def _takes_single_series(transformer: BaseTransformer) -> bool:
    return "Panel" not in mtype_to_scitype(np.ravel(transformer.get_tag("X_inner_mtype")).tolist())


def _minds_places(transformer: BaseTransformer, panel: Array) -> bool:
    """Try it: one that takes panels may still hold a model for each row, as Detrender does."""
    rows = np.concatenate([panel[:2], panel[:1, :, ::-1]])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fitted = transformer.clone().fit(rows)
            first, again, turned = (
                np.asarray(fitted.transform(x.copy()), dtype=float)
                for x in (rows, rows, rows[::-1])
            )
    except Exception:  # it needs a target, more rows, or what an earlier step gives
        return False
    repeats = np.array_equal(first, again, equal_nan=True)
    return repeats and not np.allclose(first, turned[::-1], 1e-4, 1e-6, equal_nan=True)


def keeping_rows_apart(estimator: Any, panel: Array) -> Any:
    """Return a copy in which every such transformer, however deeply nested, fits on each row."""
    if type(estimator) in (list, tuple):
        return type(estimator)(keeping_rows_apart(item, panel) for item in estimator)
    if not isinstance(estimator, BaseTransformer | BaseRegressor):
        return estimator
    if isinstance(estimator, FitInTransform):
        return estimator
    learns = isinstance(estimator, BaseTransformer) and not estimator.get_tag("fit_is_empty")
    if learns and _takes_single_series(estimator):
        return FitInTransform(estimator)
    params = estimator.get_params(deep=False)
    copy = type(estimator)(**{key: keeping_rows_apart(item, panel) for key, item in params.items()})
    copy.set_config(**estimator.get_config())
    return FitInTransform(copy) if learns and _minds_places(copy, panel) else copy
