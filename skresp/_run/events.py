"""The user's own windows and instants, as seconds from a recording's first sample."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from skresp._run.recording import CheckedRecording
from skresp._signal.arrays import Array
from skresp.io._tables.events import END_COLUMNS, START_COLUMNS, read_events

INSTANT_COLUMNS = ("time", *START_COLUMNS)


def _of_annotations(annotations: Any, signal: Any) -> pd.DataFrame:
    """MNE counts onsets from `orig_time`, or else from the first sample that was not cropped."""
    table = pd.DataFrame(
        {
            "onset": annotations.onset,
            "duration": annotations.duration,
            "description": list(map(str, annotations.description)),
        }
    )
    own, dated = getattr(signal, "annotations", None), annotations.orig_time
    if own is not None and dated is None and np.isin(annotations.onset, own.onset).all():
        return table
    if own is not None and dated is not None and own.orig_time is not None:
        return table.assign(onset=table["onset"] + (dated - own.orig_time).total_seconds())
    table.insert(0, "start", table["onset"])
    table.attrs["orig_time"] = dated
    return table


def as_event_table(events: Any, signal: Any, columns: list[str]) -> pd.DataFrame:
    """Take a table, a file, annotations, or else plain values for the `columns`."""
    if isinstance(events, str | PathLike):
        return read_events(events)
    if isinstance(events, pd.DataFrame | Mapping):
        return pd.DataFrame(events)
    if all(hasattr(events, name) for name in ("onset", "duration", "description")):
        return _of_annotations(events, signal)
    if isinstance(events, pd.IntervalIndex):
        return pd.DataFrame({"start": events.left, "end": events.right})
    if len(columns) == 1 and np.ndim(events) <= 1:
        return pd.Series(events).to_frame(columns[0])
    rows = list(events) if np.iterable(events) else [events]
    rows = [rows] if len(rows) == 2 and np.ndim(rows[0]) == 0 else rows
    if rows and isinstance(rows[0], Mapping):
        return pd.DataFrame(rows)
    if any(np.ndim(row) != 1 or len(row) != len(columns) for row in rows):
        expected = "windows must be pairs of a start and an end"
        expected = expected if len(columns) == 2 else "times must be a list of times"
        raise ValueError(f"{expected}, a table, a file or MNE annotations; got {rows[0]!r}.")
    return pd.DataFrame(list(map(tuple, rows)), columns=columns)


def _column(table: pd.DataFrame, names: tuple[str, ...]) -> tuple[str, Any]:
    """Return the first of the names that the table has, and how it spells that."""
    own = {str(column).strip().lower(): column for column in table}
    if found := next((name for name in names if name in own), None):
        return found, own[found]
    raise ValueError(
        f"The events table needs a column called {' or '.join(names)}; got {list(table)[:20]}."
    )


def _typed(column: pd.Series) -> pd.Series:
    """Return a column as numbers, durations or date-times. Other cells become missing."""
    if column.dtype.kind in "iufmM":
        return column
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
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
        f"The column {column.name!r} holds {first!r}. Give seconds from the first sample, or "
        "date-times such as 2025-03-01 22:30:00."
    )


def _since(moments: pd.Series, start: pd.Timestamp | None) -> pd.Series:
    if start is None:
        raise ValueError(
            "The events have date-times, but the recording does not give the date and time of its "
            "first sample. Give seconds from that sample."
        )
    if moments.dt.tz is not None and start.tz is None:
        raise ValueError(
            "The events have a time zone, and the recording has none. Give both or neither one."
        )
    if moments.dt.tz is None and start.tz is not None:
        if str(start.tz) == "UTC":  # a device's clock, which says nothing about the local time
            raise ValueError(
                "The recording's times are in UTC, and the events have no time zone. Give them "
                "one, as in 2025-03-01 22:30:00+01:00, or by Series.dt.tz_localize."
            )
        moments = moments.dt.tz_localize(start.tz, ambiguous="NaT", nonexistent="NaT")
    return moments - start


def _seconds(column: pd.Series, name: str, recording: CheckedRecording) -> Array:
    values = _typed(column)
    if values.dtype.kind == "M":
        values = _since(values, recording.start)
    elif name == "onset" and recording.first_onset:
        return values.to_numpy(float, na_value=np.nan) - recording.first_onset
    if values.dtype.kind == "m":
        values = values.dt.total_seconds()
    return values.to_numpy(float, na_value=np.nan)


def has_datetimes(table: pd.DataFrame) -> bool:
    names = (column for column in table if str(column).strip().lower() in INSTANT_COLUMNS)
    return any(_typed(table[name]).dtype.kind == "M" for name in list(names)[:1])


def _starts(table: pd.DataFrame, names: tuple[str, ...], recording: CheckedRecording) -> Array:
    name, column = _column(table, names)
    starts = _seconds(table[column], name, recording)
    if (dated := table.attrs.get("orig_time")) and recording.start is not None:
        start = (
            recording.start if recording.start.tz else recording.start.tz_localize("UTC")
        )  # as MNE does
        starts = starts + (dated - start).total_seconds()
    return np.where(np.isfinite(starts), starts, np.nan)


def instants_of(table: pd.DataFrame, recording: CheckedRecording) -> Array:
    return _starts(table, INSTANT_COLUMNS, recording)


def spans_of(table: pd.DataFrame, recording: CheckedRecording) -> Array:
    """Return each window's start and end. One without a duration is an instant."""
    starts, (name, column) = _starts(table, START_COLUMNS, recording), _column(table, END_COLUMNS)
    if name == "duration":
        ends = starts + np.nan_to_num(_seconds(table[column], name, recording), posinf=np.inf)
    else:
        is_onset = _column(table, START_COLUMNS)[0] == "onset"
        ends = _seconds(table[column], "onset" if is_onset else name, recording)
    if len(backwards := np.flatnonzero(ends < starts)):
        i = backwards[0]
        raise ValueError(
            f"Window {i} ends at {ends[i]:g} s, before its start at {starts[i]:g}. If that is its "
            "length, pass a table with the columns onset and duration."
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
