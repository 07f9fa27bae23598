"""The offset between the time axes of two files, from their dates, times of day or timers."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import pandas as pd

from skresp._clock.units import DAY
from skresp._limits import ReadError

#: Seconds by which a table may extend past an end of its recording and still fit it.
_FIT_TOLERANCE = 2.0
#: A clock time such as 00:00:07 is elapsed time if the first one is below this many seconds.
_MAX_ELAPSED_START = 60.0
#: Timers that start within this many seconds of 0 make no difference to a window's rate.
_NEGLIGIBLE_ORIGIN = 4.0
#: Seconds within which two files start and end together. UTC offsets differ by 900 s or more.
_SAME_SPAN_TOLERANCE = 300.0
#: The offsets of the world's time zones from UTC, in hours.
_UTC_OFFSETS = (
    *range(-12, 15),
    *(-9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75),
)
_FROM_FIRST_SAMPLE = "its times are relative to the recording's first sample"


@dataclass(frozen=True)
class TimeSpan:
    """The start of a file's data on each clock that the file gives, and its duration."""

    duration: float
    #: The start in seconds on the file's own timer.
    origin: float
    start: pd.Timestamp | None
    #: The start in seconds since midnight.
    time_of_day: float | None
    #: The date and time from which the timer counts. Two streams in one file may differ in it.
    timer_start: pd.Timestamp | None = None

    @property
    def has_zone(self) -> bool:
        return self.start is not None and self.start.tz is not None

    @property
    def has_clock(self) -> bool:
        return self.start is not None or self.time_of_day is not None

    @property
    def could_be_elapsed(self) -> bool:
        of_day = self.time_of_day
        return self.start is None and of_day is not None and of_day < _MAX_ELAPSED_START

    def local_seconds(self, utc_offset: float) -> float:
        """Return the start on the local clock: seconds since 1970, or else since midnight."""
        if self.start is None:
            return self.time_of_day or 0.0
        return self.start.timestamp() + (utc_offset if self.has_zone else 0.0)


class Placement(NamedTuple):
    """One way to put a table on a recording's time axis."""

    #: Seconds from the recording's first sample to the table's.
    begin: float
    description: str
    #: The assumed offset of local time from UTC in seconds, if only one file states its zone.
    utc_offset: float | None = None


def check_timezone(timezone: str | tzinfo) -> tzinfo:
    """Return the time zone with that IANA name or UTC offset."""
    try:
        return pd.Timestamp(0, tz=timezone).tzinfo
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError(
            "timezone= (--timezone on the command line) must be a name such as 'Europe/Berlin', or "
            f"an offset such as '+02:00'; got {timezone!r}."
        ) from None


