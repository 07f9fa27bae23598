"""The text exports of LabChart, BIOPAC's AcqKnowledge and Vernier's Logger Pro."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile

import pandas as pd

from skresp._clock.dates import parse_datetime
from skresp._clock.units import SECONDS_PER_UNIT
from skresp._limits import ReadError
from skresp._warnings import plural
from skresp.io._channel import Channel
from skresp.io._tables import parse
from skresp.io._tables.delimiter import trimmed
from skresp.io._tables.source import Source
from skresp.io._tables.table import TableMetadata, table_channels

_KEY = re.compile(r"([A-Za-z]+)=[\t,;]?(.*)")
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")


def _parse_interval(text: str) -> float:
    """Read a duration such as "0,5 msec"."""
    match = re.match(r"\s*(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*([^\W\d]*)", text, re.I)
    unit = match and SECONDS_PER_UNIT.get(match[2].casefold() or "s")
    if not (match and unit and float(match[1].replace(",", ".")) > 0):
        raise ReadError(f"its header gives an invalid sampling interval, {text[:40]!r}.")
    return float(match[1].replace(",", ".")) * unit


def _excel_days(text: str) -> float | None:
    match = re.match(r"\s*(\d[\d.,]*(?:e[-+]?\d+)?)", text.split("\t")[0], re.I)
    try:
        days = float(match[1].replace(",", ".")) if match else 0
    except ValueError:
        return None
    return days if 2e4 < days < 1e5 else None


def _count_time_columns(rows: list[list[str]], n_channels: int, interval: float) -> int:
    """Count the columns of time and date, from a block's first rows.

    A row's width is not enough: its last cell may be an empty channel, or a trailing delimiter.
    """
    widest = max(len(trimmed(row)) for row in rows)
    if widest > n_channels and all(len(trimmed(row)) == len(row) for row in rows):
        return widest - n_channels
    firsts = [row[0].strip().replace(",", ".") for row in rows]
    is_timed = all(parse.is_time(cell) or parse.is_date(cell) for cell in firsts)
    if len(rows) > 2 and all(re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", cell, re.I) for cell in firsts):
        span = pd.to_numeric(pd.Series(firsts), errors="coerce").diff().sum()
        is_timed = abs(span / interval - (len(rows) - 1)) < 1.5 and span > 0
    second = rows[0][1].strip() if len(rows[0]) > 1 else ""
    is_dated = is_timed and (parse.is_date(second) or parse.is_time(second))
    return max(int(is_timed) + int(is_dated), widest - n_channels)


def labchart(source: Source) -> list[Channel] | None:
    """Lines of ``Key=`` above each block. The time and date columns are optional, and vary."""
    keys = {m[1]: m[2] for m in map(_KEY.match, source.head[:20][::-1]) if m}
    per_channel = [keys[key] for key in ("ChannelTitle", "UnitName", "Range") if key in keys]
    if "Interval" not in keys or not per_channel:
        return None
    delimiter = next(
        (mark for mark in "\t;" if any(mark in line for line in source.head[:20])), ","
    )
    n = len(per_channel[0].rstrip(f"{delimiter} ").split(delimiter))
    interval = _parse_interval(keys["Interval"])
    origin = _excel_days(keys.get("ExcelDateTime", ""))

    def cells_of(line: str) -> list[str]:
        without_comment = re.split(rf"{delimiter}#[*\d]", line)[0]
        return without_comment.rstrip("\n").split(delimiter)

    data = (line for line in source.head if line.strip() and not _KEY.match(line))
    lead = _count_time_columns([cells_of(line) for line in islice(data, 20)] or [[""]], n, interval)

    def rows(lines: Iterator[str]) -> Iterator[str]:
        """Give each row its number among the samples, from the date of its block."""
        number, begins_block, days = 0, True, None
        for i, line in enumerate(lines):
            if key := _KEY.match(line):
                if key[1] == "Interval" and _parse_interval(key[2]) != interval:
                    raise ReadError(
                        f"the block at line {i + 1} has a different sampling rate. Export that "
                        "block separately."
                    )
                days = _excel_days(key[2]) if key[1] == "ExcelDateTime" else days
                begins_block = True
            if key or not line.strip():
                yield "\n"
                continue
            if begins_block:
                if number and not (days and origin):
                    raise ReadError(
                        f"the block at line {i + 1} has no date, so its start time is unknown. "
                        "Export that block separately."
                    )
                number = (
                    max(number, round((days - origin) * 86400 / interval)) if days and origin else 0
                )
                begins_block, days = False, None
            cells = cells_of(line)[lead : lead + n]
            yield "\t".join([str(number), *cells]) + ("\n" if line.endswith("\n") else "")
            number += 1

    def header_cells(key: str, defaults: list[str]) -> list[str]:
        cells = [cell.strip() for cell in keys.get(key, "").split(delimiter)]
        return [cell or other for cell, other in zip(cells + [""] * n, defaults, strict=False)]

    ranges = [re.sub(r"^[-\d., ]*", "", cell) for cell in header_cells("Range", [""] * n)]
    metadata = TableMetadata(
        ["", *header_cells("ChannelTitle", [f"Channel {i + 1}" for i in range(n)])],
        float(f"{1 / interval:.12g}"),
        ["", *header_cells("UnitName", ranges)],
        ignored=(0,),
        counters=dict.fromkeys(range(1, n + 1), 0),
        start=(_EXCEL_EPOCH + pd.Timedelta(days=origin)).round("ms") if origin else None,
    )
    return table_channels(source.rewritten(rows), metadata)


def biopac(source: Source) -> list[Channel] | None:
    """The interval, the number of channels, a label and a unit for each, and then the table."""
    head = [line[:500].rstrip("\t,; ").strip('"') for line in source.head[:300]]
    at = next((i for i, line in enumerate(head[:9]) if re.search(r"\w */ *sample\b", line)), None)
    count = (
        None if at is None else re.fullmatch(r"(\d{1,2}) channels?", "".join(head[at + 1 : at + 2]))
    )
    if at is None or count is None:
        return None
    n, first = int(count[1]), at + 2 + 2 * int(count[1])
    labels, units = head[at + 2 : first : 2], head[at + 3 : first : 2]
    while first < len(head) and not head[first]:
        first += 1
    if first >= len(head) or n == 0:
        raise ReadError("it ends within its BIOPAC header. Export it again.")
    names = re.split(r"[\t,;]|\s+", head[first])
    if any(re.fullmatch(r"CH\d+", name) for name in names):
        first += 1
        if _is_row_of_sample_counts(source.head[first : first + 2], len(names) - n):
            first += 1
    else:  # no headings, and perhaps a time column
        mark = next((mark for mark in "\t;," if mark in head[first]), " ")
        names = ["time"] * (len(head[first].split(mark)) > n) + labels
    lead = len(names) - n
    if lead not in (0, 1):
        raise ReadError(f"its header lists {plural(n, 'channel')}, but its table has {len(names)}.")
    dates = [
        parse_datetime(line.split(":", 1)[1])
        for line in head[:at]
        if line.startswith("Recording on:")
    ]
    metadata = TableMetadata(
        names,
        float(f"{1 / _parse_interval(head[at]):.12g}"),
        [""] * lead + units,
        {lead + i: (label,) for i, label in enumerate(labels)},
        ignored=tuple(range(lead)),  # the time, which is rounded in any of five units
        start=next(iter(dates), None),
    )
    return table_channels(source.from_line(first), metadata)


def _is_row_of_sample_counts(lines: list[str], lead: int) -> bool:
    """Detect the row of each channel's number of samples, which some versions leave out."""
    if len(lines) < 2 or "sample" in lines[0]:
        return len(lines) == 2
    cells, following = (re.split(r"[\t,;]", line.rstrip("\t,; ")) for line in lines)
    if lead:
        return not cells[0].strip()
    whole = all(cell.strip().isdecimal() and int(cell) > 1 for cell in cells)
    return whole and not all(cell.strip().lstrip("-").isdecimal() for cell in following)


