"""Samples that are windows: one row of X for each reference rate."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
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
from skresp._base.estimators import Step
from skresp._base.pipelines import first_steps, split_training_free, steps_of
from skresp._base.runner import predict_estimates
from skresp._base.scoring import COLUMNS
from skresp._signal.arrays import Array
from skresp.datasets._assemble import at_rate
from skresp.default._held_out import Source, training_sources
from skresp.model_selection._samples import (
    FittedFold,
    Fold,
    Predictions,
    Samples,
    is_constant,
    note_method,
    stated_fs,
)

#: Signal samples in one parallel task.
CHUNK_SIZE = 2**18


@dataclass(frozen=True, kw_only=True)
class WindowSamples(Samples):
    unit: ClassVar[str] = "window"

    X: Any
    y: Array
    fs: float | None
    #: X as the user's DataFrame, with any other columns. A foreign first step gets that.
    frame: pd.DataFrame | None = None
    #: Without `fs`, the sampling rate that a method states for a plain X.
    method_fs: float | None = None

    def _check_without_groups(self, cv: Any) -> None:
        if cv is None:
            raise ValueError(
                f"{self.caller} cannot train on windows without groups: one subject's windows "
                "would be on both sides of a split, which makes the errors of trained methods too "
                "optimistic. Pass each window's subject as groups=, or your own splitter as cv=."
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
                estimates, weights = self._predict_folds(fits, tests, X)
            table = pd.DataFrame(estimates, columns=COLUMNS)
            yield Predictions(label, table, time.perf_counter() - began, weights=weights)

    def _predict_folds(self, fits: list[FittedFold], tests: list[Array], X: Any) -> tuple[Any, Any]:
        """Return the estimates of all test rows, and the name of each one's held-out weights."""
        order: Any = slice(None)
        if is_shared := all(fit.model is fits[0].model for fit in fits):  # so each row runs once
            distinct, order = np.unique(np.concatenate(tests), return_inverse=True)
            fits, tests = fits[:1], [distinct]
        rows, first = np.concatenate(tests), 0
        estimates, weights = np.empty((len(rows), len(COLUMNS))), np.full(len(rows), "", object)
        tasks, targets = [], []
        for fit, test in zip(fits, tests, strict=True):
            by_source = defaultdict(list)
            for position, row in enumerate(test, first):
                by_source[self.source_of(row)].append(position)
            first += len(test)
            for source, listed in by_source.items():
                own, weights[listed] = fit.without(source, self.caller)
                is_chunked = is_shared and not split_training_free(own.model)[1]
                for part in self._chunks(np.array(listed)) if is_chunked else [np.array(listed)]:
                    tasks.append(self._prediction_task(own, rows[part], X))
                    targets.append(part)
        for part, found in zip(targets, self._run_tasks(tasks), strict=True):
            estimates[part] = found
        return estimates[order], weights[order]

    def _prediction_task(self, fit: FittedFold, rows: Array, X: Any) -> Callable[[], Array]:
        steps = steps_of(fit.model)
        if fit.features is not None and X is self.X:
            return partial(_predict, split_training_free(fit.model)[1], fit.features[rows])
        return partial(_predict, steps, self._input(fit.model, X, rows))

    def _input(self, model: Any, X: Any, rows: Array) -> Any:
        """Return the rows as a method takes them: its table, or signals at its sampling rate."""
        is_ours = is_constant(model) or all(isinstance(step, Step) for step in first_steps(model))
        if self.frame is not None and not is_ours:
            return self.frame.iloc[rows]
        if self.fs and (fs := stated_fs(model)) and isinstance(X, np.ndarray):
            return at_rate(X[rows], self.fs, fs)
        return X[rows]

    def _precompute(self, estimator: Any) -> tuple[Self, list[Any], Any]:
        free = split_training_free(estimator)[0]
        if not free:
            return self, [], None
        free[0] = deepcopy(free[0]).fit(self.X[:1])  # so that the model knows its sampling rate
        chunks = self._chunks(np.arange(len(self)))
        parts = list(self._run_tasks([partial(_transform, free, self.X[rows]) for rows in chunks]))
        if isinstance(parts[0], xr.DataArray):
            features = xr.concat(parts, "window", join="exact", coords="minimal", compat="override")
        else:
            features = np.concatenate(parts)
        return replace(self, X=features, fs=None, frame=None), free, features

    def _chunks(self, rows: Array) -> list[Array]:
        size = max(1, CHUNK_SIZE // self.X.shape[-1])
        return [rows[first : first + size] for first in range(0, len(rows), size)]

    def _training_data(self, model: Pipeline, rows: Array) -> tuple[Any, Any, Array]:
        return self._input(model, self.X, rows), self.y[rows], rows

    def _references(self, rows: Array) -> pd.DataFrame:
        return pd.DataFrame({"window": rows, "y_true": self.y[rows]}, rows)

    def _split_target(self) -> Array:
        return self.y

    def scored(self, rows: Array) -> Array:
        return rows[np.isfinite(self.y[rows]) & (self.weight[rows] > 0)]

    def _signals(self, X: Any) -> Batch:
        fs = self.fs or (self.method_fs if isinstance(X, np.ndarray) else None)
        return validation.check_signals(
            X, fs=fs, accept=("signals", "channels"), caller=self.caller
        )

    def signal(self, row: int) -> Batch:
        return self._signals(self.X[[row]])

    def windows(self) -> Iterator[Batch]:
        return (self._signals(self.X[rows]) for rows in self._chunks(np.arange(len(self))))

    def _find_sources(self) -> list[Source | None]:
        if "frequency" in getattr(self.X, "dims", ()):  # maps no longer hold the signal
            return [None] * len(self)
        return training_sources(self._signals(self.X), self.groups)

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
    return predict_estimates(steps[-1], _transform(steps[:-1], X))


def split_frame(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the columns that hold the signal, and the others.

    The signal is in the columns of arrays, or else in the largest run of numbered columns, such as
    0, 1, 2 or ``ppg_0``, ``ppg_1``. Without either, it is in all of them.
    """
    is_signal = np.array([dtype == "O" for dtype in frame.dtypes])
    for i in np.flatnonzero(is_signal):
        is_signal[i] = frame.iloc[:, i].map(np.ndim).any()
    if not is_signal.any():
        patterns = pd.Series([re.sub(r"[-+]?\d[\d.:e+-]*", "0", str(name)) for name in frame])
        is_signal = (patterns == patterns.mode()[0]).to_numpy()
        is_signal = is_signal | (is_signal.sum() < 2)
    return frame.loc[:, is_signal], frame.loc[:, ~is_signal]
