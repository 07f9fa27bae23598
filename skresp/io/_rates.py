"""Telling a monitor's series of rates from a waveform."""

import re

import numpy as np
from scipy import fft, ndimage

from skresp._signal.arrays import Array

_NAMES = re.compile(r"(?<![a-z])(rates?|rr|awrr|br|bpm|brpm|rpm|/ ?min)(?![a-z])|resprate", re.I)
_OF_BREATHS = re.compile(r"(resp\w*|breath\w*|rsp)[\W_]*(rate|freq)|awrr|brpm|breaths\W+min", re.I)
_FLOW = re.compile(r"flow|l ?/ ?min", re.I)
#: The medians, per minute, that a series of rates can have,
_PLAUSIBLE = (3.0, 100.0)
#: and the fastest single reading. Monitors take no more than this for breathing.
_FASTEST = 150.0
#: A value from here on is a monitor's code for a dropout, if it is so many times any other reading.
_LEAST_CODE, _CODE_APART = 88.0, 1.8
#: A monitor shows a new number at most so often a second. A waveform changes far more often.
_UPDATES = 1.1
#: Samples that are looked at, from the first on.
_ENOUGH = 2**20
#: Seconds of the longest breath that is sought.
_SLOWEST = 12.0


def names_rate(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return _NAMES.search(spaced) is not None and not _FLOW.search(name)


def without_codes(readings: Array) -> Array:
    """Put NaN for what a monitor writes when it has no rate, such as 0, -1, 99 or 255."""
    is_rate = (readings > 0) & (readings <= _FASTEST)
    levels = np.unique(readings[is_rate])
    for n_codes in (1, 2)[: max(len(levels) - 1, 0)]:
        if levels[-n_codes] >= max(_LEAST_CODE, _CODE_APART * levels[-n_codes - 1]):
            is_rate &= readings < levels[-n_codes]
    return np.where(is_rate, readings, np.nan)


def could_be_rates(values: Array) -> bool:
    """Tell whether values are rates of breathing, apart from a few codes."""
    readings = without_codes(values)
    shown, others = readings[np.isfinite(readings)], values[np.isnan(readings)]
    if len(shown) == 0 or not _PLAUSIBLE[0] <= np.median(shown) <= _PLAUSIBLE[1]:
        return False
    codes = np.unique(others[np.isfinite(others)])
    are_few = (codes > 0).sum() <= 2 or (others > 0).sum() < 0.05 * len(shown)
    return bool((codes < 0).sum() <= 2 and are_few)


def swings(values: Array, fs: float, least_share: float = 0.0) -> bool:
    """Tell whether values go up and down with a breath, so that half a breath undoes a change.

    That movement must also be the `least_share` of their variance.
    """
    swing = values - ndimage.uniform_filter1d(values, round(_SLOWEST * fs) | 1, mode="nearest")
    if swing.var() < least_share * values.var():
        return False
    power = np.abs(fft.rfft(swing, fft.next_fast_len(2 * len(swing)))) ** 2
    covariance = fft.irfft(power)[: max(round(_SLOWEST / 2 * fs), 1) + 1]
    return bool(covariance.min() < -0.5 * covariance[0])


def holds_rates(values: Array, fs: float, name: str) -> bool:
    """Judge a channel by its samples, and by its name with its unit."""
    known = values[:_ENOUGH][np.isfinite(values[:_ENOUGH])]
    if len(known) < 2 or not could_be_rates(known):
        return False
    shown = known[np.isfinite(without_codes(known))]
    if _OF_BREATHS.search(name):
        return True
    if names_rate(name) or fs <= _UPDATES:
        return not swings(shown, fs)
    # A coarse waveform changes seldom too, but turns with each breath. A flat one says nothing.
    changes = np.diff(shown)[np.diff(shown) != 0]
    seconds, n_turns = len(known) / fs, np.count_nonzero(np.diff(np.sign(changes)))
    return bool(0 < len(changes) <= _UPDATES * seconds and n_turns < 0.15 * seconds)


def refuse_rates(values: Array, fs: float, name: str, unit: str = "") -> None:
    if holds_rates(values, fs, f"{name} {unit}"):
        mean = np.nanmean(without_codes(values[:_ENOUGH]))
        raise ValueError(
            f"{name[:60]!r} is a series of rates, and no waveform: it averages "
            f"{mean:.0f} a minute. There is no breathing in it to measure. "
            "It can be the reference of a study."
        )
