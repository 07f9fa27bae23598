"""JSON and JSON Lines: a record for each sample, packets of samples, or whole arrays.

Every path to numbers is a channel. A number takes its time from the nearest record around it.
"""

import json
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skresp._base.sensors import count_with_axes
from skresp._clock.dates import DateReader, parse_datetime, seconds_of_day, text_to_seconds
from skresp._clock.units import time_unit_in
from skresp._limits import MAX_SAMPLES, ReadError, check_length
from skresp._signal.arrays import Array
from skresp.io._channel import Block, Channel
from skresp.io._names import SAMPLING_RATE, is_counter_name, is_time_name, kind_by_name
from skresp.io._tables import parse
from skresp.io._tables.columns import rises
from skresp.io._tables.source import MAX_LINE, Source

ENDINGS = (".json", ".jsonl", ".ndjson")
#: Keys whose text says which sensor a record is from.
_SENSOR_KEYS = ("sensor", "stream", "channel", "signal", "type", "kind", "name", "label")
_NUMERIC_STRING = re.compile(r"-?\d{1,20}(\.\d+)?([eE][-+]?\d{1,2})?")
_MAX_SERIES = 4096
_MAX_DEPTH = 100
_TOO_DEEP = f"its JSON is nested deeper than the limit of {_MAX_DEPTH} levels. Flatten it."
#: A list of at most this many numbers may be one sample of several channels.
_MAX_AXES = 8


@dataclass(frozen=True)
class _Context:
    """The time and the sampling rate that a value inherits from the enclosing records."""

    time_key: str = ""
    #: One stamp, or a list with one for each sample.
    time: Any = None
    fs: float | None = None


@dataclass
class _Series:
    context: _Context
    values: "array[float]" = field(default_factory=lambda: array("d"))
    #: Each stamp, and the number of values that have it.
    stamps: list[Any] = field(default_factory=list)
    counts: "array[int]" = field(default_factory=lambda: array("q"))
    #: The lengths of the lists that the values came in.
    sizes: set[int] = field(default_factory=set)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _unquoted(value: Any) -> Any:
    """Convert a string such as "0.53" to a number."""
    return float(value) if isinstance(value, str) and _NUMERIC_STRING.fullmatch(value) else value


