"""Columns of date-times or of times of day."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from skresp._limits import ReadError
from skresp._signal.arrays import Array

#: Days, hours, minutes, seconds, and the half of the day.
_CLOCK = re.compile(
    r"(?:(\d+) days?,? )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d*)?)\s*([ap]\.?m\.?)?", re.I
)
#: A time of day past midnight, as libraries spell Excel's.
_EXCEL_DAYS = r"^(?:1900-01-0?(\d+)|1904-01-0?(2)) "
#: What follows a stamp's seconds, such as its time zone.
_ENDING = re.compile(rb":\d\d(?:[.,:]\d+)?(\s*(?:[-+]\d\d:?\d\d|[A-Za-z. ]*)['\]]?\s*)$")
#: With so many rows to a stamp, "13:10" could be 5 Hz or more in hours and minutes.
_ROWS_IN_A_MINUTE = 300


def _tidy(text: pd.Series) -> pd.Series:
    return text.str.strip("'[] ").str.replace(r"(:\d\d:\d\d)[,:](\d)", r"\1.\2", regex=True)


def _parse(text: Any, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the order of day and month, which the caller settles
        try:
            return pd.to_datetime(text, **options)
        except (ValueError, OverflowError):
            return None


def moment(text: str, dayfirst: bool | None = None) -> pd.Timestamp | None:
    """Read one date and time. None if it is none, or if its day and month could be swapped."""
    text = _tidy(pd.Series([text], dtype=object))[0]
    if not re.search(r"\d{4}|\d[./]\d+[./]\d", re.sub(r"\d+:[\d:.]+", "", text)):
        return None
    if re.match(r"\d{4}\D", text):
        dayfirst = False
    elif re.match(r"\d+\.\d+\.", text):  # those who write dots put the day first
        dayfirst = True
    orders = (False, True) if dayfirst is None else (dayfirst,)
    readings = {_parse(text, dayfirst=order) for order in orders} - {None, pd.NaT}
    reading = readings.pop() if len(readings) == 1 else None
    return reading if reading is not None and reading.year > 1904 else None  # Excel's day 0 or 1


def seconds_of_day(text: str) -> float | None:
    """Return the seconds since midnight that a stamp shows, whatever its date."""
    found = re.search(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)\s*(?:([ap])\.?m)?", text, re.I)
    if found is None:
        return None
    hours, minutes, seconds = (float((found[i] or "0").replace(",", ".")) for i in (1, 2, 3))
    if found[1] is None and (found[4] or not _CLOCK.fullmatch(text)):  # hours and minutes
        hours, minutes, seconds = minutes, seconds, 0.0
    if found[4]:
        hours = hours % 12 + 12 * (found[4].lower() == "p")
    return 3600 * hours + 60 * minutes + seconds


def tick_of(cells: Sequence[str]) -> float | tuple[float, ...]:
    """Return the seconds in a unit of what `DateReader` gives for these first stamps."""
    could_be_hours = re.fullmatch(r"([01]?\d|2[0-3]):\d\d\s*([ap]m)?", cells[0], re.I)
    is_coarse = max(Counter(cells).values()) >= _ROWS_IN_A_MINUTE
    return (1.0, 60.0) if could_be_hours and is_coarse else 1.0


@dataclass
class DateReader:
    """Turns one portion of rows after another into seconds from the first stamp."""

    column: int = 0
    #: The first stamp, and the last one so far with its seconds.
    _anchor: tuple[str, float] | None = field(default=None, repr=False)

    def anew(self) -> "DateReader":
        return replace(self, _anchor=None)

    def seconds(self, cells: list[str], lines: Sequence[int]) -> Array:
        """Read the next stamps, none of which is missing."""
        before, elapsed = self._anchor or (cells[0], 0.0)
        seconds = elapsed + _to_seconds([before, *cells], [lines[0], *lines])[1:]
        self._anchor = (cells[-1], seconds[-1])
        return seconds

    def quickly(self, cells: Array) -> Array | None:
        """Read the next stamps from bytes, or return None if they are not all alike.

        Only the first of each minute is parsed as a date. The others differ in their seconds.
        """
        try:
            minutes, seconds = _split_off_seconds(cells)
            is_first = np.append(True, minutes[1:] != minutes[:-1])
            is_first[-1] = True  # the next portion goes on from it
            firsts = np.flatnonzero(is_first)
            if not all(b":" in cell for cell in cells[firsts]):
                return None
            texts = [cell.decode("latin-1").strip() for cell in cells[firsts]]
            parsed = self.seconds(texts, firsts.tolist())
        except ValueError:
            return None
        return seconds + (parsed - seconds[firsts])[is_first.cumsum() - 1]


def _split_off_seconds(cells: Array) -> tuple[Array, Array]:
    """Return each stamp up to its last colon, and the seconds that the rest stands for."""
    ending = _ENDING.search(cells[0])
    if ending is None:
        raise ValueError("no time of day")
    bare = np.strings.replace(cells, ending[1], b"") if ending[1] else cells
    n_colons = bare[0].count(b":")
    if n_colons == 1 and not _CLOCK.fullmatch(cells[0].decode("latin-1").strip()):
        return cells, np.zeros(len(cells))  # a date, with hours and minutes
    before, _, last = np.strings.rpartition(bare, b":")
    if n_colons == 3:  # a colon for the decimal mark
        return before, last.astype(float) / 10.0 ** np.strings.str_len(last)
    if b"," in last.tobytes():
        last = np.strings.replace(last, b",", b".")
    return before, last.astype(float)


def text_to_seconds(cells: pd.Series, reader: DateReader) -> Array:
    """Read a DataFrame's column of stamps as text. An empty cell gives NaN."""
    present = (cells.notna() & (cells != "")).to_numpy()
    out, texts = np.full(len(cells), np.nan), cells[present].astype(str).tolist()
    if texts:
        seconds = reader.quickly(np.array([text.encode() for text in texts]))
        lines = (np.flatnonzero(present) + 1).tolist()
        out[present] = reader.seconds(texts, lines) if seconds is None else seconds
    return out


