"""Writing a table in the format that its file's ending names, with text that stays text."""

import gzip
import io
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from skresp._base.writing import printable, replace_file
from skresp.io._formats import reader_of
from skresp.io._limits import needs

#: Endings of formats that skresp cannot write a table in, besides those that it reads.
_OTHER_FORMATS = re.compile(
    r"\.(ods|xlsb|numbers|feather|arrow|orc|pkl|pickle|sav|dta|rds|rdata|db|sqlite|xml|ya?ml|ndjson"
    r"|html?|pdf|png|svg|jpg|docx?|bz2|xz|zst|7z|tar|skresp)"
)
_MOST_EXCEL_ROWS = 2**20 - 1


def _as_text(cell: Any) -> Any:
    """Keep a cell on its line, and a spreadsheet from taking it for a formula."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)


def _for_spreadsheets(table: pd.DataFrame) -> pd.DataFrame:
    words = table.select_dtypes(exclude=["number", "datetime", "datetimetz"])
    return table.assign(**words.map(_as_text))


def _as_csv(table: pd.DataFrame, delimiter: str = ",") -> bytes:
    options = {"sep": delimiter, "float_format": "%.10g", "lineterminator": "\n"}
    return _for_spreadsheets(table).to_csv(index=False, **options).encode()


def _as_excel(table: pd.DataFrame) -> bytes:
    if len(table) > _MOST_EXCEL_ROWS:
        raise ValueError(f"Excel cannot hold {len(table):,} rows. Write a .csv or a .parquet file.")
    # Excel knows no time zones, so such times go in as text.
    zoned = {name: table[name].astype(str) for name in table if _has_zones(table[name])}
    buffer = io.BytesIO()
    _for_spreadsheets(table.assign(**zoned)).to_excel(buffer, index=False, engine="openpyxl")
    return buffer.getvalue()


def _has_zones(column: pd.Series) -> bool:
    if column.dtype == object:  # of several files, in different zones
        return any(getattr(cell, "tzinfo", None) for cell in column)
    return isinstance(column.dtype, pd.DatetimeTZDtype)


def _as_json(table: pd.DataFrame, lines: bool = False) -> bytes:
    return table.to_json(orient="records", lines=lines, date_format="iso").encode()


#: For each ending, what writes it and the library that it needs. Any other ending gives CSV.
_WRITERS: dict[str, tuple[Callable[[pd.DataFrame], bytes], str | None]] = {
    ".tsv": (lambda table: _as_csv(table, "\t"), None),
    ".xlsx": (_as_excel, "openpyxl"),
    ".parquet": (lambda table: table.to_parquet(index=False), "pyarrow"),
    ".json": (_as_json, None),
    ".jsonl": (lambda table: _as_json(table, lines=True), None),
}


def _ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def check_table_files(*paths: Path | None) -> None:
    """Refuse, before any work is done, an ending whose format could not be written."""
    for path in filter(None, paths):
        ending = _ending(path)
        is_other = _OTHER_FORMATS.fullmatch(ending) or reader_of(Path(f"a{ending}"))
        if is_other and ending not in _WRITERS:
            raise ValueError(
                f"Cannot write a table as {ending}. End its name in .csv, {', '.join(_WRITERS)}."
            )
        if library := _WRITERS.get(ending, (None, None))[1]:
            needs(library, ending, "Writing")


def write_table(table: pd.DataFrame, path: Path | None) -> None:
    """Write CSV to standard output, or replace a file in one step."""
    if path is None:
        sys.stdout.write(_as_csv(table).decode())
        return
    content = _WRITERS.get(_ending(path), (_as_csv,))[0](table)
    replace_file(gzip.compress(content) if path.suffix.lower() == ".gz" else content, path)
