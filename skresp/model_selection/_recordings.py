"""Samples that are whole recordings, each with a table of reference windows."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skresp._base.batch import Batch
from skresp._base.on_demand import OnDemand
from skresp._base.pipelines import (
    as_user_input,
    first_steps,
    is_over_recordings,
    method_within,
    split_training_free,
    winner_of,
)
from skresp._base.references import read_tables
from skresp._base.runner import Runner
from skresp._base.scoring import COLUMNS
from skresp._base.sensors import is_intervals
from skresp._base.windows import cut, in_blocks, window_starts
from skresp._heartbeats.intervals import MAX_INTERVAL_GAP
from skresp._run import CheckedRecording, Settings, load_recording
from skresp._signal.arrays import Array
from skresp.datasets._assemble import Signals, at_rate, common_rate
from skresp.default._held_out import Source, training_sources
from skresp.extraction import IntervalSeries
from skresp.model_selection._samples import (
    FittedFold,
    Fold,
    Predictions,
    Samples,
    is_constant,
    note_method,
    stated_fs,
)

#: Samples by which resampling may have shortened a waveform.
ROUNDING_SAMPLES = 2


def load_signal(
    signal: Any,
    fs: float | None,
    kinds: tuple[str, ...],
    caller: str,
    step: IntervalSeries | None = None,
) -> CheckedRecording:
    """Read one item of X as `estimate` does. Empty `kinds` are inferred."""
    if signal is None:
        raise ValueError(
            f"{caller} got a study without a waveform, so there is no method to run or to tune. "
            "Only the device's own rates can be compared with the reference."
        )
    return load_recording(signal, fs, caller=caller, kinds=kinds, series_step=step)


def _own_series_step(model: Any) -> IntervalSeries | None:
    """Return the step by which a method resamples beat intervals, unless it is the default one."""
    step, default = first_steps(method_within(model))[0], IntervalSeries()
    if isinstance(step, IntervalSeries) and (step.to, step.repair) != (default.to, default.repair):
        return step
    return None


@dataclass(frozen=True)
class ScoredRecording:
    """One recording with its reference windows. A study's is read by the worker that runs it."""

    #: A sequence of this one signal.
    source: Sequence[Any]
    fs: float | None
    kinds: tuple[str, ...]
    table: pd.DataFrame
    index: int
    caller: str
    #: The validated signal, if it is held in memory.
    loaded: CheckedRecording | None = None

    def load(self, step: IntervalSeries | None = None) -> CheckedRecording:
        if self.loaded is not None and step is None:
            return self.loaded
        return load_signal(self.source[0], self.fs, self.kinds, self.caller, step)

    def read(self, step: IntervalSeries | None = None, fs: float | None = None) -> Batch:
        """Return the signal, at `fs` if given."""
        row = self._padded(self.load(step).batch)
        if fs is not None and not is_intervals(self.kinds) and not np.isclose(fs, row.fs, 1e-6):
            row = self._padded(row.derive(at_rate(row.values, row.fs, fs), fs=fs))
        return row

    def _padded(self, row: Batch) -> Batch:
        """Pad a signal that ends just before the last window."""
        starts, ends = self.table["start"], self.table["end"]
        last_samples = np.rint(starts * row.fs) + np.rint((ends - starts) * row.fs)
        shortfall = int(last_samples.to_numpy().max(initial=0)) - row.n_times
        if shortfall <= 0:
            return row
        if (
            is_intervals(self.kinds) and shortfall <= MAX_INTERVAL_GAP * row.fs
        ):  # after the last beat
            return _pad(row, shortfall, constant_values=np.nan)
        if shortfall <= ROUNDING_SAMPLES:
            return _pad(row, ROUNDING_SAMPLES, mode="edge")
        raise ValueError(
            f"Recording {self.index} lasts {row.duration:g} s, but its reference extends to "
            f"{ends.max():g} s. Check fs, and that the times are in seconds."
        )

    @property
    def window(self) -> float:
        return float((self.table["end"] - self.table["start"]).iloc[0].round(6))

    @property
    def seconds(self) -> float:
        """The time that the reference windows cover."""
        starts, ends = (np.sort(self.table[end]) for end in ("start", "end"))
        return float((np.minimum(ends, np.append(starts[1:], np.inf)) - starts).sum())

    def with_all_windows(self) -> Self:
        """Replace the table by all of the recording's consecutive whole windows."""
        row = self.load().batch
        starts = window_starts(row.n_times, row.fs, self.window, None)
        return replace(self, table=pd.DataFrame({"start": starts, "end": starts + self.window}))

    def in_memory(self, seconds: float = np.inf) -> Self:
        """Read it now, and keep at most `seconds` around the middle reference window."""
        whole = replace(self, loaded=(loaded := self.load()))
        row, table = whole.read(), self.table
        if row.duration <= seconds or len(table) == 0:
            return whole
        seconds = max(seconds, (table["end"] - table["start"]).max())
        middle = table.sort_values("start").iloc[len(table) // 2]
        begin = np.clip((middle["start"] + middle["end"] - seconds) / 2, 0, None)
        begin = table["start"][table["start"] >= begin - 1e-6].min()
        table = table[(table["start"] >= begin) & (table["end"] <= begin + seconds + 1e-6)]
        first = round(begin * row.fs)
        size = round(seconds * row.fs) + ROUNDING_SAMPLES
        part = row.derive(row.values[..., first : first + size].copy())
        table = table.assign(start=table["start"] - begin, end=table["end"] - begin)
        table = table.reset_index(drop=True)
        return replace(self, source=[part], loaded=replace(loaded, batch=part), table=table)

    def source_of_training(self) -> Source | None:
        """A signal that was derived from another, as beat intervals are, may state its source."""
        item = self.source.items[0] if isinstance(self.source, Signals) else {}
        return item.get("training_source") or training_sources(self.read())[0]

    def predict(self, jobs: list["_Job"], smooth: bool | str, speed: float) -> list[Predictions]:
        """Run each model on the reference windows. The signal is read once for all of them."""
        load, results = cache(self.load), []
        for label, model, fs, weights in jobs:
            row = None
            if not is_constant(model):
                row = replace(self, loaded=load(_own_series_step(model))).read(fs=fs)
            began, context = time.perf_counter(), "none"
            with note_method(label):
                if row is None:
                    table = pd.DataFrame({"rate": model.predict(self.table)}, columns=COLUMNS)
                else:
                    runner = self._runner(model, smooth, speed)
                    windows = runner.windows_at(self.table["start"].to_numpy() / speed)
                    estimates = runner.predict_windows(replace(row, fs=row.fs * speed), windows)
                    table, context = pd.DataFrame(estimates, columns=COLUMNS), runner.context
            seconds = time.perf_counter() - began
            results.append(Predictions(label, table.astype(float), seconds, context, weights))
        return results

    def _runner(self, model: Any, smooth: bool | str, speed: float) -> Runner:
        smooth = winner_of(model).smooth if is_over_recordings(model) else smooth
        settings = Settings.check(
            self.caller, method=model, window=self.window / speed, smooth=smooth
        )
        # Every guess counts, unless the model itself has a min_confidence, which may be tuned.
        return replace(settings.runner(settings.kinds), step=None, min_confidence=None)


class _Job(NamedTuple):
    """A model to run on one recording."""

    label: str
    model: Any
    #: The sampling rate that it needs, if it needs one.
    fs: float | None
    #: The name of its held-out weights, or "".
    weights: str


def _pad(row: Batch, n_samples: int, **how: Any) -> Batch:
    widths = [*[(0, 0)] * (row.values.ndim - 1), (0, n_samples)]
    return row.derive(np.pad(row.values, widths, **how))


@dataclass(frozen=True)
class _Signals(OnDemand):
    """The training recordings, as X for an estimator that takes whole ones."""

    step: IntervalSeries | None = None
    fs: float | None = None

    def _read(self, item: ScoredRecording) -> Batch:
        return item.read(self.step, self.fs)


def read_recordings(
    X: Sequence[Any], y: Any, rates: Sequence[float | None], kinds: tuple[str, ...], caller: str
) -> list[ScoredRecording]:
    """Pair recordings with their tables. Those in a plain list are validated at once."""
    tables = read_tables(y, len(X), caller)
    lengths = np.concatenate([table["end"] - table["start"] for table in tables])
    if len(lengths) == 0:
        raise ValueError(f"{caller} got no window with a reference rate. Check the tables in y.")
    if np.ptp(lengths) > 1e-3:
        raise ValueError(
            f"{caller} needs reference windows that are all of one length; got {lengths.min():g} "
            f"to {lengths.max():g} s. Pass the tables to make_dataset as rates=, which averages "
            "them over equal windows."
        )
    recordings = [
        ScoredRecording(X[i : i + 1], rates[i], kinds, table, i, caller)
        for i, table in enumerate(tables)
    ]
    is_in_memory = isinstance(X, list | tuple)
    return [recording.in_memory() for recording in recordings] if is_in_memory else recordings


@dataclass(frozen=True, kw_only=True)
class RecordingSamples(Samples):
    unit: ClassVar[str] = "recording"

    recordings: list[ScoredRecording]
    smooth: bool | str = True

    @cached_property
    def common_fs(self) -> float | None:
        """The sampling rate for a method that needs a single one, and states none."""
        rates = [each.loaded.batch.fs if each.loaded else each.fs for each in self.recordings]
        return common_rate(known) if (known := [fs for fs in rates if fs]) else None

    def _fs_for(self, model: Any) -> float | None:
        """Training-free steps read each recording at its own rate, unless they state one."""
        method = method_within(model)
        return stated_fs(model) or (self.common_fs if split_training_free(method)[1] else None)

    def predict(
        self,
        methods: Mapping[str, list[FittedFold]],
        folds: list[Fold],
        *,
        speed: float = 1.0,
        progress: bool = False,
    ) -> Iterator[Predictions]:
        tasks = []
        for k, (_, test) in enumerate(folds):
            for row in self.scored(test):
                jobs = []
                for label, fits in methods.items():
                    fit, weights = fits[k].without(self.source_of(row), self.caller)
                    jobs.append(_Job(label, fit.model, self._fs_for(fit.model), weights))
                tasks.append(partial(self.recordings[row].predict, jobs, self.smooth, speed))
        for results in self._run_tasks(tasks, self.caller if progress else ""):
            yield from results

    def check_kind(self, models: list[Any], row: int) -> None:
        """Check a recording against the kind that each model is set to."""
        every = (Settings.check(self.caller, method=model, kind=self.kind) for model in models)
        for kinds, settings in {each.kinds: each for each in every if each.needs_kind}.items():
            settings.check_recording(replace(self.recordings[row].load(), kinds=kinds))

    def _training_data(self, model: Pipeline, rows: Array) -> tuple[Any, Any, Array]:
        recordings = [self.recordings[i] for i in rows]
        tables, step = [recording.table for recording in recordings], _own_series_step(model[0])
        fs = self._fs_for(model)
        if is_over_recordings(model[0]) or getattr(model[0], "_takes_recordings", False):
            return _Signals(tuple(recordings), step, fs), tables, rows
        y = np.concatenate([table["rate"] for table in tables])
        rows = rows.repeat([len(table) for table in tables])
        if is_constant(model):  # which also serves a study without waveforms
            return y, y, rows
        fs = fs or recordings[0].read(step).fs
        parts = [cut(r.read(step, fs), r.table["start"].to_numpy(), r.window) for r in recordings]
        windows = parts[0].derive(np.concatenate([part.values for part in parts]))
        return as_user_input(model, windows), y, rows

    @cached_property
    def _windows(self) -> pd.DataFrame:
        """All recordings' windows, numbered consecutively and indexed by the recording."""
        tables = [recording.table for recording in self.recordings]
        table = pd.concat(tables).rename(columns={"rate": "y_true"})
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

    def windows(self) -> Iterator[Batch]:
        for each in (each for each in self.recordings if len(each.table)):
            row, starts = each.read(), each.table["start"].to_numpy()
            for block in in_blocks(len(starts), each.window, row.fs):
                yield cut(row, starts[block], each.window)

    def _find_sources(self) -> list[Source | None]:
        """A recording that is not recognized takes the source of its subject's others."""
        found = list(self._run_tasks([each.source_of_training for each in self.recordings]))
        subjects = range(len(self)) if self.groups is None else self.groups
        known = {subject: source for subject, source in zip(subjects, found, strict=True) if source}
        return [own or known.get(subject) for subject, own in zip(subjects, found, strict=True)]

    def in_memory(self, max_seconds: float, folds: list[Fold]) -> tuple[Self, list[Fold]]:
        """Keep an equal share of every recording."""
        recordings = [
            (each if weight else replace(each, table=each.table[:0])).in_memory(
                max_seconds / len(self)
            )
            for each, weight in zip(self.recordings, self.weight, strict=True)
        ]
        return replace(self, recordings=recordings), folds

    def reference_seconds(self) -> float:
        return sum(recording.seconds for recording in self.recordings)

    def identity(self, folds: list[Fold]) -> list[Array]:
        rows = [recording.read() for recording in self.recordings]
        if is_intervals(self.kind):
            rows = [recording.load().batch for recording in self.recordings]
            rows = [
                _pad(row, round(MAX_INTERVAL_GAP * row.fs), constant_values=np.nan) for row in rows
            ]
        return [
            *(row.values for row in rows),
            *(
                recording.table[["start", "end", "rate"]].to_numpy()
                for recording in self.recordings
            ),
            *(rows for fold in folds for rows in fold),
            self.weight,
        ]
