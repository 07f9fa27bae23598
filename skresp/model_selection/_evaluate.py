"""Out-of-fold predictions, without repeating work between folds or between candidates."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any

import joblib
import numpy as np
import xarray as xr
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from skresp._base.pipelines import split_training_free, steps_of
from skresp._signal.arrays import Array
from skresp._warnings import warn

Fold = tuple[Array, Array]
_PORTION = 2**18  # samples of input in one task


def make_folds(cv: Any, y: Array, groups: Array | None, caller: str) -> list[Fold]:
    """Split by subject. An integer is the most folds to make."""
    if groups is None:
        warn(
            f"{caller} got no groups, so one subject's windows can be on both sides of a split, "
            "which flatters whatever is trained or tuned. Pass each window's subject as groups=."
        )
    elif groups.shape != y.shape:
        raise ValueError(f"{caller} got {len(y)} windows, but groups of shape {groups.shape}.")
    if isinstance(cv, Integral):
        n = len(y) if groups is None else len(np.unique(groups))
        if n < 2:
            unit = "sample" if groups is None else "subject"
            raise ValueError(f"{caller} got 1 {unit}, and needs two or more to cross-validate.")
        cv = (KFold if groups is None else GroupKFold)(min(int(cv), n))
    splits = check_cv(cv).split(np.empty((len(y), 1)), y, groups)
    folds = [(np.asarray(train), np.asarray(test)) for train, test in splits]
    if groups is not None and any(np.isin(groups[b], groups[a]).any() for a, b in folds):
        warn(f"{caller}: cv puts a subject on both sides of a split.")
    return folds


def _run_steps(steps: list[Any], X: Any, predict: bool, keep_all: bool) -> list[Any]:
    """Return each step's output. None stands for one that is not wanted, or too large to keep."""
    outputs = []
    for step in steps:
        last = step is steps[-1]
        X = step.predict(X) if predict and last else step.transform(X)
        outputs.append(X if last or (keep_all and X.ndim <= 2) else None)
    return outputs


def fit_steps(
    steps: list[Any], X: Any, y: Any, groups: Array | None, weight: Array | None = None
) -> Pipeline:
    """Fit copies of the steps, and give `groups` and weights to a last one that takes them."""
    model = make_pipeline(*map(clone, steps))
    name, last = model.steps[-1]
    params = {}
    is_search = hasattr(last, "refit") and hasattr(last, "cv")
    if groups is not None and (is_search or has_fit_parameter(last, "groups")):
        params[f"{name}__groups"] = groups
    if weight is not None and (weight != 1).any() and has_fit_parameter(last, "sample_weight"):
        params[f"{name}__sample_weight"] = weight
    # Routing would refuse `groups` wherever nothing asks for them, and here they are only offered.
    with config_context(enable_metadata_routing=False):
        return model.fit(X, y, **params)


def as_given(estimator: Any, fitted: Any) -> Any:
    """Give a method's fitted steps the shape and the names that the user's estimator has."""
    steps = iter(steps_of(fitted))

    def rebuilt(part: Any) -> Any:
        if not isinstance(part, Pipeline):
            return next(steps) if steps_of(part) else part
        return Pipeline([(name, rebuilt(step)) for name, step in part.steps], memory=part.memory)

    return rebuilt(estimator)


def _fit(
    steps: list[Any], X: Any, y: Array, groups: Array | None, weight: Array | None, train: Array
) -> Pipeline:
    train = train[np.isfinite(y[train])]
    groups, weight = (None if values is None else values[train] for values in (groups, weight))
    return fit_steps(steps, X[train], y[train], groups, weight)


def _fit_predict(
    steps: list[Any], X: Any, y: Array, groups: Array | None, weight: Array | None, fold: Fold
) -> tuple[Pipeline, Array]:
    model = _fit(steps, X, y, groups, weight, fold[0])
    return model, np.asarray(model.predict(X[fold[1]]), dtype=float).ravel()


