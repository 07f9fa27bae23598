"""The recording that `estimate` and `estimate_breaths` are given: an array, a table or a file."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._core import gate
from skresp._core.batch import Array, Batch
from skresp._core.interval_input import Intervals
from skresp._readers.channel import choose
from skresp._readers.read import checked_channels, read_file
from skresp._readers.stamps import names_time, rises
from skresp._readers.together import Recording


@dataclass(frozen=True)
class Input:
    batch: Batch
    #: The date and time of the first sample, where they are known.
    start: pd.Timestamp | None
    #: Of beat intervals, those in a rhythm that shows no breathing.
    irregular: Intervals | None = None

    def on_the_clock(self, seconds: Array) -> pd.DatetimeIndex:
        return self.start + pd.to_timedelta(np.round(1e6 * np.asarray(seconds)), unit="us")


def _with_time_as_index(table: pd.DataFrame) -> pd.DataFrame:
    """Keep a column of times from passing for a channel."""
    for name, column in table.items() if len(table) > table.shape[1] > 1 else ():
        is_named = isinstance(name, str) and names_time(name) and column.dtype.kind in "iuf"
        if column.dtype.kind in "mM" or (is_named and rises(column.to_numpy(float)[:2000])):
            return table.set_index(name)
    return table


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


def read_input(signal: Any, fs: float | None, channel: Any, clock: bool, who: str) -> Input:
    """A file goes straight into an array: a time coordinate would double its memory."""
    if isinstance(signal, str | PathLike):
        wanted = checked_channels(channel, fs)
        signal = read_file(signal, lambda channels: [choose(channels, w) for w in wanted], fs)
    elif channel is not None:
        raise ValueError(f"{who} takes channel= only with a path. Select the channels yourself.")
    if isinstance(signal, Recording):
        values = signal.values
        batch = (
            Batch(values, fs=signal.fs)
            if len(values) == 1
            else Batch(values[None], "channels", signal.fs)
        )
        start = signal.start
    else:
        signal = _with_time_as_index(signal) if isinstance(signal, pd.DataFrame) else signal
        batch = gate.read_recording(signal, fs, who)
        start = _start_of(signal, batch) if clock else None
    check_clock(clock, start)
    return Input(batch.derive(batch.values, start=0.0), start)


def check_clock(clock: bool, start: pd.Timestamp | None) -> None:
    if clock and start is None:
        raise ValueError(
            "Clock time needs the date and time of the first sample, and this recording does not "
            "give them, or its day and month could be swapped. Go without, or pass a Series with "
            "a DatetimeIndex."
        )
