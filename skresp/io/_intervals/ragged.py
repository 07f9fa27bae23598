"""A text file of beat intervals as blocks of ragged rows, whose cells may hold several numbers."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skresp._limits import ReadError
from skresp.io._tables import parse
from skresp.io._tables.delimiter import DATA_LINES, DELIMITERS, find_delimiter, split_line
from skresp.io._tables.source import Source

Row = list[str]
_BRACKETED = re.compile(r'"?[\[(]([\d.,;|\s]*)[\])]"?')
_QUOTED = re.compile(r'"([\d.,]+(?:[;| ]+[\d.,]+)+)"')
#: Replaces the separators within a list, so that no delimiter splits it.
_LIST_SEPARATOR = "&"
#: No time of day has three digits on both sides of a colon.
_COLON = re.compile(r"(?<=\d{3}):(?=\d{3}|\d\.\d)")
_LIST = re.compile(rf"[\d.,]+([{_LIST_SEPARATOR};| ]+[\d.,]+)+")
_WITH_COMMA = re.compile(r"(\d|\d{3,4})(?:,(\d+))?\s*")
#: The data must begin within this many lines, with a run of this many numeric rows.
_MAX_PREAMBLE, _MIN_DATA_RUN = 60, 4


@dataclass(frozen=True)
class RaggedTable:
    header: Row | None
    #: Each block's title and its rows.
    blocks: list[tuple[str, list[Row]]]
    #: Whether its numbers stood in brackets or quotes, which are gone from its cells.
    had_brackets: bool = False

    @cached_property
    def rows(self) -> list[Row]:
        return [row for _, rows in self.blocks for row in rows]

    @cached_property
    def width(self) -> int:
        """The number of cells in the header, or else the number that nearly every row has."""
        lengths = [len(row) for row in self.rows]
        return len(self.header or ()) or int(np.quantile(lengths, 0.05, method="lower"))

    def column(self, i: int) -> Row:
        return [row[i] if i < len(row) else "" for row in self.rows]


def _are_similar(numbers: list[float]) -> bool:
    return max(numbers) < 1.6 * min(numbers)


def numbers_in(cell: str) -> list[float] | None:
    """Return a cell's numbers, or None if it holds something else. A missing cell gives []."""
    if parse.is_missing(cell):
        return []
    try:
        if re.fullmatch(r"[\d.]{3,}(,[\d.]{3,})+", cell):  # a list, or a decimal comma
            listed = list(map(float, cell.split(",")))
            if len(listed) > 2 or _are_similar(listed):
                return listed
        parts = re.split(rf", |[{_LIST_SEPARATOR};|\s]+", cell.strip())
        return [float(part.replace(",", ".")) for part in parts]
    except ValueError:
        return None


def _join_lists(line: str) -> str:
    """Replace the separators within each list of numbers, and drop its brackets or quotes."""

    def joined(found: re.Match[str]) -> str:
        return _LIST_SEPARATOR.join(re.findall(r"[\d.]+", found[1])) or "NaN"

    line = _COLON.sub(_LIST_SEPARATOR, line)
    line = _QUOTED.sub(lambda found: re.sub(r",? +|[;|] *", _LIST_SEPARATOR, found[1]), line)
    return _BRACKETED.sub(joined, line)


def _cells(line: str, delimiter: str) -> Row:
    return [cell.strip() for cell in split_line(_join_lists(line), delimiter)]


def _is_data(row: Row) -> bool:
    has_value = any(parse.is_number(c) or parse.is_time(c) or _LIST.fullmatch(c) for c in row)
    return has_value or (len(row) > 0 and all(map(parse.is_missing, row)))


def _has_decimal_commas(lines: list[str]) -> bool:
    """Distinguish a column such as 0,834 from pairs of intervals, or of times and intervals."""
    found = [match for line in lines if (match := _WITH_COMMA.fullmatch(line))]
    pairs = [[float(match[1]), float(match[2])] for match in found if match[2]]
    if len(found) < len(lines) or not pairs:
        return False
    rises = (np.diff([float(match[1]) for match in found]) > 0).all()
    return not (rises or np.mean(list(map(_are_similar, pairs))) > 0.9)


def _list_aware_delimiter(lines: list[str], header: str | None) -> str:
    """Find the delimiter as for any table, with each list reduced to its first number."""
    if "," not in (header or "") and _has_decimal_commas(lines[-40:]):
        return ""
    sample = [header or "", *lines[:DATA_LINES]]
    return find_delimiter([re.sub(rf"{_LIST_SEPARATOR}[\d.]+", "", _join_lists(x)) for x in sample])


def _first_data_row(lines: list[str]) -> int | None:
    """Return where the rows of numbers begin. A title such as "Block 1" does not count."""

    def is_row(line: str) -> bool:
        has_digits = re.search(r"(?<![^\W_])\d", line) and not re.match(r"\W*[^\W\d]+ \d\W*$", line)
        cells = [_cells(line, delimiter) for delimiter in DELIMITERS]
        return parse.is_missing(line.strip() or "x") or bool(
            has_digits and any(map(_is_data, cells))
        )

    rows = list(map(is_row, lines[:_MAX_PREAMBLE]))
    return next(
        (i for i in range(len(rows) - _MIN_DATA_RUN) if all(rows[i : i + _MIN_DATA_RUN])), None
    )


def parse_ragged(source: Source) -> RaggedTable | None:
    lines = [line.rstrip("\n") for line in source.lines() if line.strip() and line[0] != "#"]
    if (first := _first_data_row(lines)) is None:
        return None
    above = lines[first - 1] if first else None
    delimiter = _list_aware_delimiter(lines[first:], above)
    blocks: list[tuple[str, list[Row]]] = [((above or "").strip(), [])]
    for line in lines[first:]:
        if _is_data(row := _cells(line, delimiter)):
            blocks[-1][1].append(row)
        else:
            blocks.append((line.strip(), []))
    had_brackets = any(
        re.search(r'[\[("][\d.]+[\])"]', line) for line in lines[first:][:_MAX_PREAMBLE]
    )
    unparsed = [title for title, _ in blocks[1:] if len(re.findall(r"\d", title)) > len(title) / 2]
    if len(unparsed) > 1:  # one may be a last line that was cut
        raise ReadError(
            f"it has lines such as {unparsed[0][:40]!r} among its intervals. Remove them."
        )
    table = RaggedTable(None, [block for block in blocks if block[1]], had_brackets)
    if not table.blocks:
        return None
    header = _cells(above or "", delimiter)
    is_title = len(header) < 2 and table.width > 1 and not all(numbers_in(c) for c in table.rows[0])
    return table if is_title or not header else replace(table, header=header)
