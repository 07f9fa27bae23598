"""One rate for an hour, a night or a condition."""

from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from skresp._run.mean import mean_with_interval
from skresp._signal.arrays import Array
from skresp._warnings import warn

CALLER = "summarize_rates"
_COLUMNS = ["start", "end", "rate", "low", "high", "sd", "coverage"]
_INSTANT = 1e-6  # seconds for which a window of no length counts


def seconds_in(every: Any) -> float:
    """Read a period's length: seconds, a timedelta, or a text such as "1h" or "10min"."""
    try:
        is_number = isinstance(every, Real) or str(every).replace(".", "").isdigit()
        seconds = float(every) if is_number else pd.Timedelta(every).total_seconds()
    except (ValueError, TypeError):
        seconds = np.nan
    if not isinstance(every, Real | str | timedelta | np.timedelta64) or not 0 < seconds < np.inf:
        raise ValueError(
            f"every must be seconds, or a length such as '1h' or '10min', not {every!r}."
        )
    return seconds


def _within(spans: Array, first: float, last: float) -> Array:
    """Return the seconds that each window adds, if those that overlap share their time."""
    spans = spans.clip(first, last)
    edges = np.unique(spans)
    begun, ended = (np.sort(x).searchsorted(edges[:-1], "right") for x in spans.T)
    so_far = np.append(0, np.cumsum(np.diff(edges) / np.maximum(begun - ended, 1)))
    return np.diff(np.interp(spans, edges, so_far))[:, 0]


def _row(windows: pd.DataFrame, first: float, last: float, *, is_period: bool) -> list[float]:
    spans = windows[["start", "end"]].to_numpy(float)
    seconds = np.diff(spans.clip(first, last))[:, 0] + _INSTANT
    known = windows["rate"].notna().to_numpy()
    if is_period:
        answered = _within(spans[known], first, last).sum() if known.any() else 0.0
        coverage = min(answered / max(last - first, _INSTANT), 1.0)
    else:
        coverage = seconds[known].sum() / seconds.sum()
    if (
        len(spans) and not windows.duplicated(["start", "end"]).any()
    ):  # which would be many people's
        seconds *= (_within(spans, first, last) + _INSTANT).sum() / seconds.sum()
    return [first, last, *mean_with_interval(windows, seconds), coverage]


def _origin_of(windows: pd.DataFrame) -> pd.Timestamp | None:
    """Return the date and time of second 0."""
    if "start_time" not in windows or windows["start_time"].isna().all():
        return None
    first = windows.dropna(subset="start_time").iloc[0]
    return (pd.Timestamp(first["start_time"]) - pd.Timedelta(seconds=first["start"])).round("us")


def _edges(first: float, last: float, every: float, origin: pd.Timestamp | None) -> Array:
    """Return the seconds at which periods begin and end: from second 0, or from midnight."""
    if origin is None:
        return every * np.arange(first // every, np.ceil(last / every - 1e-9) + 1)
    step = pd.Timedelta(seconds=every)
    begin, end = (origin + pd.Timedelta(seconds=at) for at in (first, last))
    midnight = begin.tz_localize(None).normalize()
    times = pd.date_range(
        midnight, end.tz_localize(None) + 2 * step + pd.Timedelta("1h"), freq=step
    )
    if origin.tz is not None:  # an hour that the clock repeats gives two periods
        summer, winter = (
            times.tz_localize(origin.tz, ambiguous=np.full(len(times), dst), nonexistent="NaT")
            for dst in (True, False)
        )
        times = summer.dropna().union(winter.dropna())
    edges = (times - origin).total_seconds().to_numpy()
    return edges[max(edges.searchsorted(first, "right") - 1, 0) : edges.searchsorted(last) + 1]


def _of_one(windows: pd.DataFrame, every: float | None) -> pd.DataFrame:
    windows = windows.dropna(subset=["start", "end"])
    if len(windows) == 0:
        return pd.DataFrame([[*[np.nan] * 6, 0.0]], columns=_COLUMNS)
    (starts, ends), origin = windows[["start", "end"]].to_numpy(float).T, _origin_of(windows)
    edges = np.array([starts.min(), ends.max()])
    if every is None:
        rows = [_row(windows, *edges, is_period=False)]
    else:
        if windows.duplicated(["start", "end"]).any():
            warn(
                "Some windows occur more than once, and are pooled. If the table holds several "
                "recordings, pass by=."
            )
        ends = np.maximum(ends, starts + 1e-3)
        edges, rows = _edges(starts.min(), ends.max(), every, origin), []
        for first, last in np.column_stack([edges[:-1], edges[1:]]).clip(starts.min(), ends.max()):
            own = windows[(starts < last) & (ends > first)]
            rows.append(_row(own, first, last, is_period=True))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if origin is not None:
        times = origin + pd.to_timedelta(np.round(1e6 * edges), unit="us")
        table["start_time"], table["end_time"] = times[:-1], times[1:]
    return table


def summarize_rates(rates: pd.DataFrame, every: Any = None, by: Any = None) -> pd.DataFrame:
    """Give one rate for each hour, night or condition, with an interval for that mean.

    Every answered window counts by its length. Pass the whole table: keeping only the confident
    windows favours the calm minutes, and moves the mean.

    Parameters
    ----------
    rates : pandas.DataFrame
        From :func:`estimate`.
    every : float, str or timedelta, optional
        The length of a period: seconds, or a text such as "1h" or "10min". If the table has
        date-times, as from ``clock=True``, periods follow the clock from midnight. Otherwise they
        count from the first sample. By default all windows make one period.
    by : str or list of str, optional
        The columns that tell recordings or conditions apart. The result begins with them.

    Returns
    -------
    pandas.DataFrame
        A row for each period:

        - ``start``, ``end``: in seconds, the part of the period that the table spans.
        - ``rate``: the mean, per minute. NaN if no window was answered.
        - ``low``, ``high``: a 90% interval for that mean. It allows for errors that neighbouring
          windows share. NaN for a method that gives no intervals.
        - ``sd``: the standard deviation of the windows' rates.
        - ``coverage``: the share of the time that was answered. Without `every`, that is of the
          windows' own time.
        - ``start_time``, ``end_time``: the whole period on the clock, if there are date-times.

    Examples
    --------
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=640, rate=(12, 20), profile="step")
    >>> rates = skresp.estimate(ppg.signal, ppg.fs)
    >>> skresp.summarize_rates(rates, every=320)[["start", "end", "rate", "coverage"]].round()
       start    end  rate  coverage
    0    0.0  320.0  12.0       1.0
    1  320.0  640.0  20.0       1.0
    """
    if not isinstance(rates, pd.DataFrame) or not {"start", "end", "rate"} <= set(rates):
        raise ValueError(f"{CALLER} takes a table from estimate, with start, end and rate.")
    length = None if every is None else seconds_in(every)
    keys = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not set(keys) <= set(rates) or set(keys) & set(_COLUMNS):
        others = [name for name in rates if name not in _COLUMNS]
        raise ValueError(f"{CALLER} got by={by!r}, but it can group by {others}.")
    rates = rates.assign(**{name: np.nan for name in ("low", "high") if name not in rates})
    if len(rates) == 0:
        return pd.DataFrame(columns=[*keys, *_COLUMNS], dtype=float)
    if not keys:
        return _of_one(rates, length)
    tables = []
    for _, rows in rates.groupby(keys, sort=False, observed=True, dropna=False):
        table = _of_one(rows, length)
        tables.append(rows[keys].iloc[[0] * len(table)].reset_index(drop=True).join(table))
    return pd.concat(tables, ignore_index=True)
