"""Warnings that point at the caller's line, and that a command can collect thread-safely.

``warnings.catch_warnings`` changes process-wide state, so library code must not use it.
"""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Issue a ``UserWarning`` at the first frame outside skresp, unless it is being collected."""
    collected = _COLLECTED.get()
    if collected is not None:
        if message not in collected:
            collected.append(message)
        return
    frame, stacklevel = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("skresp."):
        frame, stacklevel = frame.f_back, stacklevel + 1
    warnings.warn(message, stacklevel=stacklevel)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Collect the distinct messages that this thread passes to `warn`, instead of issuing them."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def plural(n: int, noun: str) -> str:
    """Return a count for a message, such as "1 window" or "3 windows"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
