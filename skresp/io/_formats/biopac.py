"""BIOPAC's AcqKnowledge files, by bioread."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from skresp._limits import BY_HEADER, TRUNCATED, ReadError, check_length
from skresp.io._channel import Block, Channel


def list_channels(path: Path) -> list[Channel]:
    import bioread

    channels = bioread.read_headers(str(path)).channels

    def load(i: int) -> Iterable[Block]:
        channel = channels[i]
        check_length(
            channel.point_count, channel.samples_per_second, path.stat().st_size, BY_HEADER
        )
        data = bioread.read_file(str(path), channel_indexes=[i]).channels[i].data
        if data is None:
            raise ReadError(TRUNCATED)
        return [(data, None)]

    return [
        Channel(c.name, partial(load, i), c.samples_per_second, c.units)
        for i, c in enumerate(channels)
    ]
