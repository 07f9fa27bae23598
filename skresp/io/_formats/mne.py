"""Further EEG and MEG formats, which MNE reads if it is installed."""

from pathlib import Path
from typing import Any

import numpy as np

from skresp._limits import BY_HEADER, ReadError, check_length
from skresp.io._channel import Channel, with_pauses
from skresp.io._raw import raw_channels

ENDINGS = (".fif", ".fif.gz", ".set", ".gdf", ".cnt", ".snirf", ".nedf", ".cdt", ".sqd", ".lay")
#: Endings of the companion files in which some formats keep samples or metadata.
_COMPANION_ENDINGS = (".fif", ".fif.gz", ".fdt", ".dat", ".eeg", ".dpa", ".dpo", ".cef")


def companions(path: Path) -> list[Path]:
    stem = path.name.split(".")[0]
    beside = (file for file in path.parent.iterdir() if file.name.startswith(stem))
    return [file for file in beside if file.name.lower().endswith(_COMPANION_ENDINGS)]


def unknown_pause(seconds: float) -> ReadError:
    """Return the error for a discontinuity after which all times would be wrong."""
    return ReadError(
        f"it is discontinuous at {seconds:.6g} s, and does not say how long the pause was. Split "
        "it there. To treat it as continuous, load it with mne.io.read_raw and pass the Raw."
    )


def _boundary_pauses(raw: Any) -> dict[int, int]:
    """Return how many samples EEGLAB has cut out at each of its ``boundary`` events."""
    boundaries = [
        boundary for boundary in raw.annotations if boundary["description"].lower() == "boundary"
    ]
    pauses: dict[int, int] = {}
    for boundary in boundaries:
        at = int(np.ceil((boundary["onset"] - raw.first_time) * raw.info["sfreq"] - 1e-6))
        if 0 < at < raw.n_times:
            pauses[at] = pauses.get(at, 0) + round(
                np.nan_to_num(boundary["duration"]) * raw.info["sfreq"]
            )
    if unknown := [at for at, n in pauses.items() if n == 0]:
        raise unknown_pause(unknown[0] / raw.info["sfreq"])
    return pauses


def list_channels(path: Path) -> list[Channel]:
    try:
        import mne
    except ImportError:
        raise ImportError(
            f"{path.name} is in a format that skresp reads through MNE. Install it "
            "with: pip install mne."
        ) from None
    raw = mne.io.read_raw(path, preload=False, verbose="error")
    stored = sum(file.stat().st_size for file in {path, *companions(path)})
    check_length(raw.n_times, raw.info["sfreq"], stored, BY_HEADER)
    pauses = _boundary_pauses(raw)
    return [with_pauses(channel, pauses, stored) for channel in raw_channels(raw)]
