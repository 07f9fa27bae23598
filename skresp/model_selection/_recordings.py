"""Cross-validation on whole recordings, each run as `estimate` runs it."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.dummy import DummyRegressor

from skresp._core import gate
from skresp._core.batch import Batch
from skresp._core.kinds import OWN_OR_PPG
from skresp._core.pipelines import as_user_input, split_training_free, steps_of
from skresp._core.references import read_tables
from skresp._core.scoring import COLUMNS
from skresp._core.windows import cut, window_starts
from skresp._estimate import make_engine, warn_of_other_kind
from skresp._numerics.arrays import Array
from skresp._readers.frames import read_row
from skresp._support.tasks import run_tasks
from skresp.model_selection._evaluate import Fold, fit_steps


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Say in an error which method raised it."""
    try:
        yield
    except Exception as error:
        error.add_note(f"While comparing {label!r}.")
        raise


def _consecutive(recording: Batch, starts: Array, window: float) -> tuple[Array, float]:
    """Fill the holes between the scored windows, as smoothing needs, and give the step."""
    apart = np.diff(np.unique(starts))
    step = min(float(np.median(apart)), window) if len(apart) else window
    grid = window_starts(recording.n_times, recording.fs, window, step)
    below = np.searchsorted(scored := np.sort(starts), grid - 0.999 * step)
    in_hole = below == np.searchsorted(scored, grid + 0.999 * step)
    return np.union1d(starts, grid[in_hole]), step


