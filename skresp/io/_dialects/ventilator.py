"""The Puritan Bennett 840's waveforms: flow and pressure at 50 Hz, with each breath marked."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from skresp.io._channel import Channel
from skresp.io._tables.source import Source
from skresp.io._tables.table import TableMetadata, table_channels

_FS = 50.0
#: A breath's start, with its number, and its end.
_BREATH_MARKER = re.compile(r"\s*(BS,\s*S:\s*\d+,?|BE)\s*")
#: The program that logs them may write the date and time before each breath.
_STAMP = re.compile(r"\s*(\d{4}-\d\d-\d\d)[- T](\d\d)[-:](\d\d)[-:](\d\d(?:\.\d+)?)\s*")


def _parse_stamp(line: str) -> pd.Timestamp | None:
    stamp = _STAMP.fullmatch(line)
    date = stamp and pd.to_datetime("{} {}:{}:{}".format(*stamp.groups()), errors="coerce")
    return None if pd.isna(date) else date


def breath_marks(source: Source) -> list[Channel] | None:
    if not any(_BREATH_MARKER.fullmatch(line) and "BS" in line for line in source.head):
        return None
    samples = [
        line for line in source.head if not (_BREATH_MARKER.fullmatch(line) or _parse_stamp(line))
    ]
    if sum(line.count(",") != 1 or bool(re.search("[A-Za-z]", line)) for line in samples[:9]):
        # Other columns, or headings: without the marks, it is a table like any other.
        def unmarked(lines: Iterator[str]) -> Iterator[str]:
            return (x for x in lines if not (_BREATH_MARKER.fullmatch(x) or _STAMP.fullmatch(x)))

        return table_channels(source.rewritten(unmarked))
    start = next(filter(None, map(_parse_stamp, source.head[:3])), None)

    def rows(lines: Iterator[str]) -> Iterator[str]:
        """Give each sample its number, which skips the breaths that were not logged."""
        number = 0
        for line in lines:
            if date := _parse_stamp(line):
                expected = round((date - start).total_seconds() * _FS) if start else number
                number = expected if expected > number + _FS else number
            if date or _BREATH_MARKER.fullmatch(line) or not line.strip():
                yield "\n"
            else:
                yield f"{number},{line}"
                number += 1

    metadata = TableMetadata(
        ["", "flow", "pressure"], _FS, ["", "L/min", "cmH2O"], {}, (0,), {1: 0, 2: 0}, start
    )
    channels = table_channels(source.rewritten(rows), metadata)
    return [replace(channel, is_guess=start is None) for channel in channels]
