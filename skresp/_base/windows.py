"""Where the windows of a recording lie, and cutting them out."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from skresp._base.batch import Batch
from skresp._base.params import POSITIVE, check_params, optional
from skresp._signal.arrays import Array

#: Samples processed at a time, which bounds the memory.
BLOCK = 2**19
#: The default window, in s.
DEFAULT_WINDOW = 32.0
#: The shortest window, in s, for the default method and for the spectral fusions.
MIN_DURATION, MIN_SPECTRAL_DURATION = 8.0, 10.0


def check_windowing(caller: str, fs: Any, window: float, step: float | None) -> None:
    """`fs` may hold a rate for each of several sensors."""
    for each in fs if isinstance(fs, list | tuple | np.ndarray) and np.ndim(fs) else [fs]:
        params = {"fs": each, "window": window, "step": step}
        check_params(caller, params, {"window": POSITIVE, "step": optional(POSITIVE)})


def window_starts(
    n_times: int, fs: float, window: float, step: float | None, first: int = 0
) -> Array:
    """Return the start, in seconds, of every whole window from number `first` on."""
    step = window if step is None else step
    if round(window * fs) < 2 or step * fs < 1:
        raise ValueError(
            f"window={window:g} s and step={step:g} s are too short for a signal at {fs:g} Hz. A "
            "window needs at least 2 samples, and a step at least 1."
        )
    room = n_times - round(window * fs)
    starts = step * np.arange(first, int(room / fs / step) + 2, dtype=float)
    return starts[np.rint(starts * fs) <= room]


def whole_windows(recording: Batch, window: float, step: float | None) -> Array:
    """Return the starts of a recording's windows, of which there must be at least one."""
    starts = window_starts(recording.n_times, recording.fs, window, step)
    if len(starts) == 0:
        raise ValueError(
            f"The recording lasts {recording.duration:g} s, less than one window of {window:g} s. "
            "Check fs (--fs on the command line), or pass a shorter window (--window)."
        )
    return starts


def cut(recording: Batch, starts: Array, window: float) -> Batch:
    """Copy the windows at `starts` out of a one-row batch."""
    size = round(window * recording.fs)
    values = recording.values[0]
    out = np.empty((len(starts), *values.shape[:-1], size))
    for row, first in zip(out, np.rint(starts * recording.fs).astype(int), strict=True):
        row[...] = values[..., first : first + size]
    return recording.derive(out, start=0.0)


def pieces(n: int, longest: int, shared: int) -> list[slice]:
    """Cover `n` samples with the fewest equal pieces, which overlap by `shared` samples."""
    count = max(1, -(-(n - shared) // (longest - shared)))
    edges = np.arange(count + 1) * (n - shared) // count
    return [slice(int(edges[i]), int(edges[i + 1]) + shared) for i in range(count)]


def with_progress(blocks: Iterable[Any], progress: bool) -> Iterable[Any]:
    return tqdm(blocks, "estimate", unit="block", delay=2) if progress else blocks


def in_blocks(n_windows: int, window: float, fs: float) -> list[slice]:
    """Split windows into runs of at most `BLOCK` samples."""
    size = max(1, int(BLOCK / (window * fs)))
    return [slice(first, first + size) for first in range(0, n_windows, size)]


def cut_by_length(recording: Batch, windows: Array) -> Iterator[tuple[Array, Batch]]:
    """Yield blocks of windows of equal length, each as its indices and its rows."""
    lengths = np.diff(windows)[:, 0].round(6)
    for length in np.unique(lengths):
        index = np.flatnonzero(lengths == length)
        last = (recording.n_times - round(length * recording.fs)) / recording.fs
        for block in in_blocks(len(index), length, recording.fs):
            yield index[block], cut(recording, windows[index[block], 0].clip(max=last), length)
