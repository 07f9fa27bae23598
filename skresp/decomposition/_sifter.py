"""The compiled sifter behind EMD and its ensembles. It expects a signal of unit variance."""

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.jit import kernel, vector_kernel
from skresp._signal.lanes import LANES, lowest_bit, put_cubic, steps_over
from skresp._signal.spline import CURVE, GAP, SLOPE, solve

STOPS = ("sd", "rilling", "fixed")
_N_MIRRORED = 2  # extrema of each kind that are reflected past each end
_FLAT_TOL = 1e-12  # a step this small is rounding error, and counts as flat


@kernel
def find_extrema(x: Array, maxima: Array, minima: Array) -> tuple[int, int]:
    """Fill in the indices of the extrema, and return how many of each there are.

    A plateau counts once, at its middle.
    """
    n_max = n_min = 0
    last = np.uint64(len(x) - 1)
    one = np.uint64(1)  # unsigned indices spare the test for negative ones
    i = np.uint64(0)
    direction = 0
    while i < last:
        begin = i
        while i < last and abs(x[i + one] - x[i]) <= _FLAT_TOL:
            i += one
        if i == last:
            break
        middle = (begin + i) >> one
        if x[i + one] > x[i]:
            if direction < 0:
                minima[n_min] = middle
                n_min += 1
            direction = 1
            while i < last and x[i + one] - x[i] > _FLAT_TOL:
                i += one
        else:
            if direction > 0:
                maxima[n_max] = middle
                n_max += 1
            direction = -1
            i += one
            while i < last and x[i + one] - x[i] < -_FLAT_TOL:
                i += one
    return n_max, n_min


@kernel
def _find_extrema_bitwise(x: Array, at: Array, maxima: Array, minima: Array) -> tuple[int, int]:
    """A faster `find_extrema`, on bit masks of the slopes. It falls back at a plateau."""
    n, before, one = 0, np.uint64(x[1] > x[0]), np.uint64(1)
    for first in range(0, len(x) - 1, 64):
        rises = holds = np.uint64(0)
        count = min(64, len(x) - 1 - first)
        if count == 64:
            rises, holds = steps_over(x, first, _FLAT_TOL), steps_over(x, first, -_FLAT_TOL)
        else:
            for j in range(count):
                rises |= np.uint64(x[first + j + 1] - x[first + j] > _FLAT_TOL) << np.uint64(j)
                holds |= np.uint64(x[first + j + 1] - x[first + j] > -_FLAT_TOL) << np.uint64(j)
        if rises != holds:
            return find_extrema(x, maxima, minima)
        turns = (rises ^ (rises << one | before)) & (~np.uint64(0) >> np.uint64(64 - count))
        before = rises >> np.uint64(63)
        while turns:
            at[np.uint64(n)] = first + lowest_bit(turns)
            turns, n = turns & (turns - one), n + 1
    falls = 1 if x[1] < x[0] else 0
    for k in range((n + 1 - falls) >> 1):
        maxima[k] = at[2 * k + falls]
    for k in range((n + falls) >> 1):
        minima[k] = at[2 * k + 1 - falls]
    return (n + 1 - falls) >> 1, (n + falls) >> 1


@kernel
def _mirror(x: Array, own: Array, other: Array, end: int, sign: float, out: Array) -> int:
    """Write the knots that continue one envelope past `end`, nearest first; return their count.

    `own` and `other` are the extrema nearest that end, nearest first, and `sign` is 1 if `own`
    are maxima. As in Rilling, Flandrin and Gonçalvès 2003, the mirror stands at the outermost
    extremum, unless the end sample overshoots the next one and so is an extremum itself.
    """
    own_first = abs(own[0] - end) < abs(other[0] - end)
    outer, inner = (own, other) if own_first else (other, own)
    overshoots = (-sign if own_first else sign) * (x[end] - x[inner[0]]) > 0
    axis = outer[0]
    reach = min(abs(outer[-1] - axis), abs(inner[-1] - axis))
    if overshoots or reach < abs(axis - end):
        axis = end
    n = 0
    if overshoots and not own_first:
        out[0, n], out[1, n] = end, x[end]
        n += 1
    for index in own:
        if index != axis and n < _N_MIRRORED:
            out[0, n], out[1, n] = 2 * axis - index, x[index]
            n += 1
    # The outermost knot must lie beyond the end, or the spline would extrapolate.
    if (out[0, n - 1] - end) * (own[0] - end) > 0:
        out[0, n], out[1, n] = 2 * end - out[0, n - 1], out[1, n - 1]
        n += 1
    return n


