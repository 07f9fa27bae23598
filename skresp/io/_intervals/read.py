"""Finding the column of beat intervals in a file, and validating it against its time stamps."""

import re
from dataclasses import replace
from datetime import tzinfo
from os import PathLike
from pathlib import Path

import numpy as np

from skresp._base.interval_checks import reconcile_intervals
from skresp._base.interval_input import (
    MAX_SERIES_FS,
    RawIntervals,
    at_rate,
    could_be_intervals,
    is_known,
    looks_like_beat_times,
    unit_of,
)
from skresp._limits import MAX_SECONDS, PASS_FS, ReadError
from skresp._warnings import collect_warnings, warn
from skresp.io._channel import Channel, in_timezone, select_channel, signals_among
from skresp.io._dialects import devices
from skresp.io._formats import lists_beats, reader_of, zipped
from skresp.io._formats.unread import refuse_if_known
from skresp.io._intervals.packets import unpack_intervals
from skresp.io._names import is_interval_name
from skresp.io._read import channels_of, open_recording
from skresp.io._tables.source import file_source
from skresp.io._tables.table import table_channels
from skresp.io._tables.text import dialect_channels


def _has_interval_name(channel: Channel) -> bool:
    return channel.lists_beats or any(map(is_interval_name, (channel.name, *channel.aliases)))


def _list_channels(file: Path, wanted: str | int | None) -> tuple[list[Channel], str | int | None]:
    """Return the file's channels, and `wanted` unless unpacking has already applied it."""
    source = zipped.e4_intervals(file) if file.suffix.lower() == ".zip" else None
    if source is None and reader_of(file):
        return channels_of(file), wanted
    if source is None:
        refuse_if_known(file)
    source = source or file_source(file)
    if (columns := dialect_channels(source, (devices.empatica_intervals,))) is not None:
        return columns, wanted
    is_json = re.match(r"\s*(\{|\[\s*[\[{])", "".join(source.head[:3]))
    if not is_json and len(source.head) > 32 and (plain := unpack_intervals(source, wanted)):
        return signals_among(table_channels(plain)), None
    columns = dialect_channels(source) or table_channels(source)
    return signals_among(columns) or [c for c in columns if c.role == "clock"], wanted


def interval_column(file: Path, channel: str | int | None) -> Channel:
    """Find the column that is asked for, or else the one that is named like intervals."""
    channels, wanted = _list_channels(file, channel)
    named = [c for c in channels if _has_interval_name(c)]
    return named[0] if wanted is None and len(named) == 1 else select_channel(channels, wanted)


def _load(channel: Channel) -> RawIntervals:
    values, stamps = zip(*channel.load() or [(np.empty(0), None)], strict=True)
    is_timed = stamps[0] is not None and channel.tick != "count"
    times = np.concatenate(stamps).astype(float) if is_timed else None
    if channel.role == "clock" and times is not None:
        return RawIntervals(times, None, channel.start)
    tick = channel.tick if isinstance(channel.tick, float) else None
    is_unix_time = times is not None and np.nanmin(times, initial=np.inf) > MAX_SECONDS
    origin = 0.0 if channel.counts_from_start and not is_unix_time else None
    return RawIntervals(np.concatenate(values).astype(float), times, channel.start, origin, tick)


def _oldest_first(raw: RawIntervals) -> tuple[RawIntervals, list[str]]:
    if raw.stamps is None:
        return raw, []
    stamps = raw.stamps[np.isfinite(raw.stamps)]
    if len(stamps) < 2 or stamps[-1] >= stamps[0] or (np.diff(stamps) > 0).any():
        return raw, []
    start = raw.start
    if start is not None and raw.origin is None:  # it is that of the first stamp
        start += np.timedelta64(round(1e6 * (stamps[-1] - stamps[0]) * (raw.tick or 1)), "us")
    reversed_rows = replace(raw, values=raw.values[::-1], stamps=raw.stamps[::-1], start=start)
    return reversed_rows, ["The file's rows run from newest to oldest, and are read in reverse."]


def _is_piecewise_linear(values: np.ndarray) -> bool:
    """Detect a series that was resampled by linear interpolation."""
    steps = np.diff(values[is_known(values)])
    finest = np.abs(steps[steps != 0]).min(initial=np.inf)
    is_straight = (np.abs(np.diff(steps)) <= 2.01 * finest) & (np.abs(steps[1:]) > 20 * finest)
    return bool(len(steps) > 100 and is_straight.mean() > 0.2)