@dataclass(frozen=True)
class Recording:
    """One recording with its scored windows. A study's is read only by whoever runs on it."""

    #: A sequence of this one signal.
    holder: Sequence[Any]
    fs: float | None
    table: pd.DataFrame
    number: int
    who: str
    #: Methods are run on it as if it were played so many times as fast.
    speed: float = 1.0

    def read(self) -> Batch:
        row = read_row(self.holder[0], self.fs, self.who)
        starts, ends = self.table["start"], self.table["end"]
        lacking = np.rint(starts * row.fs) + np.rint((ends - starts) * row.fs) - row.n_times
        if (lacking > 2).any():
            raise ValueError(
                f"Recording {self.number} lasts {row.duration:g} s, but its reference goes on to "
                f"{ends.max():g} s. Check fs, and that the times are in seconds."
            )
        if (lacking > 0).any():  # resampling has rounded its length
            padding = [*[(0, 0)] * (row.values.ndim - 1), (0, 2)]
            return row.derive(np.pad(row.values, padding, "edge"))
        return row

    @property
    def seconds(self) -> float:
        """The time that the scored windows cover."""
        starts, ends = (np.sort(self.table[end]) for end in ("start", "end"))
        return float((np.minimum(ends, np.append(starts[1:], np.inf)) - starts).sum())

    def in_memory(self, seconds: float, keep: bool = True) -> Self:
        """Read it now, but at most so many seconds around the middle one of the scored windows."""
        row, table = self.read(), self.table if keep else self.table[:0]
        if row.duration <= seconds or len(table) == 0:
            return replace(self, holder=[row], fs=None, table=table)
        seconds = max(seconds, (table["end"] - table["start"]).max())
        middle = table.sort_values("start").iloc[len(table) // 2]
        begin = np.clip((middle["start"] + middle["end"] - seconds) / 2, 0, None)
        begin = table["start"][table["start"] >= begin - 1e-6].min()
        table = table[(table["start"] >= begin) & (table["end"] <= begin + seconds + 1e-6)]
        first = round(begin * row.fs)
        values = row.values[..., first : first + round(seconds * row.fs) + 2].copy()
        table = table.assign(start=table["start"] - begin, end=table["end"] - begin)
        return replace(
            self, holder=[row.derive(values)], fs=None, table=table.reset_index(drop=True)
        )

    def run(
        self, models: Mapping[str, Any], options: Mapping[str, Any], check_kind: bool = False
    ) -> dict[str, tuple[pd.DataFrame, float]]:
        """Return each model's answers for the scored windows, and the seconds that it took."""
        row, scored = self.read(), self.table["start"].to_numpy()
        window = float((self.table["end"] - self.table["start"]).iloc[0].round(6))
        starts, step = _consecutive(row, scored, window)
        if self.speed != 1:
            row = replace(row, fs=row.fs * self.speed)
            scored, starts = scored / self.speed, starts / self.speed
            step, window = step / self.speed, window / self.speed
        results = {}
        for label, model in models.items():
            began = time.perf_counter()
            if isinstance(steps_of(model)[0], DummyRegressor):
                answers = pd.DataFrame({"rate": model.predict(self.table)})
            else:
                with naming(label):
                    engine = make_engine(model, window=window, step=step, **options)
                    values = engine.answers(row, starts)
                answers = pd.DataFrame(values[np.searchsorted(starts, scored)], columns=COLUMNS)
                if check_kind:
                    warn_of_other_kind(engine, row, stacklevel=1)
            results[label] = answers, time.perf_counter() - began
        return results


def _fit(estimator: Any, recordings: list[Recording], groups: Array | None, weight: Any) -> Any:
    tables = [recording.table for recording in recordings]
    sizes, y = [*map(len, tables)], np.concatenate([table["rate"] for table in tables])
    steps = steps_of(estimator)
    if isinstance(steps[0], DummyRegressor):
        repeated = None if weight is None or np.ptp(weight) == 0 else weight.repeat(sizes)
        return clone(steps[0]).fit(y, y, sample_weight=repeated)
    if len(steps) == 1 and getattr(steps[0], "_takes_recordings", False):
        rows = [recording.read() for recording in recordings]
        return clone(steps[0]).fit(rows, tables, groups, sample_weight=weight)
    window = float((tables[0]["end"] - tables[0]["start"]).iloc[0].round(6))
    parts = [cut(r.read(), r.table["start"].to_numpy(), window) for r in recordings]
    if len({part.fs for part in parts}) > 1:
        raise ValueError("A method that trains on windows needs recordings of one sampling rate.")
    windows = parts[0].derive(np.concatenate([part.values for part in parts]))
    groups, weight = (None if each is None else each.repeat(sizes) for each in (groups, weight))
    return fit_steps(steps, as_user_input(estimator, windows), y, groups, weight)


@dataclass(frozen=True)
class Recordings:
    """Recordings of any lengths in folds. `groups` and `weight` have a value for each."""

    each: list[Recording]
    groups: Array | None
    n_jobs: int | None = None
    weight: Array | None = None
    smooth: bool = True
    kind: Any = OWN_OR_PPG

    @classmethod
    def of(cls, X: Any, y: Any, fs: float | None, who: str, **settings: Any) -> Self:
        is_on_demand = isinstance(X, Sequence) and not isinstance(X, list | tuple)
        X = X if is_on_demand else [read_row(signal, fs, who) for signal in gate.as_list(X)]
        tables = read_tables(y, len(X), who)
        lengths = np.concatenate([table["end"] - table["start"] for table in tables])
        if len(lengths) == 0 or np.ptp(lengths) > 1e-3:
            raise ValueError(f"{who} needs reference windows that are all of one length.")
        fs = fs or getattr(X, "to", None)
        each = [Recording(X[i : i + 1], fs, table, i, who) for i, table in enumerate(tables)]
        for recording in each[: 1 if is_on_demand else None]:
            recording.read()  # so that a mistake shows before any work is done
        return cls(each, **settings)

    def scored(self, rows: Array) -> list[int]:
        return [int(i) for i in rows if len(self.each[i].table)]

    @cached_property
    def _firsts(self) -> Array:
        return np.cumsum([0, *(len(recording.table) for recording in self.each)])

    def windows_of(self, rows: Array) -> Array:
        """Return the numbers of some recordings' windows, counted through all recordings."""
        ranges = (np.arange(self._firsts[i], self._firsts[i + 1]) for i in rows)
        return np.concatenate([np.empty(0, dtype=int), *ranges])

    def references(self, folds: list[Fold]) -> pd.DataFrame:
        """Return a row for each scored window, fold after fold."""
        parts = [
            pd.DataFrame(
                {
                    "fold": k,
                    "window": self.windows_of(np.array([i])),
                    "subject": i if self.groups is None else self.groups[i],
                    "recording": i,
                    "start": self.each[i].table["start"],
                    "y_true": self.each[i].table["rate"],
                }
            )
            for k, (_, test) in enumerate(folds)
            for i in self.scored(test)
        ]
        return pd.concat(parts, ignore_index=True)

    def fitted(self, estimator: Any, folds: list[Fold]) -> list[Any]:
        """Return the estimator as it is trained for each fold."""
        if not split_training_free(estimator)[1]:
            return [estimator] * len(folds)
        tasks = []
        for train in (self.scored(train) for train, _ in folds):
            about = (None if each is None else each[train] for each in (self.groups, self.weight))
            tasks.append(partial(_fit, estimator, [self.each[i] for i in train], *about))
        return list(run_tasks(tasks, self.n_jobs))

    def answers(
        self,
        models: Mapping[str, list[Any]],
        folds: list[Fold],
        label: str = "",
        check: bool = False,
    ) -> Iterator[dict[str, tuple[pd.DataFrame, float]]]:
        """Run each fold's models on its recordings, in the order of `references`.

        Each recording is read once for all of them. With `check`, the first is held to its kind.
        """
        options = {"kind": self.kind, "smooth": self.smooth}
        tasks = [
            partial(self.each[i].run, {name: own[k] for name, own in models.items()}, options)
            for k, (_, test) in enumerate(folds)
            for i in self.scored(test)
        ]
        if check and tasks:  # here, since a worker's warnings are lost
            yield tasks.pop(0)(check_kind=True)
        yield from run_tasks(tasks, self.n_jobs, label)
