"""Excel workbooks, by openpyxl. Each sheet is read as if it had been saved as text."""

import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NoReturn

from skresp._limits import ReadError, import_optional
from skresp._warnings import warn
from skresp.io._archives import channels_of_parts, checked_members
from skresp.io._channel import Channel
from skresp.io._formats.formulas import Unevaluated, evaluate_formulas
from skresp.io._tables.source import Source, file_source
from skresp.io._tables.text import source_channels

#: Rows that are searched for formulas without a stored value.
_FORMULA_SEARCH_ROWS = 200
_ADVICE = "Open the workbook in a spreadsheet program, and save it again."


def _as_text(cell: Any) -> str:
    return (
        "" if cell is None or cell is Unevaluated else " ".join(str(cell).replace('"', "").split())
    )


def _as_lines(rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    return ("\t".join(map(_as_text, row)) + "\n" for row in rows)


def _rows(path: Path, title: str, stored_values: bool) -> Iterator[tuple[Any, ...]]:
    with path.open("rb") as file:
        book = import_optional("openpyxl", "Excel").load_workbook(
            file, read_only=True, data_only=stored_values
        )
        sheet = book[title]
        sheet.reset_dimensions()  # the stated size can be false
        yield from sheet.iter_rows(values_only=True)


def _raise_unevaluated(name: str) -> NoReturn:
    raise ReadError(f"{name[:60]!r} contains formulas whose values were not stored. {_ADVICE}")


def _sheet_channels(path: Path, title: str) -> list[Channel]:
    values, formulas = (partial(_rows, path, title, stored) for stored in (True, False))
    head = list(islice(evaluate_formulas(values(), formulas()), _FORMULA_SEARCH_ROWS))
    if head == [list(row) for row in islice(values(), _FORMULA_SEARCH_ROWS)]:
        return source_channels(Source(path, lambda: _as_lines(values())))
    unevaluated = [
        column for column in zip_longest(*head) if column.count(Unevaluated) > len(head) / 2
    ]
    headings = {
        _as_text(cell) for column in unevaluated for cell in column if isinstance(cell, str)
    }
    try:
        channels = source_channels(
            Source(path, lambda: _as_lines(evaluate_formulas(values(), formulas())))
        )
    except ReadError:
        if unevaluated:
            _raise_unevaluated(title)
        raise
    if sum(channel.name in headings for channel in channels) < len(unevaluated):
        warn(f"In {title!r}, a column of formulas without stored values is skipped. {_ADVICE}")
    # Such a column stays listed, so that no other is read in its place.
    return [
        replace(c, load=partial(_raise_unevaluated, c.name), minor=False)
        if c.name in headings
        else c
        for c in channels
    ]


def is_workbook(path: Path) -> bool:
    """Distinguish a workbook from text, which some programs also save with the ending ``.xls``."""
    if path.suffix.lower() != ".xls":
        return path.suffix.lower() in (".xlsx", ".xlsm")
    with path.open("rb") as file:
        if file.read(4) == b"\xd0\xcf\x11\xe0":
            raise ReadError("it is in Excel's old .xls format. Save it as .xlsx or CSV.")
    return zipfile.is_zipfile(path)


def _sheet_titles(path: Path) -> list[str]:
    openpyxl = import_optional("openpyxl", "Excel")
    checked_members(path)
    with path.open("rb") as file:
        return [sheet.title for sheet in openpyxl.load_workbook(file, read_only=True).worksheets]


def _verbatim_lines(path: Path, title: str) -> Iterator[str]:
    rows = evaluate_formulas(_rows(path, title, True), _rows(path, title, False))
    for number, row in enumerate(rows, start=1):
        if Unevaluated in row:
            raise ReadError(f"row {number} has a formula whose value was not stored. {_ADVICE}")
        cells = ("" if cell is None else str(cell).replace('"', '""') for cell in row)
        yield "\t".join(f'"{cell}"' for cell in cells) + "\n"


def sheet_sources(path: Path) -> list[Source]:
    """Return each sheet as tab-separated text, with its cells unchanged."""
    return [
        Source(path, partial(_verbatim_lines, path, title), "\t") for title in _sheet_titles(path)
    ]


def list_channels(path: Path) -> list[Channel]:
    if not is_workbook(path):
        return source_channels(file_source(path))
    sheets = {title: partial(_sheet_channels, path, title) for title in _sheet_titles(path)}
    return channels_of_parts(sheets, "sheets")
