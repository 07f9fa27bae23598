"""Step 2 of `estimate`: cut a recording into the rows that a Pipeline gets.

A method that judges single windows gets each window as a row. One that follows the rate over time
gets a long stretch as its row, and is told where the windows lie in it.
"""

from dataclasses import dataclass

import numpy as np

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._signal.arrays import Array
from skresp._signal.dropouts import without_fillers

#: A stretch has about so many samples, which bounds the memory, and lasts between so many seconds.
_STRETCH_SAMPLES, _STRETCH_SECONDS = 2**20, (1800.0, 7200.0)


@dataclass(frozen=True)
class Stretch:
    """One row that holds some windows, with signal around them."""

    row: Batch
    #: Seconds from the recording's start to the row's.
    offset: float
    #: Which of the windows are worth answering, and the start and end of those within the row.
    usable: Array
    windows: Array


def in_stretches(recording: Batch, starts: Array) -> list[Array]:
    """Split the windows' numbers into runs, of which each makes one stretch."""
    seconds = np.clip(_STRETCH_SAMPLES / (recording.fs * recording.n_channels), *_STRETCH_SECONDS)
    n_stretches = min(int(np.ceil((starts[-1] - starts[0] + 1) / seconds)), len(starts))
    return np.array_split(np.arange(len(starts)), n_stretches)


def _is_usable(samples: Array) -> bool:
    """Tell whether any channel of a window is mostly there, and varies."""
    present = np.isfinite(samples)
    if present.all():
        return not validation.is_flat(samples).all()
    return any(
        known.mean() >= 1 - validation.MAX_MISSING and not validation.is_flat(x[known])
        for x, known in zip(np.atleast_2d(samples), np.atleast_2d(present), strict=True)
    )


def cut_stretch(recording: Batch, windows: Array, span: tuple[float, float]) -> Stretch:
    """Cut out the `span` of seconds, which holds the `windows`."""
    fs, lengths = recording.fs, np.diff(windows)[:, 0]
    firsts, sizes = np.rint(windows[:, 0] * fs).astype(int), np.rint(lengths * fs).astype(int)
    first, last = max(round(span[0] * fs), 0), max(round(span[1] * fs), (firsts + sizes).max())
    values = without_fillers(np.ascontiguousarray(recording.values[..., first:last]))[0]
    each = zip(firsts - first, sizes, strict=True)
    usable = np.array([_is_usable(values[0, ..., i : i + size]) for i, size in each])
    within = (firsts[usable] - first) / fs
    spans = np.column_stack([within, within + lengths[usable].round(9)])
    return Stretch(recording.derive(values, start=0.0), first / fs, usable, spans)