def format_utc_offset(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def offset_within_file(table: TimeSpan, recording: TimeSpan) -> float:
    """Return the seconds from a recording's first sample to that of another of its channels."""
    if table.start and recording.start and table.timer_start != recording.timer_start:
        utc_offset = _stated_offset(table if table.has_zone else recording)
        return table.local_seconds(utc_offset) - recording.local_seconds(utc_offset)
    return table.origin - recording.origin


def _overlap(begin: float, table: TimeSpan, recording: TimeSpan) -> float:
    return min(begin + table.duration, recording.duration) - max(begin, 0)


def _stated_offset(span: TimeSpan) -> float:
    offset = span.start and span.start.utcoffset()
    return offset.total_seconds() if offset else 0.0


def _utc_offsets(zoned: TimeSpan, local: TimeSpan, timezone: tzinfo | None) -> list[float]:
    """Return the UTC offsets that the file in local time may have, the likeliest first."""
    if timezone is None:
        others = () if local.could_be_elapsed else _UTC_OFFSETS
        return [_stated_offset(zoned), *(3600.0 * hours for hours in others)]
    if local.start is None:
        starts = [pd.Timestamp(zoned.start).tz_convert(timezone)]
    else:  # the hour before the clocks go back occurs twice
        starts = [local.start.tz_localize(timezone, dst, "shift_forward") for dst in (True, False)]
    return [start.utcoffset().total_seconds() for start in starts]


def _by_clocks(table: TimeSpan, recording: TimeSpan, timezone: tzinfo | None) -> list[Placement]:
    has_dates = table.start is not None and recording.start is not None
    description = "it is aligned with the recording by their " + (
        "dates and times" if has_dates else "times of day"
    )

    def begin(utc_offset: float) -> float:
        seconds = table.local_seconds(utc_offset) - recording.local_seconds(utc_offset)
        return seconds if has_dates else (seconds + DAY / 2) % DAY - DAY / 2

    if table.has_zone == recording.has_zone:
        return [Placement(begin(0.0), description)]
    zoned, local = (table, recording) if table.has_zone else (recording, table)
    placements: dict[int, Placement] = {}
    for offset in _utc_offsets(zoned, local, timezone):
        text = f"{description}, with local time at {format_utc_offset(offset)}"
        placements.setdefault(round(begin(offset)), Placement(begin(offset), text, offset))
    return list(placements.values())


def _by_timers(table: TimeSpan, recording: TimeSpan, shares_timer: bool) -> list[Placement]:
    """Read plain seconds as counting from the recording's first sample, or as on its timer."""
    from_first = Placement(table.origin, _FROM_FIRST_SAMPLE)
    on_timer = Placement(
        table.origin - recording.origin,
        f"it shares the recording's timer, which starts at {recording.origin:g} s",
    )
    if abs(recording.origin) <= _FIT_TOLERANCE / 4:
        return [on_timer if shares_timer and recording.origin else from_first]
    overlaps = [_overlap(each.begin, table, recording) for each in (from_first, on_timer)]
    if min(overlaps) <= 0:
        return [on_timer if overlaps[1] > 0 else from_first]
    starts_match = abs(on_timer.begin) < abs(from_first.begin)
    end_mismatch = abs(on_timer.begin + table.duration - recording.duration)
    ends_match = end_mismatch < abs(recording.origin) / 4
    fits_from_first = overlaps[0] >= table.duration - _FIT_TOLERANCE
    if shares_timer or (not fits_from_first and (starts_match or ends_match)):
        return [on_timer]
    if starts_match and abs(recording.origin) > _NEGLIGIBLE_ORIGIN:
        return [from_first, on_timer]
    return [from_first]


def _by_any_clock(
    table: TimeSpan, recording: TimeSpan, shares_timer: bool, timezone: tzinfo | None
) -> list[Placement]:
    if table.has_clock and recording.has_clock:
        placements = _by_clocks(table, recording, timezone)
        if not (table.could_be_elapsed and abs(placements[0].begin) > _MAX_ELAPSED_START):
            return placements
    if table.time_of_day is None:
        return _by_timers(table, recording, shares_timer)
    if table.start is not None or table.time_of_day > recording.duration:
        raise ReadError(
            "it has clock times, but the recording has none. Give the times in seconds from the "
            "recording's first sample."
        )
    return [Placement(table.time_of_day, _FROM_FIRST_SAMPLE)]


def possible_placements(
    table: TimeSpan, recording: TimeSpan, *, shares_timer: bool, timezone: tzinfo | None
) -> list[Placement]:
    """Return every placement of a table that its time stamps allow and that meets the recording.

    With `shares_timer`, plain seconds are on the recording's timer wherever they can be.
    `timezone` is that of a file that states none.
    """
    placements = _by_any_clock(table, recording, shares_timer, timezone)
    if overlapping := [each for each in placements if _overlap(each.begin, table, recording) >= 0]:
        return overlapping
    begin, description, _ = placements[0]
    raise ReadError(
        f"it does not overlap the recording (0 to {recording.duration:.0f} s): it runs from "
        f"{begin:.0f} to {begin + table.duration:.0f} s if {description}. Check the clocks and "
        "their time zones, or give the times in seconds from the recording's first sample."
    )


def placement_by_span(
    placements: list[Placement], table: TimeSpan, recording: TimeSpan
) -> Placement | None:
    """Return the UTC offset's placement that the files' starts and ends single out, if any."""
    shorter = min(table.duration, recording.duration)
    for each in placements:
        end_mismatch = each.begin + table.duration - recording.duration
        is_same_span = max(abs(each.begin), abs(end_mismatch)) <= _SAME_SPAN_TOLERANCE
        overlaps_mostly = _overlap(each.begin, table, recording) >= shorter / 2
        if overlaps_mostly and (is_same_span or len(placements) == 1):
            return each
    return None
