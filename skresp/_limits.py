"""The readers' errors, and the size limits that they check before allocating memory."""

from importlib import import_module
from typing import Any

GIB = 2**30
#: The largest file, packed or unpacked: a week of text at 1 kHz fits.
MAX_BYTES = 16 * GIB
#: The longest channel: a week at 1 kHz is 605 million samples.
MAX_SAMPLES = 1_000_000_000
MAX_DAYS = 31
MAX_SECONDS = MAX_DAYS * 86400.0
#: Beyond `SMALL_BYTES` bytes, a file may not grow by more than this factor when it is loaded.
MAX_GROWTH, SMALL_BYTES = 200, GIB // 4
#: Phrases that many messages share.
BY_HEADER = "its header implies"
TRUNCATED = "it is truncated (shorter than its header states). Copy or export it again."
PASS_FS = "Pass fs= in Hz (--fs on the command line)."


class ReadError(ValueError):
    """Input that cannot be read. The message continues "Cannot read <source>: "."""


class NoTableError(ReadError):
    """Text that holds no table of numbers, as opposed to a damaged table."""


def import_optional(module: str, format_name: str, doing: str = "Reading") -> Any:
    """Import a format's library, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise ImportError(
            f"{doing} {format_name} requires {module.split('.')[0]}. Install it with the 'files' "
            "extra: pip install 'skresp[files]'."
        ) from None


def check_size(n_bytes: float, what: str) -> None:
    if n_bytes > MAX_BYTES:
        raise ReadError(
            f"{what} is {n_bytes / GIB:.3g} GiB, over the limit of {MAX_BYTES // GIB} GiB. "
            "Split the recording."
        )


def check_growth(n_bytes: float, stored: float, what: str) -> None:
    check_size(n_bytes, what)
    if n_bytes > max(SMALL_BYTES, MAX_GROWTH * stored):
        raise ReadError(
            f"{what} is over the limit of {MAX_GROWTH} times the stored size ({n_bytes / GIB:.3g} "
            f"GiB from {stored:,.0f} bytes). The file may be damaged."
        )


def check_length(n: float, fs: float | None, stored: float, source: str) -> None:
    """Refuse a length that a header or time stamps imply, for `stored` bytes of data."""
    advice = "Check the file for damage, or split it."
    if not n <= MAX_SAMPLES:
        raise ReadError(f"{source} {n:.3g} samples, over the limit of {MAX_SAMPLES:,}. {advice}")
    if fs and n / fs > MAX_SECONDS:
        raise ReadError(
            f"{source} {n / fs / 86400:.3g} days, over the limit of {MAX_DAYS} days. {advice}"
        )
    check_growth(8 * n, stored, f"{source} a length that")
