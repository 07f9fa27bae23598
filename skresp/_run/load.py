"""The one entry for a recording: read it, validate it, infer its kind and convert intervals."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.interval_checks import reconcile_intervals
from skresp._base.interval_input import (
    MAX_SERIES_FS,
    NEUROKIT_TIMES,
    BeatClock,
    Intervals,
    RawIntervals,
    at_rate,
    check_interval_unit,
    check_span,
    listed,
)
from skresp._base.sensor_table import INTERVALS, KINDS
from skresp._base.sensors import is_intervals, kinds_of, without_clefts
from skresp._clock.events import EventClock
from skresp._clock.offsets import check_timezone
from skresp._clock.time_axis import is_time_index
from skresp._clock.zones import LocalStamps, to_zone
from skresp._heartbeats.intervals import is_irregular, sampled
from skresp._limits import MAX_SECONDS
from skresp._run.recording import CheckedRecording
from skresp._run.sensors import is_sensor_list, join_sensors, split_sensors
from skresp._signal.dropouts import mask_dropouts
from skresp._warnings import warn
from skresp.extraction import IntervalSeries
from skresp.io._channel import channel_names, in_timezone, select_channels
from skresp.io._frames import as_batch, read_in_memory, time_column
from skresp.io._infer_kind import UnknownKindError, infer_kinds
from skresp.io._intervals import holds_intervals, interval_column, load_intervals
from skresp.io._rates import check_not_rates
from skresp.io._read import check_channel_args, open_recording, read_file
from skresp.io._series import AlignedChannels


def load_recording(
    signal: Any,
    fs: Any = None,
    *,
    caller: str,
    channel: Any = None,
    kinds: tuple[str, ...] = (),
    needs_kind: bool = True,
    series_step: IntervalSeries | None = None,
    timezone: str | tzinfo | None = None,
) -> CheckedRecording:
    """Read any input that `estimate` takes.

    Empty `kinds` are inferred. If that fails it is an error, unless `needs_kind` is False.
    `series_step` has the settings by which beat intervals become a series.
    """
    series_step = series_step or IntervalSeries()
    zone = None if timezone is None else check_timezone(timezone)
    if is_intervals(kinds) or (not kinds and _is_interval_input(signal, fs, channel)):
        note = "read the input as beat intervals (--kind ibi), inferred from its name and values."
        recording = _load_intervals(signal, fs, channel, series_step, caller, zone)
        return replace(_in_zone(recording, zone), notes=() if kinds else (note,))

    def load(one: Any, own_fs: float | None, own_channel: Any) -> CheckedRecording:
        recording = _load_waveform(one, own_fs, own_channel, kinds, caller, zone)
        recording = (
            replace(recording, kinds=kinds) if kinds else with_inferred_kinds(recording, needs_kind)
        )
        if needs_kind or len(recording.kinds) != 1:
            return recording
        batch = recording.batch  # the method cannot know that this is a capnogram
        values = without_clefts(batch.values, batch.fs, KINDS[recording.kinds[0]])
        return replace(recording, batch=batch.derive(values))

    if not is_sensor_list(signal, fs):
        return load(signal, fs, channel)
    sensors = [load(*each) for each in split_sensors(signal, fs, channel, caller)]
    return join_sensors(sensors, kinds, fs, caller)


def _in_zone(recording: CheckedRecording, zone: tzinfo | None) -> CheckedRecording:
    clock = recording.event_clock.dated(recording.start)
    return replace(
        recording, start=to_zone(recording.start, zone), event_clock=clock, timezone=zone
    )


def with_inferred_kinds(recording: CheckedRecording, needs_kind: bool) -> CheckedRecording:
    notes: list[str] = []
    try:
        kind = infer_kinds(recording.channels, recording.batch.fs, recording.names or None, notes)
    except UnknownKindError:
        if needs_kind:
            raise
        return recording
    return replace(recording, kinds=kinds_of(kind, "estimate"), notes=tuple(notes))


# Waveforms


def _names_in_memory(signal: Any) -> list[tuple[str, str]]:
    if isinstance(signal, pd.DataFrame):
        names = signal.columns if len(signal) > signal.shape[1] else signal.index
    elif isinstance(signal, xr.DataArray) and signal.ndim > 1:
        dims = [dim for dim in signal.indexes if dim not in ("time", "window")]
        names = signal.indexes[dims[0]] if dims else [signal.name]
    else:
        names = [getattr(signal, "name", None)]
    unit = str(getattr(signal, "attrs", {}).get("units", "")) if len(names) == 1 else ""
    return [(name, unit) for name in names if isinstance(name, str)]


def _start_in_memory(signal: Any, batch: Batch) -> pd.Timestamp | None:
    is_xarray = isinstance(signal, xr.DataArray)
    index = signal.indexes.get("time") if is_xarray else getattr(signal, "index", None)
    if isinstance(index, pd.PeriodIndex):
        return index[0].start_time
    if isinstance(index, pd.DatetimeIndex):
        return index.min()
    if is_xarray and "start" in signal.attrs:
        return pd.Timestamp(signal.attrs["start"]) + pd.Timedelta(seconds=batch.start)
    return None


def _event_clock_in_memory(signal: Any, batch: Batch) -> EventClock:
    if not isinstance(signal, xr.DataArray):
        return EventClock()
    if "event_clock" not in signal.attrs or is_time_index(signal.indexes.get("time")):
        return EventClock(timer=batch.start)
    return EventClock.from_json(signal.attrs["event_clock"]).cropped(batch.start)


def _load_waveform(
    signal: Any,
    fs: float | None,
    channel: Any,
    kinds: tuple[str, ...],
    caller: str,
    zone: tzinfo | None,
) -> CheckedRecording:
    """A file is read straight into an array, since a time coordinate would double its memory."""
    wanted = check_channel_args(channel, fs)
    if isinstance(signal, str | PathLike):
        read: AlignedChannels | Batch = read_file(
            signal, lambda found: select_channels(found, wanted, kinds), fs, zone
        )
    else:
        read = read_in_memory(signal, fs, channel, caller, zone)
    batch = as_batch(read)
    if isinstance(read, AlignedChannels):
        start, clock = read.start, read.event_clock
        names = channel_names(read.channels)
    else:
        start, clock = _start_in_memory(signal, batch), _event_clock_in_memory(signal, batch)
        names = _names_in_memory(signal)
    names = names if len(names) == batch.n_channels else []
    for row, (name, unit) in zip(np.atleast_2d(batch.values[0]), names, strict=False):
        check_not_rates(row, batch.fs, name, unit)
    values, dropouts = mask_dropouts(batch.values)
    for message in dropouts:
        warn(message)
    batch = batch.derive(values, start=0.0)
    if zone is None and isinstance(signal, xr.DataArray) and "timezone" in signal.attrs:
        zone = check_timezone(signal.attrs["timezone"])
    return _in_zone(CheckedRecording(batch, (), start, tuple(names), event_clock=clock), zone)


# Beat intervals


def _is_interval_input(signal: Any, fs: Any, channel: Any) -> bool:
    if isinstance(signal, RawIntervals | Intervals):
        return True
    is_file = isinstance(signal, str | PathLike)
    return is_file and fs is None and np.ndim(channel) == 0 and holds_intervals(signal, channel)


def check_interval_fs(fs: Any, caller: str) -> None:
    if fs is not None and (np.ndim(fs) or fs > MAX_SERIES_FS):
        raise ValueError(
            f"{caller} got fs={fs}, but beat intervals have no sampling rate. Leave out fs= (--fs "
            "on the command line)."
        )


def series_of_beats(
    beats: Intervals, span: tuple[float, float], step: IntervalSeries
) -> CheckedRecording:
    irregular = beats.take(is_irregular(beats)) if step.repair else None
    series = sampled(beats, span, step.to, repair=step.repair)
    return CheckedRecording(series, (INTERVALS,), irregular=irregular)


def _timed_intervals(signal: Any, zone: tzinfo | None, caller: str) -> RawIntervals:
    """List intervals, with stamps that count from the recording's start and in elapsed time."""
    given = listed(signal, caller)
    if given.stamps is None or isinstance(signal, RawIntervals):
        return given
    if zone is not None and given.start is not None and given.start.tz is None:
        local = LocalStamps(zone, given.start)
        return replace(given, stamps=local.elapsed(given.stamps), start=local.localize(given.start))
    is_neurokit = isinstance(signal, Mapping | pd.DataFrame) and NEUROKIT_TIMES in signal
    is_elapsed = np.nanmin(given.stamps, initial=np.inf) <= MAX_SECONDS
    return replace(given, origin=0.0) if is_neurokit and is_elapsed else given


