"""Unwrapping a signal that overflows its range: a phase, or unsigned integers read as signed."""

import numpy as np

from skresp._signal.arrays import Array

_BLOCK = 2**18
#: The share of the jumps that must go each way. A counter or a ventilator's volume resets one way.
_MIN_SHARE = 0.25
#: The fewest distinct values in each half of the range.
_MIN_LEVELS = 6
#: A period within this fraction of a full turn or of a power of 2 is taken to be that.
_PERIOD_TOLERANCE = 0.02


def _steps_over(x: Array, size: float) -> Array:
    """Return the index before each step larger than `size`, without a copy of a long signal."""
    return np.concatenate(
        [
            first + np.flatnonzero(np.abs(np.diff(x[first : first + _BLOCK + 1] * 1.0)) > size)
            for first in range(0, len(x), _BLOCK)
        ]
    )


def _round_period(period: float) -> float:
    usual = (2 * np.pi, 360.0, 2.0 ** round(np.log2(period)))
    return next((p for p in usual if abs(period / p - 1) < _PERIOD_TOLERANCE), period)


def find_wrap_period(x: Array) -> float | None:
    """Return the period at which a channel wraps around, or None.

    A wrap is a jump across the whole range that continues the signal's course. A square wave jumps
    as far, but only noise would be left of it if it were unwrapped.
    """
    if len(x) < 16:
        return None
    span = float(np.fmax.reduce(x)) - float(np.fmin.reduce(x))
    if not 0 < span < np.inf:
        return None
    at = _steps_over(x, span / 3)
    steps = np.diff(x.take(at[:, np.newaxis] + np.arange(-1, 3), mode="clip").astype(float))
    is_jump = np.abs(steps[:, 1]) > 2 * span / 3
    if is_jump.sum() < max(2, 0.8 * len(at)):
        return None
    before, jumps, after = np.nan_to_num(steps[is_jump]).T
    direction = np.sign(jumps)
    if not _MIN_SHARE <= (direction > 0).mean() <= 1 - _MIN_SHARE:
        return None
    # Around a wrap, the signal moves against the jump.
    beside = np.where(np.abs([before, after]) > span / 2, 0, -direction * [before, after])
    period = max(span, float(np.median(np.abs(jumps) + beside.mean(axis=0))))
    across, usual = np.median(period - np.abs(jumps)), np.abs(beside).mean()
    if not 0 < usual > across / 3 or period > 1.2 * span:
        return None
    sample = x[:: 1 + len(x) // 9973].astype(float)
    sample = sample[np.isfinite(sample)]
    # A few spikes, or a code for lost samples, also jump across the range, but do not vary there.
    beside_jumps = x.take(at[:, np.newaxis] + np.arange(-_MIN_LEVELS, _MIN_LEVELS), mode="clip")
    levels = np.unique(np.append(sample, beside_jumps[np.isfinite(beside_jumps)]))
    n_low = np.count_nonzero(levels < levels[0] + span / 2)
    if min(n_low, len(levels) - n_low) < _MIN_LEVELS:
        return None
    turns = np.exp(2j * np.pi * sample / period)
    spread = np.angle(turns * turns.mean().conj()).std() * period / (2 * np.pi)
    # A signal that sweeps the whole range may do so in few steps.
    return _round_period(period) if spread > min(2 * usual, 0.15 * period) else None


def unwrap(x: Array) -> tuple[Array, str | None]:
    """Return a channel without its wraps, and a note if it had any. NaN is kept."""
    period = find_wrap_period(x)
    if period is None:
        return x, None
    out, is_known = x.astype(float), np.isfinite(x)
    out[is_known] = np.unwrap(out[is_known], period=period)
    return out, f"wrap around a range of {period:.6g}, and were unwrapped"
