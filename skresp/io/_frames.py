"""Recordings that are already in memory: a pandas DataFrame, or an MNE ``Raw``.

They offer their channels as a file does, so the same rules find their clock and their gaps.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta, tzinfo
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._clock.dates import DateReader, parse_datetime, seconds_of_day, text_to_seconds
from skresp._clock.time_axis import is_time_index, is_uneven
from skresp._limits import ReadError
from skresp._signal.arrays import Array
from skresp.io._channel import (
    Block,
    Channel,
    in_timezone,
    mark_axes,
    select_channel,
    signals_among,
)
from skresp.io._names import is_time_name
from skresp.io._raw import is_raw, raw_channels
from skresp.io._series import AlignedChannels, align_channels, load_channel
from skresp.io._tables import parse
from skresp.io._tables.columns import Column, ColumnRoles

#: Rows from which the columns are classified.
HEAD = 2000


def _first_valid(column: pd.Series) -> Any:
    return next(iter(column.dropna()), None)


def _to_floats(column: pd.Series) -> Array:
    numbers = column if column.dtype.kind in "iuf" else parse.coerce_numbers(column)
    return numbers.to_numpy(float, na_value=np.nan)


def _describe_column(name: Any, head: pd.Series) -> Column | None:
    """Describe a column of numbers or of times. Return None for any other."""
    first = _first_valid(head)
    if head.dtype.kind in "iuf" or isinstance(first, Decimal):
        return Column(str(name), _to_floats(head))
    is_dated = isinstance(first, datetime | time | timedelta) or (
        isinstance(first, str) and all(map(parse.is_time, head.dropna().astype(str)[:20]))
    )
    return Column(str(name), pd.factorize(head)[0], is_dated=True) if is_dated else None


def _roles(head: pd.DataFrame) -> tuple[dict[int, Column], ColumnRoles]:
    described = (_describe_column(name, head[name]) for name in head)
    columns = {i: column for i, column in enumerate(described) if column is not None}
    return columns, ColumnRoles(columns)


def _seconds_reader(head: pd.Series) -> Callable[[pd.Series], Array]:
    """Return a function that converts successive blocks of a dated column to seconds."""
    if head.dtype.kind in "mM":
        return lambda block: _to_floats((block - _first_valid(head)) / pd.Timedelta(seconds=1))
    return partial(text_to_seconds, reader=DateReader())


def _start_time(first: Any) -> pd.Timestamp | None:
    if isinstance(first, datetime):
        return pd.Timestamp(first)
    return parse_datetime(first) if isinstance(first, str) else None


def column_channels(
    head: pd.DataFrame, tables: Callable[[list[Any]], Iterable[pd.DataFrame]]
) -> list[Channel]:
    """List a table's signals, and then its other columns. `tables(columns)` gives its rows."""
    (columns, roles), names = _roles(head), list(head.columns)
    filled = head.notna().sum().tolist()
    fullest = max((filled[i] for i in roles.signals), default=0)

    def load(signal: int, clock: int | None) -> Iterator[Block]:
        if clock is None:
            return ((_to_floats(table[names[signal]]), None) for table in tables([names[signal]]))
        name, when = names[signal], names[clock]
        stamps = _seconds_reader(head[when]) if columns[clock].is_dated else _to_floats
        blocks = tables(list(dict.fromkeys([name, when])))
        return ((_to_floats(table[name]), stamps(table[when])) for table in blocks)

    def channel(i: int) -> Channel:
        clock, role = roles.clock_of(i), roles.role_of(i)
        stamps = next(iter(roles.counters), None) if clock is None else clock
        is_dated = clock is not None and columns[clock].is_dated
        first = _first_valid(head[names[clock]]) if clock is not None and is_dated else None
        return Channel(
            str(names[i]),
            partial(load, i, stamps),
            tick="count" if clock is None else columns[clock].tick,
            start=_start_time(first),
            minor=filled[i] <= fullest / 2,
            role=role,
            words=tuple(map(str, head[names[i]].dropna())) if role == "words" else (),
            time_of_day=seconds_of_day(str(first)),
        )

    others = [i for i in range(len(names)) if i not in roles.signals]
    return mark_axes([channel(i) for i in (*roles.signals, *others)])


