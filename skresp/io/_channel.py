"""The lazily loaded channels that every reader returns, and selection among them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from skresp._base.sensor_table import AXES, KINDS
from skresp._base.sensors import count_with_axes
from skresp._clock.dates import datetime_from_epoch
from skresp._clock.events import EventClock
from skresp._clock.units import DAY
from skresp._clock.zones import LocalStamps, is_repeated, to_zone
from skresp._limits import ReadError, check_length
from skresp._signal.arrays import Array
from skresp.io._names import find_axes, kind_by_name
from skresp.io._tables.columns import Tick

#: Samples, and their stamps if the file has any.
Block = tuple[Array, Array | None]
#: Samples that a reader yields at a time, so that a long recording needs no second copy.
BLOCK = 2**21
_MAX_LISTED = 300
#: Stamps with a smaller step count days: it is 1.7 s in days, and 50 kHz in seconds.
_MAX_STEP_IN_DAYS = 2e-5


@dataclass(frozen=True)
class Channel:
    """A channel's metadata, and a function that loads its samples."""

    name: str
    #: Yields the samples in order, in one block or many.
    load: Callable[[], Iterable[Block]]
    fs: float | None = None
    unit: str = ""
    aliases: tuple[str, ...] = ()
    #: The stamps' unit in seconds, or candidates for it. None if unknown, "count" for a counter.
    tick: Tick = None
    #: The date and time of the first sample.
    start: pd.Timestamp | None = None
    #: A mostly empty column, which is read only if it is asked for.
    minor: bool = False
    #: Why `fs` is ambiguous, if it is. The channel is then read only with the user's `fs`.
    doubt: str = ""
    #: The device's nominal rate. It helps to fit the stamps, but their rate takes precedence.
    nominal: float | None = None
    #: Whether it is one of three axes named x, y and z.
    is_axis: bool = False
    #: A table also lists its columns of times, of row numbers and of words. Only a study's
    #: reference looks at those: a list of breaths is nothing but a column of times.
    role: Literal["signal", "clock", "counter", "words"] = "signal"
    #: Like `load`, but takes a cell such as "apnea" or "<4" for a missing value.
    load_leniently: Callable[[], Iterable[Block]] | None = None
    #: The first cells of a column of words.
    words: tuple[str, ...] = ()
    #: The first stamp in seconds since midnight, if the stamps show a time of day.
    time_of_day: float | None = None
    event_clock: EventClock = field(default_factory=EventClock)
    #: Whether `fs` is inferred from the header, so that the user's `fs` overrides it.
    is_guess: bool = False
    #: Whether its format holds beat intervals, and whether its stamps count from `start`.
    lists_beats: bool = False
    counts_from_start: bool = False

    @property
    def kind(self) -> str | None:
        """The kind of sensor that its names point to."""
        return kind_by_name([self.name, *self.aliases]) or (AXES if self.is_axis else None)


def signals_among(columns: list[Channel]) -> list[Channel]:
    return [column for column in columns if column.role == "signal"]


def channel_names(channels: Iterable[Channel]) -> list[tuple[str, str]]:
    """Return the name, with all else that the file says of the sensor, and the unit of each."""
    names = []
    for channel in channels:
        words = [channel.name, *(alias for alias in channel.aliases if alias not in channel.name)]
        words += ["(accelerometer)"] if channel.is_axis else []
        names.append((" ".join(words), channel.unit))
    return names


def mark_axes(channels: list[Channel]) -> list[Channel]:
    axes = set(find_axes([f"{channel.name} {channel.unit}" for channel in channels]))
    return [replace(c, is_axis=True) if i in axes else c for i, c in enumerate(channels)]


def in_blocks(n: int, read: Callable[[int, int], Array]) -> Iterator[Block]:
    """Yield `read(first, last)` over `n` samples."""
    return ((read(first, min(first + BLOCK, n)), None) for first in range(0, n, BLOCK))


def with_pauses(channel: Channel, pauses: dict[int, int], n_bytes: int) -> Channel:
    """Restore the gaps that a file has closed. `pauses` maps a sample to the NaNs before it.

    `n_bytes` is the size of the stored recording, which limits its growth.
    """

    positions, total = np.array(sorted(pauses), dtype=int), sum(pauses.values())

    def load() -> Iterator[Block]:
        first = 0
        for values, _ in channel.load():
            inside = positions[(first <= positions) & (positions < first + len(values))]
            head, *parts = np.split(values, inside - first)
            first += len(values)
            yield head, None
            for at, part in zip(inside, parts, strict=True):
                check_length(first + total, channel.fs, n_bytes, "its pauses imply")
                yield np.full(pauses[at], np.nan), None
                yield part, None

    if not (pauses and channel.fs):
        return channel
    clock, fs = channel.event_clock, channel.fs
    seconds = tuple((clock.first_onset + at / fs, n / fs) for at, n in sorted(pauses.items()))
    return replace(channel, load=load, event_clock=replace(clock, pauses=seconds))


