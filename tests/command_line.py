"""The command line's entry point, which has no public name in Python."""

from skresp._cli import main

__all__ = ["main"]
