"""A user's own study: a folder of recordings, each with a reference.

`_pairing` finds each recording's files, and `_scan` reads them: `_roles` decides what a reference
holds, `_clocks` sets it on the recording's time axis, and `_lag` checks that against the signal.
"""

from skresp.datasets._study._load import load_study

__all__ = ["load_study"]
