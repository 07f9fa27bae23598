"""The table of breaths, each labelled with the user's window in which it falls."""

import numpy as np
import pandas as pd

from skresp._run.events import spans_of, with_event_columns
from skresp._run.recording import CheckedRecording
from skresp._warnings import warn
from skresp.default._breaths._breathing import Breathing


def with_nullable_types(table: pd.DataFrame) -> pd.DataFrame:
    """Let integer and boolean labels keep their type beside missing values."""
    nullable = {"int64": "Int64", "bool": "boolean"}
    return table.astype({name: nullable.get(str(old), old) for name, old in table.dtypes.items()})


def _label_breaths(
    breaths: pd.DataFrame, recording: CheckedRecording, events: pd.DataFrame
) -> pd.DataFrame:
    """Add the columns of the window with ``start <= time < end`` to each breath.

    A breath in several windows gets a row for each, and one in none has missing values there.
    """
    spans, duration = spans_of(events, recording), recording.batch.duration
    is_usable = (spans[:, 1] > spans[:, 0]) & (spans[:, 0] < duration) & (spans[:, 1] > 0)
    if not is_usable.any():
        warn(
            "No breath is labelled, because no window of nonzero duration overlaps the recording "
            f"(0 to {duration:.5g} s)."
        )
    first, last = breaths["time"].to_numpy().searchsorted(spans[is_usable].T)
    inside = np.concatenate([np.empty(0, int), *map(np.arange, first, last)])
    outside = np.setdiff1d(np.arange(len(breaths)), inside)
    rows = np.append(inside, outside)
    windows = np.append(np.flatnonzero(is_usable).repeat(last - first), np.full(len(outside), -1))
    order = rows.argsort(kind="stable")
    labels = with_nullable_types(events.reset_index(drop=True)).reindex(windows[order])
    return with_event_columns(
        breaths.iloc[rows[order]].reset_index(drop=True), labels.reset_index(drop=True)
    )


def breath_table(
    recording: CheckedRecording, breathing: Breathing, events: pd.DataFrame | None, clock: bool
) -> pd.DataFrame:
    """Return the table of one recording, with the columns of `events` if there are any."""
    table = breathing.table
    if clock:
        table = table.assign(clock_time=recording.to_datetime(table["time"]))
    return table if events is None else _label_breaths(table, recording, events)
