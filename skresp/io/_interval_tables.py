"""Rearranging a text table of beat intervals, so that each row holds one and none is passed over.

A row may hold a whole packet, in one cell or in further ones. Rows of other measures may lie
between them, and a second block may follow under a title.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skresp._base.interval_input import is_known, unit_of
from skresp._warnings import warn
from skresp.io._interval_rows import Row, Table, numbers_in, table_of
from skresp.io._limits import ReadError
from skresp.io._names import names_intervals, names_time
from skresp.io._tables import parse
from skresp.io._tables.columns import rises
from skresp.io._tables.source import Source

Wanted = str | int | None
_LOOKED_AT = 2000  # rows that tell a column's role
_BLOCK = 10  # rows that make a block of their own
_MOST_MEASURES = 30


def _first_numbers(cells: Row) -> np.ndarray:
    return np.array([(numbers_in(cell) or [np.nan])[0] for cell in cells])


def _is_clock(table: Table, i: int) -> bool:
    cells, name = table.column(i)[:_LOOKED_AT], table.header[i] if table.header else ""
    is_named = names_time(name) and not names_intervals(name)
    is_dated = parse.is_time(cells[0]) or parse.is_date(cells[0])
    return table.width > 1 and (is_named or is_dated or rises(_first_numbers(cells)))


def _holds_numbers(table: Table, i: int) -> bool:
    found = list(map(numbers_in, table.column(i)[:_LOOKED_AT]))
    return any(found) and found.count(None) < 0.1 * len(found) and not _is_clock(table, i)


def _run_along_rows(cells: np.ndarray) -> bool:
    """Tell one series that is wrapped into rows: it steps as gently to the next row as in one."""
    steps = np.abs(np.diff(cells.ravel(), append=np.nan)).reshape(cells.shape)
    along, to_next_row = np.nanmean(steps[:, :-1]), np.nanmean(steps[:, -1])
    usual = np.nanmean(cells, axis=0)  # several people's columns would differ in it
    is_wrapped = cells.shape[1] > 3 and to_next_row < 1.5 * along and np.ptp(usual) < along
    if is_wrapped:
        warn(f"Its {len(usual)} columns are read as one series, row by row.")
    return bool(is_wrapped)


def _are_one_series(table: Table, names: list[str], columns: list[int]) -> bool:
    """Tell the places of a packet. They have one name but for a number, and alike values."""
    if len({re.sub(r"\d", "", name) for name in names}) > 1 or len(table.rows) < 3:
        return False
    cells = np.column_stack([_first_numbers(table.column(i)) for i in columns])
    cells = np.where(is_known(cells), cells, np.nan)  # an unused place may hold 0 or -1
    filled = np.isfinite(cells).mean(axis=0)
    if not filled[0]:
        return False
    usual = np.nanmedian(cells[:, filled > 0], axis=0)
    is_ragged = any(len(row) > table.width for row in table.rows) and not names
    return bool(usual.max() < 1.6 * usual.min()) and (
        filled[-1] < 0.9 * filled[0] or is_ragged or _run_along_rows(cells)
    )


def _columns_of(table: Table, wanted: Wanted) -> list[int]:
    """Return the columns that hold the intervals: one, or the places of a packet."""
    numeric = [i for i in range(table.width) if _holds_numbers(table, i)]
    names = {i: table.header[i] for i in numeric} if table.header else {}
    if own := [i for i, name in names.items() if name.casefold() == str(wanted).casefold()]:
        return own[:1]
    if str(wanted).isdecimal():
        return numeric[int(str(wanted)) :][:1]
    named = [i for i, name in names.items() if names_intervals(name)]
    found = named or numeric
    if len(found) < 2 or _are_one_series(table, [names[i] for i in found if names], found):
        return found
    lists = [i for i in found if any(len(numbers_in(c) or ()) > 1 for c in table.column(i))]
    # Only intervals come several to a cell.
    return lists if len(lists) == 1 and unit_of(_first_numbers(table.column(lists[0]))) else []


def _of_one_measure(table: Table, column: int, wanted: Wanted) -> Table:
    """Keep the rows of intervals, if a column names the measure that each row holds."""
    for i in (i for i in range(table.width) if i != column):
        labels = np.array(table.column(i))
        names = [name for name in dict.fromkeys(labels.tolist()) if not parse.is_missing(name)]
        is_interleaved = (labels[1:] != labels[:-1]).sum() > 2 * len(names)
        is_labels = 1 < len(names) <= _MOST_MEASURES and not any(map(parse.is_value, names))
        if not (is_labels and is_interleaved):
            continue
        own = [name for name in names if name.casefold() == str(wanted).casefold()]
        own = own or list(filter(names_intervals, names))
        if len(own) == 1:
            others = ", ".join(name for name in names if name not in own)
            warn(f"Its rows of {own[0]} are read, and not those of {others}.")
            kept = [(t, [row for row in rows if row[i : i + 1] == own]) for t, rows in table.blocks]
            return replace(table, blocks=kept)
        values = _first_numbers(table.column(column))
        each = [values[(labels == name) & np.isfinite(values)] for name in names]
        usual = [np.median(part) for part in each if len(part)]
        is_named = table.header and names_intervals(table.header[column])
        if own or (not is_named and max(usual) > 2 * min(usual)):
            raise ReadError(
                f"its rows hold several measures ({', '.join(names)}). Pass channel= to name the "
                "one with the intervals."
            )
        if not is_named:
            warn(
                f"Its rows are labelled {', '.join(names)}, and all are read as intervals. If "
                "those are several measures, pass channel= to name the one with the intervals."
            )
    return table


def _without_copies(table: Table, column: int) -> Table:
    """Keep the first block alone, if the later ones are the same beats again."""
    blocks = [replace(table, blocks=[block]) for block in table.blocks if len(block[1]) >= _BLOCK]
    if len(blocks) < 2:
        return table
    cells = [block.column(column) for block in blocks]
    first, *later = (set(zip(each, each[1:], each[2:], strict=False)) for each in cells)
    titles = " and ".join(repr(block.blocks[0][0][:60]) for block in blocks[:4])
    if all(len(first & triples) > 0.6 * len(first | triples) for triples in later):
        warn(f"Its blocks {titles} hold the same beats. The first is read.")
        return blocks[0]
    warn(f"Its {len(blocks)} blocks, under {titles}, are read as one.")
    return table


def _packet_of(row: Row, columns: list[int], width: int) -> list[float]:
    """Return a row's intervals. Numbers past the table's width go with its last column."""
    cells, further = (
        [row[i] for i in columns if i < len(row)],
        list(filter(numbers_in, row[width:])),
    )
    if further and columns[-1] < width - 1:
        raise ReadError(
            f"the row {row} has more cells than the header, and they could be anything."
        )
    if odd := [cell for cell in cells if numbers_in(cell) is None]:
        raise ReadError(f"it has {odd[0][:40]!r} where an interval should be.")
    numbers = [number for cell in cells + further for number in numbers_in(cell) or ()]
    return [number for number in numbers if number > 0] if len(columns) > 1 else numbers


def _one_for_each_row(
    table: Table, columns: list[int], packets: list[list[float]]
) -> Iterator[str]:
    clocks = [i for i in range(table.width) if i not in columns and _is_clock(table, i)]
    names = [table.header[i] for i in clocks] if table.header else ["time"] * len(clocks)
    name = table.header[columns[0]] if table.header else "values"
    yield "\t".join([*names, name]) + "\n"
    for packet, *stamps in zip(packets, *map(table.column, clocks), strict=True):
        lead = "".join(re.sub(r"^(\d+),(\d+)$", r"\1.\2", stamp) + "\t" for stamp in stamps)
        yield from (f"{lead}{number}\n" for number in packet or [np.nan])


def rearranged(source: Source, wanted: Wanted) -> Source | None:
    """Return the intervals and their stamps as a plain table, or None if the file is one."""
    table = table_of(source)
    if table is None or not (columns := _columns_of(table, wanted)):
        return None
    kept = _without_copies(_of_one_measure(table, columns[0], wanted), columns[0])
    cells, is_whole = kept.column(columns[0]), kept is table and len(table.blocks) == 1
    needs_parsing = not all(parse.is_missing(c) or re.fullmatch(r"[-+.\w]+", c) for c in cells)
    # Whether 1.276 is one second or a thousand ms makes no difference here.
    needs_parsing |= all(re.fullmatch(r"(\d\.\d{3})?", cell) for cell in cells)
    has_further = any(numbers_in(cell) for row in kept.rows for cell in row[table.width :])
    if is_whole and not (table.was_wrapped or needs_parsing or has_further or len(columns) > 1):
        return None
    packets = [_packet_of(row, columns, table.width) for row in kept.rows]
    lines = list(_one_for_each_row(kept, columns, packets))
    return replace(source, lines=lambda: iter(lines))
