"""Zip archives of text files."""

import zipfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from skresp._limits import ReadError
from skresp.io._archives import channels_of_parts, checked_members
from skresp.io._channel import Channel
from skresp.io._tables.source import Source, text_source
from skresp.io._tables.text import source_channels

_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".log", ".puls", ".resp", ".ecg", ".jsonl", ".ndjson")
_BINARY_ENDINGS = (".edf", ".bdf", ".hea", ".mat", ".acq", ".xdf", ".vhdr", ".h5", ".parquet")
_E4_NON_SIGNALS = ("ibi.csv", "tags.csv", "info.txt")  # in an Empatica session


def _open_member(path: Path, member: zipfile.ZipInfo) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(member)  # it keeps the file open by itself


def _source(path: Path, member: zipfile.ZipInfo) -> Source:
    # A member's path lies within the archive's, so that no sidecar on the disk applies to it.
    return text_source(path / Path(member.filename).name, partial(_open_member, path, member))


def e4_intervals(path: Path) -> Source | None:
    """Return the beat intervals of an Empatica session, if the archive is one."""
    found = [m for m in checked_members(path) if Path(m.filename).name.lower() == "ibi.csv"]
    return _source(path, found[0]) if len(found) == 1 else None


def _member_channels(path: Path, member: zipfile.ZipInfo) -> list[Channel]:
    if not member.filename.lower().endswith(_TEXT_ENDINGS):
        raise ReadError("only text files are read from an archive. Unpack it first.")
    return source_channels(_source(path, member))


def list_channels(path: Path) -> list[Channel]:
    members = [
        member
        for member in checked_members(path)
        if member.filename.lower().endswith(_TEXT_ENDINGS + _BINARY_ENDINGS)
        and not Path(member.filename).name.lower().startswith((".", *_E4_NON_SIGNALS))
    ]
    stems = Counter(member.filename.rpartition(".")[0] for member in members)
    parts: dict[str, Callable[[], list[Channel]]] = {}
    for member in members:
        stem = member.filename.rpartition(".")[0]
        label = stem if stems[stem] == 1 else member.filename
        if label in parts:  # an archive may hold a name twice
            label += f" ({len(parts)})"
        parts[label] = partial(_member_channels, path, member)
    return channels_of_parts(parts, "files")
