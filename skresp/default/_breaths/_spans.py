"""Running steps on the usable spans of a recording that may be mostly gaps."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.pipelines import input_for
from skresp._base.windows import MIN_DURATION
from skresp._signal.arrays import Array, n_samples
from skresp.default._breaths._track import Track
from skresp.default._network.frames import Frames, normalized
from skresp.default._network.grid import FRAME

_MIN_FRAMES = round(MIN_DURATION / FRAME)


def _spans(fractions: Array) -> Iterator[tuple[int, int]]:
    """Cover the frames that have a signal with the fewest spans that pass input validation.

    `fractions` is the fraction of samples present, for each channel and frame.
    """
    todo = [(0, fractions.shape[1])]
    while todo:
        begin, end = todo.pop()
        part = fractions[:, begin:end]
        present = part >= 0.5
        if present.any(axis=0).sum() < _MIN_FRAMES:
            continue
        accepted = present[part.mean(axis=1) > 1.1 - validation.MAX_MISSING].any(axis=0)
        changes = 1 + np.flatnonzero(np.diff(present).any(axis=0))
        if (present.any(axis=0) & ~accepted).sum() < _MIN_FRAMES or len(changes) == 0:
            yield begin, end
        else:
            middle = begin + changes[np.abs(changes - (end - begin) / 2).argmin()]
            todo += [(middle, end), (begin, middle)]


def transform_in_spans(steps: list[Any], row: Batch) -> Batch | None:
    """Run steps on one row, or on its usable parts. None if it has none."""
    edges = np.rint(np.arange(0, row.duration - 0.5 / row.fs, FRAME) * row.fs).astype(int)
    edges = np.append(np.unique(edges), row.n_times)
    known = np.isfinite(np.atleast_2d(row.values[0]))
    fractions = np.array([np.add.reduceat(k, edges[:-1], dtype=np.int32) for k in known])
    whole = None
    for begin, end in _spans(fractions / np.diff(edges)):
        X = row.derive(row.values[..., edges[begin] : edges[end]], start=0.0)
        result = reduce(lambda X, step: step.transform(X), steps, input_for(steps, X))
        part = validation.check_signals(
            result, fs=None, accept=("channels", "maps"), caller="estimate_breaths"
        )
        if whole is None:
            shape = (*part.values.shape[:-1], n_samples(row.duration, part.fs))
            whole = part.derive(np.full(shape, np.nan))
        into = whole.values[..., round(edges[begin] / row.fs * part.fs) :][..., : part.n_times]
        into[:] = part.values[..., : into.shape[-1]]
        if begin and part.layout == "channels":
            into[..., 0] = np.nan  # the offsets of two spans are unrelated
    return whole


def track_from_map(probabilities: Batch, duration: float) -> Track:
    """Read the track off one row of a map."""
    frames = Frames(normalized(probabilities.values[0]), 60 * probabilities.frequency)
    rate = np.where(frames.present, frames.rate, np.nan)
    return Track(probabilities.time, rate, frames.ambiguity, duration, frames.unseen)
