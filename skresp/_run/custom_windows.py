"""Rates in the user's own windows, which lie anywhere and last from an instant to a night.

A method takes only windows of some lengths. A shorter one is extended, and a longer one is split
into pieces, whose rates are averaged.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from skresp._base.abstention import is_unclear
from skresp._base.runner import MARGIN, NO_ESTIMATE, MapCallback, Runner
from skresp._base.scoring import COLUMNS, TOLERANCE
from skresp._base.windows import MIN_DURATION
from skresp._run.recording import CheckedRecording
from skresp._run.summary import Z90, mean_with_interval
from skresp._run.table import as_frame, make_table
from skresp._signal.arrays import Array
from skresp._warnings import plural, warn

#: The shortest window, in s, for a method that has no context.
MIN_WITHOUT_CONTEXT = 16.0
#: Ratio of the error at an instant to that of the shortest window around it.
INSTANT_ERROR_RATIO = 1.25
#: A window has a rate if this fraction of it lies in the recording, and of its pieces has one.
MIN_COVERAGE = 0.5


def length_limits(runner: Runner) -> tuple[float, float]:
    """Return the shortest and the longest window that the method takes whole, in s."""
    if runner.is_sequence_model:
        return (MIN_DURATION if runner.smooth else MIN_WITHOUT_CONTEXT), MARGIN
    if runner.needs_fixed_window:
        return runner.window, runner.window
    return min(MIN_WITHOUT_CONTEXT, runner.window), 1.5 * runner.window


def _pieces(start: float, end: float, runner: Runner, duration: float, longest: float) -> Array:
    if end - start > longest:
        size = min(runner.window, longest)
        starts = np.linspace(start, end - size, int(np.ceil((end - start) / size - 1e-9)))
        return np.column_stack([starts, starts + size])
    if end - start >= (shortest := length_limits(runner)[0]):
        return np.array([[start, end]])
    size = min(shortest, duration)
    first = np.clip((start + end - size) / 2, 0, duration - size)
    return np.array([[first, first + size]])


def _within_piece(piece: pd.Series, length: float) -> list[float]:
    """Return the estimate for `length` s within a longer piece, which is less certain."""
    fraction = length / (piece["end"] - piece["start"])
    factor = np.interp(fraction, [0, 1], [INSTANT_ERROR_RATIO, 1])
    rate, low, high, confidence = piece[list(COLUMNS)]
    if factor == 1:
        return [rate, low, high, confidence]
    confidence = 1 - (1 - confidence) ** (1 / factor)  # for errors with exponential tails
    return [rate, max(rate - factor * (rate - low), 0), rate + factor * (high - rate), confidence]


def _combine(pieces: pd.DataFrame, length: float) -> tuple[list[float], str]:
    """Return a window's estimate and status from those of its pieces."""
    if len(pieces) == 1:
        return _within_piece(pieces.iloc[0], length), pieces["status"].iloc[0]
    if pieces["rate"].notna().mean() < MIN_COVERAGE:
        return list(NO_ESTIMATE), pieces["status"][pieces["rate"].isna()].mode()[0]
    rate, low, high, _ = mean_with_interval(pieces, np.full(len(pieces), length / len(pieces)))
    deviation = (high - low) / (2 * Z90)
    return [rate, low, high, special.erf(TOLERANCE / deviation / np.sqrt(2))], "ok"


def _warn_if_outside(spans: Array, duration: float) -> None:
    inside = np.diff(spans.clip(0, duration))[:, 0]
    n_cut = int(np.sum((inside > 0) & (inside < np.diff(spans)[:, 0] - 1)))
    if len(spans) and not ((spans[:, 0] <= duration) & (spans[:, 1] >= 0)).any():
        warn(
            f"No window overlaps the recording (0 to {duration:.5g} s). Window times are in "
            "seconds from the first sample."
        )
    elif n_cut:
        warn(
            f"The recording (0 to {duration:.5g} s) only partly covers {plural(n_cut, 'window')}. "
            f"The rate is estimated from the covered part, if that is at least {MIN_COVERAGE:.0%} "
            "of the window."
        )


def estimate_custom_windows(
    runner: Runner,
    recording: CheckedRecording,
    spans: Array,
    min_confidence: float | str,
    progress: bool,
    on_map: MapCallback | None,
) -> pd.DataFrame:
    """Return a row for each of the `spans`, in their order."""
    duration = recording.batch.duration
    _warn_if_outside(spans, duration)
    inside = spans.clip(0, duration)
    fraction = (np.diff(inside)[:, 0] + 1e-9) / (np.diff(spans)[:, 0] + 1e-9)
    is_inside = (fraction >= MIN_COVERAGE) & (spans[:, 0] <= duration) & (spans[:, 1] >= 0)
    status = np.where(np.isnan(spans).any(axis=1), "no time", "outside").astype(object)
    estimates = np.tile(NO_ESTIMATE, (len(spans), 1))
    if is_inside.any():
        # One count over a long window would take a sensor that has come off for a pause. Its
        # shorter pieces can show "no breathing", and then stand in for it.
        longest = shorter = length_limits(runner)[1]
        if recording.shows_pauses and min_confidence != 0:
            shorter = min(longest, 1.5 * runner.window)
        parts = [
            _pieces(start, end, runner, duration, limit)
            for start, end in inside[is_inside]
            for limit in (longest, shorter)
        ]
        windows, positions = np.unique(np.concatenate(parts), axis=0, return_inverse=True)
        runner = replace(runner, smooth=runner.uses_context)  # neighbours may be other conditions
        found = runner.predict_windows(recording.batch, windows, progress=progress, on_map=on_map)
        table = make_table(runner, recording, windows, found, min_confidence)
        each = np.split(positions.ravel(), np.cumsum(list(map(len, parts)))[:-1])
        is_absent = (table["status"] == "no breathing").to_numpy()
        for i, whole, split in zip(np.flatnonzero(is_inside), each[::2], each[1::2], strict=True):
            pieces = split if is_absent[split].any() else whole
            estimates[i], status[i] = _combine(table.iloc[pieces], inside[i, 1] - inside[i, 0])
    if min_confidence != "auto":  # a number also holds for the combined confidence
        is_below = is_unclear(estimates, min_confidence)
        estimates[is_below, :3], status[is_below] = np.nan, "unclear"
    return as_frame(spans, estimates, status)
