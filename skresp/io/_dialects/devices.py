"""Wearables' exports, and data sets that describe a table in a file beside it."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from skresp._clock.dates import parse_datetime
from skresp._clock.events import EventClock
from skresp._limits import ReadError
from skresp.io._bids import sidecar
from skresp.io._channel import Channel
from skresp.io._tables.source import Source
from skresp.io._tables.table import TableMetadata, table_channels

#: A key, and a number with its unit.
_QUANTITY = re.compile(r'[^,;]+[,;]\s*"?(\d+(?:[.,]\d+)?)\s*([^\d\s",;.:][^\d",;]*)"?[,;\s]*')
_MICROVOLTS = re.compile(r"[,;]\W*([µμu�]V|micro ?volts?|мкВ|微伏|マイクロボルト)\W*$", re.I)
_E4_INTERVALS = re.compile(r'"?(\d{10}(?:[.,]\d*)?)"?\s*[,;\t]\s*"?\s*IBI\b.*', re.I)
_E4_RATES = (1, 4, 32, 64)
_ONE_NUMBER = re.compile(r'"?([-+\u2212]?\d+(?:[.,]\d+)?)"?[,;\s]*')


def opensignals(source: Source) -> list[Channel] | None:
    if not any(line.startswith("# OpenSignals") for line in source.head[:20]):
        return None
    names: list[str] = []
    aliases, counters = {}, {}
    try:
        header = json.loads(next(line for line in source.head if line.startswith("# {"))[1:])
        hubs = sorted(header.values(), key=lambda hub: hub.get("position", 0))
        for number, hub in enumerate(hubs, start=1):
            columns, first = [str(name) for name in hub["column"]], len(names)
            # A label can be renamed while its column is not. The signals come last.
            for i, pair in enumerate(zip(hub["label"], hub["sensor"], strict=False)):
                at = columns.index(pair[0]) if pair[0] in columns else i - len(hub["label"])
                aliases[first + at % len(columns)] = tuple(map(str, pair))
                if "nSeq" in columns:
                    counters[first + at % len(columns)] = first + columns.index("nSeq")
            names += [f"{name} of hub {number}" if name in names else name for name in columns]
        fs = float(hubs[0]["sampling rate"])
    except (StopIteration, ValueError, LookupError, TypeError, AttributeError, ZeroDivisionError):
        raise ReadError("its OpenSignals header is damaged. Export it again.") from None
    ignored = tuple(i for i in range(len(names)) if i not in aliases)
    start = parse_datetime(f"{hubs[0].get('date')} {hubs[0].get('time')}")
    return table_channels(source, TableMetadata(names, fs, None, aliases, ignored, counters, start))


def empatica_intervals(source: Source) -> list[Channel] | None:
    """The E4's IBI.csv: its start, and then each beat's seconds since that and its interval."""
    for i, line in enumerate(source.head[:5]):
        if header := _E4_INTERVALS.fullmatch(line.strip()):
            start = pd.Timestamp(float(header[1].replace(",", ".")), unit="s", tz="UTC")
            channels = table_channels(
                source.from_line(i + 1), TableMetadata(["time", "IBI"], start=start)
            )
            return [replace(c, lists_beats=True, counts_from_start=True) for c in channels]
    return None


def empatica(source: Source) -> list[Channel] | None:
    """The E4's first row is the start in seconds since 1970, and its second the sampling rate.

    Other devices also write a start above their samples, but their second row is a sample.
    """
    rows = [(i, line.strip('" ')) for i, line in enumerate(source.head[:9]) if line.strip()][:3]
    comma = len(rows) == 3 and all(re.fullmatch(r"-?\d+(,\d+)?", line) for _, line in rows)
    comma = comma and bool(re.fullmatch(r"\d+,0+", rows[0][1]))
    cells = [[line.replace(",", ".")] if comma else re.split(r"[,;\t]", line) for _, line in rows]
    try:
        start, fs, first = (float(row[0].replace(",", ".")) for row in cells)
    except ValueError:
        return None
    if not (1e9 < start < 4e9 and 0 < fs <= 1000 and abs(first) < 1e6):
        return None
    name, width = source.path.name.split(".")[0], len([cell for cell in cells[1] if cell.strip()])
    names = [name] if width == 1 else [f"{name}{i}" for i in range(width)]
    metadata = TableMetadata(names, fs, start=pd.Timestamp(start, unit="s", tz="UTC"))
    later = [re.match(r"-?\d+", line) for line in source.head[rows[2][0] :][:200]]
    samples = [float(found[0][:18]) for found in later if found] or [first]
    is_e4_format = re.search(r"[.,]0{6}", rows[1][1]) or ("," not in rows[1][1] and fs in _E4_RATES)
    if not is_e4_format and min(samples) - 1 <= fs <= max(samples) + 1:
        return table_channels(source.from_line(rows[1][0]), replace(metadata, fs=None))
    channels = table_channels(source.from_line(rows[2][0]), metadata)
    return [
        replace(channel, is_guess=not is_e4_format or "." not in rows[1][1]) for channel in channels
    ]


def _is_sampling_rate(quantity: re.Match[str]) -> bool:
    """The word for hertz is localized. The watch's rate is always close to 512."""
    is_hertz = quantity[2].strip().casefold().startswith(("hz", "her"))
    return is_hertz or 490 < float(quantity[1].replace(",", ".")) < 530


