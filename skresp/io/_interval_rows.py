"""A text file of beat intervals as blocks of ragged rows, whose cells may hold several numbers."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skresp.io._limits import ReadError
from skresp.io._tables import parse
from skresp.io._tables.layout import split
from skresp.io._tables.source import Source

Row = list[str]
_DELIMITERS = ("\t", ";", ",", "|", " ")
_BRACKETED = re.compile(r'"?[\[(]([\d.,;|\s]*)[\])]"?')
_QUOTED = re.compile(r'"([\d.,]+(?:[;| ]+[\d.,]+)+)"')
#: Stands between the numbers of a list in brackets, so that no delimiter splits it.
_JOINT = "&"
#: No time of day has three digits on both sides of a colon.
_COLON = re.compile(r"(?<=\d{3}):(?=\d{3}|\d\.\d)")
_LIST = re.compile(rf"[\d.,]+([{_JOINT};| ]+[\d.,]+)+")
_WITH_COMMA = re.compile(r"(\d|\d{3,4})(?:,(\d+))?\s*")
#: Lines in which the data must begin, and how many in a row show that they have.
_HEAD, _RUN = 60, 4


@dataclass(frozen=True)
class Table:
    header: Row | None
    #: Each block's title and its rows.
    blocks: list[tuple[str, list[Row]]]
    #: Whether its numbers stood in brackets or quotes, which are gone from its cells.
    was_wrapped: bool = False

    @cached_property
    def rows(self) -> list[Row]:
        return [row for _, rows in self.blocks for row in rows]

    @cached_property
    def width(self) -> int:
        """The cells that the header has, or else that nearly every row has."""
        lengths = [len(row) for row in self.rows]
        return len(self.header or ()) or int(np.quantile(lengths, 0.05, method="lower"))

    def column(self, i: int) -> Row:
        return [row[i] if i < len(row) else "" for row in self.rows]


def _are_alike(numbers: list[float]) -> bool:
    return max(numbers) < 1.6 * min(numbers)


def numbers_in(cell: str) -> list[float] | None:
    """Return a cell's numbers, or None if it holds something else. A missing one has none."""
    if parse.is_missing(cell):
        return []
    try:
        if re.fullmatch(r"[\d.]{3,}(,[\d.]{3,})+", cell):  # a list, or a decimal comma
            listed = list(map(float, cell.split(",")))
            if len(listed) > 2 or _are_alike(listed):
                return listed
        parts = re.split(rf", |[{_JOINT};|\s]+", cell.strip())
        return [float(part.replace(",", ".")) for part in parts]
    except ValueError:
        return None


def _cells(line: str, delimiter: str) -> Row:
    def joined(found: re.Match[str]) -> str:
        return _JOINT.join(re.findall(r"[\d.]+", found[1])) or "NaN"

    line = _COLON.sub(_JOINT, line)
    line = _QUOTED.sub(lambda found: re.sub(r",? +|[;|] *", _JOINT, found[1]), line)
    return [cell.strip() for cell in next(split([_BRACKETED.sub(joined, line)], delimiter), [])]


def _is_data(row: Row) -> bool:
    has_value = any(parse.is_number(c) or parse.is_time(c) or _LIST.fullmatch(c) for c in row)
    return has_value or (len(row) > 0 and all(map(parse.is_missing, row)))


def _has_decimal_commas(lines: list[str]) -> bool:
    """Tell a bare column such as 0,834 from pairs of intervals, and from times and intervals."""
    found = [match for line in lines if (match := _WITH_COMMA.fullmatch(line))]
    pairs = [[float(match[1]), float(match[2])] for match in found if match[2]]
    if len(found) < len(lines) or not pairs:
        return False
    rises = (np.diff([float(match[1]) for match in found]) > 0).all()
    return not (rises or np.mean(list(map(_are_alike, pairs))) > 0.9)


def _delimiter_of(lines: list[str], above: str | None) -> str:
    last = [line for line in lines[-40:] if line.strip()]
    shares = {d: np.mean([len(_cells(line, d)) > 1 for line in last]) for d in _DELIMITERS}
    headed = [d for d in _DELIMITERS if shares[d] > 0.5 and len(_cells(above or "", d)) > 1]
    if headed or _has_decimal_commas(last):
        return headed[0] if headed else ""
    return next((delimiter for delimiter in _DELIMITERS if shares[delimiter] > 0), "")


def _first_row(lines: list[str]) -> int | None:
    """Return where the rows of numbers begin. A title such as "Block 1" is none."""

    def is_row(line: str) -> bool:
        has_digits = re.search(r"(?<![^\W_])\d", line) and not re.match(r"\W*[^\W\d]+ \d\W*$", line)
        cells = [_cells(line, delimiter) for delimiter in _DELIMITERS]
        return parse.is_missing(line.strip() or "x") or bool(
            has_digits and any(map(_is_data, cells))
        )

    rows = list(map(is_row, lines[:_HEAD]))
    return next((i for i in range(len(rows) - _RUN) if all(rows[i : i + _RUN])), None)


def table_of(source: Source) -> Table | None:
    lines = [line.rstrip("\n") for line in source.lines() if line.strip() and line[0] != "#"]
    if (first := _first_row(lines)) is None:
        return None
    above = lines[first - 1] if first else None
    delimiter = _delimiter_of(lines[first:], above)
    blocks: list[tuple[str, list[Row]]] = [((above or "").strip(), [])]
    for line in lines[first:]:
        if _is_data(row := _cells(line, delimiter)):
            blocks[-1][1].append(row)
        else:
            blocks.append((line.strip(), []))
    was_wrapped = any(re.search(r'[\[("][\d.]+[\])"]', line) for line in lines[first:][:_HEAD])
    unread = [title for title, _ in blocks[1:] if len(re.findall(r"\d", title)) > len(title) / 2]
    if len(unread) > 1:  # one may be a last line that was cut
        raise ReadError(f"it has lines such as {unread[0][:40]!r} among its intervals.")
    table = Table(None, [block for block in blocks if block[1]], was_wrapped)
    if not table.blocks:
        return None
    header = _cells(above or "", delimiter)
    is_title = len(header) < 2 and table.width > 1 and not all(numbers_in(c) for c in table.rows[0])
    return table if is_title or not header else replace(table, header=header)
