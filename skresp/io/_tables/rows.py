"""Reading one column of a text table, and its stamps, from rows that may be ragged or cut."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import cast

import numpy as np

from skresp._clock.dates import DateReader
from skresp._signal.arrays import Array
from skresp.io._channel import Block
from skresp.io._limits import ReadError, check_length
from skresp.io._tables import parse
from skresp.io._tables.layout import Layout, split, trimmed
from skresp.io._tables.source import Source

_ROWS = 2**16  # rows at a time
_LAST_ROWS = 500  # rows at the end, which are read one by one since they may be cut
_MOST_WIDER = 0.2  # share of the rows that may be lines run together
_BYTES = "S48"
_FOOTER = 30  # lines at the end that may hold totals or remarks
_TOTAL = re.compile(
    r"\W*(grand )?(totale?s?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min|max|std|sd"
    r"|stdev|count|n)\W*",
    re.I,
)
Row = tuple[int, list[str]]


def _narrowed(cells: Array) -> Array:
    """Drop the padding of bytes, which would cost time, and make sure that none were cut off."""
    longest = np.strings.str_len(cells).max()
    if longest == cells.itemsize:
        raise ValueError("a cell is too long")
    return cells.astype(f"S{max(longest, 1)}")


def _as_floats(field: Array) -> Array:
    """Return a column of numbers, or convert one of bytes with decimal commas."""
    if field.dtype.kind == "f":
        return field.copy()
    cells = _narrowed(field)
    text = cells.tobytes()
    if b"." in text or b"_" in text:
        raise ValueError("digits are grouped")
    return np.frombuffer(text.replace(b",", b"."), cells.dtype).astype(float)


def _ends_in_no_sample(columns: list[Array], suspect: Array) -> bool:
    """Tell a last line that was cut short, or a row of totals without a time stamp."""
    lost = np.isnan(columns)
    is_unstamped = len(columns) > 1 and lost[1, -1] and lost[1].mean() < 0.5
    return bool(is_unstamped or (suspect[-1] and lost[:, -1].any()))


def _strays(values: Array, suspect: Array) -> Array:
    """Mark the suspect values that lie far outside their neighbours, as a cut number does."""
    strays, sound = (
        np.zeros(len(values), dtype=bool),
        np.flatnonzero(~suspect & np.isfinite(values)),
    )
    if len(sound) < 10:
        return strays
    at = np.searchsorted(sound, np.flatnonzero(suspect))[:, np.newaxis] + np.arange(-40, 40)
    near = values[sound[at.clip(0, len(sound) - 1)]]
    low, high = near.min(axis=1), near.max(axis=1)
    room = 2 * (high - low)
    if (np.diff(values[sound]) < 0).mean() > 0.05:  # a signal, whose next beat may be far taller
        room = np.maximum(room, np.ptp(values[sound]))
    strays[suspect] = (values[suspect] < low - room) | (values[suspect] > high + room)
    return strays


@dataclass(frozen=True)
class Rows:
    source: Source
    layout: Layout
    mark: str
    #: The columns that hold numbers.
    numeric: tuple[int, ...]
    #: Whether a cell that holds no number is a missing value, and no error.
    is_lenient: bool = False

    def blocks(self, column: int, clock: int | None, dates: DateReader | None) -> Iterator[Block]:
        """Yield a column's samples, with those of its `clock`, whose `dates` may need reading."""
        dates, last_line = dates and dates.anew(), self.layout.lines[0] - 1
        for first, lines, is_last in self._portions():
            markers: list[int] = []
            line_numbers = first + np.arange(len(lines))
            columns = None if is_last else self._plain(lines, column, clock, dates)
            if columns is None:
                rows, suspect, markers = self._rows(first, lines, is_last)
                columns = self._one_by_one(rows, suspect, column, clock, dates)
                may_be_cut = is_last and bool(rows) and not self.is_lenient
                if may_be_cut and _ends_in_no_sample(columns, suspect):
                    rows, columns = rows[:-1], [each[:-1] for each in columns]
                line_numbers = np.array([number for number, _ in rows], dtype=int)
            # Count a marker as if it stood before all of these rows, so that it leaves no gap.
            line_numbers += len(markers) - np.searchsorted(markers, line_numbers)
            last_line += len(markers)
            if clock is not None:
                yield columns[0], columns[1]
            elif len(line_numbers):
                yield _with_empty_rows(columns[0], np.append(last_line, line_numbers)), None
                last_line = line_numbers[-1]

    def _one_by_one(
        self,
        rows: list[Row],
        suspect: Array,
        column: int,
        clock: int | None,
        dates: DateReader | None,
    ) -> list[Array]:
        """Read a column and its stamps from rows that may have faults."""
        if not rows:
            return [np.empty(0), np.empty(0)]
        values = self._numbers(rows, column, suspect)
        if clock is None:
            return [values]
        return [
            values,
            _seconds(dates, rows, suspect) if dates else self._numbers(rows, clock, suspect),
        ]

    def _portions(self) -> Iterator[tuple[int, list[str], bool]]:
        """Yield the number of a first line, some lines, and whether they end the file."""
        first = len(self.layout.preamble) + 1
        lines = islice(self.source.lines(), first - 1, None)
        held: list[str] = []
        while following := list(islice(lines, _ROWS)):
            held += following
            if len(held) > 2 * _LAST_ROWS:
                portion, held = held[:-_LAST_ROWS], held[-_LAST_ROWS:]
                yield first, portion, False
                first += len(portion)
        if held:
            yield first, held, True

    def _are_even(self, lines: list[str]) -> bool:
        """Tell whether all lines seem to have the same number of cells."""
        delimiter, text = self.layout.delimiter.strip(" "), "".join(lines)
        if not delimiter:
            return '"' not in text and len(text.split()) == len(lines) * len(self.layout.units)
        has_quoted_commas = delimiter == self.mark
        return has_quoted_commas or text.count(delimiter) == len(lines) * lines[0].count(delimiter)

    def _plain(
        self, lines: list[str], column: int, clock: int | None, dates: DateReader | None
    ) -> list[Array] | None:
        """Read a column and its stamps quickly from even rows without a fault, or return None."""
        if not self._are_even(lines):
            return None
        wanted = [column] if clock is None else [column, clock]
        # NumPy knows no decimal comma, so such numbers are taken as bytes at first, like dates.
        kinds = [
            "f8" if self.mark == "." else _BYTES,
            _BYTES if dates or self.mark == "," else "f8",
        ]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                table = np.loadtxt(
                    lines,
                    np.dtype([("", kind) for kind in kinds[: len(wanted)]]),
                    comments=None,
                    delimiter=self.layout.delimiter.strip(" ") or None,
                    usecols=wanted,
                    ndmin=1,
                    quotechar='"',
                )
            if len(table) != len(lines):
                return None
            fields = [table[name] for name in table.dtype.names or ()]
            numbers = [_as_floats(field) for field in fields[: 1 if dates else 2]]
            stamps = [dates.quickly(_narrowed(fields[1]))] if dates else []
        except (ValueError, UserWarning):
            return None
        return None if any(each is None for each in stamps) else numbers + cast(list[Array], stamps)

    def _rows(
        self, first: int, lines: list[str], is_last: bool
    ) -> tuple[list[Row], Array, list[int]]:
        """Return the rows at the table's width, and which of them may be cut or run together.

        Also return the lines of markers, such as "BE", which stand between samples and are none.
        """
        numbered = enumerate(split(lines, self.layout.delimiter), first)
        rows = [(n, row) for n, row in numbered if "".join(row).strip()]
        rows = self._without_footer(rows) if is_last else rows
        markers = {n for n, row in rows if self._is_marker(row)}
        rows = [(n, row) for n, row in rows if n not in markers]
        self._check_one_table(rows)
        unended = first + len(lines) - 1 if is_last and not lines[-1].endswith("\n") else None
        suspect = [len(row) not in self.layout.widths or n == unended for n, row in rows]
        width = len(self.layout.units)
        padded = [(n, row + [""] * (width - len(row))) for n, row in rows]
        return padded, np.array(suspect, dtype=bool), sorted(markers)

    def _without_footer(self, rows: list[Row]) -> list[Row]:
        n, fewest = len(rows), max(len(rows) - _FOOTER, 1)
        while n > fewest and self._is_footer(rows[n - 1][1]):
            n -= 1
        return rows[:n]

    def _check_one_table(self, rows: list[Row]) -> None:
        width = len(self.layout.units)
        wider = [n for n, row in rows if any(map(parse.is_number, trimmed(row[width:])))]
        if len(wider) > max(_MOST_WIDER * len(rows), 3):
            raise ReadError(
                f"line {wider[0]} and many after it have more numbers than the table's {width} "
                "column(s). The file may hold a second table: split it."
            )

    def _is_marker(self, row: list[str]) -> bool:
        if len(row) in self.layout.widths:
            return False
        cells = [cell.strip() for cell in row]
        return not any(map(parse.is_number, cells)) and not parse.is_value(cells[0])

    def _is_footer(self, row: list[str]) -> bool:
        cells = [cell.strip() for cell in row]
        words = [i for i, cell in enumerate(cells) if not parse.is_value(cell)]
        return any(i in self.numeric or (i == 0 and _TOTAL.fullmatch(cells[0])) for i in words) or (
            words[:1] == [0]
            and not any(map(parse.is_number, cells))
            and len(row) not in self.layout.widths
        )

    def _numbers(self, rows: list[Row], column: int, suspect: Array) -> Array:
        cells = [row[column] for _, row in rows]
        if self.is_lenient:
            cells = [cell if parse.is_number(cell.strip()) else "" for cell in cells]
        for i in np.flatnonzero(suspect):  # a cut number is missing, and a remark is no sample
            if len(rows) > 20 * suspect.sum() and not parse.is_number(cells[i].strip()):
                cells[i] = ""
        values = parse.to_numbers(cells, [n for n, _ in rows], self.mark)
        return np.where(_strays(values, suspect), np.nan, values) if suspect.any() else values


def _seconds(dates: DateReader, rows: list[Row], suspect: Array) -> Array:
    cells = [row[dates.column].strip() for _, row in rows]
    present = np.array([not parse.is_missing(cell) for cell in cells])
    present[suspect] &= np.array([parse.is_time(cells[i]) for i in np.flatnonzero(suspect)], bool)
    present[-1] &= not (suspect[-1] and len(rows) > 1 and len(cells[-1]) < len(cells[-2]) - 4)
    out, known = np.full(len(rows), np.nan), np.flatnonzero(present)
    if len(known):
        out[known] = dates.seconds([cells[i] for i in known], [rows[i][0] for i in known])
    return out


def _with_empty_rows(samples: Array, lines: Array) -> Array:
    """Take three or more empty rows in a run for missing samples, and fewer for spacing.

    `lines` starts with the line of the sample before these.
    """
    skipped = np.diff(lines) - 1
    position = np.cumsum(1 + skipped * (skipped >= 3)) - 1
    check_length(position[-1] + 1, None, 8 * len(samples), "its empty rows imply")
    out = np.full(position[-1] + 1, np.nan)
    out[position] = samples
    return out
