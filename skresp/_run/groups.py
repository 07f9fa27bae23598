"""Many recordings in one long table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype as is_numeric

from skresp._warnings import collect_warnings, plural, warn

#: Gives one recording's table, from its rows and from its events.
Run = Callable[[pd.DataFrame, pd.DataFrame | None], pd.DataFrame]


def _matches(events: pd.DataFrame, key_row: pd.DataFrame, keys: list[Any]) -> np.ndarray:
    """Tell which rows name a recording. A file's 7 or 7.0 names the recording "7"."""
    applies = np.ones(len(events), dtype=bool)
    for key in keys:
        applies &= events[key].isin(key_row[key]) | events[key].astype(str).isin(
            key_row[key].astype(str)
        )
    return applies


def _in_event_order(result: pd.DataFrame, events: pd.DataFrame, caller: str) -> pd.DataFrame:
    """Restore the order of the events, with an empty row for each that has no recording."""
    if len(unmatched := events.drop(index=result.index)):
        warn(f"{caller} found no readable recording for {plural(len(unmatched), 'event')}.")
        rows = unmatched.rename(columns=lambda c: f"{c}_given" if f"{c}_given" in result else c)
        # Date-times in a user's "start" have no place among the result's seconds.
        kept = [c for c in rows if c in result and is_numeric(rows[c]) == is_numeric(result[c])]
        rows = rows[kept]
        filled = {"confidence": 0.0} | ({"status": "no recording"} if "status" in result else {})
        result = pd.concat([result, rows.assign(**filled)])
    return result.sort_index()


def by_recording(
    frame: Any,
    by: Any,
    run: Run,
    caller: str,
    events: pd.DataFrame | None = None,
    *,
    row_per_event: bool = True,
) -> pd.DataFrame:
    """Run on each recording's rows, and put the columns that tell them apart before the results.

    If `events` has such columns, each recording gets its own rows of it, and otherwise all.
    With `row_per_event`, `run` gives one row for each event, and they keep the events' order.
    """
    keys = list(by) if isinstance(by, list | tuple) else [by]
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"{caller} accepts by= only with a DataFrame; got {type(frame).__name__}.")
    if levels := [key for key in keys if key in frame.index.names and key not in frame]:
        frame = frame.reset_index(levels)
    if not keys or not set(keys) <= set(frame):
        raise ValueError(f"{caller} got by={by!r}, but the columns are {list(frame)[:40]}.")
    named = [] if events is None else [key for key in keys if key in events]
    numbered = None if events is None else events.reset_index(drop=True)
    tables, errors, messages = [], [], []
    for _, rows in frame.groupby(keys, sort=False, observed=True, dropna=False):
        key_row, own = rows[keys].iloc[:1], numbered
        name = ", ".join(f"{key}={value}" for key, value in key_row.iloc[0].items())
        if numbered is not None and named:
            own = numbered[_matches(numbered, key_row, named)].drop(columns=named)
            if len(own) == 0:
                errors.append(f"{name}: No row of the events table matches this recording.")
                continue
        try:
            with collect_warnings() as collected:
                table = run(rows.drop(columns=keys), own)
            messages += collected
        except ValueError as error:  # one bad recording must not stop the others
            errors.append(f"{name}: {error}")
            continue
        if shared := set(keys) & set(table):
            raise ValueError(f"by={shared.pop()!r} is also an output column. Rename your column.")
        tables.append(
            (key_row.iloc[[0] * len(table)].set_axis(table.index).join(table), table.attrs)
        )
    if not tables:
        raise ValueError(errors[0] if errors else f"{caller} got an empty table.")
    for message in dict.fromkeys(messages):
        warn(message)
    for message in errors:
        warn(f"Skipped a recording. {message}")
    result = pd.concat([table for table, _ in tables])
    if row_per_event and events is not None and numbered is not None and named == keys:
        result = _in_event_order(result, numbered, caller).set_axis(events.index)
    else:
        result = result.reset_index(drop=True)
        result.attrs = dict(tables[0][1])
        if "unscored" in result.attrs:
            result.attrs["unscored"] = sum(attrs["unscored"] for _, attrs in tables)
    result.attrs["by"] = keys  # so that `summarize_rates` does not pool the recordings
    return result
