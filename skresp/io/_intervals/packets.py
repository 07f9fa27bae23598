"""Rearranging a text table of beat intervals, so that each row holds exactly one.

A row may hold a whole packet, in one cell or in several. Rows of other measures may lie
between them, and a second block may follow under a title.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skresp._base.interval_input import is_known, unit_of
from skresp._limits import ReadError
from skresp._warnings import warn
from skresp.io._intervals.ragged import RaggedTable, Row, numbers_in, parse_ragged
from skresp.io._names import is_interval_name, is_time_name
from skresp.io._tables import parse
from skresp.io._tables.columns import rises
from skresp.io._tables.source import Source

ChannelKey = str | int | None
_SAMPLE_ROWS = 2000  # from which a column is classified
_MIN_BLOCK_ROWS = 10
_MAX_MEASURES = 30
_GROUPED = re.compile(r"([1-9])([.,'\s])(\d{3}(?:[.,]\d+)?)")
_MAX_ANNOTATION_CHANGES = 0.25  # share of the rows


def _first_numbers(cells: Row) -> np.ndarray:
    return np.array([(numbers_in(cell) or [np.nan])[0] for cell in cells])


def _is_clock(table: RaggedTable, i: int) -> bool:
    cells, name = table.column(i)[:_SAMPLE_ROWS], table.header[i] if table.header else ""
    is_named = is_time_name(name) and not is_interval_name(name)
    is_dated = parse.is_time(cells[0]) or parse.is_date(cells[0])
    return table.width > 1 and (is_named or is_dated or rises(_first_numbers(cells)))


def _holds_numbers(table: RaggedTable, i: int) -> bool:
    found = list(map(numbers_in, table.column(i)[:_SAMPLE_ROWS]))
    return any(found) and found.count(None) < 0.1 * len(found) and not _is_clock(table, i)


def _is_wrapped_series(cells: np.ndarray) -> bool:
    """Detect one series wrapped into rows: steps between rows are as small as within them."""
    steps = np.abs(np.diff(cells.ravel(), append=np.nan)).reshape(cells.shape)
    along, to_next_row = np.nanmean(steps[:, :-1]), np.nanmean(steps[:, -1])
    medians = np.nanmean(cells, axis=0)  # several people's columns would differ in it
    is_wrapped = cells.shape[1] > 3 and to_next_row < 1.5 * along and np.ptp(medians) < along
    if is_wrapped:
        warn(f"The file's {len(medians)} columns are read as one series, row by row.")
    return bool(is_wrapped)


def _are_packet_slots(table: RaggedTable, names: list[str], columns: list[int]) -> bool:
    """Detect the slots of a packet: their names differ by a number, and values are similar."""
    if len({re.sub(r"\d", "", name) for name in names}) > 1 or len(table.rows) < 3:
        return False
    cells = np.column_stack([_first_numbers(table.column(i)) for i in columns])
    cells = np.where(is_known(cells), cells, np.nan)  # an unused slot may hold 0 or -1
    filled = np.isfinite(cells).mean(axis=0)
    if not filled[0]:
        return False
    medians = np.nanmedian(cells[:, filled > 0], axis=0)
    is_ragged = any(len(row) > table.width for row in table.rows) and not names
    return bool(medians.max() < 1.6 * medians.min()) and (
        filled[-1] < 0.9 * filled[0] or is_ragged or _is_wrapped_series(cells)
    )


def _interval_columns(table: RaggedTable, wanted: ChannelKey) -> list[int]:
    """Return the columns that hold the intervals: one, or the slots of a packet."""
    numeric = [i for i in range(table.width) if _holds_numbers(table, i)]
    names = {i: table.header[i] for i in numeric} if table.header else {}
    if matches := [i for i, name in names.items() if name.casefold() == str(wanted).casefold()]:
        return matches[:1]
    if str(wanted).isdecimal():
        return numeric[int(str(wanted)) :][:1]
    named = [i for i, name in names.items() if is_interval_name(name)]
    found = named or numeric
    if len(found) < 2 or _are_packet_slots(table, [names[i] for i in found if names], found):
        return found
    lists = [i for i in found if any(len(numbers_in(c) or ()) > 1 for c in table.column(i))]
    # Only intervals come several to a cell.
    return lists if len(lists) == 1 and unit_of(_first_numbers(table.column(lists[0]))) else []


def _select_measure(table: RaggedTable, column: int, wanted: ChannelKey) -> RaggedTable:
    """Keep the rows of intervals, if a column names the measure that each row holds."""
    for i in (i for i in range(table.width) if i != column):
        labels = np.array(table.column(i))
        names = [name for name in dict.fromkeys(labels.tolist()) if not parse.is_missing(name)]
        is_interleaved = (labels[1:] != labels[:-1]).sum() > 2 * len(names)
        is_labels = 1 < len(names) <= _MAX_MEASURES and not any(map(parse.is_value, names))
        if not (is_labels and is_interleaved):
            continue
        matches = [name for name in names if name.casefold() == str(wanted).casefold()]
        matches = matches or list(filter(is_interval_name, names))
        if len(matches) == 1:
            others = ", ".join(name for name in names if name not in matches)
            warn(f"Only the rows labelled {matches[0]!r} are read. Ignored: {others}.")
            kept = [
                (t, [row for row in rows if row[i : i + 1] == matches]) for t, rows in table.blocks
            ]
            return replace(table, blocks=kept)
        values = _first_numbers(table.column(column))
        each = [values[(labels == name) & np.isfinite(values)] for name in names]
        medians = [np.median(part) for part in each if len(part)]
        is_named = table.header and is_interval_name(table.header[column])
        is_named = is_named or (table.header and table.header[column] == wanted)
        # Beat annotations, such as N and V, change in few rows. Measures take turns.
        take_turns = (labels[1:] != labels[:-1]).mean() > _MAX_ANNOTATION_CHANGES
        if matches or (not is_named and (take_turns or max(medians) > 2 * min(medians))):
            raise ReadError(
                f"its rows contain several measures ({', '.join(names)}). Pass channel= (--channel "
                "on the command line) with the label of the beat intervals, or with the column "
                "name if all rows are intervals."
            )
    return table


def _drop_duplicate_blocks(table: RaggedTable, column: int) -> RaggedTable:
    """Keep the first block alone, if the later ones are the same beats again."""
    blocks = [
        replace(table, blocks=[block]) for block in table.blocks if len(block[1]) >= _MIN_BLOCK_ROWS
    ]
    if len(blocks) < 2:
        return table
    cells = [block.column(column) for block in blocks]
    first, *later = (set(zip(each, each[1:], each[2:], strict=False)) for each in cells)
    titles = " and ".join(repr(block.blocks[0][0][:60]) for block in blocks[:4])
    if all(len(first & triples) > 0.6 * len(first | triples) for triples in later):
        warn(f"The blocks {titles} contain the same beats. Only the first is read.")
        return blocks[0]
    warn(f"The file's {len(blocks)} blocks ({titles}) are read as one series.")
    return table


def _drop_thousands_separators(table: RaggedTable, columns: list[int]) -> RaggedTable:
    """Read "1,020" and "1.020" as 1020 where other intervals, such as 980, are in ms."""
    cells = {cell for i in columns for cell in table.column(i)}
    is_in_ms = any(re.fullmatch(r"[2-9]\d\d([.,]\d\d?)?", cell) for cell in cells)
    plain = {
        cell: match[1] + match[3]
        for cell in cells
        if (match := _GROUPED.fullmatch(cell)) and (is_in_ms or match[2] not in ".,")
    }
    if not plain:
        return table

    def rewritten(row: Row) -> Row:
        return [plain.get(cell, cell) if i in columns else cell for i, cell in enumerate(row)]

    return replace(table, blocks=[(t, list(map(rewritten, rows))) for t, rows in table.blocks])


def _parse_packet(row: Row, columns: list[int], width: int) -> list[float]:
    """Return a row's intervals. Numbers past the table's width go with its last column."""
    cells, extra = (
        [row[i] for i in columns if i < len(row)],
        list(filter(numbers_in, row[width:])),
    )
    if extra and columns[-1] < width - 1:
        raise ReadError(f"the row {row} has more cells than the header. Name every column.")
    if invalid := [cell for cell in cells if numbers_in(cell) is None]:
        raise ReadError(f"it has {invalid[0][:40]!r} where an interval is expected.")
    numbers = [number for cell in cells + extra for number in numbers_in(cell) or ()]
    return [number for number in numbers if number > 0] if len(columns) > 1 else numbers


def _unpacked_lines(
    table: RaggedTable, columns: list[int], packets: list[list[float]]
) -> Iterator[str]:
    clocks = [i for i in range(table.width) if i not in columns and _is_clock(table, i)]
    names = [table.header[i] for i in clocks] if table.header else ["time"] * len(clocks)
    name = table.header[columns[0]] if table.header else "values"
    yield "\t".join([*names, name]) + "\n"
    for packet, *stamps in zip(packets, *map(table.column, clocks), strict=True):
        lead = "".join(re.sub(r"^(\d+),(\d+)$", r"\1.\2", stamp) + "\t" for stamp in stamps)
        yield from (f"{lead}{number}\n" for number in packet or [np.nan])


def unpack_intervals(source: Source, wanted: ChannelKey) -> Source | None:
    """Return the intervals and their stamps as a plain table, or None if the file is one."""
    table = parse_ragged(source)
    if table is None or not (columns := _interval_columns(table, wanted)):
        return None
    kept = _drop_duplicate_blocks(_select_measure(table, columns[0], wanted), columns[0])
    kept = _drop_thousands_separators(kept, columns)
    cells, is_whole = kept.column(columns[0]), kept is table and len(table.blocks) == 1
    needs_parsing = not all(parse.is_missing(c) or re.fullmatch(r"[-+.\w]+", c) for c in cells)
    # Whether 1.276 is one second or a thousand ms makes no difference here.
    needs_parsing |= all(re.fullmatch(r"(\d\.\d{3})?", cell) for cell in cells)
    has_extra = any(numbers_in(cell) for row in kept.rows for cell in row[table.width :])
    if is_whole and not (table.had_brackets or needs_parsing or has_extra or len(columns) > 1):
        return None
    packets = [_parse_packet(row, columns, table.width) for row in kept.rows]
    lines = list(_unpacked_lines(kept, columns, packets))
    return replace(source, lines=lambda: iter(lines))
