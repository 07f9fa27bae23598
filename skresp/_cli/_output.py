"""Checking a command's output paths before it starts, and writing its tables and plots."""

import gzip
import io
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from skresp._base.writing import printable, replace_file
from skresp._limits import import_optional
from skresp.io._folder import files_read, visible_files
from skresp.io._formats import reader_of
from skresp.io._results import (
    GENERATOR,
    MODEL_SUFFIX,
    PLOT_SUFFIXES,
    REPORT_SUFFIXES,
    check_output,
    file_identity,
    is_result_table,
)

#: Suffixes of formats in which skresp cannot write a table, besides those that it reads.
_UNSUPPORTED_SUFFIXES = re.compile(
    r"\.(ods|xlsb|numbers|feather|arrow|orc|pkl|pickle|sav|dta|rds|rdata|db|sqlite|xml|ya?ml|ndjson"
    r"|html?|pdf|png|svg|jpg|docx?|bz2|xz|zst|7z|tar|skresp)"
)
_MAX_EXCEL_ROWS = 2**20 - 1


def _escape_formula(text: str) -> str:
    """Keep a CSV cell on one line, and prefix an apostrophe if a spreadsheet would evaluate it."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    is_number = re.fullmatch(r"[-+]\d+(\.\d+)?", text)
    return f"'{printable(text)}" if is_formula and not is_number else printable(text)


def _map_text(table: pd.DataFrame, function: Callable[[str], str]) -> pd.DataFrame:
    """Apply a function to every column name and cell that is a string."""

    def convert(cell: Any) -> Any:
        return function(cell) if isinstance(cell, str) else cell

    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "datetime", "datetimetz"]):
        table[name] = table[name].map(convert)
    return table.rename(columns=convert)


def _format_float(number: float) -> str:
    """Give 10 significant digits, and more to large numbers such as a user's Unix times."""
    return f"{number:.10g}" if abs(number) < 1e6 else f"{number:.16g}"


def _to_csv(table: pd.DataFrame, sep: str = ",") -> bytes:
    table = _map_text(table, _escape_formula)
    text = table.to_csv(index=False, sep=sep, float_format=_format_float, lineterminator="\n")
    return text.encode()


def _has_time_zone(column: pd.Series) -> bool:
    if column.dtype == object:  # from several files in different zones
        return any(getattr(cell, "tzinfo", None) for cell in column)
    return isinstance(column.dtype, pd.DatetimeTZDtype)


def _to_excel(table: pd.DataFrame) -> bytes:
    if len(table) > _MAX_EXCEL_ROWS:
        raise ValueError(
            f"Excel supports at most {_MAX_EXCEL_ROWS:,} rows; got {len(table):,}. Write a .csv or "
            ".parquet file instead."
        )
    # Excel has no time zones, so such times are written as text.
    table = table.astype({name: str for name in table if _has_time_zone(table[name])})
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        _map_text(table, printable).to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.data_type in ("f", "e"):  # text that openpyxl took for a formula or error
                    cell.data_type, cell.quotePrefix = "s", True
    return buffer.getvalue()


def _has_mixed_types(column: pd.Series) -> bool:
    if (inferred := infer_dtype(column)) == "datetime":  # Parquet would take local times for UTC
        return len({cell.tzinfo is None for cell in column.dropna()}) > 1
    return inferred in ("mixed", "mixed-integer")


def _to_parquet(table: pd.DataFrame) -> bytes:
    """A Parquet column has one type, so one whose type differs between files becomes text."""
    mixed = [name for name in table if _has_mixed_types(table[name])]
    return table.astype(dict.fromkeys(mixed, "string")).to_parquet(index=False)


def _to_json(table: pd.DataFrame, lines: bool = False) -> bytes:
    return table.to_json(orient="records", lines=lines, date_format="iso").encode()


#: The writer for each suffix. Any other suffix gives CSV.
_WRITERS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    ".csv": _to_csv,
    ".tsv": partial(_to_csv, sep="\t"),
    ".xlsx": _to_excel,
    ".parquet": _to_parquet,
    ".json": _to_json,
    ".jsonl": partial(_to_json, lines=True),
}
_OPTIONAL_LIBRARIES = {".xlsx": "openpyxl", ".parquet": "pyarrow"}


def _table_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _check_table_format(path: Path) -> None:
    suffix = _table_suffix(path)
    is_known = _UNSUPPORTED_SUFFIXES.fullmatch(suffix) or reader_of(Path(f"table{suffix}"))
    if is_known and suffix not in _WRITERS:
        raise ValueError(f"Cannot write a table as {suffix}. Use one of {', '.join(_WRITERS)}.")
    if suffix in _OPTIONAL_LIBRARIES:
        import_optional(_OPTIONAL_LIBRARIES[suffix], suffix, "Writing")


def _input_files(sources: Iterable[Path], output: Path) -> Iterator[Path]:
    """Yield the files that reading `sources` may open.

    Everything in a folder counts, unless `output` is of a type that is never read from one.
    """
    never_read = (*PLOT_SUFFIXES, *REPORT_SUFFIXES, MODEL_SUFFIX)
    may_be_data = not (
        output.resolve().suffix.lower() in never_read
        or output.stat().st_size <= len("[]")
        or is_result_table(output)
    )
    for source in sources:
        if not source.is_dir():
            yield from files_read(source)
        elif may_be_data:
            yield from visible_files(source)


def check_outputs(
    sources: Sequence[Path],
    *,
    overwrite: bool,
    tables: Sequence[Path | None] = (),
    plot: Path | None = None,
    other: Path | None = None,
) -> None:
    """Refuse outputs that cannot be written, or that would destroy data.

    `sources` are the files and folders that the command reads; `other` is a report or a model.
    """
    if plot is not None and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(
            f"--plot must end in one of {', '.join(PLOT_SUFFIXES)}; got {plot.name!r}."
        )
    seen = set()
    for path in filter(None, (*tables, plot, other)):
        check_output(path, overwrite=overwrite, inputs=_input_files(sources, path))
        if file_identity(path) in seen:
            raise ValueError(f"Two outputs would be written to {path}. Give each its own name.")
        seen.add(file_identity(path))
    for path in filter(None, tables):
        _check_table_format(path)


def write_table(table: pd.DataFrame, path: Path | None) -> None:
    """Write a table in the format of the path's suffix, or as CSV to standard output."""
    if path is None:
        sys.stdout.write(_to_csv(table).decode())
        return
    content = _WRITERS.get(_table_suffix(path), _to_csv)(table)
    replace_file(gzip.compress(content) if path.suffix.lower() == ".gz" else content, path)


def write_plot(figure: Any, path: Path) -> None:
    """Write a figure, with the metadata by which a later run recognizes it."""
    buffer, file_format = io.BytesIO(), path.suffix[1:].lower()
    metadata = {"Software" if file_format == "png" else "Creator": GENERATOR}
    figure.savefig(buffer, format=file_format, dpi=120, metadata=metadata)
    replace_file(buffer.getvalue(), path)


def write_pages(figures: Iterable[Any], path: Path) -> None:
    """Write a PDF with a page for each figure. Only one of them is in memory at a time."""
    from matplotlib.backends.backend_pdf import PdfPages

    buffer = io.BytesIO()
    with PdfPages(buffer, metadata={"Creator": GENERATOR}) as pages:
        for figure in figures:
            pages.savefig(figure)
            figure.clear()  # its reference cycles would otherwise wait for the garbage collector
    replace_file(buffer.getvalue(), path)
