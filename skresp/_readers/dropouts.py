"""Samples that a device wrote in place of lost ones."""

import numpy as np

from skresp._numerics.arrays import Array

#: A value is no sample if it lies so many times the range of all the others away from them. Zero
#: is the usual filler, and need be far less distant. A clipped signal glides into its limit.
_FAR, _FAR_FOR_ZERO = 3.0, 0.25
#: The others must take more values than a marker or a square wave does.
_LEAST_LEVELS = 8


def filler_of(x: Array) -> float | None:
    """Return the value that marks lost samples in a channel, if it has one."""
    for value in (np.fmin.reduce(x), np.fmax.reduce(x)):
        is_filler = x == value
        if not np.isfinite(value) or not 2 <= np.count_nonzero(is_filler) < len(x):
            continue
        rest = x[~is_filler & np.isfinite(x)]
        if len(np.unique(rest[:: 1 + len(rest) // 997])) < _LEAST_LEVELS:
            continue
        distance = max(rest.min() - value, value - rest.max())
        if distance > (_FAR_FOR_ZERO if value == 0 else _FAR) * np.ptp(rest):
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
                f"{is_lost.mean():.2%} of the samples{which} are exactly {filler:g}, far from all "
                "others. They are taken for dropouts, and count as missing."
            )
    return channels.reshape(values.shape), notes
