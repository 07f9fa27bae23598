"""Many recordings in one long table."""

import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd


def by_recording(
    frame: Any, by: Any, run: Callable[[pd.DataFrame], pd.DataFrame], who: str
) -> pd.DataFrame:
    """Run on each recording's rows, and put the columns that tell them apart before the results."""
    keys = list(by) if isinstance(by, list | tuple) else [by]
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"{who} takes by= only with a DataFrame.")
    if levels := [key for key in keys if key in frame.index.names and key not in frame]:
        frame = frame.reset_index(levels)
    if not keys or not set(keys) <= set(frame):
        raise ValueError(f"{who} got by={by!r}, but the columns are {list(frame)[:40]}.")
    tables, faults = [], []
    for _, rows in frame.groupby(keys, sort=False, observed=True, dropna=False):
        whose = rows[keys].iloc[:1]
        name = ", ".join(f"{key}={value}" for key, value in whose.iloc[0].items())
        try:
            table = run(rows.drop(columns=keys))
        except ValueError as error:  # one bad recording must not stop the others
            faults.append(f"{name}: {error}")
            continue
        if shared := set(keys) & set(table):
            raise ValueError(f"{who} gives a column {shared.pop()!r} itself. Rename yours.")
        labelled = whose.iloc[[0] * len(table)].reset_index(drop=True).join(table)
        tables.append((labelled, table.attrs))
    if not tables:
        raise ValueError(faults[0] if faults else f"{who} got an empty table.")
    for fault in faults:
        warnings.warn(f"A recording is left out. {fault}", stacklevel=3)
    result = pd.concat([table for table, _ in tables], ignore_index=True)
    result.attrs = {key: sum(attrs[key] for _, attrs in tables) for key in tables[0][1]}
    return result
