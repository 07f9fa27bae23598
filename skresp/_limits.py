"""Limits on what a file may ask for. They are checked before anything is allocated."""

from importlib import import_module
from typing import Any

GIB = 2**30
#: The largest file, packed or unpacked: a week of text at 1 kHz fits.
MAX_BYTES = 16 * GIB
#: The longest channel: a week at 1 kHz is 605 million samples.
MAX_SAMPLES = 1_000_000_000
MAX_DAYS = 31
#: Beyond `SMALL` bytes, a file may not grow by more than this factor on the way into memory.
MAX_GROWTH, SMALL = 200, GIB // 4
#: The usual source of a length, for messages.
BY_HEADER = "its header implies"


class ReadError(ValueError):
    """A fault of the file or the call that we can name, unlike a library's own error."""


class NoNumbers(ReadError):
    """Text that is no damaged table, but none at all."""


def needs(module: str, format_name: str, doing: str = "Reading") -> Any:
    """Import a format's library, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise ImportError(
            f"{doing} {format_name} needs {module.split('.')[0]}. Install it, or skresp's extra "
            "'files': pip install 'skresp[files]'."
        ) from None


def check_size(n_bytes: float, what: str) -> None:
    if n_bytes > MAX_BYTES:
        raise ReadError(
            f"{what} is {n_bytes / GIB:.3g} GiB, over the limit of {MAX_BYTES // GIB} GiB."
        )


def check_growth(n_bytes: float, stored: float, what: str) -> None:
    check_size(n_bytes, what)
    if n_bytes > max(SMALL, MAX_GROWTH * stored):
        raise ReadError(
            f"{what} is over the limit of {MAX_GROWTH} times what is stored "
            f"({n_bytes / GIB:.3g} GiB from {stored:,.0f} bytes). The file may be damaged."
        )


def check_length(n: float, fs: float | None, stored: float, source: str) -> None:
    """Refuse a length that a header or time stamps imply, for `stored` bytes of data."""
    if not n <= MAX_SAMPLES:
        raise ReadError(f"{source} {n:.3g} samples, over the limit of {MAX_SAMPLES:,}.")
    if fs and n / fs > MAX_DAYS * 86400:
        raise ReadError(f"{source} {n / fs / 86400:.3g} days, over the limit of {MAX_DAYS}.")
    check_growth(8 * n, stored, f"{source} a length that")
