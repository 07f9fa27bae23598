"""One rate for an hour, a night or a condition."""

from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from skresp._signal.arrays import Array

CALLER = "summarize_rates"
_COLUMNS = ["start", "end", "rate", "low", "high", "sd", "coverage"]
_INSTANT = 1e-6  # seconds for which a window of no length counts
#: The shortest period in s, and the most periods in one recording: 31 days of 30 s fit.
MIN_PERIOD, MAX_PERIODS = 1.0, 100_000

#: Half the width of a 90% interval, in standard deviations.
Z90 = 1.645
#: The error of a mean has three parts, which were set on held-out subjects: see
#: docs/benchmarks/results.md. The windows' errors are independent beyond CORRELATION_TIME, in s.
#: They share a bias, as a fraction of their mean standard deviation. The reference has a relative
#: error of its own.
CORRELATION_TIME, SHARED_BIAS, REFERENCE_ERROR = 64.0, 0.23, 0.008


def mean_with_interval(windows: pd.DataFrame, seconds: Array) -> tuple[float, float, float, float]:
    """Return the mean rate, the ends of its 90% interval, and the SD of the rates.

    Each measured window is weighted by its `seconds`. Weighting by confidence would bias the mean
    towards calm periods.
    """
    rate, low, high = (windows[name].to_numpy(float) for name in ("rate", "low", "high"))
    known = np.isfinite(rate)
    if not known.any():
        return np.nan, np.nan, np.nan, np.nan
    weights, deviation = seconds[known] / seconds[known].sum(), (high - low)[known] / (2 * Z90)
    mean = weights @ rate[known]
    if known.sum() == 1:
        return mean, low[known][0], high[known][0], np.nan
    sd = np.sqrt(weights @ (rate[known] - mean) ** 2 / max(1 - weights @ weights, 1e-9))
    n_independent = np.clip(seconds[known].sum() / CORRELATION_TIME, 1, 1 / (weights @ weights))
    unmeasured = 1 - seconds[known].sum() / seconds.sum()
    variance = (weights @ deviation**2 + unmeasured * sd**2) / n_independent
    half_width = Z90 * np.sqrt(
        variance + (SHARED_BIAS * (weights @ deviation)) ** 2 + (REFERENCE_ERROR * mean) ** 2
    )
    return mean, np.maximum(mean - half_width, 0), mean + half_width, sd


def period_in_seconds(every: Any) -> float:
    """Read a period's length: seconds, a timedelta, or a text such as "1h" or "10min".

    "recording" is infinitely long.
    """
    if isinstance(every, str) and every.lower() == "recording":
        return np.inf
    try:
        is_number = isinstance(every, Real) or str(every).replace(".", "").isdigit()
        seconds = float(every) if is_number else pd.Timedelta(every).total_seconds()
    except (ValueError, TypeError):
        seconds = np.nan
    if not isinstance(every, Real | str | timedelta | np.timedelta64) or not 0 < seconds < np.inf:
        raise ValueError(
            "every= (--every on the command line) must be a number of seconds, a duration such as "
            f"'1h' or '10min', or 'recording'; got {every!r}."
        )
    if seconds < MIN_PERIOD:
        raise ValueError(
            f"every= (--every on the command line) must be at least {MIN_PERIOD:g} s; got "
            f"{seconds:g} s. Pass a longer period, such as '1min'."
        )
    return seconds


def _exclusive_time(spans: Array, first: float, last: float) -> Array:
    """Return each window's time in s, if overlapping windows share their time equally."""
    spans = spans.clip(first, last)
    edges = np.unique(spans)
    begun, ended = (np.sort(x).searchsorted(edges[:-1], "right") for x in spans.T)
    so_far = np.append(0, np.cumsum(np.diff(edges) / np.maximum(begun - ended, 1)))
    return np.diff(np.interp(spans, edges, so_far))[:, 0]


