"""Where a reference begins on its recording's time axis, by what the two files say of the time."""

from dataclasses import dataclass

import pandas as pd

from skresp._clock.grid import DAY
from skresp._warnings import warn
from skresp.io._channel import Channel
from skresp.io._limits import ReadError
from skresp.io._series import Series

#: Seconds by which a table may pass an end of its recording, and still fit it.
_SLACK = 2.0
#: Times written as 00:00:07 count from the recording's start, if they begin within so many seconds.
_ELAPSED = 60.0


@dataclass(frozen=True)
class Timing:
    """When a recording or a reference begins, and how many seconds it lasts."""

    duration: float
    #: Its first moment in seconds on the file's own timer,
    origin: float
    #: as a date and time, and in seconds since midnight, where the file gives those.
    start: pd.Timestamp | None
    time_of_day: float | None
    #: The date and time from which the timer counts. Two streams in one file may differ in it.
    timer_start: pd.Timestamp | None = None

    @classmethod
    def of(
        cls, channel: Channel, duration: float, origin: float, start: pd.Timestamp | None
    ) -> "Timing":
        of_day = None if channel.time_of_day is None else channel.time_of_day + origin
        return cls(duration, origin, start, of_day, channel.start)

    @classmethod
    def of_series(cls, series: Series) -> "Timing":
        return cls.of(series.channel, len(series.values) / series.fs, series.origin, series.start)


def _seconds_between(later: pd.Timestamp, earlier: pd.Timestamp) -> list[float]:
    """Subtract date-times. If only one names its zone, the other is in that zone or in UTC."""
    if (later.tz is None) == (earlier.tz is None):
        return [(later - earlier).total_seconds()]
    local = later.tz_localize(None) - earlier.tz_localize(None)
    return [local.total_seconds(), later.timestamp() - earlier.timestamp()]


def within_one_file(reference: Timing, recording: Timing) -> float:
    """Return the seconds from a recording's first sample to that of another of its channels."""
    if reference.start and recording.start and reference.timer_start != recording.timer_start:
        return _seconds_between(reference.start, recording.start)[0]
    return reference.origin - recording.origin


def _overlap(begins: float, reference: Timing, recording: Timing) -> float:
    return min(begins + reference.duration, recording.duration) - max(begins, 0)


def _by_time_of_day(time_of_day: float, recording: Timing) -> float | None:
    own, start = recording.time_of_day, recording.start
    if own is None and start is not None:
        own = 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6
    return None if own is None else (time_of_day - own + DAY / 2) % DAY - DAY / 2


def _by_timers(reference: Timing, recording: Timing, is_shared: bool) -> tuple[float, str]:
    """Choose between seconds from the recording's first sample, and seconds on its timer."""
    from_first, on_timer = reference.origin, reference.origin - recording.origin
    by_first = from_first, "its times count from the recording's first sample"
    by_timer = on_timer, f"it shares the recording's timer, which starts at {recording.origin:g} s"
    if abs(recording.origin) <= _SLACK / 4:
        return by_timer if is_shared and recording.origin else by_first
    overlaps = [_overlap(begins, reference, recording) for begins in (from_first, on_timer)]
    if min(overlaps) <= 0:
        return by_timer if overlaps[1] > 0 else by_first
    starts_alike = abs(on_timer) < abs(from_first)
    ends_alike = abs(on_timer + reference.duration - recording.duration) < abs(recording.origin) / 4
    fits = overlaps[0] >= reference.duration - _SLACK
    if is_shared or (not fits and (starts_alike or ends_alike)):
        return by_timer
    if starts_alike and abs(recording.origin) > _SLACK:
        warn(
            f"The recording's timer starts at {recording.origin:g} s, and its table's at "
            f"{reference.origin:g} s. The table's times fit as seconds from the first sample, and "
            "are taken so. If the two share a timer, subtract its start from the table's times."
        )
    return by_first


def _by_any_clock(reference: Timing, recording: Timing, is_shared: bool) -> tuple[float, str]:
    if reference.start is not None and recording.start is not None:
        readings = _seconds_between(reference.start, recording.start)
        begins = max(readings, key=lambda begins: _overlap(begins, reference, recording))
        return begins, "it is set against the recording by their dates and times"
    if reference.time_of_day is None:
        return _by_timers(reference, recording, is_shared)
    by_day = _by_time_of_day(reference.time_of_day, recording)
    could_be_elapsed = reference.start is None and reference.time_of_day < _ELAPSED
    if by_day is not None and not (could_be_elapsed and abs(by_day) > _ELAPSED):
        return by_day, "it is set against the recording by their times of day"
    if reference.start is not None or reference.time_of_day > recording.duration:
        raise ReadError(
            "its times are clock times, but the recording has none. Give seconds from the "
            "recording's first sample."
        )
    return reference.time_of_day, "its times count from the recording's first sample"


def between_two_files(reference: Timing, recording: Timing, is_shared: bool) -> tuple[float, str]:
    """Return the seconds from a recording's first sample to its reference's, and how that is known.

    `is_shared` says that plain seconds are on the recording's timer, wherever they can be.
    """
    begins, how = _by_any_clock(reference, recording, is_shared)
    if _overlap(begins, reference, recording) < 0:
        raise ReadError(
            f"it runs from {begins:.0f} to {begins + reference.duration:.0f} s after the first "
            f"sample of a recording that lasts {recording.duration:.0f} s, if {how}. Check the "
            "clocks and their time zones, or give seconds from the recording's first sample."
        )
    return begins, how
