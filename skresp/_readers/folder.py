"""The recordings in a folder."""

from pathlib import Path

from skresp._readers.formats import READERS
from skresp._readers.formats.wfdb import wfdb_header

_ENDINGS = {*READERS, ".csv", ".tsv", ".txt", ".log", ".puls", ".resp", ".gz"}


def files_in(folder: Path, other_than: set[Path]) -> list[Path]:
    """Return the files in and below a folder that may be recordings, sorted by name."""
    others = {path.resolve() for path in other_than}
    found = [
        file
        for file in sorted(folder.rglob("*"))
        if file.suffix.lower() in _ENDINGS
        and file.is_file()
        and not any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)
        and not file.name.lower().endswith(".nii.gz")
        and file.stem.lower() != "readme"
        and wfdb_header(file) is None
        and file.resolve() not in others
    ]
    if not found:
        raise ValueError(f"{folder} holds no file with an ending such as .csv, .edf or .hea.")
    return found
