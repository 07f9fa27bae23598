"""A table of conditions or events, such as BIDS's ``events.tsv``."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd

from skresp._clock.dates import parse_datetime
from skresp.io._tables import parse
from skresp.io._text_table import (
    cell_error,
    column_as_seconds,
    find_column,
    read_text_table,
)

#: The columns that may give an event's start, and its end. The first that a table has is used.
START_COLUMNS = ("start", "onset", "start_time")
END_COLUMNS = ("end", "stop", "end_time", "duration")
#: The years 2000 to 2050, in a spreadsheet's days since 1900.
_SERIAL_DAYS = (36526, 54789)
_HEADING = "|".join(("time", *START_COLUMNS)).replace("_", "[ _-]?")


def _with_known_order(cells: pd.Series) -> pd.Series:
    """Rewrite dates as day.month.year, if a day over 12 in any row shows their order."""
    date = r"^(\d\d?)[-/](\d\d?)[-/]"
    day_first, month_first = (cells.str.extract(date).astype(float) > 12).any()
    day_first &= cells.str.match(date + r"\d{4}").any()  # or else that may be the year
    if day_first == month_first:
        return cells
    return cells.str.replace(date, r"\1.\2." if day_first else r"\2.\1.", regex=True)


def _as_datetimes(table: pd.DataFrame, column: str) -> pd.Series:
    stamps = []
    for line, cell in _with_known_order(table[column]).items():
        stamp = pd.NaT if parse.is_missing(cell) else parse_datetime(cell)
        if stamp is None:
            raise cell_error(
                table,
                column,
                f"line {line} has {cell[:40]!r}, whose date is missing or ambiguous. Give seconds "
                "from the first sample, or date-times such as 2025-03-01 22:30:00.",
            )
        stamps.append(stamp)
    is_zoned = {stamp.tz is not None for stamp in stamps if stamp is not pd.NaT}
    if len(is_zoned) > 1:
        raise cell_error(table, column, "only some times have a time zone. Give all a zone.")
    return pd.Series(pd.to_datetime(stamps, utc=True in is_zoned), table.index)


def _as_times(table: pd.DataFrame, column: str, name: str) -> pd.Series:
    """Convert to seconds or date-times. "10:30:00" could be either, unless it is a duration."""
    first = next((cell for cell in table[column] if not parse.is_missing(cell)), "")
    is_elapsed = name == "duration" or re.match(r"\d+ days?\b", first)
    if parse.is_time(first) and not is_elapsed:
        return _as_datetimes(table, column)
    seconds = pd.Series(column_as_seconds(table, column), table.index)
    cells = table[column][seconds.notna()]
    if seconds.dropna().between(*_SERIAL_DAYS).all() and cells.str.contains(r"[.,]\d{8}").any():
        raise cell_error(
            table,
            column,
            f"{first!r} looks like a spreadsheet's serial date. Format the column as date and "
            "time, or give seconds from the first sample with at most 6 decimals.",
        )
    return seconds


def _as_labels(cells: pd.Series) -> pd.Series:
    """Keep text as typed. Convert to numbers only if they would be written back the same."""
    present = cells[cells != ""]
    if present.str.fullmatch(r"0|-?[1-9][0-9]{0,14}").all():
        return present.astype(int).astype(int if len(present) == len(cells) else "Int64")
    numbers = pd.to_numeric(present, errors="coerce").astype(float)
    is_lossless = numbers.notna().all() and (numbers.map(str) == present).all()
    return numbers if is_lossless else present.astype(str)


def read_events(path: str | PathLike[str]) -> pd.DataFrame:
    """Read events. Times become seconds or date-times, and labels stay text, as typed."""
    text = read_text_table(path, _HEADING)
    if isinstance(text.columns, pd.RangeIndex):
        raise ValueError(
            f"Cannot read {Path(path).name}: it has no column named 'start', 'onset' or 'time'. "
            f"Its first row is {text.head(1).to_numpy().ravel().tolist()[:20]}. Add a header, or "
            "rename a column."
        )
    columns = {column: _as_labels(text[column]) for column in text}
    renamed = {}
    for group in (START_COLUMNS, END_COLUMNS, ("time",)):
        name = next((name for name in group if find_column(text, [name])), "")
        if not (column := name and find_column(text, [name])):
            continue
        try:
            columns[column] = _as_times(text, column, name)
        except ValueError:
            # Beside a start, a column called "time" may hold labels such as "morning".
            if name != "time" or not find_column(text, START_COLUMNS):
                raise
        else:
            renamed[column] = column if column.lower() == name else name
    return pd.DataFrame(columns, text.index).rename(columns=renamed).reset_index(drop=True)
