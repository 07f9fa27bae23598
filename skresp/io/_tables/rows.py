"""Reading one column of a text table, with its time stamps, in blocks of bounded size.

pandas parses each block. A block that it cannot parse is split by the csv module and checked row
by row, because pandas cannot skip markers and footers, drop cut numbers, or name a faulty line.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from io import StringIO
from itertools import islice

import numpy as np
import pandas as pd

from skresp._clock.dates import DateReader
from skresp._limits import ReadError, check_length
from skresp._signal.arrays import Array
from skresp._warnings import plural
from skresp.io._channel import Block
from skresp.io._tables import parse
from skresp.io._tables.delimiter import split_line, trimmed
from skresp.io._tables.layout import Layout
from skresp.io._tables.source import Source

_BLOCK_LINES = 2**16
#: Lines at the end of the file that are always checked row by row, since they may be cut.
_TAIL_LINES = 500
_MAX_FOOTER_LINES = 30
#: Share of the rows that may be wider than the table, as when two lines have run together.
_MAX_WIDE_SHARE = 0.2
_TOTAL = re.compile(
    r"\W*(grand )?(totale?s?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min|max|std|sd"
    r"|stdev|count|n)\W*",
    re.I,
)
#: A line number, and the cells on that line.
NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class ColumnReader:
    source: Source
    layout: Layout
    decimal_mark: str
    numeric_columns: tuple[int, ...]
    #: Whether a cell that holds no number is a missing value instead of an error.
    is_lenient: bool = False

    def blocks(self, column: int, clock: int | None, is_dated: bool) -> Iterator[Block]:
        """Yield a column's samples, and the stamps in the column `clock`, which may be dates."""
        dates, last_line = DateReader() if is_dated else None, self.layout.line_numbers[0] - 1
        for first, lines, is_last in self._line_blocks():
            markers: list[int] = []
            line_numbers = first + np.arange(len(lines))
            columns = None if is_last else self._parse_regular(first, lines, column, clock, dates)
            if columns is None:
                rows, irregular, markers = self._split_rows(first, lines, is_last)
                columns = self._parse_rows(rows, irregular, column, clock, dates)
                may_be_cut = is_last and bool(rows) and not self.is_lenient
                if may_be_cut and _last_row_is_incomplete(columns, irregular):
                    rows, columns = rows[:-1], [values[:-1] for values in columns]
                line_numbers = np.array([number for number, _ in rows], dtype=int)
            # Count a marker as if it stood before all of these rows, so that it leaves no gap.
            line_numbers += len(markers) - np.searchsorted(markers, line_numbers)
            last_line += len(markers)
            if clock is not None:
                yield columns[0], columns[1]
            elif len(line_numbers):
                yield _fill_empty_rows(columns[0], np.append(last_line, line_numbers)), None
                last_line = line_numbers[-1]

    def _line_blocks(self) -> Iterator[tuple[int, list[str], bool]]:
        """Yield the number of a block's first line, its lines, and whether it is the last."""
        first = len(self.layout.preamble) + 1
        lines = islice(self.source.lines(), first - 1, None)
        pending: list[str] = []
        while following := list(islice(lines, _BLOCK_LINES)):
            pending += following
            if len(pending) > 2 * _TAIL_LINES:
                block, pending = pending[:-_TAIL_LINES], pending[-_TAIL_LINES:]
                yield first, block, False
                first += len(block)
        if pending:
            yield first, pending, True

    def _has_constant_width(self, lines: list[str], text: str) -> bool:
        delimiter = self.layout.delimiter.strip(" ")
        if not delimiter:
            return '"' not in text and len(text.split()) == len(lines) * self.layout.width
        has_quoted_commas = delimiter == self.decimal_mark
        return has_quoted_commas or text.count(delimiter) == len(lines) * lines[0].count(delimiter)

    def _parse_regular(
        self, first: int, lines: list[str], column: int, clock: int | None, dates: DateReader | None
    ) -> list[Array] | None:
        """Parse a block with pandas. Return None if any row is irregular or has a faulty cell."""
        text = "".join(lines)
        if not self._has_constant_width(lines, text):
            return None
        dtypes: dict[int, type] = {column: float}
        if clock is not None:
            dtypes[clock] = object if dates else float
        try:
            table = pd.read_csv(
                StringIO(text),
                sep=self.layout.delimiter.strip(" ") or r"\s+",
                decimal=self.decimal_mark,
                header=None,
                usecols=list(dtypes),
                dtype=dtypes,
                na_values=["nan", "NaN"],
                keep_default_na=False,
                skipinitialspace=True,
            )
            if len(table) != len(lines):
                return None
            values = table[column].to_numpy(float, copy=True)
            if clock is None or dates is None:
                return [values] if clock is None else [values, table[clock].to_numpy(copy=True)]
            if table[clock].hasnans:
                return None
            return [values, dates.seconds(table[clock].tolist(), range(first, first + len(lines)))]
        except ValueError:
            return None

    def _split_rows(
        self, first: int, lines: list[str], is_last: bool
    ) -> tuple[list[NumberedRow], Array, list[int]]:
        """Return the rows padded to the table's width, and a mask of the irregular ones.

        An irregular row may be cut, or be two lines run together. Also return the line numbers of
        markers, such as "BE", which stand between samples.
        """
        numbered = enumerate((split_line(line, self.layout.delimiter) for line in lines), first)
        rows = [(n, row) for n, row in numbered if "".join(row).strip()]
        rows = self._drop_footer(rows) if is_last else rows
        markers = {n for n, row in rows if self._is_marker(row)}
        rows = [(n, row) for n, row in rows if n not in markers]
        self._check_single_table(rows)
        unterminated = first + len(lines) - 1 if is_last and not lines[-1].endswith("\n") else None
        irregular = [len(row) not in self.layout.row_widths or n == unterminated for n, row in rows]
        padded = [(n, row + [""] * (self.layout.width - len(row))) for n, row in rows]
        return padded, np.array(irregular, dtype=bool), sorted(markers)

    def _drop_footer(self, rows: list[NumberedRow]) -> list[NumberedRow]:
        n_rows, min_rows = len(rows), max(len(rows) - _MAX_FOOTER_LINES, 1)
        while n_rows > min_rows and self._is_footer(rows[n_rows - 1][1]):
            n_rows -= 1
        return rows[:n_rows]

    def _check_single_table(self, rows: list[NumberedRow]) -> None:
        width = self.layout.width
        wider = [n for n, row in rows if any(map(parse.is_number, trimmed(row[width:])))]
        if len(wider) > max(_MAX_WIDE_SHARE * len(rows), 3):
            raise ReadError(
                f"line {wider[0]} and many later lines have more numbers than the table's "
                f"{plural(width, 'column')}. If the file contains a second table, split it."
            )

    def _is_marker(self, row: list[str]) -> bool:
        if len(row) in self.layout.row_widths:
            return False
        cells = [cell.strip() for cell in row]
        return not any(map(parse.is_number, cells)) and not parse.is_value(cells[0])

    def _is_footer(self, row: list[str]) -> bool:
        cells = [cell.strip() for cell in row]
        text_columns = [i for i, cell in enumerate(cells) if not parse.is_value(cell)]
        if set(text_columns) & set(self.numeric_columns):
            return True
        if _TOTAL.fullmatch(cells[0]):  # unless it labels the data, as "N" does a normal beat
            return sum(other[0] == cells[0] for other in self.layout.rows) < 2
        is_remark = text_columns[:1] == [0] and not any(map(parse.is_number, cells))
        return is_remark and len(row) not in self.layout.row_widths

    def _parse_rows(
        self,
        rows: list[NumberedRow],
        irregular: Array,
        column: int,
        clock: int | None,
        dates: DateReader | None,
    ) -> list[Array]:
        if not rows:
            return [np.empty(0), np.empty(0)]
        values = self._parse_numbers(rows, irregular, column)
        if clock is None:
            return [values]
        if dates is None:
            return [values, self._parse_numbers(rows, irregular, clock)]
        return [values, _parse_dates(rows, irregular, clock, dates)]

    def _parse_numbers(self, rows: list[NumberedRow], irregular: Array, column: int) -> Array:
        cells = [row[column] for _, row in rows]
        if self.is_lenient:
            cells = [cell if parse.is_number(cell.strip()) else "" for cell in cells]
        if len(rows) > 20 * irregular.sum():  # a cut number is missing, and a remark is no sample
            for i in np.flatnonzero(irregular):
                cells[i] = cells[i] if parse.is_number(cells[i].strip()) else ""
        values = parse.to_numbers(cells, [n for n, _ in rows], self.decimal_mark)
        if irregular.any():
            values[_is_outlier(values, irregular)] = np.nan
        return values


