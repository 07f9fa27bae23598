"""Repair of raw samples: the fill values that devices write for lost ones, and wraps."""

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.wrapping import unwrap

#: Minimum distance of a fill value from all other samples, in units of their range. Zero is the
#: usual fill value, so its threshold is lower. A clipped signal approaches its limit gradually.
_MIN_DISTANCE, _MIN_DISTANCE_OF_ZERO = 3.0, 0.25
#: The signal must take more distinct values than a marker channel or a square wave.
_MIN_LEVELS = 8
#: Size of the subsample that screens a channel cheaply.
_N_SCREENED = 9973
#: Zero is also a fill value if the signal often jumps to it by a multiple of its steepest step.
_MIN_JUMP_RATIO, _MIN_JUMPS = 5.0, 6


def _is_outlying(value: float, x: Array) -> bool:
    x = x.astype(float, copy=False)
    is_other = (x != value) & np.isfinite(x)
    low, high = x.min(initial=np.inf, where=is_other), x.max(initial=-np.inf, where=is_other)
    distance = _MIN_DISTANCE_OF_ZERO if value == 0 else _MIN_DISTANCE
    return bool(low < high and max(low - value, value - high) > distance * (high - low))


def _jumps_to_zero(x: Array) -> bool:
    """Detect zero-filled packets in a signal that also drifts near 0, as a detached sensor does."""
    is_zero = x == 0
    edges = np.flatnonzero(is_zero[1:] != is_zero[:-1])
    screened = np.arange(0, len(x) - 1, 1 + len(x) // _N_SCREENED)

    def steps_after(at: Array) -> Array:
        at = at[np.isfinite(x[at]) & np.isfinite(x[at + 1]) & (x[at] != x[at + 1])]
        return np.abs(x[at + 1] - x[at].astype(float))

    jumps = steps_after(edges)
    steps = steps_after(screened[~is_zero[screened] & ~is_zero[screened + 1]])
    if len(jumps) < _MIN_JUMPS or len(steps) == 0:
        return False
    return bool(np.median(jumps) > _MIN_JUMP_RATIO * np.quantile(steps, 0.999))


def find_fill_value(x: Array) -> float | None:
    """Return the value that marks lost samples in a channel, or None."""
    screened = x[:: 1 + len(x) // _N_SCREENED]
    for value in (np.fmin.reduce(x), np.fmax.reduce(x)):
        is_outlier = np.isfinite(value) and _is_outlying(value, screened) and _is_outlying(value, x)
        if is_outlier or (value == 0 and _jumps_to_zero(x)):
            has_levels = len(np.unique(screened[np.isfinite(screened)])) > _MIN_LEVELS
            if has_levels and np.count_nonzero(x == value) >= 2:
                return float(value)
    return None


def mask_dropouts(values: Array) -> tuple[Array, list[str]]:
    """Replace each channel's fill value by NaN, and unwrap it. Also return notes on that."""
    channels = values.reshape(-1, values.shape[-1])
    notes: list[str] = []
    for i, x in enumerate(channels):
        samples = f"samples of channel {i}" if len(channels) > 1 else "samples"
        found = []
        if (fill_value := find_fill_value(x)) is not None:
            found.append(
                f"{(x == fill_value).mean():.2%} of the {samples} are exactly {fill_value:g}, far "
                "from their neighbours. They are taken for dropouts, and count as missing."
            )
            x = np.where(x == fill_value, np.nan, x)
        x, wraps = unwrap(x)
        if wraps:
            found.append(f"The {samples} {wraps}.")
        if found:
            channels = channels if notes else channels.copy()
            channels[i] = x
            notes += found
    return channels.reshape(values.shape), notes
