"""From a channel's blocks to evenly spaced samples, with no second copy of a long recording."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skresp._core.batch import Array
from skresp._readers.channel import BLOCK, Block, Channel
from skresp._readers.limits import MAX_SAMPLES, ReadError, check_length
from skresp._readers.stamps import AGREEMENT, Grid, counted, filled, on_even_grid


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
    begin = (grid.origin - first.origin) / first.step - n_before
    length = len(grid.values) * grid.step / first.step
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


def read_series(channel: Channel, fs: float | None) -> Series:
    found, out, first, stored = None if channel.doubt and fs else channel.fs, None, None, 0
    if found is not None and not 0 < found < np.inf:
        raise ReadError(f"it states a sampling rate of {found:g} Hz.")
    for values, stamps in _pieces(channel.load()):
        if stamps is not None:
            values, stamps = filled(values, stamps)
        if stamps is not None and len(values) > 1:
            if channel.tick == "count":
                values = counted(values, stamps)
            else:
                grid = on_even_grid(values, stamps, channel.tick, found or fs)
                values = (
                    _continuing(grid, first, len(out), stored)
                    if first and out is not None
                    else grid.values
                )
                first = first or grid
        out, stored = _appended(out, values), stored + len(values)
    if out is None or len(out) < 2:
        raise ReadError("it holds fewer than two samples.")
    if first and found and abs(first.fs / found - 1) > AGREEMENT:
        raise ReadError(f"it states {found:g} Hz, but its time stamps give {first.fs:g} Hz.")
    found = found or (first.fs if first else None)
    if not (rate := found or fs):
        raise ReadError(
            f"it has no sampling rate and no time column, only {len(out)} samples of "
            f"{channel.name[:60]!r}. Pass fs= in Hz. Pass kind='ibi' if they are beat intervals."
        )
    if fs and abs(fs / rate - 1) <= AGREEMENT:
        rate, fs = fs, None
    out, rate, delay = _at_own_rate(out, rate)
    if fs and abs(fs / rate - 1) > AGREEMENT:
        raise ReadError(f"fs={fs:g} contradicts the file, which gives {rate:g} Hz. Leave fs out.")
    if channel.doubt and found:
        warnings.warn(f"{channel.doubt} Pass fs= if {rate:g} Hz is wrong for it.", stacklevel=4)
    origin = delay + (first.origin * first.tick if first else 0)
    start = channel.start and channel.start + pd.Timedelta(seconds=delay)
    if start is None and 1e9 < origin < 4e9:  # seconds since 1970
        start = pd.Timestamp(round(origin, 6), unit="s", tz="UTC").round("us")
    return Series(channel, out, float(fs or rate), origin, start)
