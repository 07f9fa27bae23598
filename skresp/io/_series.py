"""From a channel's blocks to evenly spaced samples, with no second copy of a long recording."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skresp._clock.grid import DAY, Grid, counted, filled, on_even_grid, past_midnight
from skresp._clock.stamps import AGREEMENT
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.io._channel import BLOCK, Block, Channel
from skresp.io._limits import MAX_SAMPLES, ReadError, check_length

#: The day that 1 January 1970 is for Excel, and for MATLAB.
_DAYS_TO_1970 = (25569, 719529)


@dataclass(frozen=True)
class Series:
    channel: Channel
    values: Array
    fs: float
    #: The first sample's time in seconds on the file's clock, and as a date and time.
    origin: float
    start: pd.Timestamp | None


def _pieces(blocks: Iterable[Block]) -> Iterator[Block]:
    """Join small blocks, so that each piece has enough stamps to give its rate."""

    def joined(parts: list[Block]) -> Block:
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
                yield joined(ready)
            ready, waiting = waiting, []
    if ready or waiting:
        yield joined(ready + waiting)


def _appended(out: Array | None, values: Array) -> Array:
    if out is None:
        return values if values.flags.owndata and values.flags.writeable else values.copy()
    if len(out) + len(values) > MAX_SAMPLES:
        check_length(len(out) + len(values), None, np.inf, "it holds")
    out.resize(len(out) + len(values), refcheck=False)  # in place, where the system can
    out[len(out) - len(values) :] = values
    return out


def _continuing(grid: Grid, first: Grid, n_before: int, stored: int) -> Array:
    """Return a later piece on the first one's grid, after the gap that lies between them."""
    begin = (grid.zero - first.zero) / first.period - n_before
    length = len(grid.values) * grid.period / first.period
    if begin < -2 * first.fs - 2:
        raise ReadError(
            f"its time stamps run backwards near sample {n_before:,}. Sort or split the file."
        )
    gap = round(begin) if begin > first.fs + 1 else 0
    check_length(
        n_before + gap + length, first.fs, 8 * (stored + len(grid.values)), "its time stamps imply"
    )
    values, n = grid.values, round(begin - gap + length)
    if abs(n - len(values)) > first.fs / 2 + 1:  # the clock has drifted by half a second
        values = np.interp(np.linspace(0, len(values) - 1, n), np.arange(len(values)), values)
    return np.append(np.full(gap, np.nan), values)


def _at_own_rate(values: Array, fs: float) -> tuple[Array, float, float]:
    """Read a slower channel, which fills only every so many rows. Also return its first time."""
    start = np.flatnonzero(np.isfinite(values[:BLOCK]))
    apart = np.diff(start)
    if len(apart) < 4 or np.median(apart) < 2:
        return values, fs, 0.0
    # Rows may be lost as well, so only most of the distances need be alike.
    if (np.abs(apart - np.median(apart)) <= 1).mean() < 0.8 or (apart == 1).mean() > 0.05:
        return values, fs, 0.0
    at = np.flatnonzero(np.isfinite(values))
    grid = on_even_grid(values[at], at.astype(float), 1 / fs, None)
    return grid.values, grid.fs, at[0] / fs


def _joined(channel: Channel, stated: float | None) -> tuple[Array, Grid | None]:
    """Return all samples, evenly spaced, and the grid of the first piece if they have stamps."""
    out, first, stored, last_stamp = None, None, 0, None
    for values, stamps in _pieces(channel.load()):
        if stamps is not None:
            values, stamps = filled(values, stamps)
        if stamps is not None and len(values) > 1:
            if channel.tick == "count":
                values = counted(values, stamps)
            else:
                stamps = past_midnight(stamps, last_stamp)
                last_stamp = stamps[-1]
                if first is None or out is None:
                    first = on_even_grid(values, stamps, channel.tick, stated)
                    values = first.values
                else:
                    grid = on_even_grid(values, stamps, first.tick, first.fs)
                    values = _continuing(grid, first, len(out), stored)
        out, stored = _appended(out, values), stored + len(values)
    if out is None or len(out) < 2:
        raise ReadError("it holds fewer than two samples.")
    return out, first


def _disagree(rate: float, other: float) -> bool:
    return abs(rate / other - 1) > AGREEMENT


def _rate_in_file(channel: Channel, stated: float | None, grid: Grid | None) -> float | None:
    """Return the sampling rate by the header and the stamps, and hold each against the other."""
    if grid is None:
        return stated or channel.nominal
    if stated and _disagree(grid.fs, stated):
        raise ReadError(f"it states {stated:g} Hz, but its time stamps give {grid.fs:g} Hz.")
    if channel.nominal and _disagree(grid.fs, channel.nominal):
        warn(
            f"{channel.name[:60]!r} states {channel.nominal:g} Hz, but its time stamps give "
            f"{grid.fs:.5g} Hz, which is taken. It may have lost samples throughout."
        )
    return stated or grid.fs


def start_by_count(origin: float, tick: float) -> pd.Timestamp | None:
    """Return the date and time, if stamps count from a known day."""
    if tick == DAY:
        since_1970 = [origin - DAY * days for days in _DAYS_TO_1970]
        seconds = next((seconds for seconds in since_1970 if 0 < seconds < 4e9), None)
        return None if seconds is None else pd.Timestamp(seconds, unit="s").round("ms")
    if 1e9 < origin < 4e9:
        return pd.Timestamp(round(origin, 6), unit="s", tz="UTC").round("us")
    return None


def _first_time(
    channel: Channel, grid: Grid | None, delay: float
) -> tuple[float, pd.Timestamp | None]:
    """Return the seconds and the date-time of a first sample `delay` after the first row."""
    origin, after_stamp = (
        (delay + grid.origin, delay + grid.after_stamp) if grid else (delay, delay)
    )
    if channel.start is not None:
        return origin, channel.start + pd.Timedelta(seconds=after_stamp)
    return origin, start_by_count(origin, grid.tick) if grid else None


def read_series(channel: Channel, fs: float | None) -> Series:
    """Load a channel. `fs` is the user's: it fills in for the file, and may not contradict it."""
    if channel.lists_beats:
        raise ReadError("it lists beat intervals, and holds no waveform. Pass kind='ibi'.")
    stated = None if fs and (channel.doubt or channel.is_guess) else channel.fs
    if channel.is_guess and channel.fs and fs and _disagree(fs, channel.fs):
        warn(f"Its header seems to say {channel.fs:g} Hz, but {fs:g} is taken.")
    if stated is not None and not 0 < stated < np.inf:
        raise ReadError(f"it states a sampling rate of {stated:g} Hz.")
    values, grid = _joined(channel, stated or fs or channel.nominal)
    found = _rate_in_file(channel, stated, grid)
    if not (rate := found or fs):
        raise ReadError(
            f"it has no sampling rate and no time column, only {len(values)} samples of "
            f"{channel.name[:60]!r}. Pass fs= in Hz. Pass kind='ibi' if they are beat intervals."
        )
    if fs and not _disagree(fs, rate):
        rate, fs = fs, None  # it is that of the rows, and a slower channel has its own
    values, rate, delay = _at_own_rate(values, rate)
    if fs and _disagree(fs, rate):
        raise ReadError(f"fs={fs:g} contradicts the file, which gives {rate:g} Hz. Leave fs out.")
    if channel.doubt and found:
        warn(f"{channel.doubt} Pass fs= if {rate:g} Hz is wrong for it.")
    return Series(channel, values, float(fs or rate), *_first_time(channel, grid, delay))
