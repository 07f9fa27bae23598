"""Telling a monitor's series of rates from a waveform."""

import re

import numpy as np
from scipy import fft, ndimage

from skresp._numerics.arrays import Array

_NAMES = re.compile(r"(?<![a-z])(rates?|rr|awrr|br|bpm|brpm|rpm|/ ?min)(?![a-z])|resprate", re.I)
_OF_BREATHS = re.compile(r"(resp\w*|breath\w*|rsp)[\W_]*(rate|freq)|awrr|brpm|breaths\W+min", re.I)
_FLOW = re.compile(r"flow|l ?/ ?min", re.I)
#: The medians, per minute, that a series of rates can have.
_PLAUSIBLE = (3.0, 100.0)
#: A monitor shows a new number at most so often a second. A waveform changes far more often.
_UPDATES = 1.1
#: Samples that are looked at, from the first on.
_ENOUGH = 2**20
#: Seconds of the longest breath that is sought.
_SLOWEST = 12.0


def names_rate(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return _NAMES.search(spaced) is not None and not _FLOW.search(name)


def _swings(values: Array, fs: float) -> bool:
    """Tell whether values go up and down with a breath, so that half a breath undoes a change."""
    swing = values - ndimage.uniform_filter1d(values, round(_SLOWEST * fs) | 1, mode="nearest")
    power = np.abs(fft.rfft(swing, fft.next_fast_len(2 * len(swing)))) ** 2
    covariance = fft.irfft(power)[: max(round(_SLOWEST / 2 * fs), 1) + 1]
    return bool(covariance.min() < -0.5 * covariance[0])


def holds_rates(values: Array, fs: float, name: str) -> bool:
    """Judge a channel by its samples, and by its name with its unit."""
    known = values[:_ENOUGH][np.isfinite(values[:_ENOUGH])]
    shown = known[known > 0]  # a monitor without a rate writes 0 or -1
    if len(shown) < 2 or not _PLAUSIBLE[0] <= np.median(shown) <= _PLAUSIBLE[1]:
        return False
    if len(np.unique(known[known < 0])) > 2:
        return False
    if _OF_BREATHS.search(name):
        return True
    if names_rate(name) or fs <= _UPDATES:
        return not _swings(shown, fs)
    # A coarse waveform changes seldom too, but turns with each breath. A flat one says nothing.
    changes = np.diff(shown)[np.diff(shown) != 0]
    seconds, n_turns = len(known) / fs, np.count_nonzero(np.diff(np.sign(changes)))
    return bool(0 < len(changes) <= _UPDATES * seconds and n_turns < 0.15 * seconds)


def refuse_rates(values: Array, fs: float, name: str, unit: str = "") -> None:
    if holds_rates(values, fs, f"{name} {unit}"):
        start = values[:_ENOUGH]
        raise ValueError(
            f"{name[:60]!r} is a series of rates, and no waveform: it averages "
            f"{start[start > 0].mean():.0f} a minute. There is no breathing in it to measure. "
            "It can be the reference of a study."
        )
