"""Running a command on each of many files, so that a bad one costs only itself."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from skresp._base.interval_input import Listed
from skresp._base.sensor_table import INTERVALS, KINDS
from skresp._base.sensors import as_kind, is_intervals
from skresp._base.writing import printable
from skresp._warnings import collect_warnings
from skresp.io._channel import Channel, pick
from skresp.io._files import read_file
from skresp.io._folder import RESULT_TABLE, FolderScan, scan_folder
from skresp.io._infer_kind import infer_kinds
from skresp.io._intervals import holds_intervals, read_intervals
from skresp.io._results import file_identity, is_result_table
from skresp.io._together import Recording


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


def find_recordings(
    paths: list[Path], output: Path | None = None, events: Path | None = None
) -> FolderScan:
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
        elif events is not None and file_identity(file) == file_identity(events):
            skipped[file] = "it is the table of events"
        elif file in paths and is_result_table(file):  # a pattern such as *.csv matches those too
            skipped[file] = RESULT_TABLE
    return FolderScan([file for file in candidates if file not in skipped], skipped)


@dataclass(frozen=True)
class Loaded:
    """A file's signal as `estimate` takes it, its kind, and a title for pictures."""

    signal: Recording | Listed
    kind: str | tuple[str, ...]
    title: str


def _intervals_in(
    file: Path, options: Namespace, kinds: list[str], notes: list[str]
) -> Listed | None:
    """Read beat intervals if they are asked for, or if the file plainly holds them."""
    channels = options.channel or [None]
    if is_intervals(kinds):
        if len(channels) > 1:
            raise ValueError("Beat intervals are one column. Give one --channel at most.")
    elif kinds or options.fs or len(channels) > 1 or not holds_intervals(file, channels[0]):
        return None
    else:
        notes.append(
            f"took it for {KINDS[INTERVALS].called} (--kind ibi), from a column's name and values."
        )
    return read_intervals(file, channels[0], options.fs)


def channel_names(channels: Iterable[Channel]) -> list[tuple[str, str]]:
    """Return the name, with all else that the file says of the sensor, and the unit of each."""
    names = []
    for channel in channels:
        words = [channel.name, *(alias for alias in channel.aliases if alias not in channel.name)]
        names.append(
            (" ".join([*words, "(accelerometer)"] if channel.is_axis else words), channel.unit)
        )
    return names


def check_recording(file: Path) -> None:
    """Refuse a result table, a broken link, and a folder that could not be listed."""
    if is_result_table(file):
        raise ValueError(f"{file.name} is a table of results, not a recording.")
    if file.is_symlink() and not file.exists():
        raise FileNotFoundError(f"{file.name} is a broken link to {file.readlink()}.")
    if file.is_dir():
        raise PermissionError(f"Cannot list the folder {file.name}. Check its permissions.")


def read(file: Path, options: Namespace, notes: list[str]) -> Loaded:
    """Read a recording. Where no kind was given, note which was taken and why."""
    check_recording(file)
    kinds = [kind for given in options.kind or [] for kind in given]
    if (intervals := _intervals_in(file, options, kinds, notes)) is not None:
        return Loaded(intervals, INTERVALS, printable(file.name))
    wanted = options.channel or [None]
    recording = read_file(file, lambda found: pick(found, wanted, kinds), options.fs)
    title = printable(f"{file.name}: {', '.join(c.name for c in recording.channels)}")
    names = channel_names(recording.channels)
    kind = as_kind(kinds) if kinds else infer_kinds(recording.values, recording.fs, names, notes)
    return Loaded(recording, kind, title)


@dataclass
class Outcome:
    file: Path
    table: pd.DataFrame | None = None
    #: Each message's level and its text.
    messages: list[tuple[str, str]] = field(default_factory=list)


Task = Callable[[Path, Namespace, list[str]], pd.DataFrame]


def _attempt(task: Task, file: Path, options: Namespace) -> Outcome:
    notes: list[str] = []
    with collect_warnings() as caught:
        try:
            table = task(file, options, notes)
        except Exception as error:  # whatever it is, the other files go on
            return Outcome(file, None, [("error", str(error) or "it does not fit in memory.")])
    warned = [("warning", text) for text in caught]
    return Outcome(file, table, [("note", note) for note in notes] + warned)


def run(task: Task, files: list[Path], options: Namespace) -> Iterator[Outcome]:
    """Yield each file's outcome, in order."""
    jobs = options.jobs if len(files) > 1 else None
    return Parallel(jobs, return_as="generator")(delayed(_attempt)(task, f, options) for f in files)
