"""Recognizing the files that skresp wrote, and protecting all others from being replaced."""

import gzip
import json
import re
from collections.abc import Iterable
from pathlib import Path
from zipfile import ZipFile

from skresp._base.writing import check_writable
from skresp._version import __version__
from skresp.io._archives import checked_members

#: Written into the metadata of every plot and report.
GENERATOR = f"skresp {__version__}"
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
REPORT_SUFFIXES = (".html", ".htm")
MODEL_SUFFIX = ".skresp"

_HEAD_BYTES = 2**16
_MAX_DOCUMENT_BYTES = 2**27
#: A result table has all the columns of one of these sets.
_RESULT_COLUMNS = (
    {"start", "end", "rate", "low", "high", "confidence", "status"},
    {"start", "end", "rate", "low", "high", "sd", "coverage"},
    {"time", "duration", "depth", "inhale", "exhale", "confidence"},
    {"time", "waveform", "phase", "amplitude", "rvt", "confidence"},
    {"method", "mae", "cp2", "coverage"},
    {"method", "fold", "y_true", "y_pred"},
)
#: The start of a plot or report up to `GENERATOR`. Each pattern includes the writer's own header,
#: because a user's document that embeds one of our plots may carry a copy of its metadata.
_SIGNATURE = re.compile(
    rb"\x89PNG.{,99}tEXtSoftware\0skresp "
    rb"|%PDF-1\.4\n%\xac\xdc \xab\xba\n.*/Creator \(skresp "
    rb"|<\?xml[^>]*>\s*<!DOCTYPE svg[^>]*>\s*<svg[^>]*>\s*<metadata>.{,999}<dc:title>skresp "
    rb'|<!doctype html>.{,99}<meta name="generator" content="skresp ',
    re.DOTALL,
)


def _column_names(file: Path) -> set[str]:
    """Return the column names of a table in any format that skresp writes."""
    with file.open("rb") as raw:
        is_gzipped = raw.read(2) == b"\x1f\x8b"
    with gzip.open(file) if is_gzipped else file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
        if head.startswith(b"PAR1"):
            from pyarrow import parquet

            return set(parquet.read_schema(stream).names)
        if head.startswith(b"PK"):
            import openpyxl

            if not is_gzipped:
                checked_members(file)
            sheet, *added = openpyxl.load_workbook(stream, read_only=True).worksheets
            return set() if added else set(map(str, next(sheet.iter_rows(values_only=True))))
    line = re.split(rb"[\r\n]|\},\{", head)[0].decode("utf-8-sig", errors="replace")
    return set(re.findall(r'"(\w+)":', line) or re.split("[,\t]", line))


def is_result_table(file: Path) -> bool:
    """Return whether a file is a table that skresp wrote, judging by its column names."""
    try:
        names = _column_names(file) if file.is_file() else set()
    except Exception:  # each format's library has its own errors
        return False
    return any(columns <= names for columns in _RESULT_COLUMNS)


def _is_model(file: Path) -> bool:
    try:
        checked_members(file)
        with ZipFile(file) as archive:
            return set(json.loads(archive.read("schema.json"))["content"]) >= {"format", "steps"}
    except Exception:  # not an archive, or not one of skops
        return False


def _is_replaceable(file: Path) -> bool:
    """Return whether a file is empty, or a table, plot, report or model that skresp wrote."""
    with file.open("rb") as stream:
        content = stream.read(_HEAD_BYTES)
        if content.startswith(b"%PDF"):  # its metadata comes last
            content += stream.read(_MAX_DOCUMENT_BYTES)
    is_empty = content in (b"", b"\n", b"[]")  # the latter two are JSON tables without rows
    return is_empty or bool(_SIGNATURE.match(content)) or is_result_table(file) or _is_model(file)


def file_identity(path: Path) -> tuple[int, int] | Path:
    """Return a key that is equal for all names of a file: links, or another letter case."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return path.absolute() if path.is_symlink() else path.resolve()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def check_output(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output path that cannot be written, or whose file must not be replaced.

    One of the `inputs` is never replaced. Any other file is replaced only if it is an earlier
    result, or if `overwrite` is true.
    """
    check_writable(path)
    if not path.is_file():
        return
    identity = file_identity(path)
    for file in inputs:
        if file_identity(file) == identity:
            raise FileExistsError(
                f"Writing {path} would overwrite the input {file}. Choose another name."
            )
    if not (overwrite or _is_replaceable(path)):
        raise FileExistsError(
            f"{path} exists and is not an earlier skresp result. Choose another name, or pass "
            "overwrite=True (--overwrite on the command line) to replace it."
        )
