"""From the paths on the command line to the files that are read."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from skresp.io._folder import RESULT_TABLE, FolderScan, scan_folder
from skresp.io._results import is_result_table


def expand_patterns(paths: list[Path]) -> list[Path]:
    """Expand patterns such as ``*.csv``, which the Windows shell passes on unchanged."""
    found: list[Path] = []
    for path in paths:
        if os.path.lexists(path) or not re.search(r"[*?[]", str(path)):
            found.append(path)
            continue
        matches = sorted(Path(path.anchor).glob(str(path.relative_to(path.anchor))))
        if not (matches := [file for file in matches if not file.name.startswith(".")]):
            raise FileNotFoundError(f"No file matches {path}.")
        found += matches
    return found


def _is_output(file: Path, output: Path | None) -> bool:
    """Return whether a file was created to receive this run's output, as by a redirection."""
    with suppress(OSError, ValueError):
        if output is not None and file.samefile(output) and file.stat().st_size <= len("[]"):
            return True
    with suppress(OSError, ValueError):
        streams = (sys.stdout, sys.stderr)
        return any(os.path.samestat(os.fstat(stream.fileno()), file.stat()) for stream in streams)
    return False


def find_recordings(paths: list[Path], output: Path | None = None) -> FolderScan:
    """Replace each folder by its contents, and split all paths into recordings and skipped ones."""
    if len(paths) == 1 and not paths[0].is_dir():
        return FolderScan(paths, {})
    candidates: dict[Path, None] = {}
    skipped: dict[Path, str] = {}
    for path in paths:
        if path.is_dir():
            scan = scan_folder(path)
            candidates |= dict.fromkeys(scan.files)
            skipped |= scan.skipped
        else:
            candidates[path] = None
    skipped = {path: reason for path, reason in skipped.items() if path not in candidates}
    for file in candidates:
        if _is_output(file, output):
            skipped[file] = "it receives the output of this run"
        elif file in paths and is_result_table(file):  # a pattern such as *.csv matches those too
            skipped[file] = RESULT_TABLE
    return FolderScan([file for file in candidates if file not in skipped], skipped)


def absolute(path: Path) -> Path:
    """Return a path from the root, without "..". Links keep their names, unlike in `resolve`."""
    return Path(os.path.normpath(path.absolute()))


def common_folder(paths: list[Path]) -> Path:
    """Return the deepest folder that holds all paths, or a root if they are on several drives."""
    first, *others = (absolute(path if path.is_dir() else path.parent) for path in paths)
    shared = (f for f in (first, *first.parents) if all(p.is_relative_to(f) for p in others))
    return next(shared, Path(first.anchor))


def name_within(folder: Path, file: Path) -> str:
    file = absolute(file)
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def check_recording(file: Path) -> None:
    """Refuse a result table, a broken link, and a folder that could not be listed."""
    if is_result_table(file):
        raise ValueError(f"{file.name} is a table of results, not a recording.")
    if file.is_symlink() and not file.exists():
        raise FileNotFoundError(f"{file.name} is a broken link to {file.readlink()}.")
    if file.is_dir():
        raise PermissionError(f"Cannot list the folder {file.name}. Check its permissions.")
