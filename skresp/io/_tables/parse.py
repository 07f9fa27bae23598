"""The cells of a text table: numbers and times, as people and spreadsheets write them."""

import re
from collections.abc import Sequence

import numpy as np

from skresp._signal.arrays import Array
from skresp.io._limits import ReadError

MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?"])
#: A spreadsheet's error value, in any language: #DIV/0!, #WERT!, #NV.
SHEET_ERROR = re.compile(r"#(N/[AD]|NV|[¡¿]?[^\W\d_][\w/.]{1,9}[!?])")
_SPACES = " \u00a0\u202f'"
_NUMBER = re.compile(
    rf"[-+\u2212]?((\d[\d.,]*([{_SPACES}]\d{{3}}[\d.,]*)*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?)", re.I
)
_CLOCK = re.compile(r"\d{1,4}:\d\d")
_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(\d\d)?"
    r"|\d\d?\.?[- ][^\W\d_]{3,9}\.?[- ]\d{2,4}|[^\W\d_]{3,9}\.? \d\d?,? \d{4}"
)


def is_number(cell: str) -> bool:
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None and not is_date(cell)


def is_date(cell: str) -> bool:
    return 6 <= len(cell) < 20 and _DATE.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or is_missing(cell) or is_date(cell)


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING or (cell[0] == "#" and bool(SHEET_ERROR.fullmatch(cell)))


def is_time(cell: str) -> bool:
    return (
        len(cell) < 50
        and _CLOCK.search(cell) is not None
        and not re.search(r"[a-z]{10}", cell, re.I)
    )


def _is_grouped(cell: str, mark: str) -> bool:
    """Tell whether `mark` could separate thousands here."""
    other = "," if mark == "." else r"\."
    return (
        re.fullmatch(rf"[-+\u2212]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+({other}\d*)?", cell) is not None
    )


def decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """Work out the decimal mark from the first rows' numbers, or refuse to guess."""
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    for mark, other in (".,", ",."):
        if any(not _is_grouped(cell, mark) for cell in marked[mark]):
            return mark
        if any(cell.count(mark) > 1 for cell in marked[mark]):
            return other
    # Every mark could separate thousands. Semicolons speak for a decimal comma.
    usual, other = ",." if delimiter == ";" else ".,"
    if marked[other]:
        raise ReadError(
            f"the number {marked[other][0]!r} could have a decimal mark or a thousands separator. "
            "Save the file without thousands separators, or with more decimals."
        )
    return usual


def to_numbers(cells: list[str], lines: Sequence[int], mark: str) -> Array:
    """Convert a column, or name the first line that holds no number."""
    group = "," if mark == "." else "."
    text = "\n".join(cells)
    if group not in text and "_" not in text and text.count("\n") == len(cells) - 1:
        try:
            return np.array(text.replace(",", ".").split("\n"), dtype=float)
        except ValueError:
            pass
    out = np.full(len(cells), np.nan)
    for i, raw in enumerate(cells):
        cell = raw.strip()
        if is_missing(cell):
            continue
        plain = re.sub(f"[{_SPACES}{group}]", "", cell).replace(",", ".").replace("\u2212", "-")
        if (
            not is_number(cell)
            or plain.count(".") > 1
            or (group in cell and not _is_grouped(cell, group))
        ):
            raise ReadError(
                f"line {lines[i]} has {cell[:40]!r} where a number like 1{mark}5 should be."
            )
        out[i] = float(plain)
    return out
