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

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.interval_input import Listed
from skresp._base.kinds import OWN_OR_PPG, is_given
from skresp._base.on_demand import OnDemand
from skresp._base.pipelines import (
    as_user_input,
    is_over_recordings,
    split_training_free,
    steps_of,
    winner_of,
)
from skresp._base.references import DEVICE_RATE, read_tables
from skresp._base.scoring import COLUMNS
from skresp._base.tasks import run_tasks
from skresp._base.windows import cut, window_starts
from skresp._heartbeats.intervals import LONGEST_HOLE
from skresp._run import interval_input, make_engine, warn_of_other_kind
from skresp._signal.arrays import Array
from skresp._signal.dropouts import without_fillers
from skresp._warnings import warn
from skresp.extraction import IntervalSeries
from skresp.io._frames import read_row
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
    caller: str
    #: Methods are run on it as if it were played so many times as fast.
    speed: float = 1.0
    #: For beat intervals, what makes a series of them.
    series_step: IntervalSeries | None = None

    def _as_row(self) -> Batch:
        signal = self.holder[0]
        if signal is None:
            raise ValueError(
                f"{self.caller} got a study without a waveform, so there is no method to run or to "
                "tune. Only the device's own rates can be compared with the reference."
            )
        if self.series_step is None:
            if isinstance(signal, Listed):
                raise ValueError(f"{self.caller} got a study of beat intervals. Pass kind='ibi'.")
            return read_row(signal, self.fs, self.caller)
        row = interval_input(signal, self.fs, None, False, self.series_step, self.caller).batch
        # The last beat may come just before the end of the last window.
        ends = ((0, 0), (0, round(LONGEST_HOLE * row.fs)))
        return row.derive(np.pad(row.values, ends, constant_values=np.nan))

    @property
    def window(self) -> float:
        return float((self.table["end"] - self.table["start"]).iloc[0].round(6))

    def throughout(self) -> Self:
        """Take all of the recording's consecutive windows, in place of the table's."""
        row = self._as_row()
        starts = window_starts(row.n_times, row.fs, self.window, None)
        return replace(self, table=pd.DataFrame({"start": starts, "end": starts + self.window}))

    def read(self) -> Batch:
        row = self._as_row()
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
        plain = replace(self, fs=None, series_step=None)
        if row.duration <= seconds or len(table) == 0:
            return replace(plain, holder=[row], table=table)
        seconds = max(seconds, (table["end"] - table["start"]).max())
        middle = table.sort_values("start").iloc[len(table) // 2]
        begin = np.clip((middle["start"] + middle["end"] - seconds) / 2, 0, None)
        begin = table["start"][table["start"] >= begin - 1e-6].min()
        table = table[(table["start"] >= begin) & (table["end"] <= begin + seconds + 1e-6)]
        first = round(begin * row.fs)
        values = row.values[..., first : first + round(seconds * row.fs) + 2].copy()
        table = table.assign(start=table["start"] - begin, end=table["end"] - begin)
        return replace(plain, holder=[row.derive(values)], table=table.reset_index(drop=True))

    def run(
        self, models: Mapping[str, Any], options: Mapping[str, Any], check_kind: bool = False
    ) -> dict[str, tuple[pd.DataFrame, float]]:
        """Return each model's answers for the scored windows, and the seconds that it took."""
        needs_signal = not all(map(_is_constant, models.values()))
        row, results = self.read() if needs_signal else None, {}
        for label, model in models.items():
            began = time.perf_counter()
            with naming(label):
                if row is None or _is_constant(model):
                    answers = pd.DataFrame({"rate": model.predict(self.table)})
                elif is_over_recordings(model):
                    answers = winner_of(model).predict([row], [self.table])[0][list(COLUMNS)]
                else:
                    answers = self._answers(model, row, options, check_kind)
            results[label] = answers, time.perf_counter() - began
        return results

    def _answers(
        self, model: Any, row: Batch, options: Mapping[str, Any], check_kind: bool
    ) -> pd.DataFrame:
        scored = self.table["start"].to_numpy()
        starts, step = _consecutive(row, scored, self.window)
        engine = make_engine(
            model, window=self.window / self.speed, step=step / self.speed, **options
        )
        samples, notes = without_fillers(row.values)
        row = replace(row, values=samples)
        values = engine.answers(replace(row, fs=row.fs * self.speed), starts / self.speed)
        if check_kind:
            for note in notes:
                warn(note)
            warn_of_other_kind(engine, row)
        return pd.DataFrame(values[np.searchsorted(starts, scored)], columns=COLUMNS)


class _Signals(OnDemand):
    def _read(self, item: Recording) -> Batch:
        return item.read()


def _is_constant(estimator: Any) -> bool:
    return isinstance(steps_of(estimator)[0], DummyRegressor)


def _fit(estimator: Any, recordings: list[Recording], groups: Array | None, weight: Any) -> Any:
    tables = [recording.table for recording in recordings]
    sizes, y = [*map(len, tables)], np.concatenate([table["rate"] for table in tables])
    steps, signals = steps_of(estimator), _Signals(tuple(recordings))
    if _is_constant(estimator):
        repeated = None if weight is None or np.ptp(weight) == 0 else weight.repeat(sizes)
        return clone(steps[0]).fit(y, y, sample_weight=repeated)
    if is_over_recordings(estimator):
        return fit_steps(steps, signals, tables, groups, weight)[0]
    if len(steps) == 1 and getattr(steps[0], "_takes_recordings", False):
        return clone(steps[0]).fit(signals, tables, groups, sample_weight=weight)
    parts = [cut(r.read(), r.table["start"].to_numpy(), r.window) for r in recordings]
    if len({part.fs for part in parts}) > 1:
        raise ValueError("A method that trains on windows needs recordings of one sampling rate.")
    windows = parts[0].derive(np.concatenate([part.values for part in parts]))
    groups, weight = (None if each is None else each.repeat(sizes) for each in (groups, weight))
    return fit_steps(steps, as_user_input(estimator, windows), y, groups, weight)


def kind_of_recordings(X: Any, kind: Any) -> Any:
    """Return the caller's kind, or else the one that a study was loaded with."""
    told = getattr(X, "kind", None) if isinstance(X, OnDemand) else None
    return kind if is_given(kind) or told is None else told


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
    def of(
        cls,
        X: Any,
        y: Any,
        fs: float | None,
        caller: str,
        series_step: IntervalSeries | None = None,
        **settings: Any,
    ) -> Self:
        """Pair recordings with their tables. With a `series_step`, they are beat intervals."""
        is_on_demand = isinstance(X, Sequence) and not isinstance(X, list | tuple)
        if not is_on_demand:
            X = [x if series_step else read_row(x, fs, caller) for x in validation.as_list(X)]
        tables = read_tables(y, len(X), caller)
        lengths = np.concatenate([table["end"] - table["start"] for table in tables])
        if len(lengths) == 0 or np.ptp(lengths) > 1e-3:
            raise ValueError(f"{caller} needs reference windows that are all of one length.")
        fs = fs or getattr(X, "to", None)
        each = [
            Recording(X[i : i + 1], fs, table, i, caller, series_step=series_step)
            for i, table in enumerate(tables)
        ]
        for recording in () if is_on_demand else each:
            recording.read()  # so that a mistake shows before any work is done
        return cls(each, **settings)

    @property
    def window(self) -> float:
        return next(recording.window for recording in self.each if len(recording.table))

    def device_rates(self, folds: list[Fold]) -> Array | None:
        """Return a device's own rates in the order of `references`, if the tables have any."""
        tables = [self.each[i].table for _, test in folds for i in test]
        if not any(DEVICE_RATE in table for table in tables):
            return None
        return pd.concat(tables)[DEVICE_RATE].to_numpy()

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
