"""Converting the tables that skresp returns into the arrays that the displays draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base.references import holds_tables
from skresp._signal.arrays import Array


def _check_single(table: pd.DataFrame, column: str) -> None:
    if column in table and (n := table[column].nunique()) > 1:
        first = table[column].tolist()[0]
        raise ValueError(
            f"This display draws one {column}, but the table has {n}. Select one, as in "
            f"table[table[{column!r}] == {first!r}]."
        )


def with_window_times(table: pd.DataFrame) -> pd.DataFrame:
    """Add ``start`` and ``end`` to the table of a Pipeline's ``predict``, if they are known."""
    if {"start", "end"} <= set(table) or "windows" not in table.attrs:
        return table
    windows = np.array(table.attrs["windows"])
    rows, indices = np.divmod(table.index.to_numpy(), len(windows))
    if len(set(rows)) > 1:
        raise ValueError(
            f"This display draws one recording, but the table has {len(set(rows))}. Pass "
            f"the windows of one, such as table[:{len(windows)}]."
        )
    return table.assign(start=windows[indices, 0], end=windows[indices, 1])


def rate_table(table: pd.DataFrame, alias: str) -> pd.DataFrame:
    """Return one recording's table with a column ``rate``. In predictions, that is `alias`."""
    _check_single(table, "method")
    _check_single(table, "recording")
    if alias in table:
        table = table.assign(rate=table[alias])
    elif "rate" not in table and {"time", "duration"} <= set(table):  # one row per breath
        table = table.assign(
            time=table["time"] + table["duration"] / 2, rate=60 / table["duration"]
        )
    if "rate" not in table:
        raise ValueError(f"A table of rates needs a column 'rate'; got {list(table)}.")
    return with_window_times(table)


def sort_and_break(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the windows by time, and insert a NaN row in each gap to break the line there."""
    table = table.assign(time=(table["start"] + table["end"]) / 2).sort_values("time")
    spacing = table["time"].diff()
    follows_gap = (spacing > 1.5 * spacing.median()) & (table["start"] > table["end"].shift())
    breaks = pd.DataFrame({"time": (table["time"] - spacing / 2)[follows_gap]})
    return pd.concat([table, breaks]).sort_values("time", kind="stable")


def select_rates(rates: Any, window: int) -> Any:
    """Return the table in a list of tables or in a loader's recording, and anything else as is."""
    if holds_tables(rates):
        return rates[window]
    if isinstance(rates, Mapping):
        return rates["windows"] if "windows" in rates else pd.DataFrame(_columns_of(rates))
    return rates


def rates_of_row(rates: Any, window: int, n_rows: int) -> Any:
    """Return a row's own rate if `rates` has one for each of several rows, and else `rates`."""
    is_table = isinstance(rates, pd.DataFrame) and "rate" in rates
    values = rates["rate"] if is_table else rates
    if isinstance(values, tuple | xr.DataArray | Mapping) or holds_tables(values):
        return rates
    return np.asarray(values)[window] if n_rows > 1 and np.shape(values) == (n_rows,) else rates


def _columns_of(rates: Mapping[str, Any]) -> dict[str, Any]:
    return {name: rates[name] for name in ("time", "start", "end", "rate") if name in rates}


def rate_line(rates: Any, window: int, span: tuple[float, float]) -> tuple[Array, Array]:
    """Return times and rates. Rates without times are spread evenly over `span`."""
    rates = select_rates(rates, window)
    if isinstance(rates, tuple):
        return rates
    if isinstance(rates, pd.DataFrame):
        table = rate_table(rates, "y_true")
        if {"start", "end"} <= set(table):
            if len(table) == 1:
                return table[["start", "end"]].to_numpy()[0], table["rate"].to_numpy().repeat(2)
            table = sort_and_break(table)
        if "time" in table:
            return table["time"].to_numpy(), table["rate"].to_numpy()
        rates = table["rate"]
    values = np.atleast_1d(np.asarray(rates, dtype=float))
    values = values[window] if values.ndim == 2 else values
    if isinstance(rates, xr.DataArray) and "time" in rates.dims:
        return rates["time"].to_numpy(), values
    values = values.repeat(2) if len(values) == 1 else values
    return np.linspace(*span, len(values)), values


def event_times(events: Any) -> Array:
    """Return the times of an array, of a table of breaths, events or windows, or of a recording."""
    if isinstance(events, Mapping) and "breaths" in events:
        events = events["breaths"]
    if isinstance(events, pd.DataFrame):
        names = [name for name in ("time", "onset", "start") if name in events]
        if not names and events.shape[1] != 1:
            raise ValueError(
                f"A table of times needs a column 'time', 'onset' or 'start'; got {list(events)}."
            )
        events = events[names[0]] if names else events
    return np.asarray(events, dtype=float).ravel()


def _match_windows(reference: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """Return the estimates of the reference's windows, with NaN for those that have none."""
    keys = ["start", "end"]
    if not set(keys) <= set(reference) & set(estimates):
        return estimates
    wanted, known = (
        pd.MultiIndex.from_frame(table[keys].astype(float).round(3))
        for table in (reference, estimates)
    )
    if len(wanted) and not wanted.isin(known).any():
        raise ValueError(
            "The estimates and the reference have no window in common. Estimate in the reference's "
            "windows, as in skresp.estimate(signal, fs, windows=reference[['start', 'end']])."
        )
    return estimates.set_axis(known)[~known.duplicated()].reindex(wanted)


def paired_columns(y_true: Any, y_pred: Any, **others: Any) -> dict[str, Any]:
    """Return ``y_true``, ``y_pred`` and `others`, with one value per window.

    Tables are matched by their windows. An item of `others` that is None is taken from the
    estimates' column of that name, and one with a value per table is repeated for its windows.
    """
    if y_pred is None:
        if not (isinstance(y_true, pd.DataFrame) and {"y_true", "y_pred"} <= set(y_true)):
            raise ValueError("Pass y_pred too, or pass the predictions of compare as y_true.")
        _check_single(y_true, "method")
        y_true, y_pred = y_true["y_true"], y_true.assign(rate=y_true["y_pred"])
    if holds_tables(y_true):
        sizes = [len(table) for table in y_true]
        for name, values in others.items():
            if values is not None and len(values) == len(sizes):
                others[name] = np.repeat(values, sizes)
        if holds_tables(y_pred):
            pairs = zip(y_true, map(with_window_times, y_pred), strict=True)
            y_pred = pd.concat([_match_windows(*pair) for pair in pairs])
        y_true = pd.concat(y_true)["rate"]
    elif holds_tables(y_pred):
        y_pred = pd.concat(y_pred)
    if isinstance(y_true, pd.DataFrame) and "rate" in y_true:
        if isinstance(y_pred, pd.DataFrame):
            y_pred = _match_windows(y_true, with_window_times(y_pred))
        y_true = y_true["rate"]
    if isinstance(y_pred, pd.DataFrame) and "rate" in y_pred:
        for name, values in others.items():
            if values is None and name in y_pred and y_pred[name].notna().any():
                others[name] = y_pred[name].to_numpy()
        y_pred = y_pred["rate"].to_numpy()
    return {"y_true": y_true, "y_pred": y_pred, **others}
