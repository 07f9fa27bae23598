"""The windows and the instants that a user asks for, in seconds from a recording's first sample."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from skresp._run.given import Input
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.io._tables.events import read_events

#: The columns that may give a window's start, and its end. The first that a table has is taken.
_STARTS, _ENDS = ("start", "onset", "start_time"), ("end", "stop", "end_time", "duration")
_INSTANTS = ("time", *_STARTS)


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


def as_table(asked: Any, signal: Any, columns: list[str], caller: str) -> pd.DataFrame:
    """Take a table, a file, annotations, or else plain values for the `columns`."""
    if isinstance(asked, str | PathLike):
        return read_events(asked)
    if isinstance(asked, pd.DataFrame | Mapping):
        return pd.DataFrame(asked)
    if all(hasattr(asked, name) for name in ("onset", "duration", "description")):
        return _of_annotations(asked, signal)
    if isinstance(asked, pd.IntervalIndex):
        return pd.DataFrame({"start": asked.left, "end": asked.right})
    if len(columns) == 1 and np.ndim(asked) <= 1:
        return pd.Series(asked).to_frame(columns[0])
    rows = list(asked) if np.iterable(asked) else [asked]
    rows = [rows] if len(rows) == 2 and np.ndim(rows[0]) == 0 else rows
    if rows and isinstance(rows[0], Mapping):
        return pd.DataFrame(rows)
    if any(np.ndim(row) != 1 or len(row) != len(columns) for row in rows):
        what = "windows as pairs of a start and an end" if len(columns) == 2 else "a list of times"
        raise ValueError(f"{caller} takes {what}, or a table, a file or MNE's annotations.")
    return pd.DataFrame(list(map(tuple, rows)), columns=columns)


def _column(table: pd.DataFrame, names: tuple[str, ...], caller: str) -> tuple[str, Any]:
    """Return the first of the names that the table has, and how it spells that."""
    own = {str(column).strip().lower(): column for column in table}
    if found := next((name for name in names if name in own), None):
        return found, own[found]
    raise ValueError(
        f"{caller} needs a column called {' or '.join(names)}, but the table has "
        f"{list(table)[:20]}."
    )


def _typed(column: pd.Series) -> pd.Series:
    """Return a column as numbers, durations or date-times. What is none of them is missing."""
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
            "Date-times are asked for, but the recording does not give the date and time of its "
            "first sample. Give seconds from that sample."
        )
    if moments.dt.tz is not None and start.tz is None:
        raise ValueError("The times asked for have a time zone, and the recording's have none.")
    if moments.dt.tz is None and start.tz is not None:
        warn(f"Times without a zone are taken for the recording's, {start.tz}.")
        moments = moments.dt.tz_localize(start.tz, ambiguous="NaT", nonexistent="NaT")
    return moments - start


def _seconds(column: pd.Series, name: str, given: Input) -> Array:
    values = _typed(column)
    if values.dtype.kind == "M":
        values = _since(values, given.start)
    elif name == "onset" and given.first_onset:
        return values.to_numpy(float, na_value=np.nan) - given.first_onset
    if values.dtype.kind == "m":
        values = values.dt.total_seconds()
    return values.to_numpy(float, na_value=np.nan)


def is_dated(table: pd.DataFrame) -> bool:
    names = (column for column in table if str(column).strip().lower() in _INSTANTS)
    return any(_typed(table[name]).dtype.kind == "M" for name in list(names)[:1])


def _starts(table: pd.DataFrame, names: tuple[str, ...], given: Input, caller: str) -> Array:
    name, column = _column(table, names, caller)
    starts = _seconds(table[column], name, given)
    if (dated := table.attrs.get("orig_time")) and given.start is not None:
        start = given.start if given.start.tz else given.start.tz_localize("UTC")  # as MNE does
        starts = starts + (dated - start).total_seconds()
    return np.where(np.isfinite(starts), starts, np.nan)


def instants_of(table: pd.DataFrame, given: Input, caller: str) -> Array:
    return _starts(table, _INSTANTS, given, caller)


def spans_of(table: pd.DataFrame, given: Input, caller: str) -> Array:
    """Return each window's start and end. One without a duration is an instant."""
    starts, (name, column) = _starts(table, _STARTS, given, caller), _column(table, _ENDS, caller)
    if name == "duration":
        ends = starts + np.nan_to_num(_seconds(table[column], name, given), posinf=np.inf)
    else:
        is_onset = _column(table, _STARTS, caller)[0] == "onset"
        ends = _seconds(table[column], "onset" if is_onset else name, given)
    if len(backwards := np.flatnonzero(ends < starts)):
        i = backwards[0]
        raise ValueError(
            f"Window {i} ends at {ends[i]:g} s, before its start at {starts[i]:g}. If that is its "
            "length, pass a table with the columns onset and duration."
        )
    return np.column_stack([starts, np.where(np.isfinite(ends), ends, np.nan)])


def with_own_columns(result: pd.DataFrame, asked: pd.DataFrame) -> pd.DataFrame:
    """Add the user's other columns. One whose name is taken gets the ending ``_given``."""
    restated = {"time", "start", "end", "start_time", "end_time"}
    own = asked.drop(columns=[name for name in asked if name in restated and name in result])
    own = own.rename(columns={name: f"{name}_given" for name in own if name in result})
    joined = pd.concat([result, own.reset_index(drop=True)], axis=1).set_axis(asked.index)
    joined.attrs = {}
    return joined
