"""Text files: a device's own dialect if one fits, and otherwise a plain table."""

from collections.abc import Callable
from pathlib import Path

from skresp._readers.channel import Channel
from skresp._readers.dialects import (
    devices,
    emotibit,
    json_text,
    labs,
    reshaped,
    siemens,
    ventilator,
)
from skresp._readers.source import Source, file_source
from skresp._readers.table import table_channels

#: Each gives the channels of a source that it recognizes, and None for any other.
_DIALECTS: tuple[Callable[[Source], list[Channel] | None], ...] = (
    json_text.json_records,
    devices.opensignals,
    devices.bids,
    devices.capnobase,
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
    reshaped.times_alone,
)


def source_channels(source: Source) -> list[Channel]:
    for dialect in _DIALECTS:
        if (channels := dialect(source)) is not None:
            return channels
    return table_channels(source)


def text_channels(path: Path) -> list[Channel]:
    return source_channels(file_source(path))
