"""Date-times, times of day and durations that are written as text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from skresp._clock.units import DAY
from skresp._limits import ReadError
from skresp._signal.arrays import Array

#: A time without a date. pandas has no one parser for 25:00:00, 59:58.5 and 1:00:00 PM.
_TIME = re.compile(
    r"(?:(?P<days>\d+) days?,? )?(?:(?P<hours>\d+):)?(?P<minutes>\d+):"
    r"(?P<seconds>\d\d(?:[.,]\d*)?)\s*(?:(?P<meridiem>[ap])\.?m\.?)?",
    re.I,
)
#: The dates that spreadsheet libraries give to an Excel time of 24 h or more.
_EXCEL_DAYS = re.compile(r"^(?:1900-01-0?(\d+)|1904-01-0?2) ")
_LAST_EXCEL_EPOCH_YEAR = 1904
#: The serial day number of 1970-01-01 in Excel, and in MATLAB.
_UNIX_EPOCH_SERIAL_DAYS = (25569, 719529)
#: With this many rows per stamp, "13:10" may mean hours and minutes, at 5 Hz or more.
_MIN_ROWS_PER_MINUTE = 300
_MAX_STAMP_BYTES = 64


def _normalize(text: str) -> str:
    """Strip quotes and brackets, and use a decimal point before the fraction of a second."""
    return re.sub(r"(:\d\d:\d\d)[,:](\d)", r"\1.\2", text.strip().strip("'[] "))


def _date_orders(text: str) -> list[dict[str, bool]]:
    """Return pandas' options for each order of day, month and year that a date may have."""
    if re.match(r"(\d{4}|\d{8})\D", text):
        return [{}]
    may_start_with_year = re.search(r"(?<![\d:])\d\d([-/.])\d\d?\1\d\d?(?!\d)", text)
    return [{}, {"dayfirst": True}, *([{"yearfirst": True}] if may_start_with_year else [])]


def parse_datetime(text: str) -> pd.Timestamp | None:
    """Parse one date-time. Return None if it is invalid, or if the date's order is ambiguous."""
    text = _normalize(text)
    date = re.sub(r"\d+:[\d:.]+", "", text).strip()
    if not re.search(r"\d{4}|\d[./]\d+[./]\d", date):
        return None
    is_dotted = re.match(r"\d\d?\.\d+\.", date)  # by convention, day.month.year
    candidates = {
        pd.to_datetime(text, format="mixed", errors="coerce", **order)
        for order in ([{"dayfirst": True}] if is_dotted else _date_orders(text))
    } - {pd.NaT}
    if len(candidates) != 1:
        return None
    (parsed,) = candidates
    return parsed if parsed.year > _LAST_EXCEL_EPOCH_YEAR else None


def datetime_from_epoch(seconds: float, tick: float) -> pd.Timestamp | None:
    """Return the date-time of a Unix time or a serial day number, or None for any other time.

    The time is given in `seconds`, and was written in units of `tick` seconds.
    """
    if tick == DAY:
        unix_times = (seconds - DAY * day for day in _UNIX_EPOCH_SERIAL_DAYS)
        unix_time = next((time for time in unix_times if 0 < time < 4e9), None)
        return None if unix_time is None else pd.Timestamp(unix_time, unit="s").round("ms")
    if 1e9 < seconds < 4e9:
        return pd.Timestamp(round(seconds, 6), unit="s", tz="UTC").round("us")
    return None


def _time_in_seconds(time: re.Match[str]) -> float:
    """Convert a match of `_TIME`, without its days. Two fields count as minutes and seconds."""
    fields = [
        float(text.replace(",", ".")) for text in time.group("hours", "minutes", "seconds") if text
    ]
    if time["meridiem"]:
        fields[0] = fields[0] % 12 + (12 if time["meridiem"].lower() == "p" else 0)
    return float(np.polyval(fields, 60))


def seconds_of_day(text: str) -> float | None:
    """Return a stamp's time of day in seconds since midnight, whatever its date."""
    time = _TIME.search(text)
    if time is None:
        return None
    is_hours_and_minutes = not time["hours"] and (time["meridiem"] or time[0] != text)
    return _time_in_seconds(time) * (60 if is_hours_and_minutes else 1)


def stamp_units(cells: Sequence[str]) -> float | tuple[float, ...]:
    """Return the possible units, in seconds, of what `DateReader` gives for these first stamps."""
    may_be_hours = re.fullmatch(r"([01]?\d|2[0-3]):\d\d\s*([ap]m)?", cells[0], re.I)
    is_coarse = max(Counter(cells).values()) >= _MIN_ROWS_PER_MINUTE
    return (1.0, 60.0) if may_be_hours and is_coarse else 1.0


def _parse_times(texts: list[str]) -> Array:
    """Return times of day or durations in seconds, with NaN for invalid ones."""
    seconds = np.full(len(texts), np.nan)
    for i, text in enumerate(texts):
        if time := _TIME.fullmatch(_EXCEL_DAYS.sub(lambda day: f"{day[1] or 1} days ", text)):
            seconds[i] = DAY * int(time["days"] or 0) + _time_in_seconds(time)
    return seconds


