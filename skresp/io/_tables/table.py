"""The channels of a delimited table: its signals, each with its time column."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from skresp._base.interval_input import NEUROKIT_TIMES
from skresp._clock.dates import parse_datetime, seconds_of_day, stamp_units
from skresp._limits import NoTableError, ReadError
from skresp._signal.arrays import Array
from skresp.io._channel import Channel
from skresp.io._tables import parse
from skresp.io._tables.columns import Column, ColumnRoles, Tick, rises
from skresp.io._tables.layout import Layout, find_layout
from skresp.io._tables.rows import ColumnReader
from skresp.io._tables.source import Source

_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b)\W*(?:hz\W*)?(\d+(?:[.,]\d+)?)\s*(khz|hz|hertz)?\W*$",
    re.I,
)


@dataclass(frozen=True)
class TableMetadata:
    """What a device's header says of its table. Columns are given by position."""

    names: list[str] | None = None
    fs: float | None = None
    units: list[str] | None = None
    aliases: dict[int, tuple[str, ...]] = field(default_factory=dict)
    #: Columns that hold no signal, and the column of each signal's sample counter.
    ignored: tuple[int, ...] = ()
    counters: dict[int, int] = field(default_factory=dict)
    start: pd.Timestamp | None = None


def _stated_rate(layout: Layout) -> tuple[Layout, float | None]:
    for line in layout.preamble:
        if match := _STATED_RATE.search(line[-200:]):
            factor = 1000 if (match[2] or "").lower() == "khz" else 1
            grouped = re.fullmatch(r"\d[.,]\d{3}", match[1])  # 1,000 could be one or a thousand
            if layout.names and _STATED_RATE.search(" ".join(layout.names)[-200:]):
                layout = replace(layout, names=None)
            return layout, None if grouped else factor * float(match[1].replace(",", "."))
    return layout, None


def _rate_in_title(layout: Layout) -> float | None:
    """Find a rate within a title, as in ActiGraph's "... at 60 Hz". Ignore a filter's cutoff."""
    found = (re.search(r"\bat (\d+(?:\.\d+)?) ?Hz\b", line[:300]) for line in layout.preamble[:5])
    rates = [
        m for m in found if m and not re.search(r"filter|pass|notch", m.string[: m.start()], re.I)
    ]
    return float(rates[0][1]) if len(rates) == 1 else None


def _most_cells_are(cells: tuple[str, ...], test: Callable[[str], bool]) -> bool:
    present = [cell for cell in cells if not parse.is_missing(cell)]
    return sum(map(test, present)) >= 0.5 * len(present)


def _start_time(layout: Layout, dated: list[int]) -> pd.Timestamp | None:
    """Return the first row's date and time, which may lie in two columns."""
    row = layout.rows[0]
    days = (cell.removesuffix(" 00:00:00") for cell in row)  # as Excel's dates are spelled
    dates = [day for day in days if parse.is_date(day)]
    readings = (
        parse_datetime(f"{day} {row[i]}".strip()) for i in dated for day in ("", *dates[:1])
    )
    return next((reading for reading in readings if reading is not None), None)


def _decimal_mark(layout: Layout, numeric: list[int]) -> str:
    whole = layout.rows[: max(len(layout.rows) - 1, 9)]  # the last may be cut within a number
    numbers = [row[i] for i in numeric for row in whole if parse.is_number(row[i])]
    return parse.decimal_mark(numbers, layout.delimiter)


def _column_name(layout: Layout, column: int) -> str:
    return layout.names[column] if layout.names else f"column {column}"


def _describe_columns(
    layout: Layout, metadata: TableMetadata, numeric: list[int], mark: str
) -> dict[int, Column]:
    """Return the columns of numbers, and those of dates or times."""
    columns = {}
    for i, cells in enumerate(zip(*layout.rows, strict=True)):
        name = _column_name(layout, i)
        if i in numeric and i not in metadata.ignored:
            head = _parse_head(cells, layout.line_numbers, mark)
            columns[i] = Column(name, head, (metadata.units or layout.units)[i])
        elif i not in numeric and _most_cells_are(cells, parse.is_time):
            columns[i] = Column(name, np.array(cells), is_dated=True)
    return columns


def _parse_head(cells: tuple[str, ...], lines: list[int], mark: str) -> Array:
    """Convert the first rows of a column. A fault in one matters only once the column is read."""
    try:
        return parse.to_numbers(
            [cell if parse.is_number(cell) else "" for cell in cells], lines, mark
        )
    except ReadError:
        return np.full(len(cells), np.nan)


def table_channels(source: Source, metadata: TableMetadata | None = None) -> list[Channel]:
    """List a table's signals. Unless a device's header describes it, its other columns follow."""
    layout, is_generic = (
        find_layout(source.head, metadata.names if metadata else None),
        metadata is None,
    )
    if metadata is None:
        layout, fs = _stated_rate(layout)
        metadata = TableMetadata(fs=fs)
    cells = list(zip(*layout.rows, strict=True))
    if not cells:
        raise NoTableError("it contains no rows of numbers.")
    numeric = [i for i, column in enumerate(cells) if _most_cells_are(column, parse.is_number)]
    mark = _decimal_mark(layout, numeric)
    filled = [sum(not parse.is_missing(cell) for cell in column) for column in cells]
    reader = ColumnReader(
        source, layout, mark, tuple(i for i in numeric if filled[i] > len(layout.rows) / 2)
    )

    columns = _describe_columns(layout, metadata, numeric, mark)
    # Without headings or a stated rate, a first column that rises is the time.
    is_first_time = not (layout.names or metadata.fs) and 0 in numeric and rises(columns[0].head)
    roles = ColumnRoles(columns, clocks=[0] if is_first_time else [])
    fullest = max((filled[i] for i in roles.signals), default=0)
    dated = [i for i in roles.clocks if columns[i].is_dated]
    title_fs = _rate_in_title(layout) if is_generic and not (metadata.fs or roles.clocks) else None

    def channel(i: int) -> Channel:
        name, clock = _column_name(layout, i), roles.clock_of(i)
        tick: Tick = "count"
        stamps = (
            metadata.counters.get(i, next(iter(roles.counters), None)) if clock is None else clock
        )
        if clock in dated:
            tick = stamp_units(cells[clock])
        elif clock is not None:
            tick = columns[clock].tick
        own_first = sorted(dated, key=lambda other: (other != clock, -columns[other].n_distinct))
        return Channel(
            name,
            partial(reader.blocks, i, stamps, clock in dated),
            metadata.fs or title_fs,
            (metadata.units or layout.units)[i],
            (re.sub(r"\s*[\[(].*", "", name), *metadata.aliases.get(i, ())),
            tick,
            metadata.start or _start_time(layout, own_first),
            is_guess=title_fs is not None,
            minor=filled[i] <= fullest / 2,
            role=roles.role_of(i),
            load_leniently=partial(
                replace(reader, is_lenient=True).blocks, i, stamps, clock in dated
            ),
            words=() if i in columns else cells[i],
            time_of_day=seconds_of_day(cells[clock][0]) if clock in dated else None,
            counts_from_start=clock is not None and _column_name(layout, clock) == NEUROKIT_TIMES,
        )

    others = [i for i in range(len(cells)) if i not in roles.signals] if is_generic else []
    return [channel(i) for i in (*roles.signals, *others)]
