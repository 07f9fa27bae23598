"""Lines of text, from a file, a gzipped file or a member of an archive."""

import codecs
import gzip
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from io import TextIOWrapper
from pathlib import Path
from typing import IO, cast

from skresp.io._limits import SMALL, ReadError, check_growth
from skresp.io._tables.delimiter import find_delimiter

_START = 2**18  # bytes from which the encoding is worked out
_HEAD = 2000  # lines from which the layout is worked out
#: Characters in a line, which may hold a whole recording.
MAX_LINE = 2**26
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Source:
    """`lines` gives the lines from the first, each time it is called, with their line ends."""

    path: Path
    lines: Callable[[], Iterator[str]]
    #: The delimiter, where the format fixes it.
    known_delimiter: str | None = None

    @cached_property
    def delimiter(self) -> str:
        return self.known_delimiter or find_delimiter([line[: 2**16] for line in self.head])

    @cached_property
    def head(self) -> list[str]:
        head, size = [], 0
        for line in self.lines():
            head.append(line.rstrip("\n"))
            size += len(line)
            if len(head) == _HEAD or size > MAX_LINE:
                break
        return head

    def rewritten(self, rewrite: Callable[[Iterator[str]], Iterable[str]]) -> "Source":
        return replace(self, lines=lambda: iter(rewrite(self.lines())))

    def from_line(self, first: int) -> "Source":
        """Blank the lines before, so that messages still give the file's own line numbers."""
        return self.rewritten(
            lambda lines: (x if i >= first else "\n" for i, x in enumerate(lines))
        )


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) > 40 * start[1 - offset :: 2].count(0):
            return encoding
    if start.count(0) > max(8, len(start) / 1000):
        raise ReadError("it is not text, nor in any other format that is known by its ending.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every code page, so at worst a name looks odd
    return "utf-8-sig"


def text_source(path: Path, open_bytes: Callable[[], IO[bytes]]) -> Source:
    with open_bytes() as file:
        encoding = _encoding(file.read(_START))

    def lines() -> Iterator[str]:
        with TextIOWrapper(open_bytes(), encoding, errors="replace") as file:
            for line in iter(partial(file.readline, MAX_LINE), ""):
                if len(line) == MAX_LINE:
                    raise ReadError(
                        f"it has a line over the limit of {MAX_LINE:,} characters. Put each sample "
                        "on a line of its own."
                    )
                yield line.replace("\0", "").strip("\x1a")

    return Source(path, lines)


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as raw:
        return raw.read(2) == b"\x1f\x8b"


def open_unpacked(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if _is_gzipped(path) else path.open("rb")


def unpacked_size(path: Path) -> int:
    """Unpack without keeping anything, since a gzip file's own record of its size can be false."""
    if not _is_gzipped(path):
        return path.stat().st_size
    with path.open("rb") as raw, gzip.open(raw) as file:
        while file.read(2**24):
            check_growth(file.tell(), raw.tell(), "its unpacked size")
        return file.tell()


def file_source(path: Path) -> Source:
    if 1100 * path.stat().st_size > SMALL:  # deflate packs 1032 to 1 at most
        unpacked_size(path)
    return text_source(path, partial(open_unpacked, path))
