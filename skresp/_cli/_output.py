"""Checking a command's output files before it starts, so that none does harm or fails late."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from skresp._base.writing import check_writable
from skresp.io._folder import files_read, is_result

_PICTURES = (".png", ".svg", ".pdf")


def _identity(path: Path) -> Any:
    """Return what is the same for two names of one file, even in another letter case."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return path.resolve()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def check_inputs_kept(inputs: Iterable[Path], *outputs: Path | None) -> None:
    written = {_identity(path): path for path in outputs if path is not None}
    for file in inputs if written else ():
        if _identity(file) in written:
            raise ValueError(f"An output would overwrite the input {file}. Give it another name.")


def _may_be_replaced(file: Path) -> bool:
    """Tell a file of a kind that skresp writes, and never reads as data."""
    is_own = file.suffix.lower() in (*_PICTURES, ".html", ".htm", ".skresp")
    return not file.is_file() or is_own or file.stat().st_size == 0 or is_result(file)


def check_targets(sources: list[Path], plot: Path | None, *others: Path | None) -> None:
    """Refuse, before any work is done, an output that would do harm or could not be written.

    `sources` are the files and folders that the run reads.
    """
    targets = [path for path in (plot, *others) if path is not None]
    if len(set(map(_identity, targets))) < len(targets):
        raise ValueError("An output would overwrite another output.")
    folders = [source.resolve() for source in sources if source.is_dir()]
    for path in targets:
        check_writable(path)
        places = path.resolve(), path.parent.resolve()  # a link may lead into or out of a folder
        is_inside = any(place.is_relative_to(folder) for folder in folders for place in places)
        if is_inside and not _may_be_replaced(path):
            check_inputs_kept([path], path)
    files = (file for source in sources if not source.is_dir() for file in files_read(source))
    check_inputs_kept(files, *targets)
    if plot is not None and plot.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot must end in one of {', '.join(_PICTURES)}, not {plot.name!r}.")


def as_picture(figure: Any, path: Path) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=120)
    return buffer.getvalue()
