"""A user's own study: a folder of recordings, each with a reference.

`_pairing` finds each recording's files, and `_scan` reads them. `_roles` decides what a reference
file holds, `_lag` aligns it with the signal, and `_subjects` groups the recordings by subject.
"""

from skresp.datasets._study._load import load_study

__all__ = ["load_study"]
