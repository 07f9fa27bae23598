"""Small tables, such as events and manifests, with every cell as the text that was typed."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from statistics import mode

import numpy as np
import pandas as pd

from skresp._clock.units import SECONDS_PER_UNIT, time_unit_in
from skresp._limits import ReadError, import_optional
from skresp._signal.arrays import Array
from skresp._warnings import plural
from skresp.io._formats import excel
from skresp.io._formats.unread import refuse_if_known
from skresp.io._read import open_recording
from skresp.io._tables import parse
from skresp.io._tables.delimiter import trimmed
from skresp.io._tables.layout import is_unit
from skresp.io._tables.source import Source, file_source

#: File endings, in lower case, that mark a name as that of a table.
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet")
_UNIT_SUFFIX = re.compile(rf"[\s_]+(?:{'|'.join(SECONDS_PER_UNIT)})$|\s*[\[(][^\])]*[\])]$", re.I)
_QUANTITY = re.compile(r"(.*\d)\s*([^\W\d_]+)\.?")
_ELAPSED = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")

Rows = dict[int, list[str]]


def _sources(file: Path) -> list[Source]:
    if file.suffix.lower() == ".parquet":
        import_optional("pyarrow", "Parquet")
        lines = pd.read_parquet(file).to_csv(sep="\t", index=False).splitlines(keepends=True)
        return [Source(file, lambda: iter(lines), "\t")]
    if excel.is_workbook(file):
        return excel.sheet_sources(file)
    refuse_if_known(file)
    return [file_source(file)]


def _normalized(cell: str) -> str:
    """Remove invisible differences, which would split one label or subject into two."""
    return unicodedata.normalize("NFC", cell).replace("\u00a0", " ").strip()


def _split_rows(source: Source) -> Rows:
    """Return the rows that are not empty, by the number of the line on which each starts."""
    lines = source.lines()
    if source.delimiter == " ":
        lines = (line.replace("\t", " ") for line in lines)
    reader = csv.reader([*lines, "\n"], delimiter=source.delimiter or "\x1f", skipinitialspace=True)
    rows, line_number = {}, 1
    for row in reader:
        rows[line_number], line_number = list(map(_normalized, row)), reader.line_num + 1
    last_line, last_row = rows.popitem()
    if last_row:  # the blank line that was appended lies within a quote
        raise ReadError(f"line {last_line} opens a quote that is never closed. Remove or close it.")
    return {number: row for number, row in rows.items() if any(row)}


def _n_filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _header_line(rows: Rows, heading: str | re.Pattern[str] | None) -> int | None:
    """Return the line of the first row of names that is wide enough not to be a title."""
    usual_width = mode(map(_n_filled, reversed(rows.values())))
    value_shares = {
        number: sum(parse.is_value(cell) for cell in row if not parse.is_missing(cell))
        / _n_filled(row)
        for number, row in rows.items()
        if heading is None or any(_matches(heading, cell) for cell in row)
    }
    candidates = [number for number, share in value_shares.items() if share == 0]
    if heading and not candidates:  # some columns may be named by a number, such as a year
        candidates = [number for number, share in value_shares.items() if share < 0.5]
    wide = [number for number in candidates if _n_filled(rows[number]) >= usual_width]
    return next(iter(wide or (candidates if heading else [])), None)


def _matches(heading: str | re.Pattern[str], cell: str) -> bool:
    pattern = heading if isinstance(heading, str) else heading.pattern
    return re.fullmatch(pattern, without_unit(cell.lstrip("# ")), re.I) is not None


def _is_comment(row: list[str]) -> bool:
    """A row that starts with a label such as "#1" or "#N/A" is data."""
    return row[0].startswith("# ") or (row[0].startswith(("#", "```")) and _n_filled(row) == 1)


def _to_frame(rows: Rows, header_line: int | None) -> pd.DataFrame:
    data = {n: row for n, row in rows.items() if n > (header_line or 0) and not _is_comment(row)}
    if header_line is None:
        usual_width = mode(map(_n_filled, reversed(data.values()))) if data else 0
        first = next((n for n, row in data.items() if _n_filled(row) >= min(usual_width, 2)), 0)
        data = {n: row for n, row in data.items() if n >= first and row[0].lower() != "sep="}
        table = pd.DataFrame(data.values(), list(data), dtype=object).fillna("")
        table = table.loc[:, (table != "").any()]
        return table.set_axis(range(table.shape[1]), axis=1)
    names = [rows[header_line][0].removeprefix("# "), *rows[header_line][1:]]
    first = next(iter(data), 0)
    if data and all(is_unit(cell) for cell in data[first] if cell):
        for i, cell in enumerate(data.pop(first)[: len(names)]):
            if time_unit_in(cell):
                names[i] += f" ({cell.strip('[]()')})"
    for number, row in data.items():
        if len(trimmed(row)) > len(names):
            raise ReadError(
                f"line {number} has {plural(len(trimmed(row)), 'cell')}, but the header has "
                f"{len(names)}. Put quotes around any cell that contains the delimiter, such as a "
                "decimal comma."
            )
    columns: dict[str, list[str]] = {}
    for i, name in enumerate(names):
        cells = [row[i] if i < len(row) else "" for row in data.values()]
        if name or any(cells):
            name = name or f"Unnamed: {i}"
            columns[f"{name}.{i}" if name in columns else name] = cells
    return pd.DataFrame(columns, list(data), dtype=object)


def read_text_table(
    path: str | PathLike[str], heading: str | re.Pattern[str] | None = None
) -> pd.DataFrame:
    """Read a small table from delimited text, an Excel workbook or Parquet.

    Parameters
    ----------
    path : path
        The file. Titles, comments, a row of units, empty rows and unnamed empty columns are
        skipped.
    heading : regular expression, optional
        What one of the column names must match in full, in any letter case and without its unit.
        It selects the header row, and the sheet of a workbook. By default the header is the first
        row of words that is as wide as the table.

    Returns
    -------
    pandas.DataFrame
        Every cell is a stripped string, and "" if it is empty. The index holds the line numbers.
        If no row is a header, the columns are numbered from 0.
    """
    with open_recording(path) as file:
        sheets = [(source, rows) for source in _sources(file) if (rows := _split_rows(source))]
        if not sheets:
            raise ReadError("it is empty.")
        headed = (sheet for sheet in sheets if _header_line(sheet[1], heading) is not None)
        source, rows = next(headed, sheets[0])
        table = _to_frame(rows, _header_line(rows, heading))
    table.attrs = {"file": file.name, "delimiter": source.delimiter}
    return table


def without_unit(name: str) -> str:
    """Return "onset" for "onset (s)", "onset [ms]" or "onset_ms"."""
    return _UNIT_SUFFIX.sub("", name.strip()[:200])


def find_column(table: pd.DataFrame, names: Iterable[str]) -> str | None:
    """Return the table's own spelling of the first of `names` that it has, or None.

    Letter case, a unit after the name, and spaces in place of underscores make no difference.
    """

    def key(name: str) -> str:
        return re.sub(r"[\s_-]+", "", without_unit(name)).casefold()

    columns = {key(str(column)): column for column in table.columns[::-1]}
    return next((columns[key(name)] for name in names if key(name) in columns), None)


def cell_error(table: pd.DataFrame, column: str | int, problem: object) -> ValueError:
    return ValueError(f"Cannot read the column {column!r} of {table.attrs['file']}: {problem}")


def _parse_numbers(table: pd.DataFrame, column: str | int, cells: list[str]) -> Array:
    def decimal_mark(evidence: Iterable[str]) -> str:
        return parse.decimal_mark(list(filter(parse.is_number, evidence)), table.attrs["delimiter"])

    try:
        try:
            mark = decimal_mark(cells)
        except ReadError:  # the other columns may settle it
            mark = decimal_mark([*cells, *table.to_numpy().ravel()])
        return parse.to_numbers(cells, table.index.tolist(), mark)
    except ReadError as error:
        raise cell_error(table, column, error) from None


def column_as_numbers(table: pd.DataFrame, column: str | int) -> Array:
    """Convert a column of `read_text_table`. Empty cells and "n/a" are NaN; other text raises."""
    return _parse_numbers(table, column, table[column].tolist())


def column_as_seconds(table: pd.DataFrame, column: str | int) -> Array:
    """Like `column_as_numbers`, with "60 s", "2 min", "0:01:30", or a unit in the column's name."""
    name = str(column)
    suffix = name[len(without_unit(name)) :]
    column_unit = time_unit_in(suffix)
    if column_unit is None and re.search(r"\w", suffix) and ":" not in suffix:
        raise cell_error(table, column, f"its unit {suffix.strip()} is unknown. Use s, ms or min.")
    numbers, units, whole_minutes = [], [], []
    for cell in table[column]:
        number, unit, minutes = cell, column_unit or 1.0, 0
        if elapsed := _ELAPSED.fullmatch(cell):
            minutes = 1440 * int(elapsed[1] or 0) + 60 * int(elapsed[2]) + int(elapsed[3])
            number, unit = f"0{elapsed[4]}".replace(",", "."), 1.0
        elif (quantity := _QUANTITY.fullmatch(cell)) and quantity[2].casefold() in SECONDS_PER_UNIT:
            number, unit = quantity[1], SECONDS_PER_UNIT[quantity[2].casefold()]
        numbers.append(number)
        units.append(unit)
        whole_minutes.append(minutes)
    return _parse_numbers(table, column, numbers) * units + 60 * np.array(whole_minutes)
