"""Many recordings in one long table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype as is_numeric

from skresp._warnings import warn

#: Gives one recording's table, from its rows and from the windows or times asked of it.
Run = Callable[[pd.DataFrame, pd.DataFrame | None], pd.DataFrame]


def _is_for(asked: pd.DataFrame, whose: pd.DataFrame, keys: list[Any]) -> np.ndarray:
    """Tell which rows name a recording. A file's 7 or 7.0 names the recording "7"."""
    applies = np.ones(len(asked), dtype=bool)
    for key in keys:
        applies &= asked[key].isin(whose[key]) | asked[key].astype(str).isin(whose[key].astype(str))
    return applies


def _in_asked_order(result: pd.DataFrame, asked: pd.DataFrame, caller: str) -> pd.DataFrame:
    """Put the rows where they were asked, with an empty one for a recording that has none."""
    if len(lacking := asked.drop(index=result.index)):
        warn(f"{len(lacking)} of the rows asked of {caller} name no recording that it could read.")
        rows = lacking.rename(columns=lambda c: f"{c}_given" if f"{c}_given" in result else c)
        # Date-times in a user's "start" have no place among the result's seconds.
        kept = [c for c in rows if c in result and is_numeric(rows[c]) == is_numeric(result[c])]
        rows = rows[kept]
        filled = {"confidence": 0.0} | ({"status": "no recording"} if "status" in result else {})
        result = pd.concat([result, rows.assign(**filled)])
    return result.sort_index()


def by_recording(
    frame: Any, by: Any, run: Run, caller: str, asked: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Run on each recording's rows, and put the columns that tell them apart before the results.

    If `asked` has such columns, each recording gets its own rows of it, and otherwise all.
    """
    keys = list(by) if isinstance(by, list | tuple) else [by]
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"{caller} takes by= only with a DataFrame.")
    if levels := [key for key in keys if key in frame.index.names and key not in frame]:
        frame = frame.reset_index(levels)
    if not keys or not set(keys) <= set(frame):
        raise ValueError(f"{caller} got by={by!r}, but the columns are {list(frame)[:40]}.")
    named = [] if asked is None else [key for key in keys if key in asked]
    numbered = None if asked is None else asked.reset_index(drop=True)
    tables, faults = [], []
    for _, rows in frame.groupby(keys, sort=False, observed=True, dropna=False):
        whose, own = rows[keys].iloc[:1], numbered
        name = ", ".join(f"{key}={value}" for key, value in whose.iloc[0].items())
        if numbered is not None and named:
            own = numbered[_is_for(numbered, whose, named)].drop(columns=named)
            if len(own) == 0:
                faults.append(f"{name}: nothing is asked of it.")
                continue
        try:
            table = run(rows.drop(columns=keys), own)
        except ValueError as error:  # one bad recording must not stop the others
            faults.append(f"{name}: {error}")
            continue
        if shared := set(keys) & set(table):
            raise ValueError(f"{caller} gives a column {shared.pop()!r} itself. Rename yours.")
        tables.append((whose.iloc[[0] * len(table)].set_axis(table.index).join(table), table.attrs))
    if not tables:
        raise ValueError(faults[0] if faults else f"{caller} got an empty table.")
    for fault in faults:
        warn(f"A recording is left out. {fault}")
    result = pd.concat([table for table, _ in tables])
    if asked is not None and numbered is not None and named == keys:
        return _in_asked_order(result, numbered, caller).set_axis(asked.index)
    result = result.reset_index(drop=True)
    result.attrs = {key: sum(attrs[key] for _, attrs in tables) for key in tables[0][1]}
    return result
