"""Classifying the cells of a text table, and converting numbers in local spellings."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from skresp._limits import ReadError
from skresp._signal.arrays import Array

_MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?"])
#: A spreadsheet's error value, in any language: #DIV/0!, #WERT!, #NV.
SHEET_ERROR = re.compile(r"#(N/[AD]|NV|[¡¿]?[^\W\d_][\w/.]{1,9}[!?])")
_SPACES = " \u00a0\u202f'"
_NUMBER = re.compile(
    rf"[-+\u2212]?((\d[\d.,]*([{_SPACES}]\d{{3}}[\d.,]*)*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?)", re.I
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_CLOCK = re.compile(r"\d{1,4}:\d\d")
_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(\d\d)?"
    r"|\d\d?\.?[- ][^\W\d_]{3,9}\.?[- ]\d{2,4}|[^\W\d_]{3,9}\.? \d\d?,? \d{4}"
)


def _narrow(cell: str) -> str:
    """Convert full-width digits and signs, as East Asian keyboards type them."""
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def coerce_numbers(column: pd.Series) -> pd.Series:
    """Convert a DataFrame's column of any type. Cells that hold no number become NaN."""
    numbers = pd.to_numeric(column, errors="coerce")
    failed = numbers.isna() & column.notna()
    if not failed.any():
        return numbers
    again = pd.to_numeric(column[failed].astype(str).str.strip().map(_narrow), errors="coerce")
    values = numbers.to_numpy(float, na_value=np.nan, copy=True)
    values[failed.to_numpy()] = again
    return pd.Series(values, column.index)


def is_number(cell: str) -> bool:
    cell = _narrow(cell)
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None and not is_date(cell)


def is_date(cell: str) -> bool:
    return 6 <= len(cell) < 20 and _DATE.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or is_missing(cell) or is_date(cell)


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or (cell[0] == "#" and bool(SHEET_ERROR.fullmatch(cell)))


def is_time(cell: str) -> bool:
    return (
        len(cell) < 50
        and _CLOCK.search(cell) is not None
        and not re.search(r"[a-z]{10}", cell, re.I)
    )


def _could_be_grouped(cell: str, mark: str) -> bool:
    """Check whether `mark` could separate thousands here."""
    other = "," if mark == "." else r"\."
    return (
        re.fullmatch(rf"[-+\u2212]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+({other}\d*)?", cell) is not None
    )


def decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """Infer the decimal mark from some numbers, or raise if it is ambiguous."""
    cells = list(map(_narrow, cells))
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    for mark, other in (".,", ",."):
        if any(not _could_be_grouped(cell, mark) for cell in marked[mark]):
            return mark
        if any(cell.count(mark) > 1 for cell in marked[mark]):
            return other
    # Every mark could separate thousands. Semicolons imply a decimal comma.
    usual, other = ",." if delimiter == ";" else ".,"
    if marked[other]:
        raise ReadError(
            f"in the number {marked[other][0]!r}, the mark could be a decimal mark or a thousands "
            "separator. Save the file without thousands separators, or with more decimals."
        )
    return usual


def to_numbers(cells: list[str], lines: Sequence[int], mark: str) -> Array:
    """Convert a column, or name the first line that holds no number.

    pandas drops a thousands separator wherever it stands, and so would read "1,5" as 15.
    """
    separator = "," if mark == "." else "."
    text = "".join(cells)
    if separator not in text and "_" not in text:
        with suppress(ValueError):
            return np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    to_plain = str.maketrans({mark: ".", "\u2212": "-"} | dict.fromkeys(_SPACES + separator, ""))
    numbers = np.full(len(cells), np.nan)
    for i, cell in enumerate(_narrow(cell.strip()) for cell in cells):
        if is_missing(cell):
            continue
        is_misgrouped = separator in cell and not _could_be_grouped(cell, separator)
        if not is_number(cell) or cell.count(mark) > 1 or is_misgrouped:
            raise ReadError(
                f"line {lines[i]} has {cell[:40]!r} where a number like 1{mark}5 is expected."
            )
        numbers[i] = float(cell.translate(to_plain))
    return numbers
