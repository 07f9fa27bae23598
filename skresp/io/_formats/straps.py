"""The files of chest straps and sports watches, which list the intervals between beats."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from skresp._clock.dates import parse_datetime
from skresp._limits import ReadError, check_growth, import_optional
from skresp._signal.arrays import Array
from skresp.io._channel import Channel
from skresp.io._tables.source import file_source

#: The value of Polar's setting ``Interval`` in a file of RR intervals.
_POLAR_RR_MODE = "238"
_FIT_EPOCH = pd.Timestamp("1989-12-31", tz="UTC")
#: A smaller stamp counts seconds since the watch was switched on.
_FIT_MIN_DATE = 0x10000000
_FIT_PADDING = 65.535
#: Seconds by which the stamps may run ahead of the intervals without a gap.
_FIT_MAX_LATENCY = 3.0
_FIT_SETTLING_STAMPS = 5


def beat_list(values: Array, stamps: Array | None, start: pd.Timestamp | None) -> list[Channel]:
    return [Channel("RR", lambda: [(values, stamps)], tick=1.0, start=start, lists_beats=True)]


def _read_text(path: Path) -> str:
    check_growth(path.stat().st_size, 0, "the file")
    return "".join(file_source(path).lines())


def _parse_integers(cells: list[str]) -> Array:
    if invalid := [cell for cell in cells if not (cell.isdecimal() and len(cell) < 9)]:
        raise ReadError(
            f"it has {invalid[0][:40]!r} where an interval in whole milliseconds is expected."
        )
    return np.array(cells, dtype=float)


def _fit_messages(path: Path) -> tuple[Array, Array, Array]:
    """Return the intervals, the stamps of records and events, and the beats before each stamp."""
    fitdecode = import_optional("fitdecode", "FIT")
    intervals: list[float] = []
    stamps, n_before = [], []
    with fitdecode.FitReader(
        path, check_crc=fitdecode.CrcCheck.DISABLED, error_handling=fitdecode.ErrorHandling.IGNORE
    ) as frames:
        for frame in (each for each in frames if each.frame_type == fitdecode.FIT_FRAME_DATA):
            if frame.name == "hrv":
                packet = np.array(frame.get_value("time", fallback=None), dtype=float, ndmin=1)
                intervals += packet[packet < _FIT_PADDING].tolist()
            elif frame.name in ("record", "event"):
                stamp = frame.get_raw_value("timestamp", fallback=None)
                if stamp is not None:
                    stamps.append(stamp)
                    n_before.append(len(intervals))
    return np.array(intervals), np.array(stamps, dtype=float), np.array(n_before, dtype=int)


def _fit_offsets(intervals: Array, stamps: Array, n_before: Array) -> Array:
    """Return what to add to the cumulative sum of the intervals to get the time of each beat.

    The offset is constant while beats are logged, also through a pause of the timer, and rises at
    a gap. Packets that are written late raise it only for a few stamps.
    """
    if len(np.unique(n_before)) < 3:  # the messages are not interleaved
        return np.full(len(intervals), stamps[0])
    lags = pd.Series(stamps - np.append(0, intervals.cumsum())[n_before])
    settled = lags[::-1].rolling(_FIT_SETTLING_STAMPS, min_periods=1).min()[::-1]
    offsets = [settled[0]]
    for lag in settled:
        offsets.append(lag if lag > offsets[-1] + _FIT_MAX_LATENCY else offsets[-1])
    return np.array(offsets)[n_before.searchsorted(np.arange(len(intervals)), "right")]


def fit(path: Path) -> list[Channel]:
    """Garmin's FIT. Its ``hrv`` messages have no time, but lie between messages that do."""
    intervals, stamps, n_before = _fit_messages(path)
    if len(intervals) == 0:
        raise ReadError(
            "it contains no beat intervals. Enable HRV logging on the watch, and record with a "
            "chest strap."
        )
    if len(stamps) == 0:
        return beat_list(intervals, None, None)
    offsets = _fit_offsets(intervals, stamps, n_before)
    is_dated = stamps[0] >= _FIT_MIN_DATE
    start = _FIT_EPOCH + pd.Timedelta(seconds=round(offsets[0], 3)) if is_dated else None
    (channel,) = beat_list(intervals, intervals.cumsum() + (offsets - offsets[0]), start)
    return [replace(channel, counts_from_start=True)]


def polar_hrm(path: Path) -> list[Channel]:
    """Polar's ``[Params]`` has the settings, and ``[HRData]`` a line for each beat."""
    text = _read_text(path)
    settings = dict(re.findall(r"(?m)^(\w+)=(.*?)\s*$", text))
    data = re.search(r"(?s)\[HRData\](.*?)(\[|\Z)", text)
    if data is None:
        raise ReadError("it has no [HRData] section.")
    if settings.get("Interval") != _POLAR_RR_MODE:
        raise ReadError(
            f"it contains a heart rate every {settings.get('Interval', '?')[:9]} s, not beat "
            "intervals. Set the watch to record R-R intervals."
        )
    cells = [line.split()[0] for line in data[1].splitlines() if line.strip()]
    start = pd.to_datetime(f"{settings.get('Date')} {settings.get('StartTime')}", errors="coerce")
    return beat_list(_parse_integers(cells), None, None if pd.isna(start) else start)


def suunto(path: Path) -> list[Channel]:
    """Suunto's XML has the intervals in ms, in ``<R-R><Data>`` or in older logs in ``<IBI>``."""
    text = _read_text(path)
    lists = re.findall(r"(?:<R-R>\s*<Data>|<IBI>)([^<]*)<", text)
    if len(lists) != 1:
        raise ReadError(f"it must contain exactly 1 list of R-R intervals; got {len(lists)}.")
    date = re.search(r"<DateTime>([^<]{,40})<", text)
    return beat_list(
        _parse_integers(lists[0].split()), None, parse_datetime(date[1]) if date else None
    )


def is_suunto(path: Path) -> bool:
    """Distinguish Suunto's older logs from any other XML."""
    if path.suffix.lower() != ".xml" or not path.is_file() or path.stat().st_size > 2**27:
        return False
    return re.search(rb"<(R-R|IBI)>", path.read_bytes()) is not None
