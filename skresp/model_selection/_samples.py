"""What AutoRate searches on, windows or whole recordings, behind one interface."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from skresp._base.pipelines import split_training_free
from skresp._signal.arrays import Array
from skresp.model_selection._evaluate import Evaluator, Fold
from skresp.model_selection._recordings import Recordings

_CACHE_BYTES = 500_000_000
_STAND_INS = 10  # runs of consecutive rows that stand in for subjects, without groups


class OutOfTimeError(Exception):
    """The search's timeout has passed."""


@dataclass
class Deadline:
    at: float

    @property
    def left(self) -> float:
        return self.at - time.monotonic()

    def check(self) -> None:
        if self.left < 0:
            raise OutOfTimeError


def fewer_folds(folds: list[Fold], most: int) -> list[Fold]:
    """Join neighbouring folds. Their test rows stay in order, and none is trained on."""
    parts = np.array_split(np.arange(len(folds)), min(most, len(folds)))
    joined = [
        (
            reduce(np.intersect1d, [folds[k][0] for k in part]),
            np.concatenate([folds[k][1] for k in part]),
        )
        for part in parts
    ]
    return joined if all(len(train) for train, _ in joined) else folds


class Sample:
    """`y`, `weight` and `subjects` have a value for each scored window, fold after fold."""

    folds: list[Fold]
    y: Array
    weight: Array
    subjects: Array
    #: Seconds of signal with a reference.
    seconds: float
    #: A device's own rates for those windows, if a study has them.
    device_rates: Array | None = None

    def fitted(self, method: Any, folds: list[Fold]) -> list[Any]:
        """Return the method as it is trained for each of these folds."""
        raise NotImplementedError

    def _parts(self, models: list[Any], folds: list[Fold], speed: float) -> Iterator[Array]:
        raise NotImplementedError

    def fold_by_fold(self, method: Any, deadline: Deadline) -> Iterator[Array]:
        """Train and predict. Later folds cost nothing if the caller stops."""
        for fold in self.folds:
            yield self.rates(self.fitted(method, [fold]), [fold], 1.0, deadline)

    def rates(
        self, models: list[Any], folds: list[Fold], speed: float, deadline: Deadline
    ) -> Array:
        """Return the out-of-fold rates, for the signals played `speed` times as fast."""
        parts = [np.empty(0)]
        deadline.check()
        for part in self._parts(models, folds, speed):
            parts.append(part)
            deadline.check()
        return np.concatenate(parts)


def _subjects(groups: Array | None, n_rows: int) -> Array:
    return np.arange(n_rows) * _STAND_INS // n_rows if groups is None else groups


class OfWindows(Sample):
    def __init__(
        self,
        X: xr.DataArray,
        y: Array,
        groups: Array | None,
        weight: Array,
        folds: list[Fold],
        n_jobs: int | None,
    ) -> None:
        y = np.where(weight > 0, y, np.nan)
        self._evaluator = Evaluator(X, y, groups, folds, n_jobs, _CACHE_BYTES, weight)
        rows = np.concatenate([test for _, test in folds])
        self.folds, self.y, self.weight = folds, y[rows], np.isfinite(y[rows]) * weight[rows]
        self.subjects = _subjects(groups, len(y))[rows]
        self.seconds = float(np.isfinite(self.y).sum() * (X["time"][-1] - X["time"][0]))

    def fitted(self, method: Any, folds: list[Fold]) -> list[Any]:
        return self._evaluator.fitted(method, folds)

    def _parts(self, models: list[Any], folds: list[Fold], speed: float) -> Iterator[Array]:
        X = self._evaluator.X
        played = X.assign_coords(time=X["time"] / speed)
        for model, (_, test) in zip(models, folds, strict=True):
            if split_training_free(model)[1]:
                yield model.predict(played[test])
            elif speed == 1:
                yield self._evaluator.rates_of(model, test)
            else:
                yield self._evaluator.on(played).rates_of(model, test)

    def fold_by_fold(self, method: Any, deadline: Deadline) -> Iterator[Array]:
        for rates in self._evaluator.predictions(method, lazily=True):
            deadline.check()
            yield rates


class OfRecordings(Sample):
    def __init__(self, recordings: Recordings, folds: list[Fold]) -> None:
        self._recordings, self.folds = recordings, folds
        table, n = recordings.references(folds), len(recordings.each)
        weight = np.ones(n) if recordings.weight is None else recordings.weight
        rows = table["recording"].to_numpy()
        self.y, self.weight = table["y_true"].to_numpy(), weight[rows]
        self.subjects = _subjects(recordings.groups, n)[rows]
        self.device_rates = recordings.device_rates(folds)
        self.seconds = sum(each.seconds for each in recordings.each)

    def fitted(self, method: Any, folds: list[Fold]) -> list[Any]:
        return self._recordings.fitted(method, folds)

    def _parts(self, models: list[Any], folds: list[Fold], speed: float) -> Iterator[Array]:
        played = replace(
            self._recordings, each=[replace(each, speed=speed) for each in self._recordings.each]
        )
        for result in played.answers({"candidate": models}, folds):
            yield result["candidate"][0]["rate"].to_numpy()
