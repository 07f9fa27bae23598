"""Frequent premature beats, as in trigeminy. They are a strong rhythm that is not the breath.

A single one stands out from its neighbours, and is bridged like any outlier. Frequent ones leave
too few neighbours for that. But the sinus rhythm goes on under them, and can be restored.
"""

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array, differences
from skresp._signal.medians import running_median
from skresp._signal.runs import Runs

#: A premature interval is so much shorter than the one before, and the next so much longer than
#: it, in logarithms. Sinus arrhythmia seldom does both from one beat to the next.
_SHORTER, _LONGER = 0.11, 0.2
#: The pause where a premature pulse was too weak to be found, over the intervals beside it.
_DROPPED = (1.7, 2.3)
#: They are frequent where so many come within so many beats.
_FREQUENT, _AMONG = 5, 49
#: The most in a row that are taken for granted in a regular pattern.
_MOST_HIDDEN = 4
#: They explain a rhythm if its jumps shrink to under this share without them.
_EXPLAINED = 0.5
#: The beats that feel a premature one, from the beat that ends its pause. Their response is a
#: median over so many such events each way, above a Gaussian trend of so many beats.
_AROUND_PAUSE, _EVENTS, _SLOW_BEATS = (-1, 0, -2, 1, -3, 2), 12, 8


def _where_frequent(events: Array) -> Array:
    """Return the places of those events that are among frequent ones."""
    if np.count_nonzero(events) < _FREQUENT:
        return np.empty(0, dtype=int)
    share = ndimage.uniform_filter1d(1.0 * events, min(_AMONG, len(events)), mode="constant")
    # The first and the last few of a run have half as many around them.
    is_frequent = ndimage.maximum_filter1d(share * _AMONG > _FREQUENT - 0.5, _AMONG // 2)
    return np.flatnonzero(events & is_frequent)


def _completed(places: Array) -> Array:
    """Where events come every so many beats, add the few that a deep breath has hidden."""
    if len(places) < _FREQUENT:
        return places
    steps = np.diff(places)
    period = np.bincount(steps).argmax()
    if period < 3 or (steps == period).mean() < 0.5:
        return places
    has_hidden = (
        (steps % period == 0) & (steps > period) & (steps <= _MOST_HIDDEN * period + period)
    )
    runs = zip(places[:-1][has_hidden], places[1:][has_hidden], strict=True)
    return np.unique(np.concatenate([places, *(np.arange(*ends, period) for ends in runs)]))


def _is_premature(intervals: Array) -> Array:
    """Mark the intervals that end in an early beat, after whose pause the rhythm is as before."""
    logs, found = np.log(intervals.clip(1e-3)), np.zeros(len(intervals), dtype=bool)
    before, own, pause, after = logs[:-3], logs[1:-2], logs[2:-1], logs[3:]
    is_early = (before - own > _SHORTER) & (pause - own > _LONGER) & (after - own > _SHORTER / 2)
    found[1:-2] = is_early & (np.abs(after - before) < 0.5 * (pause - own))
    return found & ~np.roll(found, 2) & ~np.roll(found, -2)  # bigeminy leaves no sinus interval


def _is_pause(intervals: Array) -> Array:
    """Mark the intervals that are much longer than both of the two before, and than the next."""
    logs, found = np.log(intervals.clip(1e-3)), np.zeros(len(intervals), dtype=bool)
    over_before, over_after = logs[2:-1] - np.maximum(logs[1:-2], logs[:-3]), logs[2:-1] - logs[3:]
    found[2:-1] = (over_before > _LONGER) & (over_after > _SHORTER)
    return found


def _hides_a_beat(intervals: Array) -> Array:
    ratio = 2 * intervals[1:-1] / (intervals[:-2] + intervals[2:]).clip(1e-3)
    return np.pad((ratio > _DROPPED[0]) & (ratio < _DROPPED[1]), 1)


def _with_pairs_evened(intervals: Array) -> Array:
    """Give a premature interval and its pause the length of the sinus intervals that they span.

    That is two if the beat came from the ventricles, and a steady share of two if it came from the
    atria and reset the sinus node.
    """
    early, evened = _completed(_where_frequent(_is_premature(intervals))), intervals.copy()
    if len(early):
        sinus = np.setdiff1d(np.arange(len(intervals)), [early, early + 1])
        both = intervals[early] + intervals[early + 1]
        spanned = both / np.interp(early + 0.5, sinus, intervals[sinus])
        evened[early] = evened[early + 1] = both / running_median(spanned, 10)
    return evened


def _with_triples_evened(intervals: Array) -> Array:
    """Take from a pause and the two intervals before it what all such triples have in common.

    A pulse that comes early also moves the marks of its neighbours, so that two intervals shorten.
    """
    pauses, evened = _completed(_where_frequent(_is_pause(intervals))), intervals.copy()
    if len(pauses):
        triples = pauses + np.arange(-2, 1)[:, np.newaxis]
        shares = intervals[triples] / intervals[triples].mean(axis=0)
        evened[triples] /= [running_median(row, 10) for row in shares]
    return evened


def sinus_intervals(intervals: Array) -> Array:
    """Return the intervals as they would be without frequent premature beats."""
    if np.count_nonzero(intervals[1:] > np.exp(_LONGER) * intervals[:-1]) < _FREQUENT:
        return intervals
    restored = intervals.astype(float)
    restored[_where_frequent(_hides_a_beat(intervals))] /= 2
    return _with_triples_evened(_with_pairs_evened(restored))


def is_explained(intervals: Array, restored: Array, reach: int) -> Array:
    """Tell where premature beats make most of the jumps. In fibrillation, some only look so."""
    before, after = (
        ndimage.uniform_filter1d(np.abs(differences(x)), 2 * reach + 1)
        for x in (intervals, restored)
    )
    return after < _EXPLAINED * before


def without_ectopic_response(rows: Array, intervals: Array, restored: Array) -> Array:
    """Take from each measure of the beats what is usual at each place around a pause.

    A premature beat is weak or misshapen, cuts the one before it short, and strengthens the next.
    """
    excess = intervals / restored
    pauses = np.flatnonzero(
        (excess > 1) & (excess > np.roll(excess, 1)) & (excess >= np.roll(excess, -1))
    )
    slow = ndimage.gaussian_filter1d(rows, _SLOW_BEATS)
    swing = rows - slow
    for offset in _AROUND_PAUSE:
        beats = pauses[(pauses + offset >= 0) & (pauses + offset < len(excess))] + offset
        usual = Runs([len(beats)] * len(rows)).running_median(swing[:, beats].ravel(), _EVENTS)
        swing[:, beats] -= usual.reshape(len(rows), len(beats))
    return slow + swing