def _parse_datetimes(texts: list[str]) -> Array:
    """Return date-times in seconds from the first, with NaN for invalid ones.

    Within one day, the order of day and month does not affect the result. Past midnight, the wrong
    order jumps by a month or more, so the order with the shorter span is right.
    """
    candidates = []
    for order in _date_orders(texts[0]):
        parsed = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce", **order)
        candidates.append((parsed - parsed[0]).total_seconds().to_numpy())
    return min(candidates, key=lambda seconds: np.abs(np.nan_to_num(seconds, nan=np.inf)).max())


def _split_seconds(cells: list[str], is_time_only: bool) -> tuple[Array, Array]:
    """Return a mask of the stamps that start a new minute, and each stamp's seconds field.

    pandas takes 2.5 µs or more per stamp that is not ISO 8601, which would triple the time to read
    a file. So it parses only the first stamp of each minute.
    """
    encoded = [cell.encode() for cell in cells]
    stamps = np.array(encoded, f"S{min(max(map(len, encoded)), _MAX_STAMP_BYTES)}")
    hours, _, rest = np.strings.partition(stamps, b":")
    minutes, second_colon, rest = np.strings.partition(rest, b":")
    if is_time_only:  # such as 59:58.5
        has_hours = second_colon == b":"
        minutes, rest = np.where(has_hours, minutes, b""), np.where(has_hours, rest, minutes)
    suffix = np.strings.lstrip(rest, b"0123456789.,:")  # such as a time zone or PM
    number = np.strings.replace(rest, suffix, b"")
    fraction = np.strings.lstrip(np.strings.lstrip(number, b"0123456789"), b".,:")
    whole, n_decimals = number.astype("S2"), np.strings.str_len(fraction)
    is_split = np.where(
        n_decimals > 0,
        np.strings.isdigit(fraction) & (np.strings.str_len(number) == n_decimals + 3),
        np.strings.str_len(number) == 2,
    )
    is_split &= np.strings.isdigit(whole)
    seconds = np.where(is_split, whole + b"." + fraction, b"0").astype(float)
    # A stamp without a valid seconds field is compared, and parsed, as a whole.
    keys = (hours, minutes, suffix, np.where(is_split, b"", stamps))
    return np.append(True, np.any([key[1:] != key[:-1] for key in keys], axis=0)), seconds


def _unwrap(seconds: Array, periods: Sequence[float]) -> Array:
    """Continue counting where a time of day wraps around after one of the `periods`."""
    falls = -np.diff(seconds, prepend=seconds[0])
    for period in periods:
        seconds = seconds + period * ((falls >= 0.9 * period) & (falls <= period)).cumsum()
    return seconds


def _elapsed_seconds(cells: list[str], lines: Sequence[int] | Array) -> Array:
    time_only = _TIME.fullmatch(_normalize(cells[0]))
    starts_minute, seconds = _split_seconds(cells, time_only is not None)
    firsts = np.flatnonzero(starts_minute)
    parse = _parse_times if time_only else _parse_datetimes
    parsed = parse([_normalize(cells[i]) for i in firsts])
    if len(invalid := firsts[np.isnan(parsed)]):
        raise ReadError(
            f"line {lines[invalid[0]]} has {cells[invalid[0]][:40]!r} where a date and time is "
            "expected. Correct or remove that line."
        )
    seconds += (parsed - seconds[firsts])[starts_minute.cumsum() - 1]
    if time_only:  # two fields are minutes and seconds, or hours and minutes
        has_hours = any(cells[i].count(":") > 1 for i in firsts)
        seconds = _unwrap(seconds, [DAY] if has_hours else [60 * 60, 24 * 60])
    return seconds - seconds[0]


@dataclass
class DateReader:
    """Converts consecutive blocks of stamps into seconds from the first stamp."""

    #: The last stamp so far, and its seconds.
    _previous: tuple[str, float] | None = field(default=None, repr=False)

    def seconds(self, cells: Sequence[str], lines: Sequence[int] | Array) -> Array:
        """Convert the next stamps, none of which is missing. `lines` are for error messages."""
        previous, offset = self._previous or (cells[0], 0.0)
        seconds = offset + _elapsed_seconds([previous, *cells], np.append(lines[0], lines))[1:]
        self._previous = (cells[-1], seconds[-1])
        return seconds


def text_to_seconds(cells: pd.Series, reader: DateReader) -> Array:
    """Convert the next block of a DataFrame's column of stamps. An empty cell gives NaN."""
    rows = np.flatnonzero(cells.notna() & (cells != ""))
    seconds = np.full(len(cells), np.nan)
    if len(rows):
        seconds[rows] = reader.seconds(cells.iloc[rows].astype(str).tolist(), rows + 1)
    return seconds