def _is_too_smooth(values: np.ndarray) -> bool:
    """Detect a series without beat-to-beat jitter, as after spline interpolation."""
    first, fourth = (np.abs(np.diff(values[is_known(values)], n)).sum() for n in (1, 4))
    return bool(is_known(values).sum() > 100 and fourth < 0.6 * first)


def _from_beat_times(raw: RawIntervals, name: str, fs: float | None) -> tuple[RawIntervals, str]:
    times = raw.values[np.isfinite(raw.values)]
    unit = 1 / fs if fs else None if "sampl" in name.lower() else unit_of(np.diff(times))
    if unit is None or not could_be_intervals(unit * np.diff(times)):
        raise ReadError(
            f"{name[:60]!r} looks like beat times, but in neither s nor ms. If the values are "
            f"sample indices, the sampling rate is needed. {PASS_FS}"
        )
    times = times * unit
    origin = 0.0 if raw.start is None and 0 <= times[0] < 60 else times[0]
    found = RawIntervals(np.diff(times), times[1:], raw.start, origin, tick=1.0, is_exact=True)
    heart_rate = 60 / np.median(found.values)
    note = f"The values are read as beat times, which gives {heart_rate:.0f} beats/min."
    return replace(found, is_checked=True), note


def load_intervals(channel: Channel, fs: float | None = None) -> RawIntervals:
    """Read a column of intervals, with a warning for each assumption that it needs."""
    (raw, notes), stated = _oldest_first(_load(channel)), channel.fs or channel.nominal
    try:
        if looks_like_beat_times(raw.values) and not stated:
            raw, note = _from_beat_times(raw, channel.name, fs)
            notes.append(note)
        elif stated and raw.stamps is None:
            nonzero = np.abs(raw.values[np.isfinite(raw.values) & (raw.values != 0)])
            is_held = np.count_nonzero(np.diff(nonzero)) < 4 * len(raw.values) / stated
            if unit_of(nonzero) is None or not (is_held or stated <= MAX_SERIES_FS):
                raise ValueError(
                    f"{channel.name[:60]!r} is sampled at {stated:g} Hz, so it is a waveform, not "
                    "beat intervals."
                )
            raw = replace(
                raw, stamps=np.arange(1, len(raw.values) + 1) / stated, origin=0.0, tick=1.0
            )
        elif fs:
            raw, of_rate = at_rate(raw, fs)
            notes += of_rate
        elif raw.stamps is None and (
            _is_piecewise_linear(raw.values) or _is_too_smooth(raw.values)
        ):
            raise ValueError(
                "its intervals lack beat-to-beat variability, as if resampled to a constant rate. "
                f"{PASS_FS} If each row is one beat, add a column of beat times."
            )
        raw, more = reconcile_intervals(raw)
    except ValueError as error:
        raise ReadError(str(error)) from None
    for note in notes + more:
        warn(note)
    return raw


def read_intervals(
    path: str | PathLike[str],
    channel: str | int | None,
    fs: float | None = None,
    zone: tzinfo | None = None,
) -> RawIntervals:
    with open_recording(path) as file:
        return load_intervals(in_timezone(interval_column(file, channel), zone), fs)


def holds_intervals(path: str | PathLike[str], channel: str | int | None) -> bool:
    """Detect a format for beats, or a column with the name and the values of intervals."""
    try:
        with open_recording(path) as file, collect_warnings():
            if reader_of(file):
                return lists_beats(file)
            head = file_source(file).head
            if not any(is_interval_name(line[:2000]) for line in head[:60]):
                return False  # without parsing the table
            channels, wanted = _list_channels(file, channel)
            found = [select_channel(channels, wanted)] if wanted is not None else channels
            was_unpacked = channel is not None and wanted is None
            named = [c for c in found if c.fs is None and _has_interval_name(c)]
            if not named and len(found) == 1 and not was_unpacked:
                named = found if any(is_interval_name(line[:200]) for line in head[1:60]) else []
            if len(named) != 1:
                return False
            raw = _load(named[0])
            return (
                unit_of(raw.values) is not None
                or unit_of(reconcile_intervals(raw)[0].values) is not None
            )
    except (ValueError, OSError):
        return False