def _to_seconds(cells: list[str], lines: list[int]) -> Array:
    text = _tidy(pd.Series(cells, dtype=object))
    if _CLOCK.fullmatch(text[0]):
        text = text.str.replace(_EXCEL_DAYS, lambda day: f"{day[1] or 1} days ", regex=True)
    readings = [_clock(text)] if _CLOCK.fullmatch(text[0]) else _dates(text)
    if not readings or np.isnan(readings[0]).any():
        parsed = (
            readings[0] if readings else _parse(text, utc=True, format="mixed", errors="coerce")
        )
        bad = int(pd.isna(parsed).argmax()) if parsed is not None else 0
        raise ReadError(
            f"line {lines[bad]} has {cells[bad][:40]!r} where a date and time should be."
        )
    # Day and month can swap. Past midnight, the wrong reading jumps by a month or more.
    return min(readings, key=lambda seconds: np.abs(seconds).max())


def _dates(text: pd.Series) -> list[Array]:
    readings = [_parse(text, utc=True, format="ISO8601")]
    for dayfirst in (False, True) if readings[0] is None else ():
        readings.append(_parse(text, utc=True, dayfirst=dayfirst))
    if all(reading is None for reading in readings):
        # Slower, for a column in which whole seconds have no decimals.
        readings = [_parse(text, utc=True, dayfirst=d, format="mixed") for d in (False, True)]
    return [(m - m[0]).dt.total_seconds().to_numpy() for m in readings if m is not None]


def _clock(text: pd.Series) -> Array:
    parts = text.str.extract(f"^{_CLOCK.pattern}$", flags=re.I)
    days, hours = (parts[i].astype(float).fillna(0) for i in (0, 1))
    half = parts[4].fillna("").astype(str).str[:1].str.lower()
    minutes, seconds = parts[2].astype(float), parts[3].str.replace(",", ".").astype(float)
    has_hours = parts[1].notna().any()
    # With a half of the day, the first field is the hour even if there are only two.
    leading = hours if has_hours else minutes
    leading = leading.where(half == "", leading % 12 + 12 * (half == "p"))
    hours, minutes = (leading, minutes) if has_hours else (hours, leading)
    seconds += 86400 * days + 3600 * hours + 60 * minutes
    # The clock starts again: after a day, after an hour, or after 24 of what may be hours.
    falls = -seconds.diff()
    periods = [86400] if has_hours else [3600, 1440]
    for period in periods:
        seconds += period * falls.between(0.9 * period, period).cumsum()
    return (seconds - seconds[0]).to_numpy()
