"""Working out a text table's layout from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile

from skresp._clock.units import SECONDS
from skresp.io._limits import NoNumbers, ReadError
from skresp.io._tables import parse

_DELIMITERS = ("\t", ";", ",", "|", " ")
_WIDEST = 2**16  # characters of a line that the layout looks at
_TAIL = 200  # last lines of the head, which are taken to be data
#: A number of cells is common if rows have it at least this often, against the commonest.
_COMMON = 0.2
_ABSENT = ("nan", "na", "n/a", "#n/a")
_UNIT = re.compile(
    r"[\[(].*[\])]|[mµμu]?v(olts?)?|a\.?u\.?|nu|adc|counts?|raw|%|g|mmhg|ohms?|bpm|units?|-"
    r"|(hh:)?mm:ss.*",
    re.I,
)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    #: The lines above the data.
    preamble: list[str]
    names: list[str] | None
    units: list[str]
    #: The first rows of data, all of one width.
    rows: list[list[str]]
    #: The line that each of them is on.
    lines: list[int]
    #: The numbers of cells that rows commonly have. Any other row may be cut.
    widths: frozenset[int]


def _is_comment(line: str) -> bool:
    return line.startswith("#") and not parse.SHEET_ERROR.match(line)


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Yield the cells of each line. A comment has none."""
    data = ("" if _is_comment(line) else line for line in lines)
    if delimiter == " ":
        return (line.split() for line in data)
    return (_split(line.rstrip("\n"), delimiter or "\x1f") for line in data)


def _split(line: str, delimiter: str) -> list[str]:
    """Each line on its own, so that a stray quote cannot swallow those after it."""
    if '"' not in line:
        return line.split(delimiter) if line else []
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _tidy(line: str, delimiter: str) -> list[str]:
    return trimmed(next(split([line], delimiter), []))


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that makes the last lines most like a table, or "" for one column."""

    def merit(delimiter: str) -> float:
        rows = [row for line in lines[-_TAIL:] if (row := _tidy(line, delimiter))]
        if not rows or (
            delimiter and sum(delimiter in line for line in lines[-_TAIL:]) < len(rows) / 2
        ):
            return 0
        numbers = sum(map(parse.is_number, (cell for row in rows for cell in row)))
        values = sum(map(parse.is_value, (cell for row in rows for cell in row)))
        return round(values / sum(map(len, rows)), 1) if numbers else 0

    def fits_the_header(delimiter: str) -> bool:
        """Tell a delimiter that gives the first line as many cells as the last rows have."""
        first, *rows = (
            len(next(split([line], delimiter), [])) for line in lines[:1] + lines[-9:-1]
        )
        return first > 1 and set(rows) == {first} and merit(delimiter) > 0

    best = max((*_DELIMITERS, ""), key=merit)
    if best == " " and not re.search(r"(?<![^\W_])\d", lines[0]):  # a date or a word has spaces too
        best = next(filter(fits_the_header, _DELIMITERS[:-1]), best)
    # "0,53" under a heading of one word is one column with a decimal comma.
    above = takewhile(lambda line: not parse.is_number(line.strip()), lines)
    headings = [line for line in above if _tidy(line, "") and re.search(r"[^\W\d_]{2}", line)]
    if best == "," and headings and "," not in headings[-1] and merit("") >= merit(","):
        single = all(line.count(",") <= 1 for line in lines[-_TAIL:])
        if single and len(re.sub(r"[\[(].*", "", headings[-1]).split()) == 1:
            return ""
    return best


def _numeric_rows(rows: list[list[str]]) -> list[list[str]]:
    """Return the last rows that hold a number, which are sure to be data."""
    return [row for row in rows if any(map(parse.is_number, row))][-_TAIL:]


def _cell_tests(tail: list[list[str]], width: int) -> dict[int, Callable[[str], bool]]:
    """Return what a cell of each column must be. A column of words takes anything."""
    tests: dict[int, Callable[[str], bool]] = {}
    for i in range(width):
        cells = [row[i] for row in tail if i < len(row)]
        if sum(map(parse.is_number, cells)) > len(cells) / 2:
            tests[i] = lambda cell: parse.is_number(cell) or parse.is_missing(cell)
        elif sum(map(parse.is_value, cells)) > len(cells) / 2:
            tests[i] = parse.is_value
    return tests


def _says_something(cell: str) -> bool:
    is_marked_absent = cell.casefold() in _ABSENT or bool(parse.SHEET_ERROR.fullmatch(cell))
    return parse.is_number(cell) or parse.is_time(cell) or is_marked_absent


def _first_row(lines: list[str], rows: list[list[str]], width: int, delimiter: str) -> int:
    """Return where the data start. Their usual rows have `width` cells."""
    tests = _cell_tests(_numeric_rows(rows), width)

    def n_faults(i: int) -> int:
        """Count a row's cells that do not suit their column. An empty row suits none."""
        cells = {k: rows[i][k] if k < len(rows[i]) else "" for k in tests}
        if not any(map(_says_something, cells.values())):
            return width + 1
        return sum(not tests[k](cell) for k, cell in cells.items())

    def is_data(i: int) -> bool:
        above = rows[i - 1] if i else []
        is_headed = len(above) >= max(width, 2) and not any(map(parse.is_value, above[1:]))
        has_all_cells = len(rows[i]) >= width or (
            delimiter != "" and lines[i].count(delimiter) >= width - 1
        )
        if n_faults(i) == 0:
            return has_all_cells or is_headed
        # Between the header and the data, a row with bad cells is data too, and gets its error.
        if not (is_headed and n_faults(i) < len(tests)):
            return False
        later = (n_faults(k) for k in range(i + 1, len(rows)))
        return next((n for n in later if not 0 < n < len(tests)), 0) == 0

    first = next((i for i in range(len(rows)) if is_data(i)), None)
    if first is None:
        raise ReadError("it holds no table of numbers.")
    return first + (width > 1 and _is_pandas_header(rows[first], width))


