"""Notes, warnings and errors, one per line on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from skresp._base.writing import printable
from skresp._warnings import collect_warnings


def print_message(level: str, message: object) -> None:
    line = printable(" ".join(str(message).split()))
    print(f"skresp: {level}: {line}", file=sys.stderr)


@contextmanager
def printing_warnings() -> Iterator[None]:
    """Print the library's warnings when the block ends, even if it fails."""
    with collect_warnings() as messages:
        try:
            yield
        finally:
            for message in messages:
                print_message("warning", message)
