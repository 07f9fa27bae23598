"""Targets other than one rate per row: tables of windows, breath times, and rate tracks."""

from typing import Any

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._signal.arrays import Array

#: The name under which a device's own rates are scored, and their column in a table of windows.
DEVICE, DEVICE_RATE = "device", "device_rate"
#: The same for its rates as they were time-stamped, if a lag was estimated from those rates.
UNALIGNED_DEVICE, UNALIGNED_DEVICE_RATE = "device (unaligned)", "device_rate_unaligned"
DEVICE_COLUMNS = {DEVICE: DEVICE_RATE, UNALIGNED_DEVICE: UNALIGNED_DEVICE_RATE}


def holds_tables(y: Any) -> bool:
    """Return whether `y` is a table of windows for each recording, and not one rate per row."""
    return isinstance(y, list | tuple) and any(isinstance(item, pd.DataFrame) for item in y)


def read_tables(y: Any, n_recordings: int, caller: str, name: str = "y") -> list[pd.DataFrame]:
    """Validate the tables of windows, and drop the windows without a reference rate."""
    if len(y) != n_recordings:
        raise ValueError(f"{caller} got {n_recordings} recordings, but {len(y)} tables in {name}.")
    columns, tables = ["start", "end", "rate"], []
    for i, table in enumerate(y):
        if not (isinstance(table, pd.DataFrame) and set(columns) <= set(table)):
            found = list(table) if isinstance(table, pd.DataFrame) else type(table).__name__
            raise ValueError(
                f"{caller} needs tables with the columns start, end and rate in {name}; got "
                f"{found} in {name}[{i}]."
            )
        device_columns = [column for column in DEVICE_COLUMNS.values() if column in table]
        table = table[columns + device_columns].astype(float)
        table = table.dropna(subset="rate").reset_index(drop=True)
        is_valid = (table["start"] >= 0) & (table["start"] < table["end"])
        is_valid &= np.isfinite(table[columns]).all(axis=1)
        if not is_valid.all():
            start, end, rate = table.loc[is_valid.idxmin(), columns]
            raise ValueError(
                f"{caller} needs finite windows that start at 0 or later and end after they start; "
                f"got start={start:g}, end={end:g}, rate={rate:g} in {name}[{i}]."
            )
        tables.append(table)
    return tables


def read_breaths(times: Any, recording: Batch) -> Array:
    """Return a recording's breath times as an array, and check that they are in seconds."""
    times = np.asarray(times, dtype=float).ravel()
    known = times[np.isfinite(times)]
    is_past_end = len(known) > 1 and np.median(known) > 2 * recording.duration
    if is_past_end and np.median(np.abs(np.diff(known))) > 30:
        raise ValueError(
            f"The last breath time is {known.max():g}, but the recording lasts "
            f"{recording.duration:g} s. Pass breath times in seconds, not in samples or "
            "milliseconds."
        )
    return times


def is_track(y: Any) -> bool:
    """Return whether `y` holds a time series of rates for each row, and not a single rate."""
    return y is not None and np.asarray(y).ndim == 2 and np.asarray(y).shape[1] > 1
