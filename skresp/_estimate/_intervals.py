"""Beat intervals as the input of `estimate` and of the stream."""

import warnings
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from skresp._core import gate
from skresp._core.batch import Array, Batch
from skresp._core.interval_input import BeatClock, Intervals, Listed, checked_unit, is_known, listed
from skresp._estimate._engine import Engine
from skresp._estimate._input import Input, check_clock, read_input
from skresp._estimate._kind import CALLED
from skresp._heartbeats.intervals import is_irregular, sampled
from skresp._readers.frames import time_column
from skresp._readers.intervals import read_intervals
from skresp.extraction import IntervalSeries

_FASTEST_SERIES = 20.0  # Hz. A higher `fs` is that of the waveform from which the beats were found.
_TO_LEARN = 8  # intervals from which a stream learns their units
_RHYTHM_HISTORY = 160.0  # seconds before a window that help to repair its beats


def check_no_waveform_rate(fs: float | None, who: str) -> None:
    if fs is not None and fs > _FASTEST_SERIES:
        raise ValueError(
            f"{who} got fs={fs:g}, but beat intervals have no sampling rate. Leave fs out."
        )


def input_of(
    engine: Engine, signal: Any, fs: float | None, channel: Any, clock: bool, who: str
) -> Input:
    """Read a recording as the engine's method takes it."""
    if engine.takes_intervals:
        return interval_input(signal, fs, channel, clock, engine.series_step, who)
    given = read_input(signal, fs, channel, clock, who)
    if given.are_axes and "scg" not in engine.kinds:
        warnings.warn(
            f"The channels x, y and z are taken for {CALLED[engine.kinds[0]]}. Pass kind='scg' if "
            "they are an accelerometer's axes.",
            stacklevel=4,
        )
    return given


def _as_input(beats: Intervals, span: tuple[float, float], step: IntervalSeries) -> Input:
    irregular = beats.take(is_irregular(beats)) if step.repair else None
    return Input(sampled(beats, span, step.to, repair=step.repair), None, irregular)


def interval_input(
    signal: Any, fs: float | None, channel: Any, clock: bool, step: IntervalSeries, who: str
) -> Input:
    """Read intervals as an evenly sampled series. With `fs`, they are such a series already."""
    check_no_waveform_rate(fs, who)
    if isinstance(signal, str | PathLike):
        signal = read_intervals(signal, channel)
    elif channel is not None:
        if not (
            isinstance(signal, pd.DataFrame) and isinstance(channel, str) and channel in signal
        ):
            raise ValueError(f"{who} takes channel= only with a path, or a column of a DataFrame.")
        time = time_column(signal)
        signal = signal[channel] if time in (None, channel) else signal[[time, channel]]
    if isinstance(signal, Batch):
        return Input(signal, None)
    given = listed(signal, who)
    if fs is not None:
        check_clock(clock, None)
        seconds = given.values * checked_unit(given.values, who)
        return Input(gate.read_recording(seconds, fs, who), None)
    beat_clock = BeatClock(given, who)
    beats = beat_clock.read(given)
    start = given.start and given.start - pd.Timedelta(seconds=beat_clock.lead)
    check_clock(clock, start)
    return replace(_as_input(beats, (0.0, beat_clock.now), step), start=start)


def warn_of_irregular_rhythm(given: Input, stacklevel: int) -> None:
    seconds = 0.0 if given.irregular is None else given.irregular.intervals.sum()
    if seconds > min(16, 0.5 * given.batch.duration):
        warnings.warn(
            f"For {seconds:.0f} s of {given.batch.duration:.0f} the intervals jump at random, "
            "as in atrial fibrillation or with many false beats. Such a rhythm shows no breathing, "
            "so there is no rate where it lasts. The ECG or the PPG itself may still show it.",
            stacklevel=stacklevel + 1,
        )


def with_rhythm(table: pd.DataFrame, irregular: Intervals | None) -> pd.DataFrame:
    """Give the unanswered windows in an irregular rhythm that status."""
    if irregular is None or len(irregular) == 0:
        return table
    so_far = np.append(0, irregular.intervals.cumsum())
    before, after = (so_far[irregular.times.searchsorted(table[end])] for end in ("start", "end"))
    applies = table["rate"].isna() & (after - before > 0.25 * (table["end"] - table["start"]))
    return table.assign(status=table["status"].mask(applies, "irregular rhythm"))


class IntervalStream:
    """`StreamEstimator` for intervals. A window is whole once a beat has passed its end."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._step = engine, engine.series_step
        self._waiting = Listed(np.empty(0))
        self._clock: BeatClock | None = None
        self._beats, self._n_done = Intervals(np.empty(0), np.empty(0)), 0

    def _take(self, chunk: Listed) -> None:
        if self._clock is None:
            chunk = self._waiting.followed_by(chunk)
            known = np.flatnonzero(is_known(chunk.values))
            if len(known) < _TO_LEARN:
                self._waiting = chunk
                return
            self._clock = BeatClock(chunk.first(known[_TO_LEARN - 1] + 1), "StreamEstimator")
        self._beats = self._beats.followed_by(self._clock.read(chunk))

    def _row(self, start: float) -> pd.DataFrame:
        engine, end = self._engine, start + self._engine.window
        # On the series' own grid, so that the window begins at a sample.
        back = np.floor(min(start, engine.history) * self._step.to) / self._step.to
        first, last = self._beats.times.searchsorted([start - _RHYTHM_HISTORY, end])
        given = _as_input(self._beats.take(slice(first, last + 1)), (start - back, end), self._step)
        offsets = np.array([back])
        table = engine.table(given.batch, offsets, engine.causally(given.batch, offsets))
        return with_rhythm(table.assign(start=start, end=end), given.irregular)

    def update(self, chunk: Any) -> pd.DataFrame:
        self._take(listed(chunk, "StreamEstimator"))
        engine, rows = self._engine, []
        now = self._beats.times[-1] if len(self._beats) else 0.0
        while (start := self._n_done * engine.step) + engine.window <= now:
            rows.append(self._row(start))
            self._n_done += 1
        self._beats = self._beats.take(self._beats.times >= min(start - _RHYTHM_HISTORY, now))
        nothing: Array = np.empty((0, 4))
        if not rows:
            return engine.table(Batch(nothing, fs=self._step.to), np.empty(0), nothing)
        return pd.concat(rows, ignore_index=True)
