"""EmotiBit's raw file: a packet on each line, from all its sensors in turn."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from skresp._limits import ReadError
from skresp.io._channel import Block, Channel
from skresp.io._tables.source import Source

#: Milliseconds, the packet's number, its count of samples, its type, two more fields, the samples.
_PACKET = re.compile(r"(\d{1,12}),(\d{1,9}),(\d{1,4}),([A-Z][A-Z0-9%]),\d+,\d+(?:,(.*))?\s*")
_SENSORS = {
    **{"PI": "PPG infrared", "PR": "PPG red", "PG": "PPG green", "EA": "EDA", "EL": "EDL"},
    **{f"A{axis}": f"acc {axis}" for axis in "XYZ"},
    **{f"G{axis}": f"gyro {axis}" for axis in "XYZ"},
    **dict.fromkeys(("T0", "T1", "TH"), "temperature"),
}


def _load(source: Source, tag: str) -> Iterator[Block]:
    values: list[float] = []
    stamps, sizes = [], []
    for packet in map(_PACKET.fullmatch, source.lines()):
        if packet and packet[4] == tag and packet[5]:
            try:
                samples = [float(cell) for cell in packet[5].split(",")]
            except ValueError:
                continue  # like a packet that was cut short, it leaves a gap
            if len(samples) == int(packet[3]) and packet[0].endswith("\n"):
                values += samples
                stamps.append(int(packet[1]))
                sizes.append(len(samples))
    if len(stamps) < 2:
        raise ReadError(f"it contains fewer than 2 complete packets of {tag}.")
    # A stamp is that of the packet's last sample.
    step = np.median(np.diff(stamps) / sizes[1:])
    to_go = np.cumsum(sizes).repeat(sizes) - 1 - np.arange(len(values))
    yield np.array(values), np.repeat(stamps, sizes) - step * to_go


def packets(source: Source) -> list[Channel] | None:
    lines = [line for line in source.head if line.strip()]
    tags = [packet[4] for packet in map(_PACKET.fullmatch, lines) if packet]
    if len(tags) < 0.8 * len(lines) or not set(tags) & set(_SENSORS):
        return None
    return [
        Channel(tag, partial(_load, source, tag), aliases=(sensor,), tick=1e-3)
        for tag, sensor in _SENSORS.items()
        if tag in tags
    ]
