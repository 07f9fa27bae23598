"""BrainVision recordings: a header (.vhdr), the samples (.eeg) and markers (.vmrk).

It follows the BrainVision Core Data Format 1.0. Samples that are stored as text go to MNE.
"""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from skresp._signal.arrays import Array
from skresp.io._channel import BLOCK, Block, Channel, with_pauses
from skresp.io._formats import mne
from skresp.io._limits import BY_HEADER, ReadError, check_growth, check_length, check_size

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SEGMENT = re.compile(r"New Segment,[^,]*,(\d+),\d*,\d*,(\d{20})")


def _entries(path: Path) -> dict[str, dict[str, str]]:
    """Return the keys and values of each section, whose names are in lower case."""
    check_growth(path.stat().st_size, 0, "its header")
    content = path.read_bytes()
    text = content.decode("utf-8" if b"UTF-8" in content[:2000] else "cp1252", errors="replace")
    sections: dict[str, dict[str, str]] = {}
    section: dict[str, str] = {}
    for line in map(str.strip, text.splitlines()):
        if line.startswith("["):
            section = sections.setdefault(line.strip("[]").lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            section[key.strip()] = value.strip()
    return sections


def companions(header: Path) -> tuple[Path, Path]:
    """Return the files of the samples and of the markers. They lie beside the header."""
    common = _entries(header).get("common infos", {})

    def beside(key: str, ending: str) -> Path:
        named = header.parent / PureWindowsPath(common.get(key, "").replace("$b", header.stem)).name
        return named if named.is_file() else header.with_suffix(ending)  # all were renamed

    return beside("DataFile", ".eeg"), beside("MarkerFile", ".vmrk")


def _segments(markers: Path) -> dict[int, pd.Timestamp]:
    """Return the date and time of each sample at which recording began or went on."""
    entries = _entries(markers).get("marker infos", {}) if markers.is_file() else {}
    found = filter(None, map(_SEGMENT.match, entries.values()))
    dates = {
        int(match[1]) - 1: pd.to_datetime(match[2], format="%Y%m%d%H%M%S%f", errors="coerce")
        for match in found
    }
    return {sample: date for sample, date in sorted(dates.items()) if not pd.isna(date)}


def _pauses(segments: dict[int, pd.Timestamp], fs: float) -> dict[int, int]:
    """Return how many samples are missing before each segment."""
    samples, dates = list(segments), list(segments.values())
    return {
        sample: max(round((date - dates[i]).total_seconds() * fs) - (sample - samples[i]), 0)
        for i, (sample, date) in enumerate(zip(samples[1:], dates[1:], strict=True))
    }


def list_channels(path: Path) -> list[Channel]:
    entries, (data, markers) = _entries(path), companions(path)
    common, binary = entries.get("common infos", {}), entries.get("binary infos", {})
    if not {"NumberOfChannels", "SamplingInterval"} <= set(common):
        raise ReadError("it is no BrainVision header: it lacks the channels or the interval.")
    if not data.is_file():
        raise ReadError(f"a BrainVision header needs its samples, {data.name}, beside it.")
    if common.get("DataFormat", "BINARY").upper() != "BINARY":
        channels, segments = mne.list_channels(path), _segments(markers)
        pauses = _pauses(segments, 1e6 / float(common["SamplingInterval"]))
        return [with_pauses(channel, pauses) for channel in channels]
    order = ">" if binary.get("UseBigEndianOrder", "").upper() == "YES" else "<"
    dtype = np.dtype(order + _TYPES[binary.get("BinaryFormat", "INT_16").upper()])
    n_channels, fs = int(common["NumberOfChannels"]), 1e6 / float(common["SamplingInterval"])
    stored, segments = data.stat().st_size, _segments(markers)
    check_size(stored, "the file of its samples")
    n_samples, rest = divmod(stored, n_channels * dtype.itemsize)
    in_turn = common.get("DataOrientation", "MULTIPLEXED").upper() == "MULTIPLEXED"
    if n_samples < int(common.get("DataPoints", 1)) or (rest and not in_turn):
        raise ReadError(f"{data.name} is truncated: it holds less than its header says.")

    def samples(i: int, first: int, last: int) -> Array:
        count, offset = (n_channels, first * n_channels) if in_turn else (1, i * n_samples + first)
        read = np.fromfile(data, dtype, (last - first) * count, offset=offset * dtype.itemsize)
        return read[i::n_channels] if in_turn else read

    def load(i: int, resolution: float) -> Iterator[Block]:
        pauses = {at: n for at, n in _pauses(segments, fs).items() if 0 < at < n_samples}
        check_length(n_samples + sum(pauses.values()), fs, stored, BY_HEADER)
        firsts = sorted({*range(0, n_samples, max(BLOCK // n_channels, 1)), *pauses})
        for first, last in zip(firsts, [*firsts[1:], n_samples], strict=True):
            pause = np.full(pauses.get(first, 0), np.nan)
            yield np.append(pause, samples(i, first, last).astype(float) * resolution), None

    channels = []
    for i in range(n_channels):
        name, _, resolution, unit, *_ = [
            *entries["channel infos"][f"Ch{i + 1}"].split(","),
            "",
            "",
            "",
        ]
        load_one = partial(load, i, float(resolution or 1))
        name = name.replace("\\1", ",")  # as the format spells a comma
        channels.append(Channel(name, load_one, fs, unit or "µV", start=segments.get(0)))
    return channels
