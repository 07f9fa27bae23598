"""Lab Streaming Layer's XDF, by pyxdf."""

import logging
import re
import threading
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

from skresp._limits import ReadError, check_length, import_optional
from skresp.io._channel import Block, Channel

#: Guards the level of pyxdf's logger, which all threads share.
_LOGGER_LOCK = threading.Lock()


def _read_varint(file: IO[bytes]) -> int:
    width = file.read(1)
    if width not in (b"\x01", b"\x04", b"\x08"):
        raise ReadError(f"it is damaged at byte {file.tell():,}. Copy or export it again.")
    return int.from_bytes(file.read(width[0]), "little")


def _check_chunks(path: Path) -> None:
    """pyxdf allocates whatever a chunk declares, and silently skips damaged chunks."""
    size, widths = path.stat().st_size, {}
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise ReadError("it does not start with the XDF signature. Check the file extension.")
        while file.tell() < size:
            length = _read_varint(file)
            end = file.tell() + length
            check_length(length / 8, None, size, "a chunk implies")
            tag, stream = file.read(2), file.read(4)
            length = min(length, size + 2**20)  # a recorder may be stopped within its last chunk
            if tag == b"\x02\x00":
                count = re.search(
                    rb"<channel_count>\s*(\d{1,9})\s*<", file.read(max(length - 6, 0))
                )
                widths[stream] = int(count[1]) if count else size
                if widths[stream] > 4096:
                    raise ReadError("a stream's number of channels is over the limit of 4,096.")
            if tag == b"\x03\x00" and _read_varint(file) * max(widths.get(stream, 1), 1) > length:
                raise ReadError(f"the chunk before byte {end:,} is shorter than it declares.")
            file.seek(end)


def _labels(info: dict[str, Any]) -> list[str]:
    try:
        return [str(c["label"][0]) for c in info["desc"][0]["channels"][0]["channel"]]
    except (LookupError, TypeError):
        return []


def list_channels(path: Path) -> list[Channel]:
    pyxdf = import_optional("pyxdf", "XDF")
    _check_chunks(path)
    logger = logging.getLogger("pyxdf")
    with _LOGGER_LOCK:
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
        finally:
            logger.setLevel(level)

    def load(stream: dict[str, Any], i: int) -> Iterator[Block]:
        yield stream["time_series"][:, i], stream["time_stamps"]

    channels = []
    for stream in streams:
        info = stream["info"]
        if info["channel_format"][0] != "string" and len(stream["time_stamps"]) > 1:
            name, n, labels = str(info["name"][0]), stream["time_series"].shape[1], _labels(info)
            labels = labels if len(labels) == n else [str(i) for i in range(n)]
            nominal = float(info["nominal_srate"][0])
            for i, label in enumerate(labels):
                kind = str((info.get("type") or [""])[0] or "")
                channels.append(
                    Channel(
                        name if n == 1 else f"{name}/{label}",
                        partial(load, stream, i),
                        aliases=(kind,) if label.isdecimal() else (label, kind),
                        tick=1.0,
                        minor=nominal == 0,
                        nominal=nominal if 0 < nominal < float("inf") else None,
                    )
                )
    return channels
