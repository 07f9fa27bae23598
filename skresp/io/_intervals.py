"""Files of beat intervals: finding their column, and reading it as a list that adds up."""

import re
import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from skresp._base.interval_checks import reconciled
from skresp._base.interval_input import (
    FASTEST_SERIES,
    Listed,
    at_rate,
    could_be_intervals,
    is_known,
    keeps_rising,
    unit_of,
)
from skresp._warnings import warn
from skresp.io._channel import Channel, choose, signals_among
from skresp.io._dialects import devices
from skresp.io._files import channels_of, opened
from skresp.io._formats import lists_beats, reader_of, zipped
from skresp.io._formats.unread import refuse_if_known
from skresp.io._interval_tables import rearranged
from skresp.io._limits import ReadError
from skresp.io._names import names_intervals
from skresp.io._tables.source import file_source
from skresp.io._tables.table import table_channels
from skresp.io._tables.text import dialect_channels


def _is_named(channel: Channel) -> bool:
    return channel.lists_beats or any(map(names_intervals, (channel.name, *channel.aliases)))


def _channels(file: Path, wanted: str | int | None) -> tuple[list[Channel], str | int | None]:
    """Return the channels on offer, and what is still to be chosen among them."""
    source = zipped.e4_intervals(file) if file.suffix.lower() == ".zip" else None
    if source is None and reader_of(file):
        return channels_of(file), wanted
    if source is None:
        refuse_if_known(file)
    source = source or file_source(file)
    if (columns := dialect_channels(source, (devices.empatica_intervals,))) is not None:
        return columns, wanted
    is_json = re.match(r"\s*(\{|\[\s*[\[{])", "".join(source.head[:3]))
    if not is_json and len(source.head) > 32 and (plain := rearranged(source, wanted)):
        return signals_among(table_channels(plain)), None
    columns = dialect_channels(source) or table_channels(source)
    return signals_among(columns) or [c for c in columns if c.role == "clock"], wanted


def interval_column(file: Path, channel: str | int | None) -> Channel:
    """Find the column that is asked for, or else the one that is named like intervals."""
    channels, wanted = _channels(file, channel)
    named = [c for c in channels if _is_named(c)]
    return named[0] if wanted is None and len(named) == 1 else choose(channels, wanted)


def _loaded(channel: Channel) -> Listed:
    values, stamps = zip(*channel.load() or [(np.empty(0), None)], strict=True)
    is_timed = stamps[0] is not None and channel.tick != "count"
    times = np.concatenate(stamps).astype(float) if is_timed else None
    if channel.role == "clock" and times is not None:
        return Listed(times, None, channel.start)
    tick = channel.tick if isinstance(channel.tick, float) else None
    origin = 0.0 if channel.counts_from_start else None
    return Listed(np.concatenate(values).astype(float), times, channel.start, origin, tick)


def _oldest_first(given: Listed) -> tuple[Listed, list[str]]:
    if given.stamps is None:
        return given, []
    stamps = given.stamps[np.isfinite(given.stamps)]
    if len(stamps) < 2 or stamps[-1] >= stamps[0] or (np.diff(stamps) > 0).any():
        return given, []
    start = given.start
    if start is not None and given.origin is None:  # it is that of the first stamp
        start += np.timedelta64(round(1e6 * (stamps[-1] - stamps[0]) * (given.tick or 1)), "us")
    turned = replace(given, values=given.values[::-1], stamps=given.stamps[::-1], start=start)
    return turned, ["Its rows run from the newest to the oldest, and are read the other way."]


def _is_interpolated(values: np.ndarray) -> bool:
    """Tell a series that runs straight between a few of its points, as no heart's beats do."""
    steps = np.diff(values[is_known(values)])
    finest = np.abs(steps[steps != 0]).min(initial=np.inf)
    is_straight = (np.abs(np.diff(steps)) <= 2.01 * finest) & (np.abs(steps[1:]) > 20 * finest)
    return bool(len(steps) > 100 and is_straight.mean() > 0.2)


