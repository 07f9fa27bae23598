"""Artefact correction of beat intervals: missed, false and ectopic beats."""

import numpy as np
from scipy import ndimage

from skresp._base.batch import Batch
from skresp._base.interval_input import Intervals
from skresp._heartbeats.ectopy import bigeminy, is_explained, sinus_intervals
from skresp._signal.arrays import Array, differences, n_samples, true_runs
from skresp._signal.medians import running_median
from skresp._signal.spline import on_grid

#: Seconds without a usable interval that make a gap. Shorter ones are interpolated linearly.
MAX_INTERVAL_GAP = 5.0
_MIN_INTERVALS = 4
_RHYTHM_BEATS = 96  # half the window over which the rhythm is classified
#: The window, in beats, and the lengths of the interval sums that test for a fixed rate.
_FIXED_BEATS, _SUM_LENGTHS = 49, (2, 3, 4, 12)
#: The coarsest clock resolution, in s, whose rounding is removed.
_MAX_TICK = 0.021
#: The shortest paced interval, in s. A faster heart is equally steady without a pacemaker.
_MIN_PACED_INTERVAL = 0.4


def _log_deviation(intervals: Array, expected: Array) -> Array:
    return np.abs(np.log(intervals / expected))


def _median_change(intervals: Array) -> Array:
    """Return the median relative change from one interval to the next, over about a minute."""
    return running_median(np.abs(differences(np.log(intervals))), 30)


def without_false_beats(beats: Intervals) -> Intervals:
    """Join two short intervals that together are much nearer the expected one."""
    x, expected = beats.intervals, running_median(beats.intervals, 5)
    joined = np.append(np.inf, x[1:] + x[:-1])
    shorter_deviation = _log_deviation(np.minimum(x, np.roll(x, 1)), expected)
    misfit = _log_deviation(joined, expected)
    misfit[(misfit > 0.3) | (shorter_deviation < 0.45) | ~beats.follows] = np.inf
    # A very short interval joins the neighbour that fits better.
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

    The threshold adapts to the local variability, so that deep sinus arrhythmia is kept.
    """
    logs = np.log(beats.intervals)
    limit = np.maximum(0.08, 4 * _median_change(beats.intervals))
    rise, fall = np.diff(logs, prepend=logs[1]), -np.diff(logs, append=logs[-2])
    early, late = np.maximum(rise, fall) < -limit, np.minimum(rise, fall) > limit
    is_outlier = _log_deviation(beats.intervals, running_median(beats.intervals, 5)) > np.maximum(
        0.5, limit
    )
    return beats.take(~(early | late | is_outlier | np.append(False, early[:-1])))


def with_sinus_rhythm(beats: Intervals) -> Intervals:
    """Restore the intervals under frequent premature beats, and put those beats back on time."""
    intervals = sinus_intervals(beats.intervals)
    is_early = (intervals > beats.intervals) & (np.roll(intervals < beats.intervals, -1))
    halfway = (np.roll(beats.times, 1) + np.roll(beats.times, -1)) / 2
    return Intervals(intervals, np.where(is_early, halfway, beats.times))


def remove_quantization(beats: Intervals) -> Intervals:
    """Remove the quantization noise from the intervals of a fixed-rate pacemaker.

    Such beats stay within a tick of a steady pace, so a sum of many intervals varies no more
    than a single one. Under breathing, or any drift, the changes add up.
    """
    x, cumulative = beats.intervals, np.append(0, beats.intervals.cumsum())
    if len(x) < 2 * max(_SUM_LENGTHS):
        return beats

    def variation(n: int) -> Array:
        sums = np.pad(cumulative[n:] - cumulative[:-n], (n // 2, (n - 1) // 2), "edge")
        return ndimage.maximum_filter1d(sums, _FIXED_BEATS) - ndimage.minimum_filter1d(
            sums, _FIXED_BEATS
        )

    tick = variation(1)
    is_fixed = (tick <= _MAX_TICK) & (x > _MIN_PACED_INTERVAL)
    for n in _SUM_LENGTHS if is_fixed.any() else ():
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
        remove_quantization,
    ):
        beats = repair(beats) if len(beats) >= _MIN_INTERVALS else beats
    return beats


def _is_fibrillation_or_bigeminy(intervals: Array) -> Array:
    """Mark large, uncorrelated or alternating intervals. Sinus arrhythmia is autocorrelated."""
    logs = np.log(intervals)
    change = running_median(np.abs(differences(logs)), _RHYTHM_BEATS // 2)
    residual = (logs - running_median(logs, 15)).clip(-2 * change, 2 * change)

    def local_mean(values: Array) -> Array:
        return ndimage.uniform_filter1d(values, min(2 * _RHYTHM_BEATS, len(values)))

    residual -= local_mean(residual)
    autocovariance = np.abs(
        [local_mean(residual * np.roll(residual, lag)) for lag in range(1, 5)]
    ).max(axis=0)
    # The larger the successive differences, the less likely they are respiratory.
    max_autocorrelation = np.interp(change, [0.06, 0.09, 0.15], [0, 0.22, 0.35])
    return (autocovariance < max_autocorrelation * local_mean(residual**2)) | (
        bigeminy(intervals) > 0.5
    )


def is_irregular(beats: Intervals) -> Array:
    """Mark the beats whose intervals are irregularly irregular, as in atrial fibrillation.

    Bigeminy is marked too, which would pass for breathing at half the heart rate. Other premature
    beats are not, if the rhythm under them is regular.
    """
    if len(beats) < 24:
        return np.zeros(len(beats), dtype=bool)
    irregular = _is_fibrillation_or_bigeminy(beats.intervals)
    if irregular.any():
        restored = sinus_intervals(beats.intervals)
        explained = is_explained(beats.intervals, restored, _RHYTHM_BEATS // 2)
        irregular &= ~explained | _is_fibrillation_or_bigeminy(restored)
    return irregular


def _on_grid(beats: Intervals, grid: Array, repair: bool) -> Array:
    """Interpolate the intervals on a grid of times, with NaN in the gaps.

    With `repair`, faulty beats are corrected, and an irregular rhythm counts as a gap.
    """
    if repair:
        beats = repaired(beats.take(~is_irregular(beats)))
    if len(beats) < _MIN_INTERVALS:
        return np.full(len(grid), np.nan)
    series = on_grid(beats.times, beats.intervals[np.newaxis], grid, True)[0]
    # A gap at either end has data on one side only, so it counts double.
    before, after = beats.times[0] - beats.intervals[0] - grid[0], grid[-1] - beats.times[-1]
    holes = np.concatenate([[2 * before], np.diff(beats.times), [2 * after]])
    series[holes[beats.times.searchsorted(grid)] > MAX_INTERVAL_GAP] = np.nan
    return series


def sampled(
    beats: Intervals, span: tuple[float, float], fs: float, *, repair: bool = True
) -> Batch:
    """Return the series over a span of time, as one row that begins at 0."""
    grid = span[0] + np.arange(n_samples(span[1] - span[0], fs)) / fs
    return Batch(_on_grid(beats, grid, repair)[np.newaxis], fs=fs)
