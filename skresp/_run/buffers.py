"""What a stream keeps of its past, and when a window is complete."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base.batch import Batch
from skresp._base.interval_input import BeatClock, Intervals, RawIntervals, is_known, listed
from skresp._base.runner import HISTORY
from skresp._base.sensors import MAX_CHANNELS_PER_KIND, count_with_axes
from skresp._base.windows import window_starts
from skresp._clock.stream import LostSamples
from skresp._clock.time_axis import is_time_index
from skresp._run.load import series_of_beats
from skresp._run.recording import CheckedRecording
from skresp._run.settings import Settings
from skresp._signal.arrays import Array
from skresp._warnings import plural
from skresp.io._names import is_time_name

#: Number of intervals from which a stream infers their unit.
N_INTERVALS_FOR_UNIT = 8


@dataclass(frozen=True)
class CompleteWindow:
    """A recording that holds a window's history, and ends with the window."""

    recording: CheckedRecording
    #: The window's start within `recording`, and since the stream began, in s.
    offset: float
    start: float


def _is_time(name: Any) -> bool:
    return isinstance(name, str) and is_time_name(name)


class SampleBuffer:
    """For waveforms. A window is complete once its last sample has arrived."""

    def __init__(self, settings: Settings, fs: float) -> None:
        self._settings, self._step, self._fs = settings, settings.step or settings.window, fs
        window_starts(0, fs, settings.window, self._step)  # raises if a window is too short
        self._samples = np.empty((max(len(settings.kinds), 1), 0))
        self._names: list[str] = []
        #: The samples before those that are kept, and the windows that were returned.
        self._n_dropped = self._n_done = 0
        self._lost = LostSamples(fs)

    def get_state(self) -> dict[str, Any]:
        plain = ("fs", "samples", "names", "n_dropped", "n_done")
        return {name: getattr(self, f"_{name}") for name in plain} | {
            "lost": self._lost.get_state()
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self._samples, self._names = state["samples"], state["names"]
        self._n_dropped, self._n_done = state["n_dropped"], state["n_done"]
        if state["lost"] is not None:
            self._lost = LostSamples.from_state(state["lost"])

    def append(self, chunk: Any) -> None:
        values, kept = self._read(chunk), self._samples
        if self._n_dropped + kept.shape[1] == 0 and values.ndim == 2 and len(values) != len(kept):
            kept = np.empty((self._count_channels(values), 0))
        is_series = len(kept) == 1 and values.size == max(values.shape, default=1)
        if not (is_series or (values.ndim == 2 and len(values) == len(kept))):
            raise ValueError(
                f"A chunk must have {plural(len(kept), 'channel')}, one per row; got shape "
                f"{values.shape}."
            )
        self._samples = np.hstack([kept, values.reshape(len(kept), values.size // len(kept))])

    def complete_windows(self) -> Iterator[CompleteWindow]:
        fs, window, n_history = self._fs, self._settings.window, round(HISTORY * self._fs)
        n_seen = self._n_dropped + self._samples.shape[1]
        has_names = len(self._names) == len(self._samples)
        names = tuple((name, "") for name in self._names) if has_names else ()
        for start in window_starts(n_seen, fs, window, self._step, first=self._n_done):
            at = int(np.rint(start * fs)) - self._n_dropped
            first = max(at - n_history, 0)
            values = self._samples[:, first : at + round(window * fs)]
            is_one = len(values) == 1
            batch = Batch(values, fs=fs) if is_one else Batch(values[np.newaxis], "channels", fs)
            recording = CheckedRecording(batch, self._settings.kinds, names=names)
            yield CompleteWindow(recording, (at - first) / fs, start)
            self._n_done += 1
        needed = int(np.rint(self._n_done * self._step * fs)) - n_history
        if (n_obsolete := min(needed, n_seen) - self._n_dropped) > 0:
            self._samples = self._samples[:, n_obsolete:].copy()
            self._n_dropped += n_obsolete

    def _read(self, chunk: Any) -> Array:
        """Return a chunk's samples. If it has time stamps, lost samples become NaN."""
        if isinstance(chunk, xr.DataArray) and "time" in chunk.indexes:
            chunk = chunk.transpose("time", ...).to_pandas()
        if not isinstance(chunk, pd.Series | pd.DataFrame):
            return np.asarray(chunk, dtype=float)
        if chunk.ndim == 2 and chunk.shape[1] > 1 and (clocks := list(filter(_is_time, chunk))):
            chunk = chunk.set_index(clocks[0])
        names = chunk.columns if chunk.ndim == 2 else [chunk.name]
        self._names = [name for name in names if isinstance(name, str)]
        index = chunk.index
        if is_time_index(index) or (_is_time(index.name) and index.dtype.kind in "iuf"):
            return self._lost.filled(np.atleast_2d(chunk.to_numpy(float).T), index)
        return np.asarray(chunk, dtype=float)

    def _count_channels(self, first_chunk: Array) -> int:
        """Return the number of channels in the stream. One kind may stand for several."""
        kinds, (n_rows, n_columns) = self._settings.kinds, first_chunk.shape
        if count_with_axes(kinds) == 1:
            fits = n_rows - len(kinds) in (1, 2)
        else:
            fits = len(kinds) <= 1 and 1 < n_rows <= MAX_CHANNELS_PER_KIND
        if not fits:
            return max(len(kinds), 1)
        if len(kinds) <= 1 and n_columns == 1:
            raise ValueError(
                f"A first chunk of shape {first_chunk.shape} is ambiguous: it may be {n_rows} "
                f"samples or {n_rows} channels. Pass samples as a 1-D array, or start a stream of "
                f"{n_rows} channels with an empty chunk of shape ({n_rows}, 0)."
            )
        return n_rows


class BeatBuffer:
    """For beat intervals. A window is complete once a beat has passed its end."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._n_done = settings, 0
        self._waiting = RawIntervals(np.empty(0))
        self._clock: BeatClock | None = None
        self._beats = Intervals(np.empty(0), np.empty(0))

    def get_state(self) -> dict[str, Any]:
        return {
            "n_done": self._n_done,
            "waiting": vars(self._waiting) | {"start": None},
            "clock": None if self._clock is None else vars(self._clock).copy(),
            "beats": vars(self._beats).copy(),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self._n_done, self._waiting = state["n_done"], RawIntervals(**state["waiting"])
        self._beats = Intervals(**state["beats"])
        if state["clock"] is not None:
            self._clock = BeatClock.__new__(BeatClock)
            vars(self._clock).update(state["clock"])

    def append(self, chunk: Any) -> None:
        new = listed(chunk, self._settings.caller)
        if self._clock is None:
            new = self._waiting.followed_by(new)
            known = np.flatnonzero(is_known(new.values))
            if len(known) < N_INTERVALS_FOR_UNIT:
                self._waiting = new
                return
            first = new.first(known[N_INTERVALS_FOR_UNIT - 1] + 1)
            self._clock = BeatClock(first, self._settings.caller)
        self._beats = self._beats.followed_by(self._clock.read(new))

    def complete_windows(self) -> Iterator[CompleteWindow]:
        window, step = self._settings.window, self._settings.step or self._settings.window
        now = self._beats.times[-1] if len(self._beats) else 0.0
        while (start := self._n_done * step) + window <= now:
            series_step = self._settings.series_step
            # The history is a whole number of samples, so that the window begins at one.
            offset = np.floor(min(start, HISTORY) * series_step.to) / series_step.to
            first, last = self._beats.times.searchsorted([start - HISTORY, start + window])
            beats = self._beats.take(slice(first, last + 1))
            recording = series_of_beats(beats, (start - offset, start + window), series_step)
            yield CompleteWindow(recording, offset, start)
            self._n_done += 1
        self._beats = self._beats.take(self._beats.times >= min(start - HISTORY, now))