def _first_lines(end: int | None, lines: Iterator[str]) -> Iterator[str]:
    return islice(lines, end)


def vernier(source: Source) -> list[Channel] | None:
    """For each run: the format, the file, the run, the names, perhaps short ones, and the units."""
    if not "".join(source.head[:1]).startswith("Vernier Format"):
        return None
    marks = (i for i, line in enumerate(source.lines()) if line.startswith("Vernier Format"))
    starts, channels = list(islice(marks, 100)), []
    for begin, end in zip(starts, [*starts[1:], None], strict=True):
        lines = (line.rstrip("\n") for line in islice(source.lines(), begin + 2, begin + 6))
        header = list(
            takewhile(lambda line: not parse.is_number(line.split("\t")[0].strip()), lines)
        )
        filled = [line for line in header if line.strip()]
        if len(filled) < 2:
            raise ReadError(f"the Vernier header at line {begin + 1} has no column names.")
        names, units = filled[1].split("\t"), filled[-1].split("\t") * (len(filled) > 2)
        run = source.rewritten(partial(_first_lines, end)).from_line(begin + 2 + len(header))
        units = (units + [""] * len(names))[: len(names)]
        for channel in table_channels(run, TableMetadata(names, units=units)):
            name = f"{header[0].strip()}: {channel.name}" if len(starts) > 1 else channel.name
            channels.append(replace(channel, name=name))
    return channels
