"""Recordings in bursts, as from a watch that saves its battery. Their windows are mostly empty."""

from dataclasses import replace

import numpy as np

from skresp._base.batch import Batch
from skresp._base.validation import MAX_BRIDGE
from skresp._run.engine import Engine
from skresp._signal.arrays import Array, true_runs

#: With fewer short runs of signal than this, they are the edges of gaps and no way of recording.
_FEWEST = 3


def _runs_of_signal(recording: Batch) -> Array:
    """Return the start and the end, in seconds, of each run between gaps too long to bridge."""
    begins, ends = true_runs(np.isfinite(np.atleast_2d(recording.values[0])).any(axis=0))
    is_gap = begins[1:] - ends[:-1] > MAX_BRIDGE * recording.fs
    runs = np.r_[begins[:1], begins[1:][is_gap]], np.r_[ends[:-1][is_gap], ends[-1:]]
    return np.column_stack(runs) / recording.fs


def with_bursts(engine: Engine, recording: Batch, windows: Array, answers: Array) -> Array:
    """Answer each burst alone, and give that to the windows which hold at least half of it.

    A burst that already lies in an answered window is left alone. `windows` rise by their starts.
    """
    is_open = np.isnan(answers[:, 0])
    if not is_open.any():
        return answers
    runs, longest = _runs_of_signal(recording), np.diff(windows).max()
    bursts = runs[(np.diff(runs)[:, 0] >= engine.shortest) & (np.diff(runs)[:, 0] < longest)]
    if len(bursts) < _FEWEST:
        return answers
    holders = []
    for start, end in bursts:
        near = np.arange(*windows[:, 0].searchsorted([start - longest, end]))
        held = np.minimum(windows[near, 1], end) - np.maximum(windows[near, 0], start)
        holders.append(near[(held >= (end - start) / 2) & is_open[near]])
    wanted = np.flatnonzero(list(map(len, holders)))
    if len(wanted) == 0:
        return answers
    found = replace(engine, smooth=False).answers_anywhere(recording, bursts[wanted])
    answers = answers.copy()
    for i in np.nan_to_num(found[:, 3]).argsort():  # of two in one window, the surer comes last
        if np.isfinite(found[i, 0]):
            answers[holders[wanted[i]]] = found[i]
    return answers
