"""Zip archives of text files."""

import zipfile
from functools import partial
from pathlib import Path
from typing import IO

from skresp._readers.archives import checked_members, of_parts
from skresp._readers.channel import Channel
from skresp._readers.source import Source, text_source

_NO_SIGNALS = ("ibi.csv", "tags.csv", "info.txt")  # in an Empatica session


def _open_member(path: Path, name: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(name)  # it keeps the file open by itself


def _source(path: Path, name: str) -> Source:
    # A member's path lies within the archive's, so that no sidecar on the disk is taken for its.
    return text_source(path / Path(name).name, partial(_open_member, path, name))


def e4_intervals(path: Path) -> Source | None:
    """Return the beat intervals of an Empatica session, if the archive is one."""
    names = [m.filename for m in checked_members(path) if Path(m.filename).name == "IBI.csv"]
    return _source(path, names[0]) if len(names) == 1 else None


def list_channels(path: Path) -> list[Channel]:
    names = [
        member.filename
        for member in checked_members(path)
        if Path(member.filename).suffix.lower()
        in (".csv", ".tsv", ".txt", ".log", ".puls", ".resp")
        and not Path(member.filename).name.lower().startswith((".", *_NO_SIGNALS))
    ]
    parts = {name.rpartition(".")[0]: partial(_source, path, name) for name in names}
    return of_parts(dict(parts), "text files")
