"""Text that becomes a plain table once it is rearranged."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

from skresp.io._channel import Channel
from skresp.io._tables import parse
from skresp.io._tables.source import Source
from skresp.io._tables.table import table_channels

_PAIR = re.compile(r"(?<!\w)([^\W\d]\w{0,40}) ?[=:] ?([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?![\d:])")
_STAMP = re.compile(r"\d\d:\d\d:\d\d\.\d+(?= ->)")  # Arduino's serial monitor
_MIN_ROW_CELLS, _MAX_SIGNAL_ROWS = (
    100,
    32,
)  # cells in a row that is a signal, and such rows in a file


def labelled_lines(source: Source) -> list[Channel] | None:
    """A serial capture such as ``red=1, ir=2``. Lines without those labels are messages."""
    head = [line[:2000] for line in source.head if line.strip()]
    counts = Counter(name for line in head for name in dict(_PAIR.findall(line)))
    names = [name for name, n in counts.items() if n >= max(0.5 * len(head), 2)]
    unmatched = [_PAIR.sub("", _STAMP.sub("", line)) for line in head]
    if not names or sum(bool(re.search(r"\d", rest)) for rest in unmatched) > len(head) / 2:
        return None
    stamped = sum(bool(_STAMP.match(line)) for line in head) > len(head) / 2

    def rows(lines: Iterator[str]) -> Iterator[str]:
        yield "\t".join(["time", *names] if stamped else names) + "\n"
        started = False
        for line in lines:
            pairs, stamp = dict(_PAIR.findall(line[:2000])), _STAMP.match(line)
            cells = [pairs.get(name, "NaN") for name in names]
            started |= "NaN" not in cells  # the capture may begin within a line
            if started and set(names) & set(pairs) and (line.endswith("\n") or "NaN" not in cells):
                if stamped:
                    cells.insert(0, stamp[0] if stamp else "NaN")
                yield "\t".join(cells) + ("\n" if line.endswith("\n") else "")

    return table_channels(source.rewritten(rows))


def _split_long_rows(lines: list[str]) -> list[list[str]]:
    longest = max(lines, key=len)
    mark = next((mark for mark in "\t;," if longest.count(mark) >= _MIN_ROW_CELLS), None)
    rows = [[cell.strip('"[] ') for cell in line.rstrip(mark).split(mark)] for line in lines]
    return [
        row
        for row in rows
        if len(row) >= _MIN_ROW_CELLS and parse.is_value(row[_MIN_ROW_CELLS // 2])
    ]


def _without_pandas_labels(rows: list[list[str]]) -> list[list[str]]:
    """Drop the header 0, 1, 2 that pandas writes, and with it the index."""
    if len(rows) < 2:
        return rows
    n_index = int(not rows[0][0])
    counting = [str(i) for i in range(len(rows[0]) - n_index)]
    return (
        [row[n_index:] for row in rows[1:]]
        if rows[0][-_MIN_ROW_CELLS:] == counting[-_MIN_ROW_CELLS:]
        else rows
    )


def long_rows(source: Source) -> list[Channel] | None:
    """Each signal in a row, after its name if it has one."""
    lines = [line for line in source.head if line.strip() and not line.startswith("#")]
    if not 0 < len(lines) <= _MAX_SIGNAL_ROWS or max(map(len, lines)) < 2 * _MIN_ROW_CELLS:
        return None
    rows = _without_pandas_labels(_split_long_rows(lines))
    if not rows:
        return None
    above = [f"{line}\n" for line in source.head if line.strip() and len(line) < _MIN_ROW_CELLS]

    def transposed() -> Iterator[str]:
        yield from above
        yield from ("\t".join(cells) + "\n" for cells in zip_longest(*rows, fillvalue=""))

    return table_channels(replace(source, lines=transposed))


def clock_times(source: Source) -> list[Channel] | None:
    """A list of clock times, such as of breaths. Row numbers are added to make it numeric."""
    lines = [line for line in source.head if line.strip()][-_MAX_SIGNAL_ROWS:]
    cells = [cell.strip('" ') for line in lines for cell in re.split(r"[\t;,]", line)]
    has_numbers = any(map(parse.is_number, re.split(r"[\s|]+", " ".join(cells))))
    if has_numbers or sum(map(parse.is_time, cells)) < max(len(lines) - 1, 2):
        return None
    delimiter = source.delimiter.strip(" ") or ","

    def counted(lines: Iterator[str]) -> Iterator[str]:
        for i, line in enumerate(lines):
            count = i if re.search(r"\d:\d\d", line) else "row"
            yield f"{line.rstrip()}{delimiter}{count}\n" if line.strip() else line

    columns = table_channels(source.rewritten(counted))
    return [column for column in columns if column.role != "signal"]
