"""The long tail of EEG and MEG formats, which MNE reads if it is installed."""

from pathlib import Path
from typing import Any

import numpy as np

from skresp._warnings import warn
from skresp.io._channel import Channel, with_pauses
from skresp.io._limits import BY_HEADER, check_length
from skresp.io._raw import raw_channels

ENDINGS = (".fif", ".fif.gz", ".set", ".gdf", ".cnt", ".snirf", ".nedf", ".cdt", ".sqd", ".lay")
#: Those of the files in which some keep their samples, or more of their header.
_OF_COMPANIONS = (".fif", ".fif.gz", ".fdt", ".dat", ".eeg", ".dpa", ".dpo", ".cef")


def companions(path: Path) -> list[Path]:
    stem = path.name.split(".")[0]
    beside = (file for file in path.parent.iterdir() if file.name.startswith(stem))
    return [file for file in beside if file.name.lower().endswith(_OF_COMPANIONS)]


def _removed(raw: Any) -> dict[int, int]:
    """Return how many samples EEGLAB has cut out at each of its ``boundary`` events."""
    marks = [mark for mark in raw.annotations if mark["description"].lower() == "boundary"]
    pauses: dict[int, int] = {}
    for mark in marks:
        at = int(np.ceil((mark["onset"] - raw.first_time) * raw.info["sfreq"] - 1e-6))
        if 0 < at < raw.n_times:
            pauses[at] = pauses.get(at, 0) + round(
                np.nan_to_num(mark["duration"]) * raw.info["sfreq"]
            )
    if n_unknown := sum(n == 0 for n in pauses.values()):
        warn(
            f"{n_unknown} of its boundary events do not say how much was cut out. The times after "
            "them are too early by that much."
        )
    return pauses


def list_channels(path: Path) -> list[Channel]:
    try:
        import mne
    except ImportError:
        raise ImportError(
            f"{path.name} is in a format that MNE reads, and skresp only through it. Install it "
            "with: pip install mne."
        ) from None
    raw = mne.io.read_raw(path, preload=False, verbose="error")
    stored = sum(file.stat().st_size for file in {path, *companions(path)})
    check_length(raw.n_times, raw.info["sfreq"], stored, BY_HEADER)
    pauses = _removed(raw)
    return [with_pauses(channel, pauses) for channel in raw_channels(raw)]
