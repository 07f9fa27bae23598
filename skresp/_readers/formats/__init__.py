"""The formats that are known by their ending. Each lists a file's channels."""

from collections.abc import Callable
from pathlib import Path

from skresp._readers.channel import Channel
from skresp._readers.formats import (
    biopac,
    brainvision,
    edf,
    excel,
    hdf5,
    matlab,
    mne,
    numpy,
    parquet,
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
    ".zip": zipped.list_channels,
    **dict.fromkeys(mne.ENDINGS, mne.list_channels),
}


def reader_of(path: Path) -> Reader | None:
    """Return the reader of a file that is not text."""
    return READERS.get("".join(path.suffixes[-2:]).lower()) or READERS.get(path.suffix.lower())
