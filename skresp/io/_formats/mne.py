"""Further EEG and MEG formats, which MNE reads if it is installed."""

from pathlib import Path

from skresp._limits import BY_HEADER, check_length
from skresp.io._channel import Channel
from skresp.io._raw import raw_channels

ENDINGS = (".fif", ".fif.gz", ".set", ".gdf", ".cnt", ".snirf", ".nedf", ".cdt", ".sqd", ".lay")
#: Endings of the companion files in which some formats keep samples or metadata.
_COMPANION_ENDINGS = (".fif", ".fif.gz", ".fdt", ".dat", ".eeg", ".dpa", ".dpo", ".cef")


def companions(path: Path) -> list[Path]:
    stem = path.name.split(".")[0]
    beside = (file for file in path.parent.iterdir() if file.name.startswith(stem))
    return [file for file in beside if file.name.lower().endswith(_COMPANION_ENDINGS)]


def list_channels(path: Path) -> list[Channel]:
    try:
        import mne
    except ImportError:
        raise ImportError(
            f"Reading {path.name} requires MNE. Install it with: pip install mne."
        ) from None
    raw = mne.io.read_raw(path, preload=False, verbose="error")
    stored = sum(file.stat().st_size for file in {path, *companions(path)})
    check_length(raw.n_times, raw.info["sfreq"], stored, BY_HEADER)
    return raw_channels(raw, stored)