def _join(parts: tuple[Any, ...]) -> Any:
    if isinstance(parts[0], xr.DataArray):
        return xr.concat(parts, "window", join="exact", coords="minimal", compat="override")
    return np.concatenate(parts)


class Evaluator:
    """Predicts each fold's test rows. Results do not depend on `n_jobs` or joblib's backend."""

    def __init__(
        self,
        X: Any,
        y: Array,
        groups: Array | None,
        folds: list[Fold],
        n_jobs: int | None,
        cache_bytes: int = 0,
        weight: Array | None = None,
    ) -> None:
        self.X, self.y, self.groups, self.folds = X, y, groups, folds
        self.n_jobs, self.cache_bytes, self.weight = n_jobs, cache_bytes, weight
        self._cache: OrderedDict[str, Any] = OrderedDict()

    def _parallel(self, tasks: Iterable[Any]) -> list[Any]:
        # Always the same settings: joblib restarts its workers whenever they change.
        return Parallel(self.n_jobs, max_nbytes=None)(tasks)

    def predictions(self, estimator: Any, *, lazily: bool = False) -> Iterator[Array]:
        """Yield fold after fold. With `lazily`, later folds cost nothing if the caller stops."""
        return (rates for _, rates in self.fits(estimator, lazily=lazily))

    def fits(self, estimator: Any, *, lazily: bool = False) -> Iterator[tuple[Any, Array]]:
        """Yield each fold's fitted method with its predictions."""
        free, trained = split_training_free(estimator)
        everything = np.arange(len(self.y))
        if not trained and lazily:
            for _, test in self.folds:
                yield estimator, self._output(free, test, predict=True)
        elif not trained:
            rates = self._output(free, everything, predict=True)
            yield from ((estimator, rates[test]) for _, test in self.folds)
        else:
            X = self._output(free, everything, predict=False) if free else self.X
            wave = joblib.effective_n_jobs(self.n_jobs) if lazily else len(self.folds)
            for first in range(0, len(self.folds), wave):
                results = self._parallel(
                    delayed(_fit_predict)(trained, X, self.y, self.groups, self.weight, fold)
                    for fold in self.folds[first : first + wave]
                )
                yield from ((make_pipeline(*free, *model), rates) for model, rates in results)

    def fitted(self, estimator: Any, folds: list[Fold]) -> list[Any]:
        """Return the estimator as it is trained for each of these folds."""
        if not split_training_free(estimator)[1]:
            return [estimator] * len(folds)
        data = self.X, self.y, self.groups, self.weight
        return self._parallel(delayed(_fit)(steps_of(estimator), *data, rows) for rows, _ in folds)

    def rates_of(self, estimator: Any, rows: Array) -> Array:
        """Run a training-free method on some rows."""
        return self._output(steps_of(estimator), rows, predict=True)

    def on(self, X: Any) -> "Evaluator":
        """Return the like of this one for other signals, without a cache."""
        return Evaluator(X, self.y, self.groups, self.folds, self.n_jobs)

    def _output(self, steps: list[Any], rows: Array, *, predict: bool) -> Any:
        """Run training-free steps, starting after the last whose output is in the cache."""
        keys, key = [], joblib.hash(rows)
        for step in steps:
            key = joblib.hash((key, type(step), step.get_params(), predict and step is steps[-1]))
            keys.append(key)
        done = max((i + 1 for i, key in enumerate(keys) if key in self._cache), default=0)
        if done:
            self._cache.move_to_end(keys[done - 1])
        X = self._cache[keys[done - 1]] if done else self.X[rows]
        if done == len(steps):
            return X
        size = max(1, _PORTION // self.X.shape[-1])
        results = self._parallel(
            delayed(_run_steps)(steps[done:], X[i : i + size], predict, self.cache_bytes > 0)
            for i in range(0, len(rows), size)
        )
        for key, parts in zip(keys[done:], zip(*results, strict=True), strict=True):
            if parts[0] is not None:
                X = self._cache[key] = _join(parts)
        while self._cache and sum(v.nbytes for v in self._cache.values()) > self.cache_bytes:
            self._cache.popitem(last=False)
        return X