def _load_intervals(
    signal: Any, fs: Any, channel: Any, step: IntervalSeries, caller: str, zone: tzinfo | None
) -> CheckedRecording:
    """Convert beat intervals to an evenly sampled series. With a low `fs`, they already are one."""
    if np.ndim(fs):
        check_interval_fs(fs, caller)
    if np.ndim(channel):
        raise ValueError(f"Beat intervals must be a single column; got channel={channel!r}.")
    event_clock = EventClock()
    if isinstance(signal, str | PathLike):
        with open_recording(signal) as file:
            column = in_timezone(interval_column(file, channel), zone)
            signal, fs, event_clock = load_intervals(column, fs), None, column.event_clock
    elif channel is not None:
        if not (
            isinstance(signal, pd.DataFrame) and isinstance(channel, str) and channel in signal
        ):
            raise ValueError(
                f"For beat intervals, {caller} accepts channel= only with a path, or as the name "
                f"of a DataFrame column; got channel={channel!r}."
            )
        time = time_column(signal)
        signal = signal[channel] if time in (None, channel) else signal[[time, channel]]
    if isinstance(signal, Batch):
        return CheckedRecording(signal, (INTERVALS,))
    given = _timed_intervals(signal, zone, caller)
    is_sparse = (given.values == 0).mean() > 0.3 if len(given.values) else False
    if fs is not None and fs <= MAX_SERIES_FS and not is_sparse:
        seconds = given.values * check_interval_unit(given.values, caller)
        check_span(len(seconds) / fs, caller)
        return CheckedRecording(validation.check_recording(seconds, fs, caller), (INTERVALS,))
    try:
        given, assumptions = (given, []) if fs is None else at_rate(given, fs)
        given, corrections = reconcile_intervals(given)
    except ValueError as error:
        raise ValueError(f"{caller} cannot use these beat intervals: {error}") from None
    for message in assumptions + corrections:
        warn(message)
    clock = BeatClock(given, caller)
    beats = clock.read(given)
    start = given.start and given.start - pd.Timedelta(seconds=clock.lead)
    return replace(
        series_of_beats(beats, (0.0, clock.now), step), start=start, event_clock=event_clock
    )
