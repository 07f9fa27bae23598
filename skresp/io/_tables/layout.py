"""Detecting the layout of a table of numbers from its first lines: its header, units and rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

from skresp._clock.units import SECONDS_PER_UNIT
from skresp._limits import NoTableError, ReadError
from skresp._warnings import plural
from skresp.io._tables import parse
from skresp.io._tables.delimiter import DATA_LINES, MAX_WIDTH, find_delimiter, split_line, trimmed

#: A row width is common if its count is at least this share of the most frequent width's.
_MIN_WIDTH_SHARE = 0.2
_MISSING_MARKERS = ("nan", "na", "n/a", "#n/a")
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
    line_numbers: list[int]
    #: The numbers of cells that rows commonly have. Any other row may be cut.
    row_widths: frozenset[int]

    @property
    def width(self) -> int:
        return len(self.units)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell)) or cell.casefold() in SECONDS_PER_UNIT


def _cells(line: str, delimiter: str) -> list[str]:
    return trimmed(split_line(line, delimiter))


def _numeric_rows(rows: list[list[str]]) -> list[list[str]]:
    """Return the last rows that hold a number, which are sure to be data."""
    return [row for row in rows if any(map(parse.is_number, row))][-DATA_LINES:]


def _cell_tests(tail: list[list[str]], width: int) -> dict[int, Callable[[str], bool]]:
    """Return a test for the cells of each column of numbers or times. Text columns have none."""
    tests: dict[int, Callable[[str], bool]] = {}
    for i in range(width):
        cells = [row[i] for row in tail if i < len(row)]
        if sum(map(parse.is_number, cells)) > len(cells) / 2:
            tests[i] = lambda cell: parse.is_number(cell) or parse.is_missing(cell)
        elif sum(map(parse.is_value, cells)) > len(cells) / 2:
            tests[i] = parse.is_value
    return tests


def _is_explicit_value(cell: str) -> bool:
    is_marked_absent = cell.casefold() in _MISSING_MARKERS or bool(
        parse.SHEET_ERROR.fullmatch(cell)
    )
    return parse.is_number(cell) or parse.is_time(cell) or is_marked_absent


def _first_data_row(lines: list[str], rows: list[list[str]], width: int, delimiter: str) -> int:
    """Return where the data start. Their usual rows have `width` cells."""
    tests = _cell_tests(_numeric_rows(rows), width)

    def n_mismatches(i: int) -> int:
        """Count the cells that fail their column's test. An empty row fails all."""
        cells = {k: rows[i][k] if k < len(rows[i]) else "" for k in tests}
        if not any(map(_is_explicit_value, cells.values())):
            return width + 1
        return sum(not tests[k](cell) for k, cell in cells.items())

    def is_data(i: int) -> bool:
        above = rows[i - 1] if i else []
        follows_header = len(above) >= max(width, 2) and not any(map(parse.is_value, above[1:]))
        has_all_cells = len(rows[i]) >= width or (
            delimiter != "" and lines[i].count(delimiter) >= width - 1
        )
        if n_mismatches(i) == 0:
            return has_all_cells or follows_header
        # Between the header and the data, a row with bad cells is data, so that it raises.
        if not (follows_header and n_mismatches(i) < len(tests)):
            return False
        later = (n_mismatches(k) for k in range(i + 1, len(rows)))
        return next((n for n in later if not 0 < n < len(tests)), 0) == 0

    first = next((i for i in range(len(rows)) if is_data(i)), None)
    if first is None:
        raise ReadError("it contains no table of numbers.")
    return first + (width > 1 and _is_pandas_header(rows[first], width))


def _is_pandas_header(row: list[str], width: int) -> bool:
    """Detect the headings 0, 1, 2, with or without an empty one for the index."""
    counting = [str(i) for i in range(width)]
    return row in (counting, ["", *counting[:-1]])


def _first_row_is_cut(rows: list[list[str]]) -> bool:
    """Detect a serial capture that starts within its first number."""
    firsts = [row[0] for row in rows[:12] if row]
    if len(firsts) < 12 or not all(cell.isdecimal() and len(cell) < 19 for cell in firsts):
        return False
    first, *others = map(int, firsts)
    return len(firsts[0]) < len(firsts[1]) and first < min(others) - 3 * (max(others) - min(others))


