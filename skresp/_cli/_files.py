"""Running a command on each of many files, so that a bad one costs only itself."""

import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from skresp._base.interval_input import Listed
from skresp._base.sensor_table import INTERVALS, KINDS
from skresp._base.sensors import as_kind, is_intervals
from skresp._base.writing import printable
from skresp.io._channel import pick
from skresp.io._files import read_file
from skresp.io._folder import files_in, is_result
from skresp.io._infer_kind import likely_kind, sensors_of
from skresp.io._intervals import holds_intervals, read_intervals
from skresp.io._together import Recording


def _is_standard_output(file: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(sys.stdout.fileno()), file.stat())
    except (OSError, ValueError):
        return False


def expanded(paths: list[Path]) -> list[Path]:
    """Expand patterns such as *.csv, which Windows' shell hands on as they are."""
    found: list[Path] = []
    for path in paths:
        if os.path.lexists(path) or not re.search(r"[*?[]", str(path)):
            found.append(path)
        elif matches := sorted(Path(path.anchor).glob(str(path.relative_to(path.anchor)))):
            found += [file for file in matches if not file.name.startswith(".")]
        else:
            raise FileNotFoundError(f"No file matches {path}.")
    return found


def find_files(paths: list[Path], output: Path | None) -> list[Path]:
    """Replace each folder by the recordings in it and below it."""
    if len(paths) == 1 and not paths[0].is_dir():
        return paths
    found = (files_in(path, set()) if path.is_dir() else [path] for path in paths)
    # A pattern such as *.csv also finds the table of an earlier run, or of this one.
    files = dict.fromkeys(file for files in found for file in files)
    if output and output.is_file() and output.stat().st_size == 0:  # made ready to be written
        files = {file: None for file in files if file.resolve() != output.resolve()}
    recordings = [file for file in files if not (is_result(file) or _is_standard_output(file))]
    if not recordings:
        raise ValueError("Those files are tables of results, and no recordings.")
    return recordings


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


def _kind_of(recording: Recording, notes: list[str]) -> str | tuple[str, ...]:
    """Tell each channel's kind by its name or its waveform, and note why."""
    kinds = []
    for channel, x in zip(recording.channels, recording.values, strict=True):
        kind, why = likely_kind(channel, x, recording.fs)
        kinds.append(kind)
        notes.append(f"took {channel.name[:60]!r} for {KINDS[kind].called} (--kind {kind}), {why}.")
    return sensors_of(kinds)


def read(file: Path, options: Namespace, notes: list[str]) -> Loaded:
    """Read a recording. Where no kind was given, note which was taken and why."""
    if is_result(file):
        raise ValueError(f"{file.name} is a table of results, and no recording.")
    kinds = [kind for given in options.kind or [] for kind in given]
    if (intervals := _intervals_in(file, options, kinds, notes)) is not None:
        return Loaded(intervals, INTERVALS, printable(file.name))
    wanted = options.channel or [None]
    recording = read_file(file, lambda found: pick(found, wanted, kinds), options.fs)
    title = printable(f"{file.name}: {', '.join(c.name for c in recording.channels)}")
    return Loaded(recording, as_kind(kinds) if kinds else _kind_of(recording, notes), title)


@dataclass
class Outcome:
    file: Path
    table: pd.DataFrame | None = None
    #: Each message's level and its text.
    messages: list[tuple[str, str]] = field(default_factory=list)


Task = Callable[[Path, Namespace, list[str]], pd.DataFrame]


def _attempt(task: Task, file: Path, options: Namespace) -> Outcome:
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            table = task(file, options, notes)
        except Exception as error:  # whatever it is, the other files go on
            return Outcome(file, None, [("error", str(error) or "it does not fit in memory.")])
    warned = [("warning", text) for text in dict.fromkeys(str(w.message) for w in caught)]
    return Outcome(file, table, [("note", note) for note in notes] + warned)


def run(task: Task, files: list[Path], options: Namespace) -> Iterator[Outcome]:
    """Yield each file's outcome, in order."""
    jobs = options.jobs if len(files) > 1 else None
    return Parallel(jobs, return_as="generator")(delayed(_attempt)(task, f, options) for f in files)
