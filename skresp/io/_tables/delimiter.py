"""Finding the delimiter of a text table, and splitting its lines into cells.

``csv.Sniffer`` cannot do the first: it takes a decimal comma for a delimiter, and title rows
mislead it.
"""

import csv
import re
from itertools import pairwise, takewhile
from statistics import mode

from skresp.io._tables import parse

_PUNCTUATION = ("\t", ";", ",", "|")
#: In order of preference. A space stands for any run of whitespace.
DELIMITERS = (*_PUNCTUATION, " ")
#: The header is sought in the first lines of a sample, and its last lines are taken to be data.
_HEADER_LINES, DATA_LINES = 60, 200
#: Characters of a line that are used to detect the layout.
MAX_WIDTH = 2**16


def is_comment(line: str) -> bool:
    """Detect a comment, or the code fence around a table that was copied from Markdown."""
    return line.startswith(("#", "```")) and not parse.SHEET_ERROR.match(line)


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line on its own, so that a stray quote cannot swallow the lines after it."""
    if is_comment(line):
        return []
    if delimiter == " ":
        return line.split()
    try:
        return next(csv.reader([line], delimiter=delimiter or "\x1f", skipinitialspace=True))
    except csv.Error:  # a cell over the module's size limit
        return [line]


def trimmed(row: list[str]) -> list[str]:
    """Strip each cell, and drop the empty cells at the end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_words(line: str) -> bool:
    return re.search(r"[^\W\d_]{2}", line) is not None


def _is_name(cell: str) -> bool:
    """A piece of a row that was split at its decimal commas, such as "5;rest;0", is not a name."""
    return any(map(str.isalpha, cell)) and not re.search(r"[\t;|]", cell)


def _has_matching_header(lines: list[str], delimiter: str) -> bool:
    """Check for a row of names that is as wide as the next row and as most rows of data."""
    width = mode(len(split_line(line, delimiter)) for line in lines[-DATA_LINES:])
    rows = [split_line(line, delimiter) for line in lines[:_HEADER_LINES]]
    for row, following in pairwise(rows):
        names = [cell.strip() for cell in row if cell.strip()]
        is_header = sum(map(_is_name, names)) > 1 and not any(map(parse.is_value, names))
        if is_header and len(row) == len(following) == width:
            return True
    return False


def _share_of_values(lines: list[str], delimiter: str) -> float:
    """Return the share of cells that are numbers, times or missing; 0 if none is a number."""
    rows = [row for line in lines if (row := trimmed(split_line(line, delimiter)))]
    cells = [cell for row in rows for cell in row]
    if sum(delimiter in line for line in lines) < len(rows) / 2:
        return 0
    if not any(map(parse.is_number, cells)):
        return 0
    return round(sum(map(parse.is_value, cells)) / len(cells), 1)


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Detect numbers such as "0,53" under a heading of one word."""
    above = list(takewhile(lambda line: not parse.is_number(line.strip()), lines))
    headings = [line for line in above if _has_words(line)]
    data = lines[len(above) :][-DATA_LINES:]
    return (
        bool(headings and data)
        and "," not in headings[-1]
        and len(re.sub(r"[\[(].*", "", headings[-1]).split()) == 1
        and all(line.count(",") <= 1 for line in data)
        and _share_of_values(data, "") >= _share_of_values(data, ",")
    )


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter of a table from its first lines, or "" if it has one column."""
    if lines and (
        stated := re.fullmatch(r'"?sep=([\t;,|])"?[\s;,]*', lines[0], re.I)
    ):  # Excel's hint
        return stated[1]
    lines = [line[:MAX_WIDTH] for line in lines if line.strip() and not is_comment(line)]
    if not lines:
        return ""
    for delimiter in _PUNCTUATION:
        if _has_matching_header(lines, delimiter):
            return delimiter
    data = lines[-DATA_LINES:]
    shares = {delimiter: _share_of_values(data, delimiter) for delimiter in (*DELIMITERS, "")}
    best = max(shares, key=shares.__getitem__)
    if shares[best] == 0:  # a table of words
        return next((d for d in DELIMITERS if sum(d in line for line in data) > len(data) / 2), "")
    if best == "":  # the header may name further columns that are empty throughout
        header = "".join([line for line in lines[:_HEADER_LINES] if _has_words(line)][-1:])
        return next((d for d in "\t;" if d in header), "")
    return "" if best == "," and _is_one_column_with_decimal_commas(lines) else best