def _header_candidates(
    lines: list[str], rows: list[list[str]], width: int, delimiter: str
) -> list[list[str]]:
    """Return those of the rows above the data that could be headings."""
    # A cut line above the data is all numbers, so it is not a header.
    above = [row for row in rows if not all(map(parse.is_number, row[len(row) > 1 :]))]
    above = [row for row in above if not row[0].lower().startswith("sep=")]
    if rows and _is_pandas_header(rows[-1][-width:], width):
        above.append(rows[-1])
    if not above and lines and lines[-1].startswith("#"):  # NumPy's header is a comment
        comment = _cells(lines[-1].lstrip("# "), delimiter)
        return [comment] if len(comment) == width else []
    # "Recorded,2025-03-01" is metadata, not a header.
    is_dated = above and any(parse.is_date(c) or parse.is_time(c) for c in above[-1])
    is_metadata = is_dated and (len(above[-1]) != width or width == 1)
    return [] if is_metadata else above


def _common_widths(sizes: Iterable[int]) -> frozenset[int]:
    counts = Counter(sizes)
    return frozenset(n for n in counts if counts[n] >= _MIN_WIDTH_SHARE * max(counts.values()))


def find_layout(lines: list[str], names: list[str] | None = None) -> Layout:
    """Detect the layout. `names` are those of the columns, if a device's header gives them."""
    return _find_layout(tuple(line[:MAX_WIDTH] for line in lines), tuple(names or ()))


# A file is opened several times: to list its channels, to infer their kind, and to read them. The
# key is the text itself, so a file that has changed is never read with its old layout.
@lru_cache(maxsize=4)
def _find_layout(head: tuple[str, ...], given_names: tuple[str, ...]) -> Layout:
    lines, names = list(head), list(given_names) or None
    is_one_column = names and len(names) == 1 and not re.search(r"[\t;,]\s*$", lines[-1])
    delimiter = "" if is_one_column else find_delimiter(lines)
    rows = [_cells(line, delimiter) for line in lines]
    tail = _numeric_rows(rows)
    if not tail:
        raise NoTableError("it contains no rows of numbers.")
    usual_widths = _common_widths(map(len, tail))
    width = max(usual_widths)
    first = _first_data_row(lines, rows, min(usual_widths) if len(tail) > 20 else width, delimiter)

    units: list[str] = []
    if names is None:
        above = _header_candidates(lines[:first], rows[:first], width, delimiter)
        names, units = _names_and_units(above, width, delimiter)
        first += not above and _first_row_is_cut(rows[first:])
    elif width > len(names):
        raise ReadError(f"it has {plural(width, 'column')}, but its header lists {names}.")
    width = len(names) if names else width
    used = [i for i in range(first, len(rows)) if rows[i]]
    return Layout(
        delimiter,
        preamble=lines[:first],
        names=names,
        units=units + [""] * (width - len(units)),
        rows=[(rows[i] + [""] * width)[:width] for i in used],
        line_numbers=[i + 1 for i in used],
        row_widths=_common_widths(len(split_line(lines[i], delimiter)) for i in used),
    )


def _names_and_units(
    above: list[list[str]], width: int, delimiter: str
) -> tuple[list[str] | None, list[str]]:
    """Return the columns' names and units from the rows above the data."""
    units: list[str] = []
    above = [[re.sub(r"^'(.*)'$", r"\1", cell) for cell in row] for row in above]
    if len(above) > 1 and len(above[-2]) >= width:
        are_units = list(map(is_unit, above[-1]))
        if all(are_units) or (any(are_units) and width > 1 and all(above[-2][1:])):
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
            f"its header has {plural(len(names), 'name')}, but its rows have "
            f"{plural(width, 'cell')}. With decimal commas, use another delimiter, such as a "
            "semicolon."
        )
    # The last columns may be empty in most rows. The words of a title are not names.
    width = len(names) if delimiter.strip(" ") else width
    return names[:width], units[:width]
