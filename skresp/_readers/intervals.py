"""Files of beat intervals: a bare column, times and intervals, or the Empatica E4's IBI.csv."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from skresp._core.interval_input import Listed, unit_of
from skresp._readers.channel import Channel, choose, signals_among
from skresp._readers.formats import reader_of, zipped
from skresp._readers.formats.unread import refuse_if_known
from skresp._readers.limits import ReadError
from skresp._readers.read import channels_of, opened
from skresp._readers.source import file_source
from skresp._readers.table import Known, table_channels
from skresp._readers.text import source_channels

_NAMES = re.compile(r"(?<![a-z])(ibis?|r-?r(is?)?|nni?|ppi?|intervals?|inter-?beat)(?![a-z])", re.I)
_E4_HEADER = re.compile(r'"?(\d{10}(?:[.,]\d*)?)"?\s*[,;\t]\s*"?\s*IBI\b.*', re.I)


def _channels(file: Path) -> tuple[list[Channel], bool]:
    """Return the channels, and whether their stamps count from a stated start."""
    source = zipped.e4_intervals(file) if file.suffix.lower() == ".zip" else None
    if source is None and reader_of(file):
        return channels_of(file), False
    if source is None:
        refuse_if_known(file)
    source = source or file_source(file)
    for i, line in enumerate(source.head[:5]):
        if header := _E4_HEADER.fullmatch(line.strip()):
            start = pd.Timestamp(float(header[1].replace(",", ".")), unit="s", tz="UTC")
            return table_channels(
                source.from_line(i + 1), Known(["time", "IBI"], start=start)
            ), True
    return signals_among(source_channels(source)), False


def _is_named(channel: Channel) -> bool:
    return any(_NAMES.search(name) for name in (channel.name, *channel.aliases))


def listed_in(channel: Channel, from_start: bool) -> Listed:
    values, stamps = zip(*channel.load() or [(np.empty(0), None)], strict=True)
    is_timed = stamps[0] is not None and channel.tick != "count"
    times = np.concatenate(stamps).astype(float) if is_timed else None
    listed = Listed(np.concatenate(values).astype(float), times, channel.start)
    return replace(listed, origin=0.0) if from_start else listed


def interval_column(file: Path, channel: str | int | None) -> tuple[Channel, bool]:
    """Find the column that is asked for, or else the one that is named like intervals.

    Also tell whether its stamps count from a stated start.
    """
    channels, from_start = _channels(file)
    named = [c for c in channels if _is_named(c)]
    found = named[0] if channel is None and len(named) == 1 else choose(channels, channel)
    if (fs := found.fs or found.nominal) is not None:
        raise ReadError(f"{found.name[:60]!r} is sampled at {fs:g} Hz, so it lists no beats.")
    return found, from_start


def read_intervals(path: str | PathLike[str], channel: str | int | None) -> Listed:
    with opened(path) as file:
        return listed_in(*interval_column(file, channel))


def intervals_if_any(path: Path, channel: str | int | None) -> Listed | None:
    """Read a text file's column if it has the name and the values of intervals, and no rate."""
    if reader_of(path):
        return None
    try:
        with opened(path) as file:
            if not _NAMES.search("\n".join(line[:2000] for line in file_source(file).head)):
                return None  # which spares working out the layout twice
            channels, from_start = _channels(file)
            found = [choose(channels, channel)] if channel is not None else channels
            named = [c for c in found if c.fs is None and _is_named(c)]
            listed = listed_in(named[0], from_start) if len(named) == 1 else None
    except (ValueError, OSError):
        return None
    return listed if listed is not None and unit_of(listed.values) is not None else None
