"""Several channels on one time axis."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skresp._signal.arrays import Array
from skresp._signal.resampling import resample_with_gaps
from skresp.io._channel import Channel
from skresp.io._limits import ReadError, check_length
from skresp.io._series import Series


@dataclass(frozen=True)
class Recording:
    """`values` has a row for each of the `channels`."""

    values: Array
    fs: float
    channels: list[Channel]
    start: pd.Timestamp | None
    #: The first sample's time in seconds on the file's own clock.
    origin: float = 0.0


def aligned(rows: list[Array], rates: list[float], origins: list[float]) -> tuple[Array, float]:
    """Put series that begin at `origins`, in seconds, at the highest rate from the earliest on."""
    fs = max(rates)
    firsts = [round((origin - min(origins)) * fs) for origin in origins]
    ends = [i + len(row) * fs / rate for i, row, rate in zip(firsts, rows, rates, strict=True)]
    if max(firsts) >= min(ends):
        raise ReadError("those channels were not recorded at the same time.")
    check_length(max(ends) * len(rows), None, 8 * sum(map(len, rows)), "those channels make")
    out = np.full((len(rows), round(max(ends))), np.nan)
    for target, row, rate, first in zip(out, rows, rates, firsts, strict=True):
        row = (row if rate == fs else resample_with_gaps(row, rate, fs))[: len(target) - first]
        target[first : first + len(row)] = row
    return out, fs


def _are_dated(parts: list[Series]) -> bool:
    starts = [part.start for part in parts if part.start is not None]
    return len(starts) == len(parts) and len({start.tz is None for start in starts}) == 1


def origins_of(parts: list[Series]) -> list[float]:
    """Return the time of each one's first sample, in seconds on one clock."""
    starts = [part.start for part in parts if part.start is not None]
    if _are_dated(parts) and len({part.channel.start for part in parts}) > 1:
        return [(start - starts[0]).total_seconds() for start in starts]  # a header for each
    return [part.origin for part in parts]


def together(parts: list[Series]) -> Recording:
    channels = [part.channel for part in parts]
    if len(parts) == 1:
        (part,) = parts
        return Recording(part.values[np.newaxis], part.fs, channels, part.start, part.origin)
    rows, rates = [part.values for part in parts], [part.fs for part in parts]
    values, fs = aligned(rows, rates, origins_of(parts))
    starts = [part.start for part in parts if part.start is not None]
    start, origin = min(starts) if _are_dated(parts) else None, min(p.origin for p in parts)
    return Recording(values, fs, channels, start, origin)
