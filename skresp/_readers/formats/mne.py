"""The long tail of EEG and MEG formats, which MNE reads if it is installed."""

from pathlib import Path

from skresp._readers.channel import Channel
from skresp._readers.limits import BY_HEADER, check_length
from skresp._readers.raw import raw_channels

ENDINGS = (".fif", ".fif.gz", ".set", ".gdf", ".cnt", ".snirf", ".nedf", ".cdt", ".sqd", ".lay")
#: Those of the files in which some keep their samples, or more of their header.
_OF_COMPANIONS = (".fif", ".fif.gz", ".fdt", ".dat", ".eeg", ".dpa", ".dpo", ".cef")


def companions(path: Path) -> list[Path]:
    stem = path.name.split(".")[0]
    beside = (file for file in path.parent.iterdir() if file.name.startswith(stem))
    return [file for file in beside if file.name.lower().endswith(_OF_COMPANIONS)]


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
    return raw_channels(raw)
