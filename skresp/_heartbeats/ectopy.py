"""Arrhythmias: frequent premature beats, bigeminy and atrial fibrillation.

An isolated premature beat is interpolated like any outlier. Frequent ones, as in trigeminy, leave
too few normal neighbours for that, and form a strong non-respiratory rhythm. The sinus rhythm
continues under them, and can be restored.
"""

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array, differences, true_runs
from skresp._signal.medians import median, running_median
from skresp._signal.runs import Runs

#: Minimum log ratios of the previous and the next interval to a premature one. Sinus arrhythmia
#: rarely exceeds both in successive beats.
_MIN_PREMATURITY, _MIN_PAUSE_EXCESS = 0.11, 0.2
#: Range of the ratio of a pause to its neighbours when a weak premature pulse went undetected.
_MISSED_BEAT_RATIO = (1.7, 2.3)
#: Premature beats are frequent if this many occur within a window of this many beats.
_MIN_EVENTS, _EVENT_WINDOW = 5, 49
#: Maximum number of consecutive undetected events that are assumed in a regular pattern.
_MAX_HIDDEN = 4
#: Ectopy explains a rhythm if removing it leaves under this fraction of the successive differences.
_MAX_RESIDUAL_VARIATION = 0.5
#: Offsets, from the beat that ends the pause, of the beats that a premature one affects; the radius
#: of the running median of their response, in events; and the detrending sigma, in beats.
_RESPONSE_OFFSETS, _RESPONSE_RADIUS, _TREND_SIGMA = (-1, 0, -2, 1, -3, 2), 12, 8
#: The fewest beats in a run of alternans after a premature beat, and without one.
_MIN_ALTERNANS_RUN, _MIN_LOCKED_RUN = 10, 80
#: The largest median log ratio of successive intervals in the latter.
_MAX_ALTERNANS_TIMING = 0.03


def _frequent_events(events: Array) -> Array:
    """Return the indices of the events that lie in a stretch of frequent events."""
    if np.count_nonzero(events) < _MIN_EVENTS:
        return np.empty(0, dtype=int)
    share = ndimage.uniform_filter1d(1.0 * events, min(_EVENT_WINDOW, len(events)), mode="constant")
    # The first and the last few of a run have half as many around them.
    is_frequent = ndimage.maximum_filter1d(
        share * _EVENT_WINDOW > _MIN_EVENTS - 0.5, _EVENT_WINDOW // 2
    )
    return np.flatnonzero(events & is_frequent)


def _complete_pattern(indices: Array) -> Array:
    """Add the events that a deep breath has masked in a periodic pattern."""
    if len(indices) < _MIN_EVENTS:
        return indices
    steps = np.diff(indices)
    period = np.bincount(steps).argmax()
    if period < 3 or (steps == period).mean() < 0.5:
        return indices
    has_hidden = (steps % period == 0) & (steps > period) & (steps <= _MAX_HIDDEN * period + period)
    runs = zip(indices[:-1][has_hidden], indices[1:][has_hidden], strict=True)
    return np.unique(np.concatenate([indices, *(np.arange(*ends, period) for ends in runs)]))


def _is_premature(intervals: Array) -> Array:
    """Mark the intervals that end in a premature beat with a compensatory pause."""
    logs, found = np.log(intervals.clip(1e-3)), np.zeros(len(intervals), dtype=bool)
    before, own, pause, after = logs[:-3], logs[1:-2], logs[2:-1], logs[3:]
    is_early = (
        (before - own > _MIN_PREMATURITY)
        & (pause - own > _MIN_PAUSE_EXCESS)
        & (after - own > _MIN_PREMATURITY / 2)
    )
    found[1:-2] = is_early & (np.abs(after - before) < 0.5 * (pause - own))
    return found & ~np.roll(found, 2) & ~np.roll(found, -2)  # bigeminy leaves no sinus interval


def _is_pause(intervals: Array) -> Array:
    """Mark the intervals that are much longer than both of the two before, and than the next."""
    logs, found = np.log(intervals.clip(1e-3)), np.zeros(len(intervals), dtype=bool)
    over_before, over_after = logs[2:-1] - np.maximum(logs[1:-2], logs[:-3]), logs[2:-1] - logs[3:]
    found[2:-1] = (over_before > _MIN_PAUSE_EXCESS) & (over_after > _MIN_PREMATURITY)
    return found


def _has_missed_beat(intervals: Array) -> Array:
    ratio = 2 * intervals[1:-1] / (intervals[:-2] + intervals[2:]).clip(1e-3)
    return np.pad((ratio > _MISSED_BEAT_RATIO[0]) & (ratio < _MISSED_BEAT_RATIO[1]), 1)


def _equalize_pairs(intervals: Array) -> Array:
    """Give a premature interval and its pause the length of the sinus intervals that they span.

    That is two if the beat came from the ventricles, and a steady share of two if it came from the
    atria and reset the sinus node.
    """
    early, equalized = (
        _complete_pattern(_frequent_events(_is_premature(intervals))),
        intervals.copy(),
    )
    if len(early):
        sinus = np.setdiff1d(np.arange(len(intervals)), [early, early + 1])
        both = intervals[early] + intervals[early + 1]
        spanned = both / np.interp(early + 0.5, sinus, intervals[sinus])
        equalized[early] = equalized[early + 1] = both / running_median(spanned, 10)
    return equalized


