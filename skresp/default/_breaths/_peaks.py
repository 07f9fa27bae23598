"""Breath peaks and fiducial points in a waveform that rises with inspiration."""

import numpy as np
from scipy import signal

from skresp._signal.arrays import TINY, Array
from skresp._signal.jit import kernel
from skresp._signal.vertices import vertices
from skresp.default._breaths._track import FS, Track

#: Prominences relative to the local depth: the minimum for a breath, that at even odds, and the
#: minimum within a pause.
_MIN_PROMINENCE, _NEUTRAL_PROMINENCE, _HIGH_PROMINENCE = 0.08, 0.2, 0.4
#: Two successive breaths cost this factor times the squared log of the cycles between them. The
#: cost is capped for long intervals, since a pause can last any time.
_TRANSITION_COST, _MAX_PAUSE_COST = 1.5, 1.2
#: A limb's ends are extrapolated from the points at this fraction of its height from them, by this
#: fraction of their distance from the midpoint, as holds for a half cosine.
_LIMB_END_FRACTION, _EXTRAPOLATION = 0.1, 0.75


@kernel
def _best_sequence(score: Array, cycles: Array) -> Array:
    """Mark the peaks of highest score, less a cost for not being one cycle apart (Viterbi)."""
    n = len(score)
    total, before, chosen = np.empty(n), np.full(n, -1), np.zeros(n, np.bool_)
    far = first = -1  # the best peak that is so far back that the cost no longer grows
    for i in range(n):
        while cycles[i] - cycles[first + 1] > 3:
            first += 1
            far = first if far < 0 or total[first] > total[far] else far
        best = 0.0
        if far >= 0 and total[far] - _MAX_PAUSE_COST > best:
            best, before[i] = total[far] - _MAX_PAUSE_COST, far
        for j in range(first + 1, i):
            off = np.log(cycles[i] - cycles[j])
            cost = min(_TRANSITION_COST * off**2, _MAX_PAUSE_COST if off > 0 else np.inf)
            if total[j] - cost > best:
                best, before[i] = total[j] - cost, j
        total[i] = best + score[i]
    last = total.argmax() if n else -1
    while last >= 0:
        chosen[last], last = True, before[last]
    return chosen


def breathing_peaks(
    wave: Array, local_depth: Array, excluded: Array, track: Track
) -> tuple[Array, Array]:
    """Return the indices of the breath peaks, and their prominence relative to `local_depth`.

    A prominent peak is accepted anywhere, and a low one only where the track predicts a breath.
    """
    peaks, found = signal.find_peaks(wave, prominence=TINY, wlen=round(240 * FS))
    sizes = found["prominences"] / local_depth[peaks]
    keep = (
        sizes > np.where(track.is_paused(peaks / FS), _HIGH_PROMINENCE, _MIN_PROMINENCE)
    ) & ~excluded[peaks]
    peaks, sizes = peaks[keep], sizes[keep]
    score = np.log(sizes.clip(0, 1.5) / _NEUTRAL_PROMINENCE)
    chosen = _best_sequence(score, track.cycles_at(peaks / FS))
    return peaks[chosen], sizes[chosen]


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
    """Return the trough end, the midpoint and the peak end of a rising or falling limb.

    An extremum can lie anywhere on a plateau, so the ends are extrapolated from the limb itself.
    """
    if low == high:
        return float(low), float(low), float(low)
    ends, levels = vertices(x, np.array([low, high]))
    bottom, height, step = levels[0], levels[1] - levels[0], 1 if high > low else -1
    middle = _crossing(x, high, low, bottom + height / 2)
    below, above = int(np.ceil(step * middle)) * step, int(np.floor(step * middle)) * step
    foot = _crossing(x, below, low, bottom + _LIMB_END_FRACTION * height)
    shoulder = _crossing(x, above, high, bottom + (1 - _LIMB_END_FRACTION) * height)
    foot, shoulder = (
        foot + _EXTRAPOLATION * (foot - middle),
        shoulder + _EXTRAPOLATION * (shoulder - middle),
    )
    return (
        step * max(step * foot, step * ends[0]),
        middle,
        step * min(step * shoulder, step * ends[1]),
    )


@kernel
def _fiducial_points(x: Array, peaks: Array, lost: Array) -> Array:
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


def fiducial_points(wave: Array, peaks: Array, lost: Array) -> dict[str, Array]:
    """Return each breath's `depth`, and its fiducial points in seconds.

    Inspiration runs from `onset` through `halfway` to `time`, and expiration from `release` to
    `empty`. A point that a gap or the end of the recording may have cut off is NaN.
    """
    names = ("onset", "halfway", "time", "release", "empty", "depth")
    return dict(zip(names, _fiducial_points(wave, peaks, lost).T, strict=True))