def _is_stamp(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return _is_number(first) or (isinstance(first, str) and parse.is_time(first))


def _index_as_times(keys: list[Any]) -> list[Any] | None:
    """Return an index's labels if they are times, and None if they number the rows or are words."""
    labels = list(map(_unquoted, keys))
    if len(labels) <= _MAX_AXES or not _is_stamp(labels):
        return None
    if isinstance(labels[0], str):
        return labels
    if not all(map(_is_number, labels)):
        return None
    counts_rows = all(label % 1 == 0 for label in labels) and np.median(np.diff(labels)) <= 1
    return None if counts_rows and labels[0] < 1e9 else labels


def _is_indexed(value: Any) -> bool:
    if not isinstance(value, dict) or len(value) <= _MAX_AXES:
        return False
    return all(_NUMERIC_STRING.fullmatch(key) or parse.is_time(key) for key in value)


def _from_pandas(record: dict[str, Any]) -> dict[str, Any]:
    """Turn what pandas' `to_json` writes, in any orientation, into lists by name."""
    index: list[Any] = []
    if "data" in record and isinstance(record.get("columns"), list):
        columns = map(list, zip(*record["data"], strict=True))
        index = record.get("index") or []
        record = dict(zip(map(str, record["columns"]), columns, strict=False))
    elif {"name", "index", "data"} == set(record) and isinstance(record["index"], list):
        index, record = record["index"], {str(record["name"] or "data"): record["data"]}
    elif _is_indexed(record):
        index, rows = list(record), list(record.values())
        is_table = all(isinstance(row, dict) for row in rows)
        record = {k: [row.get(k) for row in rows] for k in rows[0]} if is_table else {"data": rows}
    elif indexed := [key for key, value in record.items() if _is_indexed(value)]:
        index = list(record[indexed[0]])
        record = record | {key: list(record[key].values()) for key in indexed}
    times = None if any(map(is_time_name, record)) else _index_as_times(index)
    return record if times is None else {"time": times} | record


class _Collector:
    def __init__(self) -> None:
        self.series: dict[str, _Series] = {}
        #: The sampling rates that records state, by their path.
        self.rates: dict[str, float] = {}
        self._roles: dict[str, str] = {}

    def _role(self, key: str) -> str:
        if key not in self._roles:
            if len(self._roles) > 10 * _MAX_SERIES:
                raise ReadError(f"it has more keys than the limit of {10 * _MAX_SERIES:,}.")
            is_rate = SAMPLING_RATE.search(key) or key.lower() == "hz"
            self._roles[key] = "rate" if is_rate else "time" if is_time_name(key) else "value"
        return self._roles[key]

    def visit(self, node: Any, path: str, context: _Context, depth: int = 0) -> None:
        if depth > _MAX_DEPTH:
            raise ReadError(_TOO_DEEP)
        if isinstance(node, dict):
            record = {key: _unquoted(value) for key, value in _from_pandas(node).items()}
            self._record(record, path, context, depth)
        elif not isinstance(node, list):
            if _is_number(node) or node is None:
                self._add([node], path, context, in_list=False)
        elif node and all(isinstance(item, list) for item in node):
            is_row_each = len(node[0]) <= max(len(node), _MAX_AXES)
            for i, column in enumerate(zip(*node, strict=False) if is_row_each else node):
                self.visit(list(column), f"{path}[{i}]", context, depth + 1)
        elif any(isinstance(item, dict) for item in node):
            for item in node:
                self.visit(item, path, context, depth + 1)
        elif node and all(_is_number(item) or item is None for item in node):
            self._add(node, path, context, in_list=True)

    def _record(self, record: dict[str, Any], path: str, context: _Context, depth: int) -> None:
        tag = next((record[key] for key in _SENSOR_KEYS if isinstance(record.get(key), str)), "")
        path = f"{path}/{tag}" if tag else path
        times = [key for key in record if self._role(key) == "time" and _is_stamp(record[key])]
        # Prefer a list of stamps to a single one, such as the start time.
        key = min(times, key=lambda key: not isinstance(record[key], list), default=None)
        fs = next((v for k, v in record.items() if self._role(k) == "rate" and _is_number(v)), None)
        if fs:
            self.rates[path] = float(fs)
        if key is not None:
            context = _Context(key, record[key], fs or context.fs)
        elif fs:
            context = _Context(context.time_key, context.time, fs)
        for key, value in record.items():
            if key not in times and self._role(key) != "rate":
                self.visit(value, f"{path}/{key}", context, depth + 1)

    def _add(self, values: list[Any], path: str, context: _Context, in_list: bool) -> None:
        series = self.series.get(path) or self.series.setdefault(path, _Series(context))
        if len(self.series) > _MAX_SERIES:
            raise ReadError(f"it has more series than the limit of {_MAX_SERIES:,}.")
        series.values.extend(np.nan if value is None else value for value in values)
        if len(series.values) > MAX_SAMPLES:
            check_length(len(series.values), None, np.inf, "it contains")
        if in_list:
            series.sizes.add(len(values))
        if not isinstance(context.time, list):
            series.stamps.append(context.time)
            series.counts.append(len(values))
        else:
            series.stamps += (
                context.time if len(context.time) == len(values) else [None] * len(values)
            )
            series.counts.extend([1] * len(values))


def _documents(source: Source) -> Iterator[Any]:
    """Yield the record on each line, or else the whole text as one."""
    first_lines = [line for line in source.head[:20] if line.strip()]
    if sum(_is_json(line.rstrip(", ")) and line[0] in "{[" for line in first_lines) < 2:
        text, size = [], 0
        for line in source.lines():
            text.append(line)
            if (size := size + len(line)) > MAX_LINE:
                raise ReadError(
                    f"it is a single JSON document over the limit of {MAX_LINE:,} characters. Save "
                    "it as JSON Lines, with one record per line."
                )
        try:
            yield json.loads("".join(text))
        except json.JSONDecodeError as error:
            raise ReadError(f"its JSON is invalid or truncated at line {error.lineno}.") from None
        return
    for number, line in enumerate(source.lines(), start=1):
        try:
            record = json.loads(line.rstrip(", \n")) if line.strip("[], \n") else {}
        except json.JSONDecodeError:
            if line.endswith("\n") and number > 1:  # a capture may begin or end within a line
                raise ReadError(f"its JSON is invalid at line {number}.") from None
            continue
        yield [record] if isinstance(record, list) else record


def _is_json(line: str) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True


def _times(series: _Series) -> Array | None:
    stamps = series.stamps
    if not any(stamp is not None and stamp != stamps[0] for stamp in stamps):
        return None  # none at all, or only that of the start
    if any(isinstance(stamp, str) for stamp in stamps):
        times = text_to_seconds(pd.Series(stamps, dtype=object), DateReader())
    else:
        times = np.array(stamps, dtype=float)
    return times.repeat(series.counts)


def _count_axes(name: str, series: _Series) -> int:
    """Detect lists such as [x, y, z], whose items differ more than one list does from the next."""
    size, values = max(series.sizes, default=1), np.asarray(series.values)[: 10**5]
    if len(series.sizes) != 1 or not 1 < size <= _MAX_AXES or len(values) < 10 * size:
        return 1
    within, between = (np.nanmean(np.abs(values[lag:] - values[:-lag])) for lag in (1, size))
    is_accelerometer = (
        size == 3 and count_with_axes(kind_by_name([name])) and within > 0.9 * between
    )
    return size if is_accelerometer or within > 1.5 * between else 1


def _short_names(paths: list[str]) -> list[str]:
    """Leave out the keys that all paths share, such as "data", unless they name a sensor."""
    parts = [[part for part in path.split("/") if part] or ["array"] for path in paths]
    shared = {part for part in parts[0] if all(part in other for other in parts)}
    shared = {part for part in shared if kind_by_name([part]) is None}
    return ["/".join([p for p in own if p not in shared] or own[-1:]) for own in parts]


def _channels(name: str, series: _Series, fs: float | None, minor: bool) -> Iterator[Channel]:
    n_axes, first = _count_axes(name, series), series.stamps[0]
    is_dated = isinstance(first, str)

    for axis in range(n_axes):

        def load(axis: int = axis) -> list[Block]:
            times = _times(series)
            values = np.array(series.values)[axis::n_axes]
            return [(values, None if times is None else times[axis::n_axes])]

        label = "" if n_axes == 1 else f"/{'xyz'[axis]}" if n_axes == 3 else f"[{axis}]"
        yield Channel(
            name + label,
            load,
            aliases=tuple((name + label).split("/")),
            tick=1.0 if is_dated else time_unit_in(series.context.time_key),
            start=parse_datetime(first) if is_dated else None,
            time_of_day=seconds_of_day(first) if is_dated else None,
            minor=minor,
            nominal=fs,
        )


def _time_by_first_column(series: dict[str, _Series]) -> None:
    """In rows such as [time, value], use an increasing first column as the time stamps."""
    for path in [path for path in series if path.endswith("[0]")]:
        first = series[path]
        others = [s for p, s in series.items() if p.startswith(path[:-2]) and s is not first]
        others = [other for other in others if len(other.values) == len(first.values)]
        if others and rises(np.asarray(first.values)):
            for other in others:
                other.stamps, other.counts = list(first.values), array("q", [1] * len(first.values))
                other.context = _Context(fs=other.context.fs)
            del series[path]


def json_records(source: Source) -> list[Channel] | None:
    start = "".join(line[:100] for line in source.head[:5])
    is_named = source.path.name.lower().removesuffix(".gz").endswith(ENDINGS)
    if not (is_named or re.match(r'\s*(\[\s*)?\{\s*"[^"]*"\s*:', start)):
        return None
    collector = _Collector()
    try:
        for document in _documents(source):
            collector.visit(document, "", _Context())
    except RecursionError:  # in the json module
        raise ReadError(_TOO_DEEP) from None
    _time_by_first_column(collector.series)
    found = {
        path: series
        for path, series in collector.series.items()
        if len(series.values) > _MAX_AXES
        and np.isfinite(series.values).any()
        and not (is_counter_name(path.rpartition("/")[2]) and rises(np.asarray(series.values)))
    }
    if not found:
        raise ReadError("it is JSON, but contains no numeric series.")
    # If only one sampling rate is stated, it applies to every full-length series.
    rates = set(collector.rates.values())
    only_rate = rates.pop() if len(rates) == 1 else None
    most = max(len(series.values) for series in found.values())
    channels: list[Channel] = []
    for name, series in zip(_short_names(list(found)), found.values(), strict=True):
        is_auxiliary = (
            not series.sizes and len(series.values) <= most / 2
        )  # such as a packet's battery
        is_full_length = len(series.values) > 0.9 * most
        fs = series.context.fs or (only_rate if is_full_length else None)
        is_constant = np.nanmax(series.values) == np.nanmin(series.values)  # such as an ID
        channels += _channels(name, series, fs, is_auxiliary or is_constant)
    return channels
