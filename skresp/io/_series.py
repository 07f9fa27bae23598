"""Loading channels as uniformly spaced samples on one time axis, without a second copy."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skresp._clock.dates import datetime_from_epoch
from skresp._clock.events import EventClock
from skresp._clock.grid import (
    Grid,
    continue_grid,
    fill_missing_stamps,
    place_by_counter,
    place_by_stamps,
    unwrap_midnight,
)
from skresp._clock.stamps import RATE_TOLERANCE
from skresp._limits import MAX_SAMPLES, PASS_FS, ReadError, check_length
from skresp._signal.arrays import Array
from skresp._signal.resampling import resample_with_gaps
from skresp._signal.wrapping import unwrap
from skresp._warnings import plural, warn
from skresp.io._channel import BLOCK, Block, Channel

_PASS_IBI = "kind='ibi' (--kind ibi on the command line)"


@dataclass(frozen=True)
class ChannelSamples:
    """The samples of one channel."""

    channel: Channel
    values: Array
    fs: float
    #: The first sample's time in seconds on the file's clock, and as a date and time.
    origin: float
    start: pd.Timestamp | None


@dataclass(frozen=True)
class AlignedChannels:
    """Aligned channels. `values` has shape (n_channels, n_times)."""

    values: Array
    fs: float
    channels: list[Channel]
    start: pd.Timestamp | None
    #: The first sample's time in seconds on the file's own clock.
    origin: float = 0.0

    @property
    def event_clock(self) -> EventClock:
        return replace(self.channels[0].event_clock.dated(self.start), timer=float(self.origin))


def _merge_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Join small blocks, so that each has enough stamps to give its sampling rate."""

    def concatenate(parts: list[Block]) -> Block:
        values, stamps = (
            p[0] if len(p) == 1 or p[0] is None else np.concatenate(p)
            for p in zip(*parts, strict=True)
        )
        return np.asarray(values, dtype=float), stamps

    ready: list[Block] = []
    waiting: list[Block] = []
    for block in blocks:
        waiting.append(block)
        if sum(len(values) for values, _ in waiting) >= BLOCK:
            if ready:
                yield concatenate(ready)
            ready, waiting = waiting, []
    if ready or waiting:
        yield concatenate(ready + waiting)


def _append_in_place(out: Array | None, values: Array) -> Array:
    if out is None:
        return values if values.flags.owndata and values.flags.writeable else values.copy()
    if len(out) + len(values) > MAX_SAMPLES:
        check_length(len(out) + len(values), None, np.inf, "it contains")
    out.resize(len(out) + len(values), refcheck=False)  # in place, where the system can
    out[len(out) - len(values) :] = values
    return out


def _compact_sparse_rows(
    values: Array, fs: float, nominal: float | None
) -> tuple[Array, float, float]:
    """Compact a slower channel that fills every n-th row. Return it, its rate and its offset."""
    start = np.flatnonzero(np.isfinite(values[:BLOCK]))
    spacing = np.diff(start)
    if len(spacing) < 4 or np.median(spacing) < 2:
        return values, fs, 0.0
    # Rows may be lost as well, so only most of the distances need be alike.
    if (np.abs(spacing - np.median(spacing)) <= 1).mean() < 0.8 or (spacing == 1).mean() > 0.05:
        return values, fs, 0.0
    at = np.flatnonzero(np.isfinite(values))
    grid = place_by_stamps(values[at], at.astype(float), 1 / fs, nominal)
    return grid.values, grid.fs, at[0] / fs


def _load_on_grid(channel: Channel, stated: float | None) -> tuple[Array, Grid | None]:
    """Return all samples, evenly spaced, and the grid of the first block if they have stamps."""
    out, first, stored, last_stamp = None, None, 0, None
    for values, stamps in _merge_blocks(channel.load()):
        if stamps is not None:
            values, stamps = fill_missing_stamps(values, stamps)
        if stamps is not None and len(values) > 1:
            if channel.tick == "count":
                values = place_by_counter(values, stamps)
            else:
                stamps = unwrap_midnight(stamps, last_stamp)
                last_stamp = stamps[-1]
                if first is None or out is None:
                    first = place_by_stamps(values, stamps, channel.tick, stated)
                    values = first.values
                else:
                    grid = place_by_stamps(values, stamps, first.tick, first.fs)
                    values = continue_grid(grid, first, len(out), stored)
        out, stored = _append_in_place(out, values), stored + len(values)
    if out is None or len(out) < 2:
        raise ReadError("it contains fewer than 2 samples. Check that the export is complete.")
    return out, first


def _disagree(rate: float, other: float) -> bool:
    return abs(rate / other - 1) > RATE_TOLERANCE


def _rate_in_file(channel: Channel, stated: float | None, grid: Grid | None) -> float | None:
    """Return the sampling rate from the header and the stamps, checked against each other."""
    if grid is None:
        return stated or channel.nominal
    if stated and _disagree(grid.fs, stated):
        raise ReadError(
            f"it states {stated:g} Hz, but its time stamps give {grid.fs:g} Hz. Correct or remove "
            "the one that is wrong."
        )
    if channel.nominal and _disagree(grid.fs, channel.nominal):
        warn(
            f"{channel.name[:60]!r} states {channel.nominal:g} Hz, but its time stamps give "
            f"{grid.fs:.5g} Hz, which is used. Samples may have been lost throughout the "
            "recording."
        )
    return stated or grid.fs


