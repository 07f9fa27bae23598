"""Step 1 of `estimate`: take the input. It is an array, a table, a file, or beat intervals."""

from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.interval_checks import reconciled
from skresp._base.interval_input import (
    FASTEST_SERIES,
    BeatClock,
    Intervals,
    at_rate,
    checked_unit,
    listed,
)
from skresp._base.kinds import is_given
from skresp._base.sensor_table import INTERVALS, KINDS
from skresp._base.sensors import count_with_axes
from skresp._heartbeats.intervals import is_irregular, sampled
from skresp._run.engine import Engine
from skresp._run.given import Input
from skresp._run.sensors import are_sensors, read_sensors
from skresp._signal.dropouts import without_fillers
from skresp._warnings import warn
from skresp.extraction import IntervalSeries
from skresp.io._channel import pick
from skresp.io._files import checked_channels, read_file
from skresp.io._frames import as_batch, read_in_memory, time_column
from skresp.io._intervals import holds_intervals, read_intervals
from skresp.io._names import axes_among
from skresp.io._rates import refuse_rates
from skresp.io._together import Recording


def _start_of(signal: Any, batch: Batch) -> pd.Timestamp | None:
    index = (
        signal.indexes.get("time")
        if isinstance(signal, xr.DataArray)
        else getattr(signal, "index", None)
    )
    if isinstance(index, pd.PeriodIndex):
        return index[0].start_time
    if isinstance(index, pd.DatetimeIndex):
        return index.min()
    if isinstance(signal, xr.DataArray) and "start" in signal.attrs:
        return pd.Timestamp(signal.attrs["start"]) + pd.Timedelta(seconds=batch.start)
    return None


def _names_of(signal: Any) -> list[tuple[str, str]]:
    """Return each channel's name and unit, if the signal has names."""
    if isinstance(signal, Recording):
        return [(channel.name, channel.unit) for channel in signal.channels]
    if isinstance(signal, pd.DataFrame):
        names = signal.columns if len(signal) > signal.shape[1] else signal.index
    elif isinstance(signal, xr.DataArray) and "channel" in signal.indexes:
        names = signal.indexes["channel"]
    else:
        names = [getattr(signal, "name", None)]
    unit = str(getattr(signal, "attrs", {}).get("units", "")) if len(names) == 1 else ""
    return [(name, unit) for name in names if isinstance(name, str)]


def read_input(signal: Any, fs: float | None, channel: Any, caller: str) -> Input:
    """A file goes straight into an array: a time coordinate would double its memory."""
    wanted = checked_channels(channel, fs)
    if isinstance(signal, str | PathLike):
        recording: Recording | Batch = read_file(
            signal, lambda channels: pick(channels, wanted), fs
        )
    else:
        recording = read_in_memory(signal, fs, channel, caller)
    batch = as_batch(recording)
    if isinstance(recording, Recording):
        start, origin, first_onset = recording.start, recording.origin, recording.channels[0].onset
    else:
        start, origin, first_onset = _start_of(signal, batch), batch.start, 0.0
    names = _names_of(recording if isinstance(recording, Recording) else signal)
    rows = np.atleast_2d(batch.values[0])
    for row, (name, unit) in zip(rows, names, strict=False) if len(names) == len(rows) else ():
        refuse_rates(row, batch.fs, name, unit)
    are_axes = len(axes_among([f"{name} {unit}" for name, unit in names])) == 3
    values, notes = without_fillers(batch.values)
    for note in notes:
        warn(note)
    return Input(batch.derive(values, start=0.0), start, None, are_axes, origin, first_onset)


def check_clock(clock: bool, start: pd.Timestamp | None) -> None:
    if clock and start is None:
        raise ValueError(
            "Clock time needs the date and time of the first sample, and this recording does not "
            "give them, or its day and month could be swapped. Go without, or pass a Series with "
            "a DatetimeIndex."
        )


def check_no_waveform_rate(fs: float | None, caller: str) -> None:
    if fs is not None and (np.ndim(fs) or fs > FASTEST_SERIES):
        raise ValueError(
            f"{caller} got fs={fs}, but beat intervals have no sampling rate. Leave fs out."
        )


def series_of_beats(beats: Intervals, span: tuple[float, float], step: IntervalSeries) -> Input:
    irregular = beats.take(is_irregular(beats)) if step.repair else None
    return Input(sampled(beats, span, step.to, repair=step.repair), None, irregular)


def interval_input(
    signal: Any, fs: float | None, channel: Any, clock: bool, step: IntervalSeries, caller: str
) -> Input:
    """Read intervals as an evenly sampled series. With a low `fs`, they are one already."""
    if isinstance(fs, list | tuple):
        check_no_waveform_rate(fs, caller)
    if isinstance(signal, str | PathLike):
        signal, fs = read_intervals(signal, channel, fs), None
    elif channel is not None:
        if not (
            isinstance(signal, pd.DataFrame) and isinstance(channel, str) and channel in signal
        ):
            raise ValueError(
                f"{caller} takes channel= only with a path, or a column of a DataFrame."
            )
        time = time_column(signal)
        signal = signal[channel] if time in (None, channel) else signal[[time, channel]]
    if isinstance(signal, Batch):
        return Input(signal, None)
    given = listed(signal, caller)
    is_sparse = (given.values == 0).mean() > 0.3 if len(given.values) else False
    if fs is not None and fs <= FASTEST_SERIES and not is_sparse:
        check_clock(clock, None)
        seconds = given.values * checked_unit(given.values, caller)
        return Input(validation.check_recording(seconds, fs, caller), None)
    try:
        given, notes = (given, []) if fs is None else at_rate(given, fs)
        given, more = reconciled(given)
    except ValueError as error:
        raise ValueError(f"{caller} cannot take these intervals: {error}") from None
    for note in notes + more:
        warn(note)
    beat_clock = BeatClock(given, caller)
    beats = beat_clock.read(given)
    start = given.start and given.start - pd.Timedelta(seconds=beat_clock.lead)
    check_clock(clock, start)
    return replace(series_of_beats(beats, (0.0, beat_clock.now), step), start=start)


def kind_of_file(signal: Any, kind: Any, method: Any, fs: Any, channel: Any) -> Any:
    """Return "ibi" for a file that plainly holds beat intervals, if no kind was given."""
    is_open = not is_given(kind) and isinstance(method, str) and not method.endswith(".skresp")
    is_one = isinstance(signal, str | PathLike) and fs is None and np.ndim(channel) == 0
    if not (is_open and is_one and holds_intervals(signal, channel)):
        return kind
    warn("The file is taken for beat intervals. Pass kind='ibi' to say so.")
    return INTERVALS


def input_of(engine: Engine, signal: Any, fs: Any, channel: Any, clock: bool, caller: str) -> Input:
    """Read a recording as the engine's method takes it."""
    if engine.takes_intervals:
        return interval_input(signal, fs, channel, clock, engine.series_step, caller)
    read = partial(read_input, caller=caller)
    if are_sensors(signal, fs):
        given = read_sensors(signal, fs, channel, engine.kinds, read, caller)
    else:
        given = read(signal, fs, channel)
    check_clock(clock, given.start)
    if given.are_axes and not count_with_axes(engine.kinds):
        warn(
            f"The channels x, y and z are taken for {KINDS[engine.kinds[0]].called}. "
            "Pass kind='scg' if "
            "they are an accelerometer's axes."
        )
    return given