@kernel
def spline(t: Array, y: Array, work: Array, out: Array) -> None:
    """Evaluate the natural cubic spline through (t, y) at 0, 1, ..., which the knots must span.

    Each piece runs on to a multiple of `LANES`, so `out` needs that many spare samples.
    """
    solve(t, y, work)
    linear, curve, cubic = work[SLOPE], work[CURVE], work[GAP]
    for k in range(len(t) - 1):
        gap = work[GAP, k]
        linear[k] -= gap * (2 * curve[k] + curve[k + 1]) * (1 / 3)
        cubic[k] = (curve[k + 1] - curve[k]) / (3 * gap)
    for k in range(len(t) - 1):
        i, last = max(int(t[k]), 0), min(int(t[k + 1]), len(out) - LANES - 1)
        u, terms = i - t[k], (y[k], linear[k], curve[k], cubic[k])
        while i <= last:
            put_cubic(out, i, u, terms)
            i, u = i + LANES, u + LANES


@kernel
def _envelope(x: Array, own: Array, other: Array, sign: float, work: Array, out: Array) -> None:
    t, y, ends = work[4], work[5], work[6:8]
    near = _N_MIRRORED + 1
    n = _mirror(x, own[:near], other[:near], 0, sign, ends)
    for k in range(n):
        t[k], y[k] = ends[0, n - 1 - k], ends[1, n - 1 - k]
    for k in range(len(own)):
        t[np.uint64(n + k)], y[np.uint64(n + k)] = own[k], x[np.uint64(own[k])]
    n += len(own)
    for k in range(_mirror(x, own[::-1][:near], other[::-1][:near], len(x) - 1, sign, ends)):
        t[n], y[n] = ends[0, k], ends[1, k]
        n += 1
    spline(t[:n], y[:n], work, out)


@vector_kernel
def _subtract_mean(h: Array, upper: Array, lower: Array) -> float:
    """Subtract the envelopes' mean from `h`, and return the share of the energy that it held."""
    change = energy = 0.0
    for i in range(len(h)):
        mean = 0.5 * (upper[i] + lower[i])
        change += mean * mean
        energy += h[i] * h[i]
        h[i] -= mean
    return change / energy


@kernel
def _is_symmetric(upper: Array, lower: Array, tol: float) -> bool:
    """Rilling's rule: the mean is under `tol` amplitudes nearly everywhere, and never 10 `tol`."""
    over = 0
    for i in range(len(upper)):
        mean, amplitude = abs(upper[i] + lower[i]), abs(upper[i] - lower[i])
        if mean > 10 * tol * amplitude:
            return False
        over += mean > tol * amplitude
    return over <= 0.05 * len(upper)


@kernel
def add_imfs(x: Array, total: Array, stop: int, tol: float, max_sifts: int) -> None:
    """Sift `x`, and add its IMFs to the rows of `total`. `stop` indexes `STOPS`."""
    n = len(x)
    rest, h, upper, lower = x.copy(), np.empty(n), np.empty(n + LANES), np.empty(n + LANES)
    at = np.empty(n, np.int64)
    maxima, minima = np.empty(n // 2 + 2, np.int64), np.empty(n // 2 + 2, np.int64)
    work = np.empty((8, n // 2 + 4 * _N_MIRRORED + 4))
    for mode in range(len(total)):
        for i in range(n):
            h[i] = rest[i]
        for sift in range(max_sifts):
            n_max, n_min = _find_extrema_bitwise(h, at, maxima, minima)
            if n_max + n_min < 3:
                if sift == 0:
                    return
                break
            _envelope(h, maxima[:n_max], minima[:n_min], 1.0, work, upper)
            _envelope(h, minima[:n_min], maxima[:n_max], -1.0, work, lower)
            if stop == 1 and _is_symmetric(upper[:n], lower[:n], tol):
                break
            if _subtract_mean(h, upper, lower) < tol and stop == 0:
                break
        for i in range(n):
            total[mode, i] += h[i]
            rest[i] -= h[i]