def unknown_pause(seconds: float) -> ReadError:
    """Return the error for a discontinuity after which all times would be wrong."""
    return ReadError(
        f"it is discontinuous at {seconds:.6g} s, and the duration of the pause is unknown. Split "
        "the recording there. To treat it as continuous, load it with mne.io.read_raw and pass the "
        "Raw."
    )


def _local_stamps(
    channel: Channel, stamps: Array, zone: tzinfo
) -> tuple[LocalStamps, float] | None:
    """Return a converter and the stamps' unit in s, if they show the local time and not a timer."""
    start, known = channel.start, stamps[np.isfinite(stamps)]
    if channel.time_of_day is None:  # a spreadsheet's serial days, or a timer
        steps = np.diff(np.unique(known))
        if len(steps) == 0 or np.median(steps) > _MAX_STEP_IN_DAYS:
            return None
        first = datetime_from_epoch(DAY * known[0], DAY)
        return first and (LocalStamps(zone, first), DAY)
    if start is None:
        return LocalStamps(zone, None), 1.0
    is_first_stamp = abs((start - start.normalize()).total_seconds() - channel.time_of_day) < 1
    return (LocalStamps(zone, start), 1.0) if start.tz is None and is_first_stamp else None


def in_timezone(channel: Channel, zone: tzinfo | None) -> Channel:
    """Read a channel's local times in a zone. Its start gets none if that time occurs twice."""
    if zone is None:
        return channel

    def corrected(load: Callable[[], Iterable[Block]]) -> Iterator[Block]:
        local = None
        for values, stamps in load():
            if stamps is not None and (local := local or _local_stamps(channel, stamps, zone)):
                converter, unit = local
                stamps = converter.elapsed(stamps * unit) / unit
            yield values, stamps

    start, lenient = channel.start, channel.load_leniently
    if start is not None and start.tz is None and is_repeated(start, zone):
        if channel.time_of_day is not None:  # the later stamps may show which occurrence it is
            converter = LocalStamps(zone, start)
            for _, stamps in (lenient or channel.load)():
                converter.elapsed(np.zeros(1) if stamps is None else stamps)
            start = converter.localize(start)
    else:
        start = to_zone(start, zone)
    clock = channel.event_clock.dated(channel.start)
    return replace(
        channel,
        load=partial(corrected, channel.load),
        load_leniently=lenient and partial(corrected, lenient),
        start=start,
        event_clock=clock,
    )


def _format_list(channels: list[Channel]) -> str:
    """Format channels for a message. In a very long list, omit those of no known kind."""
    shown = [(i, c) for i, c in enumerate(channels) if i < _MAX_LISTED or c.kind]
    names = [f"{i}: {channel.name[:60]!r}" for i, channel in shown[: 2 * _MAX_LISTED]]
    return ", ".join(names) + (", ..." if len(names) < len(channels) else "")


def match_channels(channels: list[Channel], wanted: str | int) -> list[Channel]:
    """Return the channels with that name, else at that position, else with it in their name."""
    key = str(wanted).strip().casefold()
    named = [(c, {name.casefold() for name in (c.name, *c.aliases)}) for c in channels]
    if isinstance(wanted, str) and (
        found := [c for c in channels if c.name == wanted]
        or [c for c, names in named if key in names]
    ):
        return found
    if key.isdecimal():
        return channels[int(key) : int(key) + 1]
    found = [c for c, names in named if key and any(key in name for name in names)]
    return [c for c in found if not c.minor] or found


def select_channel(channels: list[Channel], wanted: str | int | None) -> Channel:
    """Return the one channel that `wanted` selects, or raise an error that lists them all."""
    if not channels:
        raise ReadError("it contains no signal.")
    if wanted is None:
        found = [channel for channel in channels if not channel.minor] or channels
        if len(found) > 1:
            raise ReadError(
                f"it has {len(channels)} channels ({_format_list(channels)}). Pass channel= "
                "(--channel on the command line) to select one."
            )
        return found[0]
    found = match_channels(channels, wanted)
    if not found:
        raise ReadError(f"it has no channel {wanted!r}. Choose from {_format_list(channels)}.")
    if len(found) > 1:
        raise ReadError(
            f"several channels match {wanted!r} ({_format_list(channels)}). Pass a full name or an "
            "index."
        )
    return found[0]


def select_channels(
    channels: list[Channel], wanted: Sequence[str | int | None], kinds: Sequence[str] = ()
) -> list[Channel]:
    """Choose several. A name with commas is a list, and one name or none may stand for three axes.

    `kinds` are those of the sensors, if the user gave them.
    """
    picked = []
    for name in wanted:
        is_list = isinstance(name, str) and not match_channels(channels, name)
        for part in str(name).split(",") if is_list else [name]:
            found = (
                [c for c in channels if not c.minor]
                if part is None
                else match_channels(channels, part)
            )
            picked += found if _are_axes(found, kinds) else [select_channel(channels, part)]
    return picked


def _are_axes(found: list[Channel], kinds: Sequence[str]) -> bool:
    if len(found) != 3 or any(c.kind and not KINDS[c.kind].has_axes for c in found):
        return False
    if kinds:
        return count_with_axes(tuple(kinds)) > 0
    return all(axis in channel.name.lower() for axis, channel in zip("xyz", found, strict=True))
