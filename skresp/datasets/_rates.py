"""References that list rates or breaths: a monitor's series, or a table beside a recording."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from skresp._core.batch import Batch
from skresp._core.references import read_breaths
from skresp._numerics.arrays import Array
from skresp._readers import parse
from skresp._readers.formats import reader_of
from skresp._readers.layout import find_layout
from skresp._readers.limits import ReadError
from skresp._readers.names import names_counter, names_time, unit_in
from skresp._readers.rates import names_rate
from skresp._readers.read import opened
from skresp._readers.source import file_source
from skresp.datasets._assemble import Judged, Reference
from skresp.preprocessing import rates_from_breaths

_STEP = 0.25  # seconds between the instants at which a window's rate is looked up
_LEAST_KNOWN = 0.75  # of a window
#: Seconds without a listed breath that mean that the marks stopped, and not the breathing.
_UNMARKED = 20.0


def _mean_over(instants: Array, rates: Array) -> Judged:
    known = (np.isfinite(rates) & (rates > 0)).reshape(instants.shape)
    total = np.where(known, rates.reshape(instants.shape), 0).sum(axis=1)
    enough = known.mean(axis=1) >= _LEAST_KNOWN
    means = np.where(enough, total / known.sum(axis=1).clip(1), np.nan)
    return Judged(means, np.where(enough, "", "no rate is given"))


def _instants(starts: Array, window: float) -> Array:
    return starts[:, np.newaxis] + np.arange(_STEP / 2, window, _STEP)


def mean_of_readings(times: Array, rates: Array, starts: Array, window: float) -> Judged:
    """Average a monitor's readings. Each stands for the instants nearest to it, but not a gap."""
    order = np.argsort(times[np.isfinite(times)], kind="stable")
    times, rates = times[np.isfinite(times)][order], rates[np.isfinite(times)][order]
    instants = _instants(starts, window)
    if len(times) < 2:
        return _mean_over(instants, instants * np.nan)
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, instants)
    is_near = np.abs(times[nearest] - instants) <= max(1.5 * np.median(np.diff(times)), _STEP)
    return _mean_over(instants, np.where(is_near, rates[nearest], np.nan))


def _mean_of_spans(
    begins: Array, ends: Array, rates: Array, starts: Array, window: float
) -> Judged:
    """Take a listed window's own rate, and otherwise the mean over those that overlap."""
    order, instants = np.argsort(begins, kind="stable"), _instants(starts, window)
    begins, ends, rates = begins[order], ends[order], rates[order]
    nearest = np.searchsorted(((begins + ends)[1:] + (begins + ends)[:-1]) / 4, instants)
    is_inside = (begins[nearest] <= instants) & (instants < ends[nearest])
    means, reasons = _mean_over(instants, np.where(is_inside, rates[nearest], np.nan))
    same = np.searchsorted(begins, starts - 1e-3).clip(max=len(begins) - 1)
    is_listed = np.abs(begins[same] - starts) + np.abs(ends[same] - starts - window) < 2e-3
    means = np.where(is_listed & (rates[same] > 0), rates[same], means)
    return Judged(means, np.where(np.isfinite(means), "", reasons))


def _count_of_marks(breaths: Array, starts: Array, window: float) -> Judged:
    rates = rates_from_breaths(breaths, starts, window=window)
    reasons = np.where(np.isnan(rates), "fewer than two breaths", "").astype(object)
    for i in np.flatnonzero(np.isfinite(rates)):
        inside = np.sort(breaths[(breaths >= starts[i]) & (breaths < starts[i] + window)])
        silence = np.diff([starts[i], *inside, starts[i] + window])
        if max(silence[0], silence[-1]) > max(_UNMARKED, 2 * 60 / rates[i]):
            rates[i], reasons[i] = np.nan, "a pause at an end"
    return Judged(rates, reasons)


def _columns(file: Path, start: pd.Timestamp | None) -> dict[str, Array]:
    """Read a short table's numbers. Date-times become seconds from the recording's `start`."""
    if reader_of(file):
        raise ReadError("a table of breaths or rates must be text, such as CSV.")
    source = file_source(file)
    lines = [line.rstrip("\n") for line in source.lines()]
    if parse.is_time(lines[-1].strip()):  # a table is found by its numbers, so give it some
        lines = [f"{line},0" if parse.is_time(line.strip()) else f"{line},row" for line in lines]
    layout = find_layout(lines)
    names = layout.names or [f"column {i}" for i in range(len(layout.units))]
    cells = list(zip(*layout.rows, strict=True))
    mark = parse.decimal_mark(
        [c for row in layout.rows for c in row if parse.is_number(c)], layout.delimiter
    )
    columns = {}
    for name, unit, column in zip(names, layout.units, cells, strict=True):
        present = [cell for cell in column if not parse.is_missing(cell)]
        if present and all(map(parse.is_number, present)):
            columns[f"{name} {unit}".strip()] = parse.to_numbers(list(column), layout.lines, mark)
        elif present and all(map(parse.is_time, present)):
            columns[f"{name} time (s)"] = _since(start, column)
    return {name: values for name, values in columns.items() if not names_counter(name)}


def _since(start: pd.Timestamp | None, cells: tuple[str, ...]) -> Array:
    moments = pd.to_datetime(list(cells), format="ISO8601", errors="coerce")
    if start is None or moments.isna().all() or (moments.tz is None) != (start.tz is None):
        raise ReadError(
            "its times are clock times that cannot be set against the recording's. Give seconds "
            "from the recording's first sample."
        )
    return ((moments - start) / pd.Timedelta(seconds=1)).to_numpy(float)


def _roles(columns: dict[str, Array]) -> tuple[list[str], str | None]:
    """Return the names of the column of times, or of the starts and the ends, and of the rates."""
    rates = next((name for name in columns if names_rate(name)), None)
    begin, end = (
        next((name for name in columns if re.match(words, name, re.I)), None)
        for words in ("start|begin|from", "end|stop|to\\b")
    )
    others = [name for name in columns if name != rates]
    is_unnamed = all(name.startswith("column ") for name in columns)
    if is_unnamed and len(others) == 2 and (np.diff(columns[others[1]]) < 0).any():
        rates = others.pop()
    if rates and begin and end:
        return [begin, end], rates
    timed = [name for name in others if names_time(name) or unit_in(name)] or others
    if len(timed) != 1:
        raise ReadError(
            f"it has the columns {list(columns)[:20]}, but needs the times of breaths; or time "
            "and rate; or start, end and rate."
        )
    return timed, rates


def from_table(file: Path, recording: Batch, start: pd.Timestamp | None, delay: float) -> Reference:
    """Read times of breaths; times and rates; or the start, the end and the rate of windows."""
    with opened(file) as path:
        columns = _columns(path, start)
        timed, rates = _roles(columns)

    def seconds(name: str) -> Array:
        times = columns[name] * (unit_in(name) or 1.0)
        is_epoch = start is not None and np.nanmedian(times) > 1e9
        return times - (start.timestamp() if start is not None and is_epoch else 0) - delay

    if rates is None:
        return partial(_count_of_marks, read_breaths(seconds(timed[0]), recording))
    if len(timed) == 2:
        return partial(_mean_of_spans, seconds(timed[0]), seconds(timed[1]), columns[rates])
    if np.nanmedian(seconds(timed[0])) > 10 * recording.duration:
        raise ValueError(f"The times in {file.name} lie far past the recording. Give seconds.")
    return partial(mean_of_readings, seconds(timed[0]), columns[rates])