def _start_time(
    channel: Channel, grid: Grid | None, delay: float
) -> tuple[float, pd.Timestamp | None]:
    """Return the seconds and the date-time of a first sample `delay` after the first row."""
    origin, stamp_offset = (
        (delay + grid.origin, delay + grid.stamp_offset) if grid else (delay, delay)
    )
    if channel.start is not None:
        return origin, channel.start + pd.Timedelta(seconds=stamp_offset)
    return origin, datetime_from_epoch(origin, grid.tick) if grid else None


def _stated_rate(channel: Channel, fs: float | None) -> float | None:
    """Return the header's sampling rate, unless it is uncertain and the user's `fs` replaces it."""
    if channel.doubt and not fs:
        raise ReadError(f"{channel.doubt} {PASS_FS}")
    if fs and (channel.doubt or channel.is_guess):
        if channel.is_guess and channel.fs and _disagree(fs, channel.fs):
            warn(f"The header suggests {channel.fs:g} Hz, but fs={fs:g} is used.")
        return None
    if channel.fs is not None and not 0 < channel.fs < np.inf:
        raise ReadError(f"it states a sampling rate of {channel.fs:g} Hz. Correct its header.")
    return channel.fs


def load_channel(channel: Channel, fs: float | None) -> ChannelSamples:
    """Load a channel. The user's `fs` supplies a missing rate, and may not contradict the file."""
    if channel.lists_beats:
        raise ReadError(f"it contains beat intervals, not a waveform. Pass {_PASS_IBI}.")
    stated = _stated_rate(channel, fs)
    values, grid = _load_on_grid(channel, stated or fs or channel.nominal)
    if not (rate := _rate_in_file(channel, stated, grid) or fs):
        raise ReadError(
            f"it has no sampling rate and no time column, only {plural(len(values), 'sample')} of "
            f"{channel.name[:60]!r}. {PASS_FS} For beat intervals, pass {_PASS_IBI}."
        )
    if fs and not _disagree(fs, rate):
        rate, fs = fs, None  # it is the rate of the rows, and a slower channel has its own
    values, rate, delay = _compact_sparse_rows(values, rate, fs)
    values, wraps = unwrap(values)
    if wraps:
        warn(f"The samples of {channel.name[:60]!r} {wraps}.")
    if fs and _disagree(fs, rate):
        raise ReadError(
            f"fs={fs:g} contradicts the file, which gives {rate:g} Hz. Leave out fs= (--fs on the "
            "command line)."
        )
    return ChannelSamples(channel, values, float(fs or rate), *_start_time(channel, grid, delay))


def align_rows(rows: list[Array], rates: list[float], origins: list[float]) -> tuple[Array, float]:
    """Resample rows that begin at `origins`, in seconds, onto one grid at the highest rate."""
    fs = max(rates)
    firsts = [round((origin - min(origins)) * fs) for origin in origins]
    ends = [i + len(row) * fs / rate for i, row, rate in zip(firsts, rows, rates, strict=True)]
    if max(firsts) >= min(ends):
        raise ReadError(
            "the channels do not overlap in time: they start up to "
            f"{max(origins) - min(origins):.6g} s apart. Read them separately."
        )
    check_length(max(ends) * len(rows), None, 8 * sum(map(len, rows)), "the aligned channels imply")
    out = np.full((len(rows), round(max(ends))), np.nan)
    for target, row, rate, first in zip(out, rows, rates, firsts, strict=True):
        row = (row if rate == fs else resample_with_gaps(row, rate, fs))[: len(target) - first]
        target[first : first + len(row)] = row
    return out, fs


def _are_dated(parts: list[ChannelSamples]) -> bool:
    starts = [part.start for part in parts if part.start is not None]
    return len(starts) == len(parts) and len({start.tz is None for start in starts}) == 1


def origins_of(parts: list[ChannelSamples]) -> list[float]:
    """Return the time of each channel's first sample, in seconds on one clock."""
    starts = [part.start for part in parts if part.start is not None]
    if _are_dated(parts) and len({part.channel.start for part in parts}) > 1:
        return [(start - starts[0]).total_seconds() for start in starts]  # each has its own header
    return [part.origin for part in parts]


def align_channels(parts: list[ChannelSamples]) -> AlignedChannels:
    """Align loaded channels in time."""
    channels = [part.channel for part in parts]
    if len(parts) == 1:
        (part,) = parts
        return AlignedChannels(part.values[np.newaxis], part.fs, channels, part.start, part.origin)
    rows, rates = [part.values for part in parts], [part.fs for part in parts]
    values, fs = align_rows(rows, rates, origins_of(parts))
    starts = [part.start for part in parts if part.start is not None]
    start, origin = min(starts) if _are_dated(parts) else None, min(p.origin for p in parts)
    return AlignedChannels(values, fs, channels, start, origin)