def _is_too_smooth(values: np.ndarray) -> bool:
    """Tell a series without the jitter that a heart has from one beat to the next."""
    first, fourth = (np.abs(np.diff(values[is_known(values)], n)).sum() for n in (1, 4))
    return bool(is_known(values).sum() > 100 and fourth < 0.6 * first)


def _from_beat_times(given: Listed, name: str, fs: float | None) -> tuple[Listed, str]:
    times = given.values[np.isfinite(given.values)]
    unit = 1 / fs if fs else None if "sampl" in name.lower() else unit_of(np.diff(times))
    if unit is None or not could_be_intervals(unit * np.diff(times)):
        raise ReadError(
            f"{name[:60]!r} looks like the times of beats, but in neither s nor ms. If they count "
            "samples, pass the rate of those. Pass fs= in Hz."
        )
    times = times * unit
    origin = 0.0 if given.start is None and 0 <= times[0] < 60 else times[0]
    found = Listed(np.diff(times), times[1:], given.start, origin, tick=1.0, is_exact=True)
    beats = f"{60 / np.median(found.values):.0f} a minute"
    return replace(
        found, is_checked=True
    ), f"Its values are taken for the times of beats, at {beats}."


def listed_in(channel: Channel, fs: float | None = None) -> Listed:
    """Read a column, and tell the user each thing that had to be assumed of it."""
    (given, notes), stated = _oldest_first(_loaded(channel)), channel.fs or channel.nominal
    try:
        if keeps_rising(given.values) and not stated:
            given, note = _from_beat_times(given, channel.name, fs)
            notes.append(note)
        elif stated and given.stamps is None:
            shown = np.abs(given.values[np.isfinite(given.values) & (given.values != 0)])
            seldom = np.count_nonzero(np.diff(shown)) < 4 * len(given.values) / stated
            if unit_of(shown) is None or not (seldom or stated <= FASTEST_SERIES):
                raise ValueError(
                    f"{channel.name[:60]!r} is sampled at {stated:g} Hz, so it lists no beats."
                )
            given = replace(
                given, stamps=np.arange(1, len(given.values) + 1) / stated, origin=0.0, tick=1.0
            )
        elif fs:
            given, of_rate = at_rate(given, fs)
            notes += of_rate
        elif given.stamps is None and _is_interpolated(given.values):
            raise ValueError("its intervals have been resampled to a steady rate. Pass fs= in Hz.")
        elif given.stamps is None and _is_too_smooth(given.values):
            notes.append(
                "Its intervals are smoother than a heart's. If they were resampled to a steady "
                "rate, the rates here are too low. Pass fs= in Hz."
            )
        given, more = reconciled(given)
    except ValueError as error:
        raise ReadError(str(error)) from None
    for note in notes + more:
        warn(note)
    return given


def read_intervals(
    path: str | PathLike[str], channel: str | int | None, fs: float | None = None
) -> Listed:
    with opened(path) as file:
        return listed_in(interval_column(file, channel), fs)


def holds_intervals(path: str | PathLike[str], channel: str | int | None) -> bool:
    """Tell a format for beats, or a column with the name and the values of intervals."""
    try:
        with opened(path) as file, warnings.catch_warnings(action="ignore"):
            if reader_of(file):
                return lists_beats(file)
            head = file_source(file).head
            if not any(names_intervals(line[:2000]) for line in head[:60]):
                return False  # which spares working out the layout twice
            channels, wanted = _channels(file, channel)
            found = [choose(channels, wanted)] if wanted is not None else channels
            is_rearranged = channel is not None and wanted is None
            named = [c for c in found if c.fs is None and _is_named(c)]
            if not named and len(found) == 1 and not is_rearranged:
                named = found * any(names_intervals(line[:200]) for line in head[1:60])
            if len(named) != 1:
                return False
            given = _loaded(named[0])
            return (
                unit_of(given.values) is not None
                or unit_of(reconciled(given)[0].values) is not None
            )
    except (ValueError, OSError):
        return False
