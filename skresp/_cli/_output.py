"""Writing results: whole or not at all, and with text that stays text."""

import io
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from skresp._core.writing import check_writable, replace_file

_PICTURES = (".png", ".svg", ".pdf")


def check_targets(source: Path, plot: Path | None, *tables: Path | None) -> None:
    """Refuse, before any work is done, what could not be written afterwards."""
    targets = [path for path in (plot, *tables) if path is not None]
    if len({path.resolve() for path in (source, *targets)}) <= len(targets):
        raise ValueError("An output would overwrite the input, or another output.")
    for path in targets:
        check_writable(path)
    if plot is not None and plot.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot must end in one of {', '.join(_PICTURES)}, not {plot.name!r}.")


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from taking a cell for a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def as_csv(table: pd.DataFrame) -> bytes:
    text = table.select_dtypes(exclude=["number", "datetime", "datetimetz"]).map(_as_text)
    return (
        table.assign(**text).to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()
    )


def as_picture(figure: Any, path: Path) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=120)
    return buffer.getvalue()


def write(content: bytes, path: Path | None) -> None:
    """Write to standard output, or replace a file in one step."""
    if path is None:
        sys.stdout.write(content.decode())
    else:
        replace_file(content, path)
