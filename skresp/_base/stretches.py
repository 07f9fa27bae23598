"""The parts of a recording that the runner passes to a method, other than single windows.

A stretch is a long row that holds many windows and their context. A burst is a run of signal
that is shorter than a window, as from a watch that samples intermittently.
"""

from dataclasses import dataclass

import numpy as np

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.windows import DEFAULT_WINDOW
from skresp._signal.arrays import Array, true_runs

#: Samples in a stretch, which bounds the memory, and the limits of its duration in s.
STRETCH_SAMPLES, STRETCH_DURATION = 2**20, (1800.0, 7200.0)
#: Beside longer runs of signal, fewer short runs than this are only the edges of gaps.
MIN_BURSTS = 3


@dataclass(frozen=True)
class Stretch:
    """One row that holds some windows and their context."""

    row: Batch
    #: Time of the row's first sample in the recording, in s.
    offset: float
    #: Which windows have a usable signal, and the start and end of those within the row.
    is_usable: Array
    windows: Array


def stretch_bounds(recording: Batch) -> Array:
    """Return the start of the first and of the last default window in each stretch.

    They depend on the recording alone, so an estimate does not depend on the other windows.
    """
    starts = np.arange(0, max(recording.duration - DEFAULT_WINDOW, 0) + 1e-9, DEFAULT_WINDOW)
    duration = np.clip(STRETCH_SAMPLES / (recording.fs * recording.n_channels), *STRETCH_DURATION)
    n_stretches = min(int(np.ceil((starts[-1] + 1) / duration)), len(starts))
    return np.array([part[[0, -1]] for part in np.array_split(starts, n_stretches)])


def _is_usable(samples: Array) -> bool:
    """Tell whether any channel of a window is mostly present and not constant."""
    present = np.isfinite(samples)
    if present.all():
        return not validation.is_flat(samples).all()
    return any(
        known.mean() >= 1 - validation.MAX_MISSING and not validation.is_flat(x[known])
        for x, known in zip(np.atleast_2d(samples), np.atleast_2d(present), strict=True)
    )


def cut_stretch(recording: Batch, windows: Array, span: tuple[float, float]) -> Stretch:
    """Cut out `span`, in s, which contains `windows`."""
    fs, lengths = recording.fs, np.diff(windows)[:, 0]
    firsts, sizes = np.rint(windows[:, 0] * fs).astype(int), np.rint(lengths * fs).astype(int)
    first, last = max(round(span[0] * fs), 0), max(round(span[1] * fs), (firsts + sizes).max())
    values = np.ascontiguousarray(recording.values[..., first:last])
    each = zip(firsts - first, sizes, strict=True)
    is_usable = np.array([_is_usable(values[0, ..., i : i + size]) for i, size in each])
    starts = (firsts[is_usable] - first) / fs
    within = np.column_stack([starts, starts + lengths[is_usable].round(9)])
    return Stretch(recording.derive(values, start=0.0), first / fs, is_usable, within)


def find_bursts(recording: Batch, min_duration: float, max_duration: float) -> Array:
    """Return the start and end of each burst, in s. A continuous recording has none."""
    begins, ends = true_runs(np.isfinite(np.atleast_2d(recording.values[0])).any(axis=0))
    is_gap = begins[1:] - ends[:-1] > validation.MAX_BRIDGE * recording.fs
    edges = np.r_[begins[:1], begins[1:][is_gap]], np.r_[ends[:-1][is_gap], ends[-1:]]
    runs = np.column_stack(edges) / recording.fs
    durations = np.diff(runs)[:, 0]
    bursts = runs[(durations >= min_duration) & (durations < max_duration)]
    # A run that reaches the end may be the beginning of a long one, as in a stream.
    has_ended = (bursts[:, 1] < recording.duration - validation.MAX_BRIDGE).any()
    has_only_bursts = has_ended and (durations < max_duration).all()
    return bursts if len(bursts) >= MIN_BURSTS or has_only_bursts else bursts[:0]
