"""The columns of a reference file, each with its times: evenly sampled, or listed row by row."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from skresp._clock.dates import datetime_from_epoch
from skresp._clock.offsets import TimeSpan
from skresp._clock.units import time_unit_in
from skresp._limits import ReadError
from skresp._signal.arrays import Array
from skresp.io._channel import Channel
from skresp.io._names import is_time_name
from skresp.io._series import ChannelSamples, load_channel

#: The breath interval in seconds at 150 breaths/min. Rows at shorter intervals are samples.
MIN_BREATH_INTERVAL = 0.4
_BEGIN = re.compile(r"(?<![a-z])(start|begin|from|onset)", re.I)
_END = re.compile(r"(?<![a-z])(end|stop|to|offset)(?![a-z])|^(end|stop)", re.I)
_DURATION = re.compile("duration|length", re.I)


def label_of(column: Channel) -> str:
    return f"{column.name} {column.unit}".strip()


def span_of_channel(
    channel: Channel, duration: float, origin: float, start: pd.Timestamp | None
) -> TimeSpan:
    time_of_day = None if channel.time_of_day is None else channel.time_of_day + origin
    return TimeSpan(duration, origin, start, time_of_day, channel.start)


def span_of_series(series: ChannelSamples) -> TimeSpan:
    duration = len(series.values) / series.fs
    return span_of_channel(series.channel, duration, series.origin, series.start)


def lists_times(values: Array) -> bool:
    """Return whether values increase steadily, over a wider range than a rate would."""
    known = values[np.isfinite(values)]
    return len(known) > 2 and (np.diff(known) > 0).mean() > 0.9 and np.ptp(known) > 30


@dataclass(frozen=True)
class RowTimes:
    """A time for each row, in seconds on the file's timer."""

    seconds: Array
    #: The column that gives the timer's start, and the unit of its numbers in seconds.
    column: Channel
    unit: float

    @property
    def gaps(self) -> Array:
        return np.diff(np.sort(self.seconds[np.isfinite(self.seconds)]))

    @property
    def are_even(self) -> bool:
        """Whether the times are evenly spaced, like a logger's and unlike breaths."""
        gaps, step = self.gaps, np.median(self.gaps)
        has_only_jitter = np.abs(np.cumsum(gaps - gaps.mean())).max() < 0.3 * step
        return bool(np.quantile(np.abs(gaps - step), 0.75) <= 0.01 * step or has_only_jitter)

    def span(self, last: float | None = None) -> TimeSpan:
        """Return the span from the first of the times to the last, or else to `last`."""
        first, start = float(np.nanmin(self.seconds)), self.column.start
        if start is None:
            start = datetime_from_epoch(first, 1.0)
        else:
            start += pd.Timedelta(seconds=first)
        duration = float(np.nanmax(self.seconds) if last is None else last) - first
        return span_of_channel(self.column, duration, first, start)