def _equalize_triples(intervals: Array) -> Array:
    """Divide a pause and the two intervals before it by the median pattern of such triples.

    A pulse that comes early also shifts its neighbours' fiducial points, so two intervals shorten.
    """
    pauses, equalized = _complete_pattern(_frequent_events(_is_pause(intervals))), intervals.copy()
    if len(pauses):
        triples = pauses + np.arange(-2, 1)[:, np.newaxis]
        shares = intervals[triples] / intervals[triples].mean(axis=0)
        equalized[triples] /= [running_median(row, 10) for row in shares]
    return equalized


def sinus_intervals(intervals: Array) -> Array:
    """Return the intervals as they would be without frequent premature beats."""
    if np.count_nonzero(intervals[1:] > np.exp(_MIN_PAUSE_EXCESS) * intervals[:-1]) < _MIN_EVENTS:
        return intervals
    restored = intervals.astype(float)
    restored[_frequent_events(_has_missed_beat(intervals))] /= 2
    return _equalize_triples(_equalize_pairs(restored))


def is_explained(intervals: Array, restored: Array, reach: int) -> Array:
    """Mark where premature beats, and not fibrillation, cause most of the interval variation."""
    before, after = (
        ndimage.uniform_filter1d(np.abs(differences(x)), 2 * reach + 1)
        for x in (intervals, restored)
    )
    return after < _MAX_RESIDUAL_VARIATION * before


def without_ectopic_response(rows: Array, intervals: Array, restored: Array) -> Array:
    """Subtract from each beat measure its median response at each offset from a pause.

    A premature beat is weak or misshapen, cuts the one before it short, and strengthens the next.
    """
    excess = intervals / restored
    pauses = np.flatnonzero(
        (excess > 1) & (excess > np.roll(excess, 1)) & (excess >= np.roll(excess, -1))
    )
    slow = ndimage.gaussian_filter1d(rows, _TREND_SIGMA)
    residual = rows - slow
    for offset in _RESPONSE_OFFSETS:
        beats = pauses[(pauses + offset >= 0) & (pauses + offset < len(excess))] + offset
        usual = Runs([len(beats)] * len(rows)).running_median(
            residual[:, beats].ravel(), _RESPONSE_RADIUS
        )
        residual[:, beats] -= usual.reshape(len(rows), len(beats))
    return slow + residual


def is_fibrillating(interval: Array) -> bool:
    """Tell whether the intervals vary widely and, unlike sinus arrhythmia, are uncorrelated."""
    if len(interval) < 30 or median(np.abs(differences(interval))) < 0.06 * median(interval):
        return False
    x = interval.clip(0, 2 * median(interval))
    x = x - x.mean()
    return bool(max(abs(x[lag:] @ x[:-lag]) for lag in range(1, 5)) < 0.35 * (x @ x))


def bigeminy(interval: Array) -> Array:
    """Return 1 where long and short intervals alternate, as in bigeminy, and 0 elsewhere."""
    turns = differences(np.log(np.maximum(interval, 1e-3)))
    turns[1::2] *= -1
    steady = np.abs(running_median(turns, 7))
    return np.clip(steady / 0.07 - 2, 0, 1) * (steady > 0.8 * running_median(np.abs(turns), 7))


def has_alternans(amplitude: Array, interval: Array) -> bool:
    """Tell whether strong and weak beats alternate, locked to the beats, through most of a row.

    Breathing near half the heart rate alternates too, but slips a beat every few breaths. Alternans
    keeps its phase until a premature beat resets it, and leaves the intervals nearly even.
    """
    turns = np.sign(amplitude[1:] - amplitude[:-1])
    alternates = turns[1:] != turns[:-1]
    if len(amplitude) < 30 or np.count_nonzero(alternates) < 0.5 * len(amplitude):
        return False
    begins, ends = true_runs(alternates)
    is_long = ends - begins >= _MIN_ALTERNANS_RUN
    begins, lengths = begins[is_long], (ends - begins)[is_long]
    if lengths.sum() < 0.5 * len(amplitude):
        return False
    change = np.abs(differences(np.log(interval.clip(1e-3))))
    is_premature = change > _MIN_PAUSE_EXCESS
    is_locked = ndimage.maximum_filter1d(is_premature, 5)[begins + 1] & (is_premature.mean() < 0.25)
    if median(change) < _MAX_ALTERNANS_TIMING:
        is_locked |= lengths >= min(_MIN_LOCKED_RUN, 0.9 * len(amplitude))
    return bool(lengths[is_locked].sum() > 0.6 * lengths.sum())


def with_intervals_regressed_out(rows: Array, interval: Array, usual: Array) -> Array:
    """Regress each measure on the intervals around its beat, which set the heart's filling."""
    x = np.log(interval.clip(1e-3) / median(interval)).clip(-0.7, 0.7)
    earlier, before, after = np.roll(x, 2), np.roll(x, 1), np.roll(x, -1)
    regressors = np.array([x, before, after, x**2, after**2, x * before, earlier])
    regressors -= regressors[:, usual].mean(axis=1, keepdims=True)
    slow = np.array([running_median(row, 10) for row in rows])
    effect = np.linalg.lstsq(regressors[:, usual].T, (rows - slow)[:, usual].T)[0]
    return rows - effect.T @ regressors
