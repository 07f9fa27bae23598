"""Mending beat intervals, as a device gives them: with missed, false and ectopic beats."""

import numpy as np
from scipy import ndimage

from skresp._base.batch import Batch
from skresp._base.interval_input import Intervals
from skresp._heartbeats.ectopy import is_explained, sinus_intervals
from skresp._heartbeats.rhythm import bigeminy
from skresp._signal.arrays import Array, differences, n_samples, true_runs
from skresp._signal.medians import running_median
from skresp._signal.spline import on_grid

#: Seconds without a usable interval that make a gap. Shorter holes get a straight line.
LONGEST_HOLE = 5.0
_FEWEST = 4  # intervals
_RHYTHM_BEATS = 96  # over which the rhythm is judged
#: A fixed rate is judged over so many beats, by sums of so many intervals,
_FIXED_BEATS, _SUMS = 49, (2, 3, 4, 12)
#: and on a clock whose tick is at most so many seconds.
_COARSEST_TICK = 0.021
#: The shortest interval that is paced, in seconds. A faster heart is this steady by itself.
_FASTEST_PACING = 0.4


def _off(intervals: Array, expected: Array) -> Array:
    return np.abs(np.log(intervals / expected))


def _usual_change(intervals: Array) -> Array:
    """Return the usual relative change from one interval to the next, over about a minute."""
    return running_median(np.abs(differences(np.log(intervals))), 30)


def without_false_beats(beats: Intervals) -> Intervals:
    """Join two short intervals that together are much nearer the expected one."""
    x, expected = beats.intervals, running_median(beats.intervals, 5)
    joined = np.append(np.inf, x[1:] + x[:-1])
    worse_half = _off(np.minimum(x, np.roll(x, 1)), expected)
    misfit = _off(joined, expected)
    misfit[(misfit > 0.3) | (worse_half < 0.45) | ~beats.follows] = np.inf
    # A sliver could join either neighbour, and takes the better.
    second = np.isfinite(misfit) & (misfit < np.roll(misfit, 1)) & (misfit <= np.roll(misfit, -1))
    return Intervals(np.where(second, joined, x), beats.times).take(~np.roll(second, -1))


def with_missed_beats(beats: Intervals) -> Intervals:
    """Split evenly an interval of two or three expected ones, and drop longer ones."""
    ratio = beats.intervals / running_median(beats.intervals, 5)
    parts = np.where(ratio > 1.65, np.rint(ratio), 1).clip(1, 4).astype(int)
    parts[parts > 3] = 0
    intervals = (beats.intervals / parts.clip(1)).repeat(parts)
    to_come = parts.cumsum().repeat(parts) - 1 - np.arange(parts.sum())
    return Intervals(intervals, beats.times.repeat(parts) - to_come * intervals)


def without_ectopic_beats(beats: Intervals) -> Intervals:
    """Drop intervals that stand out from both neighbours, and the pause after an early beat.

    Deep breathing also moves the intervals a lot, but then so it does around them.
    """
    logs = np.log(beats.intervals)
    limit = np.maximum(0.08, 4 * _usual_change(beats.intervals))
    rise, fall = np.diff(logs, prepend=logs[1]), -np.diff(logs, append=logs[-2])
    early, late = np.maximum(rise, fall) < -limit, np.minimum(rise, fall) > limit
    far_off = _off(beats.intervals, running_median(beats.intervals, 5)) > np.maximum(0.5, limit)
    return beats.take(~(early | late | far_off | np.append(False, early[:-1])))


def with_sinus_rhythm(beats: Intervals) -> Intervals:
    """Restore the intervals under frequent premature beats, and put those beats back on time."""
    intervals = sinus_intervals(beats.intervals)
    is_early = (intervals > beats.intervals) & (np.roll(intervals < beats.intervals, -1))
    halfway = (np.roll(beats.times, 1) + np.roll(beats.times, -1)) / 2
    return Intervals(intervals, np.where(is_early, halfway, beats.times))


