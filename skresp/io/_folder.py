"""Finding the recordings in a folder, and the other files that belong to each."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from skresp.io._bids import sidecar_files
from skresp.io._dialects import json_text
from skresp.io._formats import brainvision, mne, reader_of, wfdb
from skresp.io._formats.unread import known_format
from skresp.io._read import main_file
from skresp.io._results import is_result_table

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".puls", ".resp", ".ecg", ".gz")
_HEAD_BYTES = 2**16
#: A valid JSON file with no more numbers than this is taken for metadata.
_MAX_METADATA_NUMBERS = 200
#: A file with an unknown suffix is read if at least this fraction of its start is digits.
_MIN_DIGIT_FRACTION = 0.25
_BIDS_METADATA = re.compile(
    r"participants\.tsv|sub-.*_(scans|sessions|channels|electrodes)\.tsv", re.DOTALL
)
RESULT_TABLE = "it is a table of skresp results"
EVENTS_TABLE = "it is a table of events"


class FolderScan(NamedTuple):
    """Every entry in and below a folder, sorted by name."""

    #: The paths to read. Damaged files and broken links are included, so that they are reported.
    files: list[Path]
    #: The reason why each other path is not read.
    skipped: dict[Path, str]


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def _walk(root: Path) -> FolderScan:
    """List all files but hidden and special ones. Links to folders outside `root` are followed."""
    scan, trees = FolderScan([], {}), [root.resolve()]

    def visit(path: Path) -> None:
        if path.name.startswith((".", "~$")):
            scan.skipped[path] = "it is hidden or temporary"
        elif path.is_file() or not path.exists():
            scan.files.append(path)
        elif not path.is_dir():
            scan.skipped[path] = "it is not a regular file"
        elif not path.is_symlink():
            visit_children(path)
        elif any(_overlap(path.resolve(), tree) for tree in trees):
            scan.skipped[path] = "it links to a folder whose files would be read twice"
        else:
            trees.append(path.resolve())
            visit_children(path)

    def visit_children(folder: Path) -> None:
        try:
            for child in sorted(folder.iterdir()):
                visit(child)
        except PermissionError:  # reported when the folder is read as a file
            scan.files.append(folder)

    visit_children(root)
    return scan


def _overlap(first: Path, second: Path) -> bool:
    return first.is_relative_to(second) or second.is_relative_to(first)


def _is_json_metadata(file: Path) -> bool:
    head = _head(file)
    n_numbers = len(re.findall(rb'\d"?\s*[,}\]]', head))
    if n_numbers > _MAX_METADATA_NUMBERS and b"SliceTiming" not in head:
        return False
    try:
        json.loads(head)
    except (ValueError, RecursionError):  # damaged, or too long for metadata
        return len(head) == _HEAD_BYTES and b"SliceTiming" in head
    return True


def _is_numeric_text(file: Path) -> bool:
    head = _head(file).translate(None, b"\0 \t\r\n")  # without NUL, UTF-16 digits are ASCII
    return len(re.findall(rb"\d", head)) > _MIN_DIGIT_FRACTION * len(head)


def _has_events_header(file: Path) -> bool:
    """Return whether a text file starts with the two columns that BIDS prescribes for events."""
    return bool(re.match(rb'\W*onset"?[\t,; ]+"?duration\b', _head(file), re.IGNORECASE))


def _skip_reason(file: Path, owners: dict[Path, Path]) -> str | None:
    """Return why a file is not a recording, or None. `owners` maps companions to recordings."""
    suffix, reader = file.suffix.lower(), reader_of(file)
    header, opensignals_text = file.with_suffix(".hea"), file.with_suffix(".txt")
    if is_result_table(file):
        return RESULT_TABLE
    if file.stem.lower() == "readme":
        return "it is documentation"
    if _BIDS_METADATA.fullmatch(file.name):
        return "it is BIDS metadata"
    if _has_events_header(file):
        return EVENTS_TABLE
    if file.name.lower().endswith((".nii", ".nii.gz")):
        return "it is a NIfTI image"
    if main_file(file) != file:
        return f"it belongs to {main_file(file).name}"
    if (suffix in (".ecg", ".resp") or reader is wfdb.beat_annotations) and header.is_file():
        return f"it belongs to {header.name}"
    is_hdf5_copy = suffix == ".h5" and opensignals_text.is_file()
    if is_hdf5_copy and _head(opensignals_text).startswith(b"# OpenSignals"):
        return f"it is OpenSignals' copy of {opensignals_text.name}"
    if suffix == ".json" and _is_json_metadata(file):
        return "it contains metadata, or too few numbers for a recording"
    if has_known_ending(file):
        return None
    if file in owners:
        return f"it belongs to {owners[file].name}"
    if name := known_format(file):
        return f"it is {name}, a format that skresp does not read"
    return None if _is_numeric_text(file) else "its format is unknown, and it is not numeric text"


def scan_folder(folder: Path) -> FolderScan:
    """Split everything in and below a folder into recordings and skipped paths."""
    files, skipped = _walk(folder)
    recordings = []
    headers = [file for file in files if file.suffix.lower() in (".hea", ".vhdr", *mne.ENDINGS)]
    owners = {companion: file for file in headers for companion in files_read(file)}
    for file in files:
        try:
            reason = _skip_reason(file, owners) if file.is_file() else None
        except OSError:  # reported when the file is read
            reason = None
        if reason is None:
            recordings.append(file)
        else:
            skipped[file] = reason
    return FolderScan(recordings, dict(sorted(skipped.items())))


def has_known_ending(file: Path) -> bool:
    suffixes = (*_TEXT_SUFFIXES, *json_text.ENDINGS)
    return reader_of(file) is not None or file.suffix.lower() in suffixes


def visible_files(folder: Path) -> list[Path]:
    """Return the files in and below a folder, sorted by name, except hidden and temporary ones."""
    return _walk(folder).files


def _companions(file: Path) -> list[Path]:
    reader = reader_of(file)
    if reader is wfdb.list_channels:
        return wfdb.companions(file)
    if reader is wfdb.beat_annotations:
        return [file.with_suffix(".hea")]
    if reader is brainvision.list_channels:
        return list(brainvision.companions(file))
    if reader is mne.list_channels:
        return mne.companions(file)
    parameters = file.with_name(file.name.replace("_signal.csv", "_param.csv"))  # CapnoBase
    return [parameters, *sidecar_files(file)]


def files_read(path: Path) -> list[Path]:
    """Return every file that reading a recording may open."""
    file = main_file(path.expanduser())
    try:
        return [path, file, *_companions(file)]
    except (OSError, ValueError):  # reported when the file is read
        return [path, file]
