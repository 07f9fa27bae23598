"""Distinguishing a monitor's series of rates from a waveform."""

import re

import numpy as np
from scipy import fft, ndimage

from skresp._signal.arrays import Array

_RATE_NAME = re.compile(
    r"(?<![a-z])(rates?|rr|awrr|br|bpm|brpm|rpm|/ ?min)(?![a-z])|resprate", re.I
)
_RESPIRATORY_RATE_NAME = re.compile(
    r"(resp\w*|breath\w*|rsp)[\W_]*(rate|freq)|awrr|brpm|breaths\W+min", re.I
)
_FLOW = re.compile(r"flow|l ?/ ?min", re.I)
#: Plausible median of a series of rates, in breaths/min.
_MEDIAN_RANGE = (3.0, 100.0)
#: The highest rate that monitors report, in breaths/min.
_MAX_RATE = 150.0
#: A dropout code is at least this large, and this many times the highest valid reading.
_MIN_CODE, _MIN_CODE_RATIO = 88.0, 1.8
#: A monitor updates its reading at most this often. A waveform changes far more often.
_MAX_UPDATE_HZ = 1.1
#: Only the start of a channel is examined.
_MAX_SAMPLES = 2**20
#: The longest breath considered, in seconds.
_MAX_PERIOD = 12.0


def is_rate_name(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return _RATE_NAME.search(spaced) is not None and not _FLOW.search(name)


def mask_dropout_codes(readings: Array) -> Array:
    """Put NaN for what a monitor writes when it has no rate, such as 0, -1, 99 or 255."""
    is_rate = (readings > 0) & (readings <= _MAX_RATE)
    levels = np.unique(readings[is_rate])
    for n_codes in (1, 2)[: max(len(levels) - 1, 0)]:
        if levels[-n_codes] >= max(_MIN_CODE, _MIN_CODE_RATIO * levels[-n_codes - 1]):
            is_rate &= readings < levels[-n_codes]
    return np.where(is_rate, readings, np.nan)


def could_be_rates(values: Array) -> bool:
    """Check whether values are plausible respiratory rates, apart from a few dropout codes."""
    readings = mask_dropout_codes(values)
    valid, others = readings[np.isfinite(readings)], values[np.isnan(readings)]
    if len(valid) == 0 or not _MEDIAN_RANGE[0] <= np.median(valid) <= _MEDIAN_RANGE[1]:
        return False
    codes = np.unique(others[np.isfinite(others)])
    are_few = (codes > 0).sum() <= 2 or (others > 0).sum() < 0.05 * len(valid)
    return bool((codes < 0).sum() <= 2 and are_few)


def swings(values: Array, fs: float, least_share: float = 0.0) -> bool:
    """Detect oscillation at a breathing period, as a negative lobe of the autocorrelation.

    The oscillation must also hold at least `least_share` of the variance.
    """
    detrended = values - ndimage.uniform_filter1d(
        values, round(_MAX_PERIOD * fs) | 1, mode="nearest"
    )
    if detrended.var() < least_share * values.var():
        return False
    power = np.abs(fft.rfft(detrended, fft.next_fast_len(2 * len(detrended)))) ** 2
    covariance = fft.irfft(power)[: max(round(_MAX_PERIOD / 2 * fs), 1) + 1]
    return bool(covariance.min() < -0.5 * covariance[0])


def holds_rates(values: Array, fs: float, name: str) -> bool:
    """Check whether a channel holds rates, from its samples and its name with its unit."""
    known = values[:_MAX_SAMPLES][np.isfinite(values[:_MAX_SAMPLES])]
    if len(known) < 2 or not could_be_rates(known):
        return False
    valid = known[np.isfinite(mask_dropout_codes(known))]
    if _RESPIRATORY_RATE_NAME.search(name):
        return True
    if is_rate_name(name) or fs <= _MAX_UPDATE_HZ:
        return not swings(valid, fs)
    # A coarsely quantized waveform also changes seldom, but reverses with each breath.
    changes = np.diff(valid)[np.diff(valid) != 0]
    seconds, n_turns = len(known) / fs, np.count_nonzero(np.diff(np.sign(changes)))
    return bool(0 < len(changes) <= _MAX_UPDATE_HZ * seconds and n_turns < 0.15 * seconds)


def check_not_rates(values: Array, fs: float, name: str, unit: str = "") -> None:
    if holds_rates(values, fs, f"{name} {unit}"):
        mean = np.nanmean(mask_dropout_codes(values[:_MAX_SAMPLES]))
        raise ValueError(
            f"{name[:60]!r} is a series of rates (mean {mean:.0f} breaths/min), not a waveform. "
            "Select a waveform with channel= (--channel on the command line). A series of rates "
            "can be the reference of a study."
        )
