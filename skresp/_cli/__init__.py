"""The command line."""

from skresp._cli._main import main, program

__all__ = ["main", "program"]
