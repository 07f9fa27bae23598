"""Samples that are whole recordings, each with a table of reference windows."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.interval_input import Listed
from skresp._base.on_demand import OnDemand
from skresp._base.pipelines import as_user_input, is_over_recordings, winner_of
from skresp._base.references import read_tables
from skresp._base.scoring import COLUMNS
from skresp._base.windows import cut, window_starts
from skresp._heartbeats.intervals import LONGEST_HOLE
from skresp._run import interval_input, make_engine, warn_of_other_kind
from skresp._signal.arrays import Array
from skresp._signal.dropouts import without_fillers
from skresp._warnings import warn
from skresp.extraction import IntervalSeries
from skresp.io._frames import read_row
from skresp.model_selection._samples import (
    FittedFold,
    Fold,
    Predictions,
    Samples,
    is_constant,
    note_method,
)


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

    def with_all_windows(self) -> Self:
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

    def predict(
        self,
        models: Mapping[str, Any],
        options: Mapping[str, Any],
        speed: float,
        check_kind: bool = False,
    ) -> list[Predictions]:
        """Run each model on the scored windows. The recording is read once for all of them."""
        row = None if all(map(is_constant, models.values())) else self.read()
        results = []
        for label, model in models.items():
            began = time.perf_counter()
            with note_method(label):
                if row is None or is_constant(model):
                    table = pd.DataFrame({"rate": model.predict(self.table)})
                elif is_over_recordings(model):
                    table = winner_of(model).predict([row], [self.table])[0][list(COLUMNS)]
                else:
                    table = self._answers(model, row, options, speed, check_kind)
            results.append(Predictions(label, table, time.perf_counter() - began))
        return results

    def _answers(
        self, model: Any, row: Batch, options: Mapping[str, Any], speed: float, check_kind: bool
    ) -> pd.DataFrame:
        scored = self.table["start"].to_numpy()
        starts, step = _consecutive(row, scored, self.window)
        engine = make_engine(model, window=self.window / speed, step=step / speed, **options)
        samples, notes = without_fillers(row.values)
        row = replace(row, values=samples)
        values = engine.answers(replace(row, fs=row.fs * speed), starts / speed)
        if check_kind:
            for note in notes:
                warn(note)
            warn_of_other_kind(engine, row)
        return pd.DataFrame(values[np.searchsorted(starts, scored)], columns=COLUMNS)


class _Signals(OnDemand):
    def _read(self, item: Recording) -> Batch:
        return item.read()


def read_recordings(
    X: Any, y: Any, fs: float | None, caller: str, series_step: IntervalSeries | None
) -> list[Recording]:
    """Pair recordings with their tables. With a `series_step`, they are beat intervals."""
    is_on_demand = isinstance(X, Sequence) and not isinstance(X, list | tuple)
    if not is_on_demand:
        X = [x if series_step else read_row(x, fs, caller) for x in validation.as_list(X)]
    tables = read_tables(y, len(X), caller)
    lengths = np.concatenate([table["end"] - table["start"] for table in tables])
    if len(lengths) == 0:
        raise ValueError(f"{caller} got no window with a reference rate. Check the tables in y.")
    if np.ptp(lengths) > 1e-3:
        raise ValueError(
            f"{caller} needs reference windows that are all of one length; got {lengths.min():g} "
            f"to {lengths.max():g} s."
        )
    fs = fs or getattr(X, "to", None)
    recordings = [
        Recording(X[i : i + 1], fs, table, i, caller, series_step=series_step)
        for i, table in enumerate(tables)
    ]
    for recording in () if is_on_demand else recordings:
        recording.read()  # so that a mistake shows before any work is done
    return recordings


@dataclass(frozen=True, kw_only=True)
class RecordingSamples(Samples):
    unit: ClassVar[str] = "recording"

    recordings: list[Recording]
    smooth: bool = True

    def predict(
        self,
        methods: Mapping[str, list[FittedFold]],
        folds: list[Fold],
        *,
        speed: float = 1.0,
        progress: bool = False,
    ) -> Iterator[Predictions]:
        options = {"kind": self.kind, "smooth": self.smooth}
        tasks = []
        for k, (_, test) in enumerate(folds):
            models = {label: fits[k].model for label, fits in methods.items()}
            tasks += [
                partial(self.recordings[i].predict, models, options, speed)
                for i in self.scored(test)
            ]
        if self.caller == "compare" and tasks:
            yield from tasks.pop(0)(check_kind=True)
        for results in self._run_tasks(tasks, self.caller if progress else ""):
            yield from results

    def _training_data(self, model: Pipeline, rows: Array) -> tuple[Any, Any, Array]:
        recordings = [self.recordings[i] for i in rows]
        tables = [recording.table for recording in recordings]
        if is_over_recordings(model[0]) or getattr(model[0], "_takes_recordings", False):
            return _Signals(tuple(recordings)), tables, rows
        y = np.concatenate([table["rate"] for table in tables])
        rows = rows.repeat([len(table) for table in tables])
        if is_constant(model):  # which also serves a study without waveforms
            return y, y, rows
        parts = [cut(r.read(), r.table["start"].to_numpy(), r.window) for r in recordings]
        if len(rates := sorted({part.fs for part in parts})) > 1:
            raise ValueError(
                "A method that trains on windows needs recordings of one sampling rate; got "
                f"{rates[0]:g} to {rates[-1]:g} Hz. Resample them first."
            )
        windows = parts[0].derive(np.concatenate([part.values for part in parts]))
        return as_user_input(model, windows), y, rows

    @cached_property
    def _windows(self) -> pd.DataFrame:
        """All recordings' windows, numbered consecutively and indexed by the recording."""
        tables = [recording.table for recording in self.recordings]
        table = pd.concat(tables).drop(columns="end").rename(columns={"rate": "y_true"})
        table.index = np.repeat(np.arange(len(tables)), [len(each) for each in tables])
        table.insert(0, "window", np.arange(len(table)))
        table.insert(1, "recording", table.index)
        return table

    def _references(self, rows: Array) -> pd.DataFrame:
        return self._windows.loc[rows]

    def scored(self, rows: Array) -> Array:
        has_windows = np.array([len(self.recordings[i].table) > 0 for i in rows], dtype=bool)
        return rows[has_windows & (self.weight[rows] > 0)]

    def signal(self, row: int) -> Batch:
        return self.recordings[row].read()

    def in_memory(self, max_seconds: float, folds: list[Fold]) -> tuple[Self, list[Fold]]:
        """Keep an equal share of every recording."""
        recordings = [
            recording.in_memory(max_seconds / len(self), keep=weight > 0)
            for recording, weight in zip(self.recordings, self.weight, strict=True)
        ]
        return replace(self, recordings=recordings), folds

    def reference_seconds(self) -> float:
        return sum(recording.seconds for recording in self.recordings)

    def identity(self, folds: list[Fold]) -> list[Array]:
        return [
            *(recording.read().values for recording in self.recordings),
            *(
                recording.table[["start", "end", "rate"]].to_numpy()
                for recording in self.recordings
            ),
            *(rows for fold in folds for rows in fold),
            self.weight,
        ]
