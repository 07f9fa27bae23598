"""The natural cubic spline."""

from typing import Any

import numpy as np

from skresp._signal.arrays import TINY, Array
from skresp._signal.jit import formula, kernel
from skresp._signal.runs import Runs

#: The rows of the array that `solve` fills, with a column for each knot.
GAP, SLOPE, CURVE, _UPPER = range(4)


@formula
def solve(t: Array, y: Array, work: Array) -> None:
    """Fill `work` with each knot's gap and slope to the next, and half the second derivative."""
    n = len(t)
    for k in range(n - 1):
        work[GAP, k] = max(t[k + 1] - t[k], 1e-3)
        work[SLOPE, k] = (y[k + 1] - y[k]) / work[GAP, k]
    # The upper diagonal is kept as a fraction, which keeps division out of the recurrence.
    numerator, denominator, curve = 0.0, 1.0, 0.0
    for first in range(0, n - 2, 16):
        for j in range(min(16, n - 2 - first)):
            at, after = np.uint64(first + j), np.uint64(first + j + 1)
            left, right = work[GAP, at], work[GAP, after]
            minor = 2 * (left + right) * denominator - left * numerator
            inverse, numerator, denominator = denominator / minor, right * denominator, minor
            curve = 3 * (work[SLOPE, after] - work[SLOPE, at]) * inverse - left * inverse * curve
            work[_UPPER, after], work[CURVE, after] = right * inverse, curve
        numerator, denominator = numerator / denominator, 1.0  # before either overflows
    work[CURVE, 0] = work[CURVE, n - 1] = curve = 0.0
    for k in range(n - 2, 0, -1):
        curve = work[CURVE, np.uint64(k)] - work[_UPPER, np.uint64(k)] * curve
        work[CURVE, np.uint64(k)] = curve


@kernel
def _fill(times: Array, bounds: Array, series: Array, positions: Array, max_gaps: Array) -> Array:
    out = np.empty((len(positions), len(series), positions.shape[1]))
    work = np.empty((4, len(times)))
    for r in range(len(out)):
        t = times[bounds[r] : bounds[r + 1]]
        for s in range(len(series)):
            y = series[s, bounds[r] : bounds[r + 1]]
            solve(t, y, work)
            for i in range(positions.shape[1]):
                k = int(positions[r, i]) - (positions[r, i] >= len(t) - 1)
                u, gap = positions[r, i] - k, work[GAP, k]
                cubic_term = (2 - u) * work[CURVE, k] + (1 + u) * work[CURVE, k + 1]
                cubic_term = (
                    gap * gap * u * (1 - u) * cubic_term * (1 / 3) if gap < max_gaps[r] else 0.0
                )
                out[r, s, i] = (1 - u) * y[k] + u * y[k + 1] - cubic_term
    return out


@kernel
def _places(times: Array, bounds: Array, grid: Array) -> Array:
    out = np.empty((len(bounds) - 1, len(grid)))
    for r in range(len(out)):
        k = bounds[r]
        for i in range(len(grid)):
            while k < bounds[r + 1] - 2 and times[k + 1] <= grid[i]:
                k += 1
            share = (grid[i] - times[k]) / max(times[k + 1] - times[k], TINY)
            out[r, i] = k - bounds[r] + min(max(share, 0.0), 1.0)
    return out


def places(runs: Runs, times: Array, grid: Array) -> Array:
    """Return where a rising grid lies among each row's two or more beats, as fractional numbers."""
    return _places(times, runs.bounds, grid)


def runs_on_grid(runs: Runs, times: Array, series: Array, grid: Array, cubic: bool) -> Array:
    """Interpolate each series between a row's two or more beats, and hold the end values.

    The spline would overshoot across a gap, so gaps are interpolated linearly.
    """
    median_gap = Runs(runs.counts - 1).median(np.diff(times)[runs.row[1:] == runs.row[:-1]])
    return _fill(times, runs.bounds, series, places(runs, times, grid), 2.5 * median_gap * cubic)


@formula
def catmull_rom(before: Any, left: Any, right: Any, after: Any, share: Any) -> Any:
    """Interpolate a `share` of the way from `left` to `right`, given their outer neighbours."""
    bend = 2 * before - 5 * left + 4 * right - after + share * (3 * (left - right) + after - before)
    return left + 0.5 * share * (right - before + share * bend)


def on_grid(times: Array, series: Array, grid: Array, cubic: bool) -> Array:
    """Interpolate the series of one row, as `runs_on_grid` does."""
    return runs_on_grid(Runs([len(times)]), times, series, grid, cubic)[0]
