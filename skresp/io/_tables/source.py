"""Lines of text, from a file, a gzipped file or a member of an archive."""

import gzip
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from io import IncrementalNewlineDecoder, TextIOWrapper
from pathlib import Path
from typing import IO, cast

import charset_normalizer

from skresp._limits import SMALL_BYTES, ReadError, check_growth
from skresp.io._tables.delimiter import find_delimiter

#: Characters in a line, which may hold a whole recording.
MAX_LINE = 2**26
_SAMPLE_BYTES = 2**18  # from which the encoding is detected
_HEAD_LINES = 2000  # from which the layout is detected
#: Tables hold too few words to tell code pages apart, and digits are the same in all of them.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1e]")


@dataclass(frozen=True)
class Source:
    """Text that can be read repeatedly. Each call of `lines` starts again, and keeps line ends."""

    path: Path
    lines: Callable[[], Iterator[str]]
    #: The delimiter, where the format fixes it.
    known_delimiter: str | None = None

    @cached_property
    def head(self) -> list[str]:
        """The first lines, without their line ends."""
        head, size = [], 0
        for line in self.lines():
            head.append(line.rstrip("\n"))
            size += len(line)
            if len(head) == _HEAD_LINES or size > MAX_LINE:
                break
        return head

    @cached_property
    def delimiter(self) -> str:
        return self.known_delimiter or find_delimiter(self.head)

    def rewritten(self, rewrite: Callable[[Iterator[str]], Iterable[str]]) -> "Source":
        return replace(self, lines=lambda: iter(rewrite(self.lines())))

    def from_line(self, first: int) -> "Source":
        """Blank the lines before `first`, so that messages still give the file's line numbers."""
        return self.rewritten(
            lambda lines: (line if i >= first else "\n" for i, line in enumerate(lines))
        )


def detect_encoding(data: bytes) -> str:
    """Return the text encoding of some bytes, which must not end within a character."""
    # No limit on "mess": columns of numbers do not look like language.
    matches = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=float("inf"))
    return cast(charset_normalizer.CharsetMatch, matches.best()).encoding


def _read_sample(file: IO[bytes]) -> bytes:
    """Read the first bytes, up to the end of a character."""
    sample = bytearray(file.read(_SAMPLE_BYTES))
    while not sample[-1:].isascii() and len(sample) < 2 * _SAMPLE_BYTES and (more := file.read(4)):
        sample += more
    return bytes(sample)


def _read_lines(open_bytes: Callable[[], IO[bytes]], encoding: str) -> Iterator[str]:
    """Yield lines without byte-order marks, NUL bytes or the DOS end-of-file mark.

    Iterating over the file would not bound the length of a line, and would take a NUL between CR
    and LF for an empty line.
    """
    newlines, partial_line = IncrementalNewlineDecoder(None, translate=True), ""
    with TextIOWrapper(open_bytes(), encoding, errors="replace", newline="") as file:
        while chunk := file.read(max(2**16, len(partial_line))):
            chunk = chunk.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
            *lines, partial_line = (partial_line + newlines.decode(chunk)).split("\n")
            if max(map(len, [*lines[:1], partial_line])) >= MAX_LINE:
                raise ReadError(
                    f"it has a line over the limit of {MAX_LINE:,} characters. Put each sample on "
                    "a line of its own."
                )
            yield from [line + "\n" for line in lines]
    if last_line := partial_line + newlines.decode("", final=True):
        yield last_line


def text_source(path: Path, open_bytes: Callable[[], IO[bytes]]) -> Source:
    with open_bytes() as file:
        encoding = detect_encoding(_read_sample(file))
    source = Source(path, partial(_read_lines, open_bytes, encoding))
    start = "".join(line[:1000] for line in source.head)
    if len(_CONTROL_CHARACTER.findall(start)) > max(len(start) / 100, 2):
        raise ReadError(
            "it is not text, and its extension is not that of a known binary format. Export it as "
            "EDF or CSV."
        )
    return source


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as raw:
        return raw.read(2) == b"\x1f\x8b"


def open_unpacked(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if _is_gzipped(path) else path.open("rb")


def unpacked_size(path: Path) -> int:
    """Decompress without keeping anything, since the size that a gzip file states can be false."""
    if not _is_gzipped(path):
        return path.stat().st_size
    with path.open("rb") as raw, gzip.open(raw) as file:
        while file.read(2**24):
            check_growth(file.tell(), raw.tell(), "its unpacked size")
        return file.tell()


def file_source(path: Path) -> Source:
    if 1100 * path.stat().st_size > SMALL_BYTES:  # deflate compresses by 1032 to 1 at most
        unpacked_size(path)
    return text_source(path, partial(open_unpacked, path))
