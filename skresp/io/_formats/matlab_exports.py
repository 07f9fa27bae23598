"""The MATLAB files that LabChart and AcqKnowledge export, whose variables describe one another."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from skresp._clock.dates import datetime_from_epoch
from skresp._clock.units import DAY, SECONDS_PER_UNIT
from skresp._limits import TRUNCATED, ReadError, check_length
from skresp._signal.arrays import Array
from skresp.io._channel import Block, Channel, in_blocks

#: A loader for each variable, in MATLAB's own orientation.
Variables = dict[str, Callable[[], Array]]


def _text_rows(variables: Variables, name: str, n: int) -> list[str]:
    """Return `n` rows of a matrix of characters. Those that it lacks are empty."""
    rows = variables[name]() if name in variables else np.empty(0, str)
    if rows.dtype.kind in "iu":  # version 7.3
        texts = ["".join(map(chr, row)) for row in rows]
    else:
        texts = ["".join(np.ravel(row)) for row in rows.ravel()]  # cells, or rows
    return ([text.strip("\0 ") for text in texts] + [""] * n)[:n]


def acqknowledge(variables: Variables) -> list[Channel] | None:
    """`data` has a column for each channel, and `isi` is the time between samples."""
    if not {"data", "isi", "isi_units"} <= set(variables):
        return None
    data, (unit,) = variables["data"](), _text_rows(variables, "isi_units", 1)
    data = data.T if len(data) == 1 else data
    if unit.casefold() not in SECONDS_PER_UNIT:
        raise ReadError(f"its isi_units is {unit[:20]!r}, not a unit of time. Export it again.")
    fs = float(f"{1 / (variables['isi']().item() * SECONDS_PER_UNIT[unit.casefold()]):.12g}")
    labels, units = (_text_rows(variables, name, data.shape[1]) for name in ("labels", "units"))

    def samples(i: int, first: int, last: int) -> Array:
        return data[first:last, i]

    return [
        Channel(
            label or f"data[{i}]",
            partial(in_blocks, len(data), partial(samples, i)),
            fs,
            units[i],
            (f"data[{i}]",),
        )
        for i, label in enumerate(labels)
    ]


def _blocks_with_pauses(parts: list[Array], begins: list[float], fs: float) -> Iterator[Block]:
    """Yield a channel's blocks, which begin at those seconds, with NaN for the pauses."""
    done, stored = 0, sum(part.nbytes for part in parts)
    for part, begin in zip(parts, begins, strict=True):
        pause = max(round((begin - begins[0]) * fs) - done, 0)
        done += pause + len(part)
        check_length(done, fs, stored, "the times of its blocks imply")
        yield np.full(pause, np.nan), None
        yield part.astype(float), None


def labchart(variables: Variables) -> list[Channel] | None:
    """`data` holds every block of every channel, end to end.

    `datastart`, `dataend` and `samplerate` have a row for each channel and a column for each block.
    They count from 1, and an empty block starts at -1.
    """
    if not {"data", "datastart", "dataend", "samplerate"} <= set(variables):
        return None
    starts, ends, rates = (variables[name]() for name in ("datastart", "dataend", "samplerate"))
    rates = np.broadcast_to(rates, starts.shape)
    days = variables["blocktimes"]().ravel() if "blocktimes" in variables else None

    def physical(data: Array, i: int, block: int) -> Array:
        if not 0 < starts[i, block] <= ends[i, block] <= len(data):
            raise ReadError(TRUNCATED)
        part = data[int(starts[i, block]) - 1 : int(ends[i, block])]
        if "scaleunits" not in variables:
            return part
        offset, scale = (variables[name]()[i, block] for name in ("scaleoffset", "scaleunits"))
        return (part + float(offset)) * scale  # an export in 16 bits

    def load(i: int, blocks: Array) -> Iterator[Block]:
        if np.ptp(rates[i, blocks]) > 0 or (days is None and len(blocks) > 1):
            raise ReadError(
                "its blocks differ in sampling rate or have no start times. Export each block "
                "separately."
            )
        data = variables["data"]().ravel()
        begins = [0.0] if days is None else (DAY * days[blocks]).tolist()
        return _blocks_with_pauses(
            [physical(data, i, b) for b in blocks], begins, rates[i, blocks[0]]
        )

    def unit(i: int, block: int) -> str:
        number = int(variables["unittextmap"]()[i, block]) if "unittextmap" in variables else 0
        return _text_rows(variables, "unittext", number)[-1] if 0 < number < 10_000 else ""

    channels = []
    for i, title in enumerate(_text_rows(variables, "titles", len(starts))):
        if len(blocks := np.flatnonzero(starts[i] > 0)):
            start = None if days is None else datetime_from_epoch(DAY * days[blocks[0]], DAY)
            fs, name = float(rates[i, blocks[0]]), title or f"Channel {i + 1}"
            channels.append(
                Channel(name, partial(load, i, blocks), fs, unit(i, blocks[0]), start=start)
            )
    return channels


def labchart_by_block(variables: Variables) -> list[Channel] | None:
    """The simple format: `data_block1` has a row for each channel, at `ticktimes_block1`."""
    blocks = [m[1] for name in variables if (m := re.fullmatch(r"data(_block\d+)", name))]
    blocks = [block for block in blocks if f"ticktimes{block}" in variables]

    def load(block: str, i: int) -> list[Block]:
        times = variables[f"ticktimes{block}"]().ravel().astype(float)
        return [(variables[f"data{block}"]()[i], times)]

    channels = []
    for block in blocks:
        n = len(variables[f"data{block}"]())
        titles, units = (_text_rows(variables, name + block, n) for name in ("titles", "units"))
        for i, title in enumerate(titles):
            name = title or f"Channel {i + 1}"
            name = f"{block[1:]}/{name}" if len(blocks) > 1 else name
            aliases = (f"data{block}[{i}]",)
            channels.append(Channel(name, partial(load, block, i), None, units[i], aliases, 1.0))
    return channels or None


def exported_channels(variables: Variables) -> list[Channel] | None:
    """Return the channels if LabChart or AcqKnowledge wrote the file."""
    found = (read(variables) for read in (labchart, labchart_by_block, acqknowledge))
    return next((channels for channels in found if channels is not None), None)
