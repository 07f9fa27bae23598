"""References other than one rate a row: tables of windows, times of breaths, and tracks."""

from typing import Any

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._signal.arrays import Array

#: The column of a table of windows that holds a device's own rates, and that method's name.
DEVICE_RATE, DEVICE = "device_rate", "device"


def holds_tables(y: Any) -> bool:
    """Tell a table of windows for each recording from one rate a row."""
    return isinstance(y, list | tuple) and any(isinstance(item, pd.DataFrame) for item in y)


def read_tables(y: Any, n_recordings: int, caller: str) -> list[pd.DataFrame]:
    """Return each recording's windows that have a reference: start, end, rate and any device's."""
    if len(y) != n_recordings:
        raise ValueError(f"{caller} got {n_recordings} recordings, but {len(y)} tables in y.")
    columns, tables = ["start", "end", "rate"], []
    for table in y:
        if not (isinstance(table, pd.DataFrame) and set(columns) <= set(table)):
            raise ValueError(f"{caller} needs tables with the columns start, end and rate in y.")
        table = table[columns + [DEVICE_RATE] * (DEVICE_RATE in table)].astype(float)
        table = table.dropna(subset="rate").reset_index(drop=True)
        in_order = (table["start"] >= 0) & (table["start"] < table["end"])
        if not (in_order.all() and np.isfinite(table[columns].to_numpy()).all()):
            raise ValueError(
                f"{caller} needs finite windows that start at 0 or later, and then end."
            )
        tables.append(table)
    return tables


def read_breaths(times: Any, recording: Batch) -> Array:
    """Return the times of a recording's breaths, which must be in seconds."""
    times = np.asarray(times, dtype=float).ravel()
    known = times[np.isfinite(times)]
    far = len(known) > 1 and np.median(known) > 2 * recording.duration
    if far and np.median(np.abs(np.diff(known))) > 30:
        raise ValueError(
            f"The breaths reach {known.max():g}, in a recording of {recording.duration:g} s. "
            "Give them in seconds, not in samples or milliseconds."
        )
    return times


def is_track(y: Any) -> bool:
    """Tell a reference that varies over each row from one rate a row."""
    return y is not None and np.asarray(y).ndim == 2 and np.asarray(y).shape[1] > 1
