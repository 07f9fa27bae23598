"""Telling a monitor's series of rates from a breathing waveform."""

import re

import numpy as np

from skresp._readers.series import Series

_NAMES = re.compile(r"(?<![a-z])(rates?|rr|awrr|br|bpm|brpm|rpm|/ ?min)(?![a-z])|resprate", re.I)
#: The medians, per minute, that a series of rates can have.
_PLAUSIBLE = (3.0, 100.0)
#: A monitor shows a new number at most so often a second. A waveform changes far more often.
_UPDATES = 1.1


def names_rate(name: str) -> bool:
    return _NAMES.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)) is not None


def holds_rates(series: Series) -> bool:
    known = series.values[np.isfinite(series.values)]
    shown = known[known > 0]  # a monitor without a rate writes 0 or -1
    if len(shown) < 2 or not _PLAUSIBLE[0] <= np.median(shown) <= _PLAUSIBLE[1]:
        return False
    changes = np.diff(shown)[np.diff(shown) != 0]
    if names_rate(f"{series.channel.name} {series.channel.unit}") or series.fs <= _UPDATES:
        return True
    # A coarse waveform changes seldom too, but swings with each breath. A flat one says nothing.
    seconds, n_turns = len(known) / series.fs, np.count_nonzero(np.diff(np.sign(changes)))
    return bool(0 < len(changes) <= _UPDATES * seconds and n_turns < 0.15 * seconds)
