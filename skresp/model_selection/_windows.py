"""Samples that are windows: one row of X for each reference rate."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.pipeline import Pipeline
from tqdm.auto import tqdm

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.pipelines import split_training_free, steps_of
from skresp._signal.arrays import Array
from skresp.model_selection._samples import FittedFold, Fold, Predictions, Samples, note_method

#: Signal samples in one parallel task.
CHUNK_SIZE = 2**18


@dataclass(frozen=True, kw_only=True)
class WindowSamples(Samples):
    unit: ClassVar[str] = "window"

    X: Any
    y: Array
    fs: float | None

    def _check_without_groups(self, cv: Any) -> None:
        if cv is None:
            raise ValueError(
                f"{self.caller} cannot train on windows without groups: one subject's windows "
                "would be on both sides of a split, and trained methods would score too well. "
                "Pass each window's subject as groups=, or your own splitter as cv=."
            )
        super()._check_without_groups(cv)

    def predict(
        self,
        methods: Mapping[str, list[FittedFold]],
        folds: list[Fold],
        *,
        speed: float = 1.0,
        progress: bool = False,
    ) -> Iterator[Predictions]:
        X = self.X if speed == 1 else self.X.assign_coords(time=self.X["time"] / speed)
        tests = [self.scored(test) for _, test in folds]
        for label, fits in tqdm(methods.items(), self.caller, unit="method", disable=not progress):
            began = time.perf_counter()
            with note_method(label):
                rates = self._predict_rates(fits, tests, X)
            yield Predictions(label, pd.DataFrame({"rate": rates}), time.perf_counter() - began)

    def _predict_rates(self, fits: list[FittedFold], tests: list[Array], X: Any) -> Array:
        free, trained = split_training_free(fits[0].model)
        if not trained:  # all folds have the same model, so each window is predicted once
            rows, order = np.unique(np.concatenate(tests), return_inverse=True)
            tasks = [partial(_predict, free, X[chunk]) for chunk in self._chunks(rows)]
            return np.concatenate([np.empty(0), *self._run_tasks(tasks)])[order]
        tasks = [
            partial(_predict, steps_of(model)[len(free) :], features[test])
            if features is not None and X is self.X
            else partial(_predict, steps_of(model), X[test])
            for (model, features), test in zip(fits, tests, strict=True)
            if len(test)
        ]
        return np.concatenate([np.empty(0), *self._run_tasks(tasks)])

    def _precompute(self, estimator: Any) -> tuple[Self, list[Any], Any]:
        free = split_training_free(estimator)[0]
        if not free:
            return self, [], None
        chunks = self._chunks(np.arange(len(self)))
        parts = list(self._run_tasks([partial(_transform, free, self.X[rows]) for rows in chunks]))
        if isinstance(parts[0], xr.DataArray):
            features = xr.concat(parts, "window", join="exact", coords="minimal", compat="override")
        else:
            features = np.concatenate(parts)
        return replace(self, X=features), free, features

    def _chunks(self, rows: Array) -> list[Array]:
        size = max(1, CHUNK_SIZE // self.X.shape[-1])
        return [rows[first : first + size] for first in range(0, len(rows), size)]

    def _training_data(self, model: Pipeline, rows: Array) -> tuple[Any, Any, Array]:
        return self.X[rows], self.y[rows], rows

    def _references(self, rows: Array) -> pd.DataFrame:
        return pd.DataFrame({"window": rows, "y_true": self.y[rows]}, rows)

    def _split_target(self) -> Array:
        return self.y

    def scored(self, rows: Array) -> Array:
        return rows[np.isfinite(self.y[rows]) & (self.weight[rows] > 0)]

    def signal(self, row: int) -> Batch:
        return validation.check_signals(
            self.X[[row]], fs=self.fs, accept=("signals", "channels"), caller=self.caller
        )

    def in_memory(self, max_seconds: float, folds: list[Fold]) -> tuple[Self, list[Fold]]:
        """Keep evenly spaced windows."""
        share = max_seconds / (len(self) * self.signal(0).duration)
        if share >= 1:
            return self, folds
        rows = np.flatnonzero(np.diff(np.ceil(share * np.arange(len(self) + 1))))
        folds = [
            (np.flatnonzero(np.isin(rows, train)), np.flatnonzero(np.isin(rows, test)))
            for train, test in folds
        ]
        groups = None if self.groups is None else self.groups[rows]
        kept = replace(
            self, X=self.X[rows], y=self.y[rows], weight=self.weight[rows], groups=groups
        )
        return kept, [(train, test) for train, test in folds if len(train) and len(test)]

    def reference_seconds(self) -> float:
        return len(self.scored(np.arange(len(self)))) * self.signal(0).duration

    def identity(self, folds: list[Fold]) -> list[Array]:
        weights = [] if (self.weight == 1).all() else [self.weight]
        return [np.asarray(self.X), self.y, *(rows for fold in folds for rows in fold), *weights]


def _transform(steps: list[Any], X: Any) -> Any:
    for step in steps:
        X = step.transform(X)
    return X


def _predict(steps: list[Any], X: Any) -> Array:
    return np.asarray(steps[-1].predict(_transform(steps[:-1], X)), dtype=float).ravel()