def apple_watch(source: Source) -> list[Channel] | None:
    """Pairs of a key and a value in the watch's language, and then a number on each line."""
    head = source.head[:30]
    quantities = filter(None, (_QUANTITY.fullmatch(line[:200]) for line in head))
    stated = next(filter(_is_sampling_rate, quantities), None)
    unit = next((i for i, line in enumerate(head) if _MICROVOLTS.search(line[:200])), 0)
    data = [line for line in source.head[unit + 1 :] if line.strip()]
    if not (stated and unit and data and all(map(_ONE_NUMBER.fullmatch, data[:-1]))):
        return None

    def numbers(lines: Iterator[str]) -> Iterator[str]:
        for line in lines:
            match = _ONE_NUMBER.fullmatch(line)
            yield f"{match[1].replace(',', '.')}\n" if match else line

    lead = re.split("[,;]", head[unit - 1])[-1].strip('" ') or "ECG"
    dates = (re.search(r"\d{4}-\d\d-\d\d \d\d:[\d: +-]+", line[:200]) for line in head[:unit])
    start = next((parse_datetime(date[0]) for date in dates if date), None)
    metadata = TableMetadata(
        [lead], float(stated[1].replace(",", ".")), ["µV"], {0: ("ECG",)}, start=start
    )
    return table_channels(source.from_line(unit + 1).rewritten(numbers), metadata)


def bids(source: Source) -> list[Channel] | None:
    named = re.search(r"_(physio|stim)\.tsv", source.path.name)
    described = sidecar(source.path) if named else None
    if described is None:
        return None
    channels = table_channels(source, TableMetadata(described.columns, described.fs))
    return [replace(channel, event_clock=EventClock(described.start)) for channel in channels]


def capnobase(source: Source) -> list[Channel] | None:
    parameters = source.path.with_name(source.path.name.replace("_signal.csv", "_param.csv"))
    names = re.findall(r"\w+", "".join(source.head[:1])[:200])
    if (
        parameters == source.path
        or not parameters.is_file()
        or names != ["co2_y", "pleth_y", "ecg_y"]
    ):
        return None
    fs = float(pd.read_csv(parameters, nrows=1)["samplingrate_pleth"][0])
    aliases: dict[int, tuple[str, ...]] = {i: (name[:-2],) for i, name in enumerate(names)}
    return table_channels(source, TableMetadata(fs=fs, aliases=aliases))
