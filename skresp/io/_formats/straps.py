"""The files of chest straps and sports watches, which list the intervals between beats."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from skresp._clock.dates import moment
from skresp._limits import ReadError, check_growth, needs
from skresp._signal.arrays import Array
from skresp.io._channel import Channel
from skresp.io._tables.source import file_source

#: The value of Polar's setting ``Interval`` in a file of RR intervals.
_POLAR_RR_MODE = "238"


def beat_list(values: Array, stamps: Array | None, start: pd.Timestamp | None) -> list[Channel]:
    return [Channel("RR", lambda: [(values, stamps)], tick=1.0, start=start, lists_beats=True)]


def _read_text(path: Path) -> str:
    check_growth(path.stat().st_size, 0, "the file")
    return "".join(file_source(path).lines())


def _parse_integers(cells: list[str]) -> Array:
    if invalid := [cell for cell in cells if not (cell.isdecimal() and len(cell) < 9)]:
        raise ReadError(
            f"it has {invalid[0][:40]!r} where an interval in whole milliseconds should be."
        )
    return np.array(cells, dtype=float)


def fit(path: Path) -> list[Channel]:
    """Garmin's FIT. Its ``hrv`` messages have no time, and take that of the record before them."""
    fitdecode = needs("fitdecode", "FIT")
    values: list[float] = []
    times: list[object] = []
    latest = None
    with warnings.catch_warnings(action="ignore"), fitdecode.FitReader(path) as frames:
        for frame in (each for each in frames if each.frame_type == fitdecode.FIT_FRAME_DATA):
            if frame.name == "record":
                latest = frame.get_value("timestamp", fallback=latest)
            elif frame.name == "hrv":
                packet = np.atleast_1d(
                    np.array(frame.get_value("time", fallback=None), dtype=float)
                )
                values += (beats := packet[np.isfinite(packet) & (packet < 65.535)].tolist())
                times += [latest] * len(beats)
    if not values:
        raise ReadError(
            "it holds no beat intervals. Have the watch log HRV, and wear a chest strap."
        )
    stamps = pd.Series(pd.to_datetime(times, utc=True, errors="coerce")).bfill()
    if stamps.nunique() < 3:
        return beat_list(np.array(values), None, None if stamps.isna().all() else stamps[0])
    return beat_list(
        np.array(values), (stamps - stamps[0]).dt.total_seconds().to_numpy(), stamps[0]
    )


def polar_hrm(path: Path) -> list[Channel]:
    """Polar's ``[Params]`` has the settings, and ``[HRData]`` a line for each beat."""
    text = _read_text(path)
    settings = dict(re.findall(r"(?m)^(\w+)=(.*?)\s*$", text))
    data = re.search(r"(?s)\[HRData\](.*?)(\[|\Z)", text)
    if data is None:
        raise ReadError("it has no section [HRData].")
    if settings.get("Interval") != _POLAR_RR_MODE:
        raise ReadError(
            f"it holds a heart rate for every {settings.get('Interval', '?')[:9]} s, not beat "
            "intervals. Set the watch to record R-R."
        )
    cells = [line.split()[0] for line in data[1].splitlines() if line.strip()]
    start = pd.to_datetime(f"{settings.get('Date')} {settings.get('StartTime')}", errors="coerce")
    return beat_list(_parse_integers(cells), None, None if pd.isna(start) else start)


def suunto(path: Path) -> list[Channel]:
    """Suunto's XML has the intervals in ms, in ``<R-R><Data>`` or in older logs in ``<IBI>``."""
    text = _read_text(path)
    lists = re.findall(r"(?:<R-R>\s*<Data>|<IBI>)([^<]*)<", text)
    if len(lists) != 1:
        raise ReadError(
            f"it holds {len(lists)} lists of R-R intervals, and skresp reads a log with one."
        )
    date = re.search(r"<DateTime>([^<]{,40})<", text)
    return beat_list(_parse_integers(lists[0].split()), None, moment(date[1]) if date else None)


def is_suunto(path: Path) -> bool:
    """Distinguish Suunto's older logs from any other XML."""
    if path.suffix.lower() != ".xml" or not path.is_file() or path.stat().st_size > 2**27:
        return False
    return re.search(rb"<(R-R|IBI)>", path.read_bytes()) is not None
