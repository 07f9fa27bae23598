"""BrainVision recordings: a header (.vhdr), the samples (.eeg) and markers (.vmrk).

It follows the BrainVision Core Data Format 1.0. NumPy reads the binary samples, since MNE is an
optional dependency. Samples that are stored as text need MNE.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from skresp._clock.events import EventClock
from skresp._limits import BY_HEADER, TRUNCATED, ReadError, check_length, check_size
from skresp.io._channel import BLOCK, Block, Channel, unknown_pause, with_pauses
from skresp.io._formats import mne
from skresp.io._vhdr import companions, read_markers, read_sections

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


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
    sections, (data, _) = read_sections(path), companions(path)
    common = sections.get("common infos", {})
    if missing := {"NumberOfChannels", "SamplingInterval"} - set(common):
        raise ReadError(f"its header lacks {' and '.join(sorted(missing))}. Export it again.")
    if not data.is_file():
        raise ReadError(f"its BrainVision data file, {data.name}, must be in the same folder.")
    fs, stored = 1e6 / float(common["SamplingInterval"]), data.stat().st_size
    check_size(stored, "its data file")
    markers = read_markers(path)
    if unknown := [onset for onset, seconds in markers.pauses.items() if np.isnan(seconds)]:
        raise unknown_pause(unknown[0])
    if common.get("DataFormat", "BINARY").upper() != "BINARY":
        return mne.list_channels(path)
    pauses = {round(at * fs): max(round(length * fs), 0) for at, length in markers.pauses.items()}
    clock = EventClock(annotations=markers.onsets)
    return [
        with_pauses(replace(channel, start=markers.start, event_clock=clock), pauses, stored)
        for channel in _binary_channels(sections, data, fs)
    ]