def time_column(frame: pd.DataFrame) -> Any:
    """Return the name of the time column, or None."""
    if not (len(frame) > frame.shape[1] > 1 and frame.columns.is_unique):
        return None
    _, roles = _roles(frame.iloc[:HEAD])
    best = roles.best_clock(roles.clocks)
    return None if best is None else frame.columns[best]


def _with_index_as_column(frame: pd.DataFrame) -> pd.DataFrame:
    index = frame.index
    is_named = (
        isinstance(index.name, str) and is_time_name(index.name) and index.dtype.kind in "iuf"
    )
    if time_column(frame) is not None or not (is_time_index(index) or is_named):
        return frame
    name = index.name if is_named and index.name not in frame else "time of the index"
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return frame.assign(**{name: times})


def _frame_channels(frame: pd.DataFrame) -> list[Channel]:
    if not frame.columns.is_unique:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ReadError(f"two of its columns have the same name, {name!r}. Rename one.")
    frame = _with_index_as_column(frame)
    # A copy, since the samples of a channel are modified in place.
    return signals_among(column_channels(frame.iloc[:HEAD], lambda names: [frame[names].copy()]))


def _holds_only_samples(signal: Any) -> bool:
    """Check whether `check_recording` can take a signal directly: it has no time column."""
    if isinstance(signal, pd.Series | pd.DataFrame) and is_uneven(signal.index):
        return False
    if isinstance(signal, pd.Series):
        signal = signal.iloc[:HEAD].to_frame()
    if not isinstance(signal, pd.DataFrame):
        return not is_raw(signal)
    if len(signal) <= signal.shape[1]:  # a row for each channel
        return True
    index = signal.index
    counts_seconds = (
        isinstance(index.name, str) and is_time_name(index.name) and not is_time_index(index)
    )
    is_text = signal.iloc[0].map(lambda cell: isinstance(cell, str)).any()
    return not (counts_seconds or is_text) and time_column(signal) is None


def read_in_memory(
    signal: Any, fs: float | None, channel: Any, caller: str, zone: tzinfo | None = None
) -> AlignedChannels | Batch:
    """Read an in-memory recording. Without `channel`, all its numeric columns are read."""
    if isinstance(signal, AlignedChannels):
        return signal
    index = getattr(signal, "index", None)
    steps_back = isinstance(index, pd.DatetimeIndex) and not index.is_monotonic_increasing
    if channel is None and _holds_only_samples(signal) and not (steps_back and zone):
        return validation.check_recording(signal, fs, caller)
    signal = signal.to_frame() if isinstance(signal, pd.Series) else signal
    if not (isinstance(signal, pd.DataFrame) or is_raw(signal)):
        raise ValueError(
            f"{caller} accepts channel= only with a path, a DataFrame or an MNE Raw. Index the "
            "array to select channels."
        )
    wanted = list(channel) if isinstance(channel, list | tuple) else [channel]
    try:
        found = raw_channels(signal) if is_raw(signal) else _frame_channels(signal)
        if channel is not None or is_raw(signal) or not found:
            # A column may be named by a number, which is then not a position.
            names = [] if is_raw(signal) else list(signal.columns)
            found = [select_channel(found, str(w) if w in names else w) for w in wanted]
        return align_channels([load_channel(in_timezone(each, zone), fs) for each in found])
    except ReadError as error:
        message = f"{caller} cannot read the {type(signal).__name__}: {error}"
        if "backwards" in str(error):
            message += " If it contains several recordings, pass by=."
        raise ValueError(message) from None


def as_batch(recording: AlignedChannels | Batch) -> Batch:
    """Return a recording as one row."""
    if isinstance(recording, Batch):
        return recording
    if len(recording.values) == 1:
        return Batch(recording.values, fs=recording.fs)
    return Batch(recording.values[np.newaxis], "channels", recording.fs)


def read_row(signal: Any, fs: float | None, caller: str) -> Batch:
    """Read one of a list of recordings."""
    return as_batch(read_in_memory(signal, fs, None, caller))
