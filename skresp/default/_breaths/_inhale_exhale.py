"""The parts of a breath in a waveform that rises with breathing in."""

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.jit import kernel
from skresp._signal.vertices import vertices
from skresp.default._breaths._track import FS

#: A limb's ends are judged from where it is within this share of its height of them. In half a
#: cosine, the end then lies that much further on than the way from the middle.
_NEAR_END, _FURTHER = 0.1, 0.75


@kernel
def _crossing(x: Array, begin: int, end: int, level: float) -> float:
    """Return where `x` first passes `level` on the way from `begin` to `end`."""
    step, polarity = 1 if end > begin else -1, np.sign(x[end] - x[begin])
    for i in range(begin, end, step):
        if polarity * (x[i + step] - level) >= 0 and x[i + step] != x[i]:
            return i + step * min(max((level - x[i]) / (x[i + step] - x[i]), 0.0), 1.0)
    return float(end)


@kernel
def _limb(x: Array, low: int, high: int) -> tuple[float, float, float]:
    """Return where the movement between a trough and a peak is at the one, halfway, and the other.

    On a plateau an extremum can lie anywhere. So the line from the middle of the limb to its last
    tenth is carried on, as far as it takes to reach the end of half a cosine.
    """
    if low == high:
        return float(low), float(low), float(low)
    ends, levels = vertices(x, np.array([low, high]))
    bottom, height, step = levels[0], levels[1] - levels[0], 1 if high > low else -1
    middle = _crossing(x, high, low, bottom + height / 2)
    below, above = int(np.ceil(step * middle)) * step, int(np.floor(step * middle)) * step
    foot = _crossing(x, below, low, bottom + _NEAR_END * height)
    shoulder = _crossing(x, above, high, bottom + (1 - _NEAR_END) * height)
    foot, shoulder = foot + _FURTHER * (foot - middle), shoulder + _FURTHER * (shoulder - middle)
    return (
        step * max(step * foot, step * ends[0]),
        middle,
        step * min(step * shoulder, step * ends[1]),
    )


@kernel
def _marks(x: Array, peaks: Array, lost: Array) -> Array:
    n = len(peaks)
    troughs, whole, out = np.empty(n + 1, np.int64), np.empty(n + 1, np.bool_), np.empty((n, 6))
    for i in range(n + 1):
        begin, end = peaks[i - 1] if i else 0, peaks[i] if i < n else len(x) - 1
        troughs[i] = begin + x[begin : end + 1].argmin()
        whole[i] = 0 < troughs[i] < len(x) - 1 and not lost[begin : end + 1].any()
    for i in range(n):
        left, right = troughs[i], troughs[i + 1]
        top = left + x[left : right + 1].argmax()
        onset, halfway, full = _limb(x, left, top)
        empty, _, release = _limb(x, right, top)
        levels = vertices(x, np.array([left, top, right]))[1]
        depth = levels[1] - (levels[0] if whole[i] else min(levels[0], levels[2]))
        onset, empty = onset if whole[i] else np.nan, empty if whole[i + 1] else np.nan
        for j, value in enumerate(
            (onset / FS, halfway / FS, full / FS, release / FS, empty / FS, depth)
        ):
            out[i, j] = value
    return out


def marks(wave: Array, peaks: Array, lost: Array) -> dict[str, Array]:
    """Return each breath's `depth`, and its marks in seconds.

    Breathing in runs from `onset` through `halfway` to `time`, and breathing out from `release` to
    `empty`. A mark that the recording's end or a gap may have cut off is NaN.
    """
    names = ("onset", "halfway", "time", "release", "empty", "depth")
    return dict(zip(names, _marks(wave, peaks, lost).T, strict=True))
