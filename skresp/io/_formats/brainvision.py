"""BrainVision recordings: a header (.vhdr), the samples (.eeg) and markers (.vmrk).

It follows the BrainVision Core Data Format 1.0. NumPy reads the binary samples, since MNE is an
optional dependency. Samples that are stored as text need MNE.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from skresp._limits import BY_HEADER, TRUNCATED, ReadError, check_growth, check_length, check_size
from skresp.io._channel import BLOCK, Block, Channel, with_pauses
from skresp.io._formats import mne

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SEGMENT = re.compile(r"New Segment,[^,]*,(\d+),\d*,\d*,?(\d{20})?")


def _read_sections(path: Path) -> dict[str, dict[str, str]]:
    """Return the keys and values of each section, whose names are in lower case."""
    check_growth(path.stat().st_size, 0, "its header")
    content = path.read_bytes()
    # The header declares Codepage=UTF-8, or else is ANSI.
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
    common = _read_sections(header).get("common infos", {})

    def beside(key: str, ending: str) -> Path:
        named = header.parent / PureWindowsPath(common.get(key, "").replace("$b", header.stem)).name
        return named if named.is_file() else header.with_suffix(ending)  # all were renamed

    return beside("DataFile", ".eeg"), beside("MarkerFile", ".vmrk")


def _segments(markers: Path) -> dict[int, pd.Timestamp]:
    """Return the date and time of each sample at which recording began or resumed, or NaT."""
    sections = _read_sections(markers).get("marker infos", {}) if markers.is_file() else {}
    found = filter(None, map(_SEGMENT.match, sections.values()))
    dates = {
        int(match[1]) - 1: pd.to_datetime(match[2] or "", format="%Y%m%d%H%M%S%f", errors="coerce")
        for match in found
    }
    return dict(sorted(dates.items()))


def _pauses(segments: dict[int, pd.Timestamp], fs: float) -> dict[int, int]:
    """Return how many samples are missing before each segment."""
    pauses = {}
    for (before, began), (sample, resumed) in pairwise(segments.items()):
        if pd.isna(began) or pd.isna(resumed):
            raise mne.unknown_pause(sample / fs)
        pauses[sample] = max(round((resumed - began).total_seconds() * fs) - (sample - before), 0)
    return pauses


def _binary_channels(sections: dict[str, dict[str, str]], data: Path, fs: float) -> list[Channel]:
    common, binary = sections["common infos"], sections.get("binary infos", {})
    order = ">" if binary.get("UseBigEndianOrder", "").upper() == "YES" else "<"
    dtype = np.dtype(order + _DTYPES[binary.get("BinaryFormat", "INT_16").upper()])
    n_channels, stored = int(common["NumberOfChannels"]), data.stat().st_size
    n_samples, rest = divmod(stored, n_channels * dtype.itemsize)
    is_multiplexed = common.get("DataOrientation", "MULTIPLEXED").upper() == "MULTIPLEXED"
    if n_samples < int(common.get("DataPoints", 1)) or (rest and not is_multiplexed):
        raise ReadError(TRUNCATED)
    check_length(n_samples, fs, stored, BY_HEADER)
    shape = (n_samples, n_channels)

    def load(i: int, resolution: float) -> Iterator[Block]:
        size = max(BLOCK // n_channels, 1)
        for first in range(0, n_samples, size):
            # A new map for each block, so that the pages already read leave memory.
            samples = np.memmap(data, dtype, "r", shape=shape, order="C" if is_multiplexed else "F")
            yield np.array(samples[first : first + size, i], dtype=float) * resolution, None

    channels = []
    for i in range(n_channels):
        name, _, resolution, unit, *_ = (sections["channel infos"][f"Ch{i + 1}"] + ",,,").split(",")
        name = name.replace("\\1", ",")  # the format's escape for a comma
        channels.append(Channel(name, partial(load, i, float(resolution or 1)), fs, unit or "µV"))
    return channels


def list_channels(path: Path) -> list[Channel]:
    sections, (data, markers) = _read_sections(path), companions(path)
    common = sections.get("common infos", {})
    if missing := {"NumberOfChannels", "SamplingInterval"} - set(common):
        raise ReadError(f"its header lacks {' and '.join(sorted(missing))}. Export it again.")
    if not data.is_file():
        raise ReadError(f"a BrainVision header needs its samples, {data.name}, beside it.")
    fs, stored = 1e6 / float(common["SamplingInterval"]), data.stat().st_size
    check_size(stored, "the file of its samples")
    is_binary = common.get("DataFormat", "BINARY").upper() == "BINARY"
    channels = _binary_channels(sections, data, fs) if is_binary else mne.list_channels(path)
    segments = _segments(markers)
    pauses, start = _pauses(segments, fs), None if pd.isna(segments.get(0)) else segments[0]
    return [with_pauses(replace(channel, start=start), pauses, stored) for channel in channels]
