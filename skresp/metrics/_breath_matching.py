"""Matching detected breaths to annotated ones."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import interpolate

from skresp._base.params import BOOLEAN, FRACTION, check_params
from skresp._signal.arrays import Array


class BreathMatch(NamedTuple):
    """Agreement between detected and annotated breaths."""

    precision: float
    recall: float
    f1: float
    #: The mean absolute timing error of the matched breaths in seconds, after removing the delay.
    timing_error: float
    #: The lag of the detected breaths in respiratory cycles, from -0.5 to 0.5.
    delay: float
    #: For each detected breath, the index of its annotation, or -1.
    matched: Array


def _times(breaths: Any, name: str) -> Array:
    column = breaths["time"] if isinstance(breaths, pd.DataFrame) and "time" in breaths else breaths
    times = np.asarray(column, dtype=float)
    if times.ndim != 1 or np.isinf(times).any():
        raise ValueError(
            f"{name} must be the finite times of one recording's breaths, in seconds; got an "
            f"array of shape {times.shape} with {np.isinf(times).sum()} infinite values."
        )
    return times


def match_breaths(
    y_true: Any, y_pred: Any, *, tolerance: float = 0.25, remove_delay: bool = True
) -> BreathMatch:
    """Match one recording's detected breaths to its annotated ones, one to one.

    The detection nearest to an annotation is a true positive if it lies within `tolerance`.
    Distances are measured in respiratory cycles (annotation intervals), so the tolerance scales
    with the rate. The chance level of F1, for the correct rate at random phases, is about 0.5. For
    a data set, average the scores over recordings.

    Parameters
    ----------
    y_true : array-like of shape (n_marked,)
        Annotated times in seconds, of at least 2 breaths. NaN and duplicates are ignored.
    y_pred : array-like of shape (n_found,) or pandas.DataFrame
        Detected times in seconds, or the table of :func:`~skresp.estimate_breaths`.
    tolerance : float, default=0.25
        Maximum distance of a match, in cycles.
    remove_delay : bool, default=True
        First subtract the circular mean of the delay. The delay depends on the sensor, and on which
        respiratory phase was annotated.

    Returns
    -------
    BreathMatch
        ``precision``, ``recall`` and ``f1``, which are 0 if no breath was detected;
        ``timing_error`` in seconds; the ``delay`` that was subtracted, in cycles; and the
        ``matched`` annotations.

    Examples
    --------
    >>> from skresp.metrics import match_breaths
    >>> match = match_breaths([0, 4, 8, 12, 16], [1, 5, 9, 11, 17])
    >>> match.f1, match.delay, match.matched
    (0.8, 0.25, array([ 0,  1,  2, -1,  4]))
    """
    params = {"tolerance": tolerance, "remove_delay": remove_delay}
    check_params("match_breaths", params, {"tolerance": FRACTION, "remove_delay": BOOLEAN})
    given, found = _times(y_true, "y_true"), _times(y_pred, "y_pred")
    marks, positions = np.unique(given, return_index=True)
    marks, positions = marks[~np.isnan(marks)], positions[~np.isnan(marks)]
    if len(marks) < 2:
        raise ValueError(f"match_breaths needs at least 2 annotated breaths; got {len(marks)}.")
    known, matched = np.flatnonzero(~np.isnan(found)), np.full(len(found), -1)
    if len(known) == 0:
        return BreathMatch(0.0, 0.0, 0.0, np.nan, np.nan, matched)

    numbers = np.arange(len(marks))
    cycles = interpolate.make_interp_spline(marks, numbers, k=1)(found[known])
    # Breaths beyond the marks have no cycle to be early or late in.
    inside = (cycles > -0.5) & (cycles < len(marks) - 0.5)
    delay = (
        np.angle(np.exp(2j * np.pi * cycles[inside]).sum()) / (2 * np.pi) if remove_delay else 0.0
    )
    cycles -= delay
    nearest = np.rint(cycles).clip(0, len(marks) - 1).astype(int)
    distance = np.abs(cycles - nearest)
    order = distance.argsort(kind="stable")
    order = order[distance[order] <= tolerance + 1e-9]
    hits = order[np.unique(nearest[order], return_index=True)[1]]
    matched[known[hits]] = positions[nearest[hits]]

    expected = interpolate.make_interp_spline(numbers, marks, k=1)(nearest[hits] + delay)
    error = np.abs(found[known[hits]] - expected).mean() if len(hits) else np.nan
    n = len(hits)
    f1 = 2 * n / (len(known) + len(marks))
    return BreathMatch(
        n / len(known), n / len(marks), f1, float(error), round(float(delay), 12), matched
    )