def _parse_dates(
    rows: list[NumberedRow], irregular: Array, column: int, dates: DateReader
) -> Array:
    """Return seconds from the first stamp, and NaN where a stamp is missing or cut."""
    cells = [row[column].strip() for _, row in rows]
    present = np.array([not parse.is_missing(cell) for cell in cells])
    for i in np.flatnonzero(irregular):
        present[i] &= parse.is_time(cells[i])
    if irregular[-1] and len(rows) > 1 and len(cells[-1]) < len(cells[-2]) - 4:
        present[-1] = False
    seconds, known = np.full(len(rows), np.nan), np.flatnonzero(present)
    if len(known):
        seconds[known] = dates.seconds([cells[i] for i in known], [rows[i][0] for i in known])
    return seconds


def _last_row_is_incomplete(columns: list[Array], irregular: Array) -> bool:
    """Detect a last line that was cut short, or a row of totals without a time stamp."""
    missing = np.isnan(columns)
    lacks_stamp = len(columns) > 1 and missing[1, -1] and missing[1].mean() < 0.5
    return bool(lacks_stamp or (irregular[-1] and missing[:, -1].any()))


def _is_outlier(values: Array, irregular: Array) -> Array:
    """Mark the values of irregular rows that lie far from their neighbours, as cut numbers do."""
    outliers = np.zeros(len(values), dtype=bool)
    regular = np.flatnonzero(~irregular & np.isfinite(values))
    if len(regular) < 10:
        return outliers
    around = np.searchsorted(regular, np.flatnonzero(irregular))[:, np.newaxis] + np.arange(-40, 40)
    neighbours = values[regular[around.clip(0, len(regular) - 1)]]
    low, high = neighbours.min(axis=1), neighbours.max(axis=1)
    margin = 2 * (high - low)
    if (np.diff(values[regular]) < 0).mean() > 0.05:  # a signal, whose next beat may be far taller
        margin = np.maximum(margin, np.ptp(values[regular]))
    outliers[irregular] = (values[irregular] < low - margin) | (values[irregular] > high + margin)
    return outliers


def _fill_empty_rows(samples: Array, line_numbers: Array) -> Array:
    """Treat a run of 3 or more empty rows as missing samples, and a shorter one as spacing.

    `line_numbers` starts with the line of the sample before these.
    """
    skipped = np.diff(line_numbers) - 1
    position = np.cumsum(1 + skipped * (skipped >= 3)) - 1
    check_length(position[-1] + 1, None, 8 * len(samples), "its empty rows imply")
    filled = np.full(position[-1] + 1, np.nan)
    filled[position] = samples
    return filled