@dataclass
class Columns:
    """All columns of one file. Each is read once, when it is first asked for."""

    channels: list[Channel]
    #: The recording's length and the user's sampling rate, which help to infer the unit of time.
    duration: float | None = None
    fs: float | None = None
    #: Whether these are the columns of a waveform's own file, and so share its rows.
    beside_waveform: bool = False
    _loaded: dict[int, tuple[Array, Array | None]] = field(default_factory=dict)

    def _load(self, column: Channel) -> tuple[Array, Array | None]:
        if id(column) not in self._loaded:
            blocks = list((column.load_leniently or column.load)()) or [(np.empty(0), None)]
            values = np.concatenate([block[0] for block in blocks], dtype=float)
            stamps = [block[1] for block in blocks if block[1] is not None]
            is_timed = bool(stamps) and column.tick != "count"
            self._loaded[id(column)] = values, np.concatenate(stamps) if is_timed else None
        return self._loaded[id(column)]

    def values(self, column: Channel) -> Array:
        return self._load(column)[0]

    def first_values(self, column: Channel) -> Array:
        """Return enough of a column to classify it, without loading a whole waveform."""
        if not self.beside_waveform:
            return self.values(column)
        return np.asarray(next(iter((column.load_leniently or column.load)()))[0], dtype=float)

    def _unit_of(self, stamps: Array) -> float:
        """Infer the unit of time stamps, in seconds. Seconds are preferred wherever they fit."""
        first, span = np.nanmin(stamps), np.nanmax(stamps) - np.nanmin(stamps)
        for unit in (1.0, 1e-3, 1e-6, 1e-9):
            if 1e9 < first * unit < 4e9:  # since 1970
                return unit
        if self.duration is None:
            return 1e-3 if span > 400 * len(stamps) else 1.0
        return next((u for u in (1e-3, 1e-6, 1e-9) if 0.6 < span * u / self.duration < 30), 1.0)

    def _in_seconds(self, stamps: Array, column: Channel, unit: object) -> RowTimes:
        if np.isfinite(stamps).sum() < 2:
            raise ReadError(f"{column.name[:60]!r} has fewer than 2 time stamps.")
        of_day, span = column.time_of_day, np.nanmax(stamps) - np.nanmin(stamps)
        # 13:10 is read as minutes and seconds, unless only hours and minutes fill the recording.
        could_be_hours = of_day is not None and of_day < 1440 and column.start is None
        if could_be_hours and self.duration and 0.5 < 60 * span / self.duration < 2:
            return RowTimes(60 * stamps, replace(column, time_of_day=60 * (of_day or 0)), 60.0)
        seconds = unit if isinstance(unit, float) else self._unit_of(stamps)
        return RowTimes(stamps * seconds, column, seconds)

    def as_times(self, column: Channel) -> RowTimes:
        """Read a column's own cells as times."""
        values, stamps = self._load(column)
        if column.role == "clock" and stamps is not None:
            return self._in_seconds(stamps, column, column.tick)
        undated = replace(column, start=None, time_of_day=None)
        return self._in_seconds(values, undated, time_unit_in(label_of(column)))

    def _named(self, pattern: re.Pattern[str], other_than: Channel) -> Channel | None:
        named = (c for c in self.channels if c.role != "words" and pattern.search(c.name))
        return next((column for column in named if column is not other_than), None)

    def times_of(self, column: Channel) -> RowTimes | None:
        """Return the time of each of a column's rows, or the time at which each begins."""
        begins, stamps = self._named(_BEGIN, column), self._load(column)[1]
        if begins is not None and (stamps is None or self._named(_END, column)):
            return self.as_times(begins)
        if stamps is not None:
            return self._in_seconds(stamps, column, column.tick)
        others = [
            other
            for other in self.channels
            if other is not column and other.role == "signal" and other.fs is None
            if len(self.values(other)) == len(self.values(column))
            if is_time_name(other.name) or lists_times(self.values(other))
        ]
        return self.as_times(others[0]) if others else None

    def ends_of(self, column: Channel, begins: RowTimes) -> Array | None:
        """Return the time at which each row ends, if the rows are spans of time."""
        if self._named(_BEGIN, column) is None:  # without headings: start, end, rate
            is_third = column.name == "column 2" and lists_times(self.values(self.channels[0]))
            return self.values(self.channels[0]) * begins.unit if is_third else None
        if (named := self._named(_END, column)) is not None:
            ends = self.as_times(named)
            first, last = begins.column, ends.column
            if first.start is not None and last.start is not None:
                return ends.seconds + (last.start - first.start).total_seconds()
            return ends.seconds + (last.time_of_day or 0) - (first.time_of_day or 0)
        if (named := self._named(_DURATION, column)) is not None:
            return begins.seconds + self.values(named) * (
                time_unit_in(label_of(named)) or begins.unit
            )
        return None

    def is_sampled(self, column: Channel) -> bool:
        """Return whether a column holds evenly spaced samples, and not listed readings."""
        if column.fs or column.nominal or (self.beside_waveform and column.tick != "count"):
            return True
        if (times := self.times_of(column)) is None:
            return self.fs is not None
        return bool(times.gaps.mean() < MIN_BREATH_INTERVAL)

    def series(self, column: Channel) -> ChannelSamples:
        """Read a column as evenly spaced samples."""
        channel = replace(column, load=column.load_leniently or column.load)
        times = None if column.fs or self.beside_waveform else self.times_of(column)
        if times is not None and times.gaps.mean() > 1e-4:  # smaller steps are Excel's days
            rows = [(self.values(column).copy(), times.seconds)]
            channel = replace(channel, load=lambda: rows, tick=1.0)
        try:  # `fs` is the signal's, and a reference may have a rate of its own
            return load_channel(channel, None)
        except ReadError:
            if self.fs is None:
                raise
        series = load_channel(channel, self.fs)
        seconds = len(series.values) / series.fs
        if not self.beside_waveform and not 0.9 < seconds / (self.duration or seconds) < 1.1:
            raise ReadError(
                f"{column.name[:60]!r} has no times. At {self.fs:g} Hz it would last {seconds:.0f} "
                f"s, and the recording lasts {self.duration:.0f} s. Add a column of time stamps."
            )
        return series
