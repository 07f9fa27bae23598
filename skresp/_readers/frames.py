"""Recordings that are already in memory: a pandas DataFrame, or an MNE ``Raw``.

They offer their channels as a file does, so the same rules find their clock and their gaps.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skresp._core import gate
from skresp._core.batch import Array, Batch
from skresp._core.clock import is_timed
from skresp._readers.channel import Block, Channel, choose, in_blocks
from skresp._readers.limits import ReadError
from skresp._readers.series import read_series
from skresp._readers.stamps import names_counter, names_time, rises, unit_in
from skresp._readers.together import Recording, together

#: Rows from which the columns' roles are told.
HEAD = 2000


def _floats(column: pd.Series, origin: Any = None) -> Array:
    if origin is not None:
        column = (column - origin) / pd.Timedelta(seconds=1)
    return column.to_numpy(float, na_value=np.nan)


def _numeric(table: pd.DataFrame) -> list[Any]:
    return [name for name in table if table[name].dtype.kind in "iuf"]


def _clocks(head: pd.DataFrame) -> list[Any]:
    """Return the columns that tell the time, the best first."""
    numeric = _numeric(head)
    dated = [name for name in head if head[name].dtype.kind in "mM" and head[name].notna().any()]
    named = [name for name in numeric if len(numeric) > 1 and names_time(str(name))]
    named = [name for name in named if rises(_floats(head[name]))]
    return list(dict.fromkeys([name for name in named if unit_in(str(name))] + dated + named))


def column_channels(
    head: pd.DataFrame, tables: Callable[[list[Any]], Iterable[pd.DataFrame]]
) -> list[Channel]:
    """List the signals of a table, of which `tables(columns)` gives the rows in blocks."""
    numeric, clocks = _numeric(head), _clocks(head)
    counters = [
        name
        for name in numeric
        if len(numeric) > 1 and names_counter(str(name)) and rises(_floats(head[name]))
    ]
    clock = next(iter(clocks + counters), None)
    is_dated = clock is not None and clock not in numeric
    origin = head[clock].dropna().iloc[0] if is_dated else None

    def load(name: Any) -> Iterator[Block]:
        for table in tables([name] if clock is None else [name, clock]):
            yield _floats(table[name]), None if clock is None else _floats(table[clock], origin)

    tick: Any = 1.0 if is_dated else unit_in(str(clock)) if clock in clocks else "count"
    start = origin if isinstance(origin, pd.Timestamp) else None
    filled = head.notna().sum()[[name for name in numeric if name not in clocks + counters]]
    return [
        Channel(str(name), partial(load, name), tick=tick, start=start, minor=n <= filled.max() / 2)
        for name, n in filled.items()
    ]


def time_column(frame: pd.DataFrame) -> Any:
    """Return the name of the column that tells the time, or None."""
    is_long = len(frame) > frame.shape[1] > 1 and frame.columns.is_unique
    return next(iter(_clocks(frame.iloc[:HEAD])), None) if is_long else None


def _with_index_as_column(frame: pd.DataFrame) -> pd.DataFrame:
    index = frame.index
    is_named = isinstance(index.name, str) and names_time(index.name) and index.dtype.kind in "iuf"
    if time_column(frame) is not None or not (is_timed(index) or is_named):
        return frame
    name = index.name if is_named and index.name not in frame else "time of the index"
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return frame.assign(**{name: times})


def _frame_channels(frame: pd.DataFrame) -> list[Channel]:
    if not frame.columns.is_unique:
        raise ReadError("two of its columns have the same name.")
    frame = _with_index_as_column(frame)
    # A copy, since the samples of a channel are placed on their grid where they lie.
    return column_channels(frame.iloc[:HEAD], lambda columns: [frame[columns].copy()])


def is_raw(signal: Any) -> bool:
    """Tell an MNE ``Raw`` by what it can do, so that MNE need not be imported."""
    is_mne = all(hasattr(signal, name) for name in ("ch_names", "info", "get_data"))
    return is_mne and not hasattr(signal, "events") and hasattr(signal, "n_times")


def _raw_channels(raw: Any) -> list[Channel]:
    fs, start = float(raw.info["sfreq"]), raw.info.get("meas_date")
    if start is not None:  # a cropped recording begins later
        start = pd.Timestamp(start) + pd.Timedelta(seconds=getattr(raw, "first_samp", 0) / fs)

    def samples(i: int, first: int, last: int) -> Array:
        return raw.get_data(picks=[i], start=first, stop=last)[0]

    return [
        Channel(name, partial(in_blocks, raw.n_times, partial(samples, i)), fs, start=start)
        for i, name in enumerate(raw.ch_names)
    ]


def _is_plain(signal: Any) -> bool:
    """Tell whether the input gate can read a signal as it is: it holds nothing but samples."""
    if isinstance(signal, pd.Series):
        signal = signal.iloc[:HEAD].to_frame()
    if not isinstance(signal, pd.DataFrame):
        return not is_raw(signal)
    if len(signal) <= signal.shape[1]:  # a row for each channel
        return True
    index = signal.index
    counts_seconds = isinstance(index.name, str) and names_time(index.name) and not is_timed(index)
    is_text = signal.iloc[0].map(lambda cell: isinstance(cell, str)).any()
    return not (counts_seconds or is_text) and time_column(signal) is None


def read_in_memory(signal: Any, fs: float | None, channel: Any, who: str) -> Recording | Batch:
    """Read a recording that is no file. Without `channel`, all its numeric columns are read."""
    if isinstance(signal, Recording) or (channel is None and _is_plain(signal)):
        return signal if isinstance(signal, Recording) else gate.read_recording(signal, fs, who)
    signal = signal.to_frame() if isinstance(signal, pd.Series) else signal
    if not (isinstance(signal, pd.DataFrame) or is_raw(signal)):
        raise ValueError(
            f"{who} takes channel= only with a path, a DataFrame or an MNE Raw. Select the "
            "channels yourself."
        )
    wanted = list(channel) if isinstance(channel, list | tuple) else [channel]
    try:
        found = _raw_channels(signal) if is_raw(signal) else _frame_channels(signal)
        if channel is not None or is_raw(signal) or not found:
            # A column may be named by a number, which is then no position.
            names = [] if is_raw(signal) else list(signal.columns)
            found = [choose(found, str(w) if w in names else w) for w in wanted]
        return together([read_series(each, fs) for each in found])
    except ReadError as error:
        advice = " If it holds several recordings, pass by=." * ("backwards" in str(error))
        raise ValueError(
            f"{who} cannot read the {type(signal).__name__}: {error}{advice}"
        ) from None


def as_batch(recording: Recording | Batch) -> Batch:
    """Return a recording as one row."""
    if isinstance(recording, Batch):
        return recording
    if len(recording.values) == 1:
        return Batch(recording.values, fs=recording.fs)
    return Batch(recording.values[np.newaxis], "channels", recording.fs)


def read_row(signal: Any, fs: float | None, who: str) -> Batch:
    """Read one of a list of recordings."""
    return as_batch(read_in_memory(signal, fs, None, who))
