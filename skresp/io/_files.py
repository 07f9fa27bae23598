"""From a path to a recording."""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from skresp._base.params import check_params, count
from skresp.io._channel import Channel, signals_among, with_axes_marked
from skresp.io._formats import reader_of
from skresp.io._formats.unread import cause_of, refuse_if_known
from skresp.io._formats.wfdb import wfdb_header
from skresp.io._limits import ReadError, check_size
from skresp.io._series import read_series
from skresp.io._tables.text import text_channels
from skresp.io._together import Recording, together


def checked_channels(channel: Any, fs: float | None) -> list[Any]:
    wanted = list(channel) if isinstance(channel, list | tuple) and channel else [channel]
    for each in wanted:
        check_params(
            "read_signal", {"channel": each, "fs": fs}, {"channel": [str, *count(0), None]}
        )
    return wanted


def columns_of(file: Path) -> list[Channel]:
    """List a file's signals, and then its other columns if it is a table."""
    reader = reader_of(file)
    if reader is None:
        refuse_if_known(file)
    return with_axes_marked((reader or text_channels)(file))


def channels_of(file: Path) -> list[Channel]:
    return signals_among(columns_of(file))


def main_file(path: Path) -> Path:
    """Return the header of a recording in several files, of which the path may name any."""
    if path.suffix.lower() in (".eeg", ".vmrk", ".dat") and path.with_suffix(".vhdr").is_file():
        return path.with_suffix(".vhdr")
    return wfdb_header(path) or path


def read_file(
    path: str | PathLike[str], pick: Callable[[list[Channel]], list[Channel]], fs: float | None
) -> Recording:
    """Read the channels that `pick` takes from those on offer."""
    with opened(path) as file:
        channels = pick(channels_of(file))
        return together([read_series(channel, fs) for channel in channels])


@contextmanager
def opened(path: str | PathLike[str]) -> Iterator[Path]:
    """Give the file to read, and name it in whatever goes wrong while it is read."""
    file = main_file(Path(path).expanduser())
    if not file.is_file():
        problem = "is not a file" if file.exists() else "does not exist"
        raise (IsADirectoryError if file.is_dir() else FileNotFoundError)(f"{file} {problem}.")
    try:
        if file.stat().st_size == 0:
            raise ReadError("it is empty.")
        check_size(file.stat().st_size, "the file")
        yield file
    except ReadError as error:
        raise ValueError(f"Cannot read {file.name}: {error}") from None
    except (FileNotFoundError, PermissionError, ImportError, Warning):
        raise
    except Exception as error:  # each format's library has errors of its own
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            raise MemoryError(
                f"{file.name} does not fit in the memory that is free. Read fewer channels or "
                "files at once, or split it."
            ) from error
        raise ValueError(f"Cannot read {file.name}: {cause_of(error, file)}") from error
