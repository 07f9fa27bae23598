"""Text files: a device's own dialect if one fits, and otherwise a plain table."""

from collections.abc import Callable
from pathlib import Path

from skresp.io._channel import Channel
from skresp.io._dialects import (
    devices,
    emotibit,
    json_text,
    labs,
    reshaped,
    siemens,
    ventilator,
)
from skresp.io._tables.source import Source, file_source
from skresp.io._tables.table import table_channels

Dialect = Callable[[Source], list[Channel] | None]
#: Each gives the channels of a source that it recognizes, and None for any other.
_DIALECTS: tuple[Dialect, ...] = (
    json_text.json_records,
    devices.opensignals,
    devices.bids,
    devices.capnobase,
    devices.empatica_intervals,
    devices.empatica,
    devices.apple_watch,
    labs.labchart,
    labs.biopac,
    labs.vernier,
    siemens.tics_log,
    siemens.pmu_log,
    emotibit.packets,
    ventilator.breath_marks,
    reshaped.labelled_lines,
    reshaped.long_rows,
    reshaped.clock_times,
)


def dialect_channels(
    source: Source, dialects: tuple[Dialect, ...] = _DIALECTS
) -> list[Channel] | None:
    return next((found for each in dialects if (found := each(source)) is not None), None)


def source_channels(source: Source) -> list[Channel]:
    channels = dialect_channels(source)
    return table_channels(source) if channels is None else channels


def text_channels(path: Path) -> list[Channel]:
    return source_channels(file_source(path))