def _is_pandas_header(row: list[str], width: int) -> bool:
    """Tell the headings 0, 1, 2, with or without an empty one for the index."""
    counting = [str(i) for i in range(width)]
    return row in (counting, ["", *counting[:-1]])


def _is_cut(rows: list[list[str]]) -> bool:
    """Tell whether a capture's first row has lost the first digits of its first number."""
    firsts = [row[0] for row in rows[:12] if row]
    if len(firsts) < 12 or not all(cell.isdecimal() and len(cell) < 19 for cell in firsts):
        return False
    first, *others = map(int, firsts)
    return len(firsts[0]) < len(firsts[1]) and first < min(others) - 3 * (max(others) - min(others))


def _rows_above(
    lines: list[str], rows: list[list[str]], width: int, delimiter: str
) -> list[list[str]]:
    """Return those of the rows above the data that could be headings."""
    # A cut line above the data is all numbers, and no heading.
    above = [row for row in rows if not all(map(parse.is_number, row[len(row) > 1 :]))]
    above = [row for row in above if not row[0].lower().startswith("sep=")]
    if rows and _is_pandas_header(rows[-1][-width:], width):
        above.append(rows[-1])
    if not above and lines and lines[-1].startswith("#"):  # NumPy's header is a comment
        comment = _tidy(lines[-1].lstrip("# "), delimiter)
        return [comment] if len(comment) == width else []
    # "Recorded,2025-03-01" states a fact, and heads no column.
    is_dated = above and any(parse.is_date(c) or parse.is_time(c) for c in above[-1])
    is_fact = is_dated and (len(above[-1]) != width or width == 1)
    return [] if is_fact else above


def _common(sizes: Iterable[int]) -> frozenset[int]:
    counts = Counter(sizes)
    return frozenset(n for n in counts if counts[n] >= _COMMON * max(counts.values()))


def find_layout(lines: list[str], names: list[str] | None = None) -> Layout:
    """Work out the layout. `names` are those of the columns, if a device's header gives them."""
    lines = [line[:_WIDEST] for line in lines]
    is_one_column = names and len(names) == 1 and not re.search(r"[\t;,]\s*$", lines[-1])
    delimiter = "" if is_one_column else _delimiter(lines)
    rows = [_tidy(line, delimiter) for line in lines]
    tail = _numeric_rows(rows)
    if not tail:
        raise NoNumbers("it holds no rows of numbers.")
    usual_widths = _common(map(len, tail))
    width = max(usual_widths)
    first = _first_row(lines, rows, min(usual_widths) if len(tail) > 20 else width, delimiter)

    units: list[str] = []
    if names is None:
        above = _rows_above(lines[:first], rows[:first], width, delimiter)
        names, units = _headings(above, width, delimiter)
        first += not above and _is_cut(rows[first:])
    elif width > len(names):
        raise ReadError(f"it has {width} columns, but is described as having {names}.")
    width = len(names) if names else width
    used = [i for i in range(first, len(rows)) if rows[i]]
    return Layout(
        delimiter,
        preamble=lines[:first],
        names=names,
        units=units + [""] * (width - len(units)),
        rows=[(rows[i] + [""] * width)[:width] for i in used],
        lines=[i + 1 for i in used],
        widths=_common(map(len, split([lines[i] for i in used], delimiter))),
    )


def _headings(
    above: list[list[str]], width: int, delimiter: str
) -> tuple[list[str] | None, list[str]]:
    """Return the columns' names and units from the rows above the data."""
    units: list[str] = []
    above = [[re.sub(r"^'(.*)'$", r"\1", cell) for cell in row] for row in above]
    if len(above) > 1 and len(above[-2]) >= width:
        is_unit = [bool(_UNIT.fullmatch(cell)) or cell.casefold() in SECONDS for cell in above[-1]]
        if all(is_unit) or (any(is_unit) and width > 1 and all(above[-2][1:])):
            units = [cell.strip("[]() ") for cell in above.pop()]
    if not above or (len(above[-1]) == 1 and width > 2):
        return None, units
    names = above[-1]
    if len(names) == 1 and width == 2:  # a title
        return None, units
    if len(names) == width - 1:  # R leaves out the heading of its row names
        return ["", *names], units
    if len(names) < width:
        raise ReadError(
            f"its header has {len(names)} names, but its rows have {width} cells. A decimal comma "
            "needs another delimiter, such as a semicolon."
        )
    # The last columns may be empty in most rows. But a title's words are no names.
    width = len(names) if delimiter.strip(" ") else width
    return names[:width], units[:width]
