"""The limits, under the path that some readers still import."""

from skresp._limits import *  # noqa: F403