def _has_repeats(windows: pd.DataFrame) -> bool:
    return bool(windows.duplicated(["start", "end"]).any())


def _check_one_recording(windows: pd.DataFrame, keys: list[Any]) -> None:
    """Refuse to pool recordings. `keys` are the columns that `estimate` got as `by`."""
    timed = windows.dropna(subset=["start", "end"])
    if several := [key for key in keys if key in windows and windows[key].nunique() > 1]:
        evidence = f"the column {several[0]!r} has several values"
    elif _has_repeats(timed.drop_duplicates(["start", "end", "rate"])):
        evidence = "the same window has several rates"
    elif "start_time" in timed and len(timed) and _origin_spread(timed) > 1:
        evidence = "its rows imply different start date-times"
    else:
        return
    raise ValueError(
        f"The table contains several recordings: {evidence}. Pass by= with the columns that "
        "identify a recording."
    )


def _origin_spread(windows: pd.DataFrame) -> float:
    origins = pd.to_datetime(windows["start_time"], utc=True, format="ISO8601")
    origins -= pd.to_timedelta(windows["start"], unit="s")
    return (origins.max() - origins.min()).total_seconds()


def _row(windows: pd.DataFrame, first: float, last: float, *, is_period: bool) -> list[float]:
    spans = windows[["start", "end"]].to_numpy(float)
    seconds = np.diff(spans.clip(first, last))[:, 0] + _INSTANT
    known = windows["rate"].notna().to_numpy()
    if is_period:
        measured = _exclusive_time(spans[known], first, last).sum() if known.any() else 0.0
        coverage = min(measured / max(last - first, _INSTANT), 1.0)
    else:
        coverage = seconds[known].sum() / seconds.sum()
    if len(spans) and not _has_repeats(windows):  # repeats are other people's, and independent
        seconds *= (_exclusive_time(spans, first, last) + _INSTANT).sum() / seconds.sum()
    return [first, last, *mean_with_interval(windows, seconds), coverage]


def _origin_of(windows: pd.DataFrame) -> pd.Timestamp | None:
    """Return the date and time of second 0."""
    if "start_time" not in windows or windows["start_time"].isna().all():
        return None
    first = windows.dropna(subset="start_time").iloc[0]
    return pd.Timestamp(first["start_time"]) - pd.Timedelta(seconds=first["start"]).round("us")


