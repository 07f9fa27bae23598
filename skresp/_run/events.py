"""The user's own windows and instants, as seconds from a recording's first sample."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from skresp._clock.events import EventClock
from skresp._run.recording import CheckedRecording
from skresp._signal.arrays import Array
from skresp.io._tables.events import END_COLUMNS, START_COLUMNS, read_events
from skresp.io._tables.parse import coerce_numbers

INSTANT_COLUMNS = ("time", *START_COLUMNS)


def _of_annotations(annotations: Any) -> pd.DataFrame:
    labels = list(map(str, annotations.description))
    table = pd.DataFrame(
        {"onset": annotations.onset, "duration": annotations.duration, "description": labels}
    )
    table.attrs["orig_time"] = annotations.orig_time
    return table


def as_event_table(events: Any, columns: list[str]) -> pd.DataFrame:
    """Take a table, a file, annotations, or else plain values for the `columns`."""
    if isinstance(events, str | PathLike):
        return read_events(events)
    if isinstance(events, pd.DataFrame | Mapping):
        return pd.DataFrame(events)
    if all(hasattr(events, name) for name in ("onset", "duration", "description")):
        return _of_annotations(events)
    if isinstance(events, pd.IntervalIndex):
        return pd.DataFrame({"start": events.left, "end": events.right})
    if len(columns) == 1 and np.ndim(events) <= 1:
        return pd.Series(events).to_frame(columns[0])
    rows = list(events) if np.iterable(events) else [events]
    rows = [rows] if len(rows) == 2 and np.ndim(rows[0]) == 0 else rows
    if rows and isinstance(rows[0], Mapping):
        return pd.DataFrame(rows)
    if any(np.ndim(row) != 1 or len(row) != len(columns) for row in rows):
        expected = "windows must be a list of (start, end) pairs"
        expected = expected if len(columns) == 2 else "times must be a list of times"
        raise ValueError(f"{expected}, a table, a file or MNE annotations; got {rows[0]!r}.")
    return pd.DataFrame(list(map(tuple, rows)), columns=columns)


def _column(table: pd.DataFrame, names: tuple[str, ...]) -> tuple[str, Any]:
    """Return the first of the names that the table has, and how it spells that."""
    own = {str(column).strip().lower(): column for column in table}
    if found := next((name for name in names if name in own), None):
        return found, own[found]
    raise ValueError(
        f"The events table needs a column named {' or '.join(map(repr, names))}; got "
        f"{list(table)[:20]}."
    )


def _typed(column: pd.Series) -> pd.Series:
    """Return a column as numbers, durations or date-times. Other cells become missing."""
    if column.dtype.kind in "iufmM":
        return column
    numbers = coerce_numbers(column.astype(object))
    first = next(iter(column.dropna()), None)
    if first is None or (numbers.notna().any() and not isinstance(first, datetime | timedelta)):
        return numbers
    if isinstance(first, datetime) or (isinstance(first, str) and first[:4].isdigit()):
        texts = column.dropna().astype(str)
        is_zoned = texts.str.contains(r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)$").any()
        return pd.to_datetime(column, errors="coerce", format="ISO8601", utc=bool(is_zoned))
    if isinstance(first, timedelta):
        return pd.to_timedelta(column, errors="coerce")
    raise ValueError(
        f"The column {column.name!r} must contain seconds from the first sample, or date-times "
        f"such as 2025-03-01 22:30:00; got {first!r}."
    )


def _since_start(moments: pd.Series, recording: CheckedRecording) -> Array:
    start = recording.start
    if start is None:
        raise ValueError(
            "The events have date-times, but the recording's start date and time are unknown. Give "
            "the event times in seconds from the first sample."
        )
    advice = "Pass timezone= (--timezone on the command line), such as 'Europe/Berlin'."
    if moments.dt.tz is not None and start.tz is None:
        raise ValueError(f"The events have a time zone, but the recording has none. {advice}")
    if moments.dt.tz is None and start.tz is not None:
        # A device's clock in UTC says nothing about the local time.
        if str(start.tz) == "UTC" and recording.timezone is None:
            raise ValueError(
                f"The recording's times are in UTC, but the events have no time zone. {advice}"
            )
        moments = moments.dt.tz_localize(start.tz, ambiguous="NaT", nonexistent="NaT")
    return _as_floats(moments - start)


def _as_floats(values: pd.Series) -> Array:
    """Convert numbers or durations to seconds."""
    seconds = values.dt.total_seconds() if values.dtype.kind == "m" else values
    return seconds.to_numpy(float, na_value=np.nan)


def _onsets(table: pd.DataFrame, values: pd.Series, clock: EventClock) -> Array | None:
    """Return a column ``onset`` on the recording's axis of onsets. None if it is in clock time.

    MNE counts annotations from their ``orig_time``. Without one, it counts a recording's own from
    the start of the acquisition, and others from the first sample. Its ``to_data_frame`` keeps
    those counts, or adds them to ``meas_date`` or to 1970.
    """
    is_dated = values.dtype.kind == "M"
    if is_dated:
        values = pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC")
    seconds = _as_floats(values) - ((clock.meas_date or 0.0) if is_dated else 0.0)
    if (date := table.attrs.get("orig_time")) and clock.meas_date is not None:
        return seconds + (date.timestamp() - clock.meas_date) + clock.annotation_zero
    if "description" in table and len(table) and clock.has_annotations_at(seconds):
        return seconds + clock.annotation_zero
    if is_dated:
        return None
    return seconds + clock.first_onset if "orig_time" in table.attrs else seconds


def _starts(
    table: pd.DataFrame, names: tuple[str, ...], recording: CheckedRecording
) -> tuple[Array, Array | None]:
    """Return seconds from the first sample, and the onsets if the table gives those."""
    name, column = _column(table, names)
    values, clock = _typed(table[column]), recording.event_clock
    onsets = _onsets(table, values, clock) if name == "onset" else None
    starts = _seconds(values, recording) if onsets is None else clock.to_seconds(onsets)
    return np.where(np.isfinite(starts), starts, np.nan), onsets


def _seconds(values: pd.Series, recording: CheckedRecording) -> Array:
    return _since_start(values, recording) if values.dtype.kind == "M" else _as_floats(values)


def has_datetimes(table: pd.DataFrame) -> bool:
    names = (column for column in table if str(column).strip().lower() in INSTANT_COLUMNS)
    return any(_typed(table[name]).dtype.kind == "M" for name in list(names)[:1])


def instants_of(table: pd.DataFrame, recording: CheckedRecording) -> Array:
    return _starts(table, INSTANT_COLUMNS, recording)[0]


def spans_of(table: pd.DataFrame, recording: CheckedRecording) -> Array:
    """Return each window's start and end. One without a duration is an instant."""
    starts, onsets = _starts(table, START_COLUMNS, recording)
    name, column = _column(table, END_COLUMNS)
    values = _typed(table[column])
    ends = _seconds(values, recording)
    if name == "duration":
        ends = (starts if onsets is None else onsets) + np.nan_to_num(ends, posinf=np.inf)
    if onsets is not None and values.dtype.kind != "M":
        restored = recording.event_clock.to_seconds(ends, are_ends=True)
        ends = np.where(ends >= onsets, np.maximum(restored, starts), restored)
    if len(backwards := np.flatnonzero(ends < starts)):
        i = backwards[0]
        raise ValueError(
            f"Window {i} ends at {ends[i]:g} s, before its start at {starts[i]:g} s. If the second "
            "value is a duration, pass a table with the columns 'onset' and 'duration'."
        )
    return np.column_stack([starts, np.where(np.isfinite(ends), ends, np.nan)])


def with_event_columns(result: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """Add the user's other columns. One whose name is taken gets the ending ``_given``."""
    restated = {"time", "start", "end", "start_time", "end_time"}
    own = events.drop(columns=[name for name in events if name in restated and name in result])
    own = own.rename(columns={name: f"{name}_given" for name in own if name in result})
    joined = pd.concat([result, own.reset_index(drop=True)], axis=1).set_axis(events.index)
    joined.attrs = {}
    return joined