def without_rounding(beats: Intervals) -> Intervals:
    """Level the intervals of a heart at a fixed rate, which differ only by a clock's rounding.

    Such beats are never over a tick off a steady pace, so a sum of many intervals varies no more
    than a single one. Under breathing, or any drift, the changes add up.
    """
    x, so_far = beats.intervals, np.append(0, beats.intervals.cumsum())
    if len(x) < 2 * max(_SUMS):
        return beats

    def variation(n: int) -> Array:
        sums = np.pad(so_far[n:] - so_far[:-n], (n // 2, (n - 1) // 2), "edge")
        return ndimage.maximum_filter1d(sums, _FIXED_BEATS) - ndimage.minimum_filter1d(
            sums, _FIXED_BEATS
        )

    tick = variation(1)
    is_fixed = (tick <= _COARSEST_TICK) & (x > _FASTEST_PACING)
    for n in _SUMS if is_fixed.any() else ():
        is_fixed &= variation(n) <= 1.3 * tick + 1e-9  # ticks may be rounded again, to milliseconds
    levelled = x.copy()
    for first, last in zip(
        *true_runs(ndimage.maximum_filter1d(is_fixed, _FIXED_BEATS)), strict=True
    ):
        levelled[first:last] = x[first:last].mean()
    return Intervals(levelled, beats.times)


def repaired(beats: Intervals) -> Intervals:
    for repair in (
        without_false_beats,
        with_missed_beats,
        with_sinus_rhythm,
        without_ectopic_beats,
        without_rounding,
    ):
        beats = repair(beats) if len(beats) >= _FEWEST else beats
    return beats


def _is_random_or_paired(intervals: Array) -> Array:
    """Breathing moves the intervals too, but in a pattern: there, one tells of the next few."""
    logs = np.log(intervals)
    change = running_median(np.abs(differences(logs)), _RHYTHM_BEATS // 2)
    swing = (logs - running_median(logs, 15)).clip(-2 * change, 2 * change)

    def local_mean(values: Array) -> Array:
        return ndimage.uniform_filter1d(values, min(2 * _RHYTHM_BEATS, len(values)))

    swing -= local_mean(swing)
    memory = np.abs([local_mean(swing * np.roll(swing, lag)) for lag in range(1, 5)]).max(axis=0)
    # The larger the jumps, the less likely it is that breathing makes them.
    most_memory = np.interp(change, [0.06, 0.09, 0.15], [0, 0.22, 0.35])
    return (memory < most_memory * local_mean(swing**2)) | (bigeminy(intervals) > 0.5)


def is_irregular(beats: Intervals) -> Array:
    """Mark the beats among which the intervals jump at random, as in atrial fibrillation.

    Bigeminy is marked too, which would pass for breathing at half the heart rate. Other premature
    beats are not, if the rhythm under them is regular.
    """
    if len(beats) < 24:
        return np.zeros(len(beats), dtype=bool)
    irregular = _is_random_or_paired(beats.intervals)
    if irregular.any():
        restored = sinus_intervals(beats.intervals)
        explained = is_explained(beats.intervals, restored, _RHYTHM_BEATS // 2)
        irregular &= ~explained | _is_random_or_paired(restored)
    return irregular


def _on_grid(beats: Intervals, grid: Array, repair: bool) -> Array:
    """Interpolate the intervals on a grid of times, with NaN in the gaps.

    With `repair`, faulty beats are mended, and an irregular rhythm counts as a gap.
    """
    if repair:
        beats = repaired(beats.take(~is_irregular(beats)))
    if len(beats) < _FEWEST:
        return np.full(len(grid), np.nan)
    series = on_grid(beats.times, beats.intervals[np.newaxis], grid, True)[0]
    # At an end there is only one side to draw from, so a hole counts twice.
    before, after = beats.times[0] - beats.intervals[0] - grid[0], grid[-1] - beats.times[-1]
    holes = np.concatenate([[2 * before], np.diff(beats.times), [2 * after]])
    series[holes[beats.times.searchsorted(grid)] > LONGEST_HOLE] = np.nan
    return series


def sampled(
    beats: Intervals, span: tuple[float, float], fs: float, *, repair: bool = True
) -> Batch:
    """Return the series over a span of time, as one row that begins at 0."""
    grid = span[0] + np.arange(n_samples(span[1] - span[0], fs)) / fs
    return Batch(_on_grid(beats, grid, repair)[np.newaxis], fs=fs)
