"""The recordings in a folder, and the other files that belong to each."""

import re
from importlib.util import find_spec
from pathlib import Path

from skresp.io._archives import checked_members
from skresp.io._bids import sidecar_files
from skresp.io._dialects import json_text
from skresp.io._files import main_file
from skresp.io._formats import brainvision, mne, reader_of, wfdb
from skresp.io._limits import needs
from skresp.io._tables.source import open_unpacked

_TEXT = (".csv", ".tsv", ".txt", ".log", ".puls", ".resp", ".ecg", ".gz", *json_text.ENDINGS)
#: A table that has all the columns of one of these is a result of skresp's.
_RESULTS = (
    {"start", "end", "rate", "confidence"},
    {"time", "inhale", "exhale", "confidence"},
    {"start", "end", "rate", "sd", "coverage"},
    {"time", "waveform", "rvt", "confidence"},
    {"method", "mae", "coverage"},
    {"method", "fold", "y_true", "y_pred"},
)


def _start(file: Path) -> bytes:
    try:
        with file.open("rb") as raw:
            return raw.read(2**16)
    except OSError:  # it is reported when it is read
        return b""


def _headings(file: Path) -> set[str]:
    """Return the headings of a table in any format that skresp writes."""
    if file.suffix.lower() == ".parquet":
        return set(needs("pyarrow.parquet", "Parquet").read_schema(file).names)
    if file.suffix.lower() == ".xlsx":
        checked_members(file)
        with file.open("rb") as raw:
            sheet = needs("openpyxl", "Excel").load_workbook(raw, read_only=True).worksheets[0]
            return set(map(str, next(sheet.iter_rows(values_only=True))))
    with open_unpacked(file) as unpacked:
        line = re.split(rb"[\r\n}]", unpacked.read(2**16))[0].decode("latin-1")
    return set(re.findall(r'"(\w+)":', line) or re.split("[,\t]", line))


def is_result(file: Path) -> bool:
    """Tell a table that skresp wrote, by its headings."""
    try:
        headings = _headings(file)
    except Exception:  # whatever it is, it is reported when the file is read
        return False
    return any(columns <= headings for columns in _RESULTS)


def _is_recording(file: Path) -> bool:
    ending, reader = file.suffix.lower(), reader_of(file)
    if file.name.lower().endswith(".nii.gz") or file.stem.lower() == "readme" or is_result(file):
        return False
    if main_file(file) != file or (reader is mne.list_channels and not find_spec("mne")):
        return False
    if ending == ".json":  # most describe another file
        is_sidecar = file.name.startswith(("sub-", "task-")) and b"SliceTiming" in _start(file)
        return len(re.findall(rb"\d\s*[,}\]]", _start(file))) > 200 and not is_sidecar
    is_annotation = ending in (".ecg", ".resp") or reader is wfdb.beat_annotations
    if is_annotation and file.with_suffix(".hea").is_file():  # its WFDB record stands for it
        return False
    if ending == ".h5" and _start(file.with_suffix(".txt")).startswith(b"# OpenSignals"):
        return False  # it saves each recording in both forms
    return reader is not None or ending in _TEXT


def has_known_ending(file: Path) -> bool:
    return reader_of(file) is not None or file.suffix.lower() in _TEXT


def visible_files(folder: Path) -> list[Path]:
    """Return the files in and below a folder, sorted by name, but for hidden and temporary ones."""
    return [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file()
        and not any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)
    ]


def files_in(folder: Path, other_than: set[Path]) -> list[Path]:
    """Return the files in and below a folder that may be recordings, sorted by name."""
    others = {path.resolve() for path in other_than}
    found = [f for f in visible_files(folder) if f.resolve() not in others and _is_recording(f)]
    if not found:
        raise ValueError(f"{folder} holds no file with an ending such as .csv, .edf or .hea.")
    return found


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
    parameters = file.with_name(file.name.replace("_signal.csv", "_param.csv"))  # CapnoBase's
    return [parameters, *sidecar_files(file)]


def files_read(path: Path) -> list[Path]:
    """Return every file that reading a recording may open."""
    file = main_file(path.expanduser())
    try:
        return [path, file, *_companions(file)]
    except (OSError, ValueError):  # it is reported when it is read
        return [path, file]
