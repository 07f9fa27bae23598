"""The readers of the formats that are recognized by their ending. Each lists a file's channels."""

from collections.abc import Callable
from pathlib import Path

from skresp.io._channel import Channel
from skresp.io._formats import (
    biopac,
    brainvision,
    edf,
    excel,
    hdf5,
    matlab,
    mne,
    numpy,
    parquet,
    straps,
    unread,
    wav,
    wfdb,
    xdf,
    zipped,
)

Reader = Callable[[Path], list[Channel]]
#: The reader for each ending. Any other file is text.
READERS: dict[str, Reader] = {
    ".hea": wfdb.list_channels,
    **dict.fromkeys((".edf", ".bdf", ".rec", ".edf.gz", ".bdf.gz", ".rec.gz"), edf.list_channels),
    ".acq": biopac.list_channels,
    ".vhdr": brainvision.list_channels,
    ".mat": matlab.list_channels,
    **dict.fromkeys((".h5", ".hdf5"), hdf5.list_channels),
    **dict.fromkeys((".npy", ".npz"), numpy.list_channels),
    **dict.fromkeys((".xlsx", ".xlsm", ".xls"), excel.list_channels),
    **dict.fromkeys((".parquet", ".pq"), parquet.list_channels),
    ".wav": wav.list_channels,
    ".xdf": xdf.list_channels,
    ".fit": straps.fit,
    ".hrm": straps.polar_hrm,
    ".sml": straps.suunto,
    ".zip": zipped.list_channels,
    **dict.fromkeys(mne.ENDINGS, mne.list_channels),
}


def reader_of(path: Path) -> Reader | None:
    """Return the reader of a file that is not text."""
    if straps.is_suunto(path):
        return straps.suunto
    reader = READERS.get("".join(path.suffixes[-2:]).lower()) or READERS.get(path.suffix.lower())
    return wfdb.beat_annotations if reader is None and wfdb.is_annotation(path) else reader


#: The name of each reader's format, for messages.
_NAMES: dict[Reader | None, str] = {
    None: "text",
    wfdb.list_channels: "WFDB",
    wfdb.beat_annotations: "WFDB annotations",
    edf.list_channels: "EDF or BDF",
    biopac.list_channels: "BIOPAC AcqKnowledge",
    brainvision.list_channels: "BrainVision",
    matlab.list_channels: "MATLAB",
    hdf5.list_channels: "HDF5",
    numpy.list_channels: "NumPy",
    excel.list_channels: "Excel",
    parquet.list_channels: "Parquet",
    wav.list_channels: "WAV",
    xdf.list_channels: "XDF",
    zipped.list_channels: "zip",
    mne.list_channels: "one that MNE reads",
    straps.fit: "FIT",
    straps.polar_hrm: "Polar HRM",
    straps.suunto: "Suunto XML",
}


def name_of_format(path: Path) -> str:
    reader = reader_of(path)
    return (reader is None and unread.known_format(path)) or _NAMES[reader]


def lists_beats(path: Path) -> bool:
    """Return whether the file's format holds only beat intervals."""
    reader = reader_of(path)
    if reader is wfdb.list_channels:
        return any(channel.lists_beats for channel in reader(path))
    return reader in (wfdb.beat_annotations, straps.fit, straps.polar_hrm, straps.suunto)