def _edges(first: float, last: float, every: float, origin: pd.Timestamp | None) -> Array:
    """Return the seconds at which periods begin and end: from second 0, or from midnight."""
    if (n_periods := (last - first) / every) > MAX_PERIODS:
        raise ValueError(
            f"A period of {every:g} s gives {n_periods:,.0f} periods, over the limit of "
            f"{MAX_PERIODS:,}. Pass a longer period as every= (--every on the command line)."
        )
    if origin is None:
        return every * np.arange(first // every, np.ceil(last / every - 1e-9) + 1)
    step = pd.Timedelta(seconds=every)
    begin, end = (origin + pd.Timedelta(seconds=at) for at in (first, last))
    midnight = begin.tz_localize(None).normalize()
    times = pd.date_range(
        midnight, end.tz_localize(None) + 2 * step + pd.Timedelta("1h"), freq=step
    )
    if origin.tz is not None:
        # A period starts when the clock reaches or skips its time. A repeated hour gives two.
        summer, winter = (
            times.tz_localize(origin.tz, np.full(len(times), dst), "shift_forward").unique()
            for dst in (True, False)
        )
        times = (summer.union(winter) if every <= 3600 else summer).sort_values()
    edges = (times - origin).total_seconds().to_numpy()
    return edges[max(edges.searchsorted(first, "right") - 1, 0) : edges.searchsorted(last) + 1]


def _summarize(windows: pd.DataFrame, every: float | None) -> pd.DataFrame:
    windows = windows.dropna(subset=["start", "end"])
    if len(windows) == 0:
        return pd.DataFrame([[*[np.nan] * 6, 0.0]], columns=_COLUMNS)
    (starts, ends), origin = windows[["start", "end"]].to_numpy(float).T, _origin_of(windows)
    edges = np.array([starts.min(), ends.max()])
    if every is None or every == np.inf:
        rows = [_row(windows, *edges, is_period=False)]
    else:
        ends = np.maximum(ends, starts + 1e-3)
        edges, rows = _edges(starts.min(), ends.max(), every, origin), []
        order = np.argsort(starts, kind="stable")
        sorted_starts, latest_ends = starts[order], np.maximum.accumulate(ends[order])
        for first, last in np.column_stack([edges[:-1], edges[1:]]).clip(starts.min(), ends.max()):
            near = order[
                latest_ends.searchsorted(first, "right") : sorted_starts.searchsorted(last)
            ]
            own = windows.iloc[near[ends[near] > first]]
            rows.append(_row(own, first, last, is_period=True))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if origin is not None:
        times = origin + pd.to_timedelta(np.round(1e6 * edges), unit="us")
        table["start_time"], table["end_time"] = times[:-1], times[1:]
    return table


def summarize_rates(rates: pd.DataFrame, every: Any = None, by: Any = None) -> pd.DataFrame:
    """Compute the mean rate per period, recording or condition, with a confidence interval.

    The mean is over the windows that have a rate, weighted by their duration. Pass the whole
    table, including its NaN rows, so that ``coverage`` is correct.

    Parameters
    ----------
    rates : pandas.DataFrame
        The result of :func:`estimate`.
    every : float, str or timedelta, optional
        The period length, at least 1 s: seconds, or a string such as "1h" or "10min". Periods are
        aligned to midnight if the table has date-times (``clock=True``), and otherwise to the first
        sample. "recording" gives one row per recording, as identified by the `by` of
        :func:`estimate` or by the command line's ``file`` column. By default all windows form one
        period.
    by : str or list of str, optional
        The columns to group by, such as recording or condition. They become the first columns of
        the result. Required if the table contains several recordings.

    Returns
    -------
    pandas.DataFrame
        One row per period:

        - ``start``, ``end``: the part of the period that the table spans, in s.
        - ``rate``: the mean, in breaths/min. NaN if no window has a rate.
        - ``low``, ``high``: a 90% confidence interval for the mean, allowing for correlated errors
          in neighbouring windows. NaN for a method that gives no intervals.
        - ``sd``: the standard deviation of the windows' rates.
        - ``coverage``: the fraction of the period that has a rate. Without `every`, the fraction of
          the windows' total duration.
        - ``start_time``, ``end_time``: the bounds of the whole period, if there are date-times.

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
        raise ValueError(
            f"{CALLER} needs a table from estimate, with the columns 'start', 'end' and 'rate'."
        )
    length = None if every is None else period_in_seconds(every)
    keys = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not set(keys) <= set(rates) or set(keys) & set(_COLUMNS):
        others = [name for name in rates if name not in _COLUMNS]
        raise ValueError(f"{CALLER} got by={by!r}, but can group only by {others}.")
    recording_keys = rates.attrs.get("by", [])
    if length == np.inf:
        own = recording_keys or ["file"]
        keys = [key for key in own if key in rates and key not in keys] + keys
    rates = rates.assign(**{name: np.nan for name in ("low", "high") if name not in rates})
    if len(rates) == 0:
        return pd.DataFrame(columns=[*keys, *_COLUMNS], dtype=float)
    if not keys:
        _check_one_recording(rates, recording_keys)
        return _summarize(rates, length)
    tables = []
    for _, rows in rates.groupby(keys, sort=False, observed=True, dropna=False):
        if length is not None:  # without periods, a condition may be pooled over people
            _check_one_recording(rows, recording_keys)
        table = _summarize(rows, length)
        tables.append(rows[keys].iloc[[0] * len(table)].reset_index(drop=True).join(table))
    return pd.concat(tables, ignore_index=True)
