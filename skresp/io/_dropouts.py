"""Samples that a device wrote in place of lost ones."""

import numpy as np

from skresp._signal.arrays import Array

#: A value is no sample if it lies so many times the range of all the others away from them. Zero
#: is the usual filler, and need be far less distant. A clipped signal glides into its limit.
_FAR, _FAR_FOR_ZERO = 3.0, 0.25
#: The others must take more values than a marker or a square wave does.
_LEAST_LEVELS = 8
_LOOKED_AT = 9973  # samples
#: Zero is also a filler if the signal falls to it by so many times its steepest step, so often.
_LEAP, _FEWEST_LEAPS = 5.0, 6


def _lies_apart(value: float, x: Array) -> bool:
    x = x.astype(float, copy=False)
    is_other = (x != value) & np.isfinite(x)
    low, high = x.min(initial=np.inf, where=is_other), x.max(initial=-np.inf, where=is_other)
    far = _FAR_FOR_ZERO if value == 0 else _FAR
    return bool(low < high and max(low - value, value - high) > far * (high - low))


def _leaps_to_zero(x: Array) -> bool:
    """Tell zeros for lost packets in a signal that also wanders near 0, as when it is taken off."""
    is_zero = x == 0
    edges = np.flatnonzero(is_zero[1:] != is_zero[:-1])
    some = np.arange(0, len(x) - 1, 1 + len(x) // _LOOKED_AT)

    def steps_after(at: Array) -> Array:
        at = at[np.isfinite(x[at]) & np.isfinite(x[at + 1]) & (x[at] != x[at + 1])]
        return np.abs(x[at + 1] - x[at].astype(float))

    leaps, steps = steps_after(edges), steps_after(some[~is_zero[some] & ~is_zero[some + 1]])
    if len(leaps) < _FEWEST_LEAPS or len(steps) == 0:
        return False
    return bool(np.median(leaps) > _LEAP * np.quantile(steps, 0.999))


def filler_of(x: Array) -> float | None:
    """Return the value that marks lost samples in a channel, if it has one."""
    some = x[:: 1 + len(x) // _LOOKED_AT]  # these clear most channels, in little time and memory
    for value in (np.fmin.reduce(x), np.fmax.reduce(x)):
        is_apart = np.isfinite(value) and _lies_apart(value, some) and _lies_apart(value, x)
        if is_apart or (value == 0 and _leaps_to_zero(x)):
            has_levels = len(np.unique(some[np.isfinite(some)])) > _LEAST_LEVELS
            if has_levels and np.count_nonzero(x == value) >= 2:
                return float(value)
    return None


def without_fillers(values: Array) -> tuple[Array, list[str]]:
    """Put NaN in place of each channel's filler, and say where that was done."""
    channels = values.reshape(-1, values.shape[-1])
    notes: list[str] = []
    for i, filler in enumerate(list(map(filler_of, channels))):
        if filler is not None:
            channels = channels if notes else channels.copy()
            is_lost = channels[i] == filler
            channels[i, is_lost] = np.nan
            which = f" of channel {i}" * (len(channels) > 1)
            notes.append(
                f"{is_lost.mean():.2%} of the samples{which} are exactly {filler:g}, far from "
                "their neighbours. They are taken for dropouts, and count as missing."
            )
    return channels.reshape(values.shape), notes
