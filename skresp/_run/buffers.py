"""What a stream keeps of its past, and when that makes a window whole."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base.batch import Batch
from skresp._base.interval_input import BeatClock, Intervals, Listed, is_known, listed
from skresp._base.sensors import MAX_ALIKE, count_with_axes
from skresp._base.windows import window_starts
from skresp._clock.stream import LostSamples
from skresp._clock.time_axis import is_timed
from skresp._run.engine import Engine
from skresp._run.given import Input
from skresp._run.input import series_of_beats
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.io._names import names_time

_TO_LEARN = 8  # intervals from which a stream learns their units
_RHYTHM_HISTORY = 160.0  # seconds before a window that help to repair its beats


@dataclass(frozen=True)
class Ready:
    """Windows that have become whole: their starts in `given`, and in the stream."""

    given: Input
    offsets: Array
    starts: Array


def _is_time(name: Any) -> bool:
    return isinstance(name, str) and names_time(name)


class SampleBuffer:
    """A window is whole once its last sample has come."""

    def __init__(self, engine: Engine, fs: float) -> None:
        window_starts(0, fs, engine.window, engine.step)  # refuses a window that is too short
        self.engine, self.fs = engine, fs
        self.samples = np.empty((len(engine.kinds), 0))
        #: The samples before those that are kept, and the windows that have been given out.
        self.n_dropped = self.n_done = 0
        self._lost = LostSamples(fs)

    def take(self, chunk: Any) -> list[Ready]:
        engine, fs, samples = self.engine, self.fs, self._extended(self._samples_of(chunk))
        n_seen = self.n_dropped + samples.shape[1]
        starts = window_starts(n_seen, fs, engine.window, engine.step, first=self.n_done)
        offsets = (np.rint(starts * fs) - self.n_dropped) / fs
        is_one = len(samples) == 1
        recording = Batch(samples, fs=fs) if is_one else Batch(samples[np.newaxis], "channels", fs)

        self.n_done += len(starts)
        needed = int(np.rint(self.n_done * engine.step * fs)) - round(engine.history * fs)
        keep_from = min(max(needed, 0), n_seen)
        self.samples, self.n_dropped = samples[:, keep_from - self.n_dropped :].copy(), keep_from
        return [Ready(Input(recording, None), offsets, starts)] if len(starts) else []

    def _samples_of(self, chunk: Any) -> Array:
        """Return a chunk's samples. If it has their times, those that were lost become NaN."""
        if isinstance(chunk, xr.DataArray) and "time" in chunk.indexes:
            chunk = chunk.transpose("time", ...).to_pandas()
        if not isinstance(chunk, pd.Series | pd.DataFrame):
            return np.asarray(chunk, dtype=float)
        if chunk.ndim == 2 and chunk.shape[1] > 1 and (clocks := list(filter(_is_time, chunk))):
            chunk = chunk.set_index(clocks[0])
        index = chunk.index
        if is_timed(index) or (_is_time(index.name) and index.dtype.kind in "iuf"):
            return self._lost.filled(np.atleast_2d(chunk.to_numpy(float).T), index)
        return np.asarray(chunk, dtype=float)

    def _n_channels_by(self, first_chunk: Array) -> int:
        """Return how many channels the stream has. One kind may stand for several."""
        kinds, (n_rows, n_columns) = self.engine.kinds, first_chunk.shape
        if len(kinds) == 1 and not count_with_axes(kinds):  # such as a PPG's wavelengths
            return n_rows if 1 < n_rows <= MAX_ALIKE and n_columns != 1 else 1
        if count_with_axes(kinds) != 1 or n_rows - len(kinds) not in (1, 2):
            return len(kinds)
        if len(kinds) == 1 and n_columns == 1:
            warn(
                f"A first chunk of shape {first_chunk.shape} is taken for a column of one axis. "
                f"For several axes, start with an empty chunk of shape ({n_rows}, 0)."
            )
            return 1
        return n_rows

    def _extended(self, chunk: Array) -> Array:
        """Return the samples with a chunk appended."""
        samples = self.samples
        if self.n_dropped + samples.shape[1] == 0 and chunk.ndim == 2:
            is_told = len(samples) > len(self.engine.kinds) and len(chunk) == len(samples)
            samples = samples if is_told else np.empty((self._n_channels_by(chunk), 0))
        is_series = len(samples) == 1 and chunk.size == max(chunk.shape, default=1)
        if not (is_series or (chunk.ndim == 2 and len(chunk) == len(samples))):
            raise ValueError(
                f"A chunk must hold {len(samples)} channel(s) in rows, not {chunk.shape}."
            )
        return np.hstack([samples, chunk.reshape(len(samples), chunk.size // len(samples))])


class BeatBuffer:
    """For beat intervals. A window is whole once a beat has passed its end."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.n_done = engine, 0
        self._waiting = Listed(np.empty(0))
        self._clock: BeatClock | None = None
        self._beats = Intervals(np.empty(0), np.empty(0))

    def _append(self, chunk: Listed) -> None:
        if self._clock is None:
            chunk = self._waiting.followed_by(chunk)
            known = np.flatnonzero(is_known(chunk.values))
            if len(known) < _TO_LEARN:
                self._waiting = chunk
                return
            self._clock = BeatClock(chunk.first(known[_TO_LEARN - 1] + 1), "StreamEstimator")
        self._beats = self._beats.followed_by(self._clock.read(chunk))

    def _window_at(self, start: float) -> Ready:
        step, end = self.engine.series_step, start + self.engine.window
        # On the series' own grid, so that the window begins at a sample.
        back = np.floor(min(start, self.engine.history) * step.to) / step.to
        first, last = self._beats.times.searchsorted([start - _RHYTHM_HISTORY, end])
        beats = self._beats.take(slice(first, last + 1))
        given = series_of_beats(beats, (start - back, end), step)
        return Ready(given, np.array([back]), np.array([start]))

    def take(self, chunk: Any) -> list[Ready]:
        self._append(listed(chunk, "StreamEstimator"))
        now, ready = self._beats.times[-1] if len(self._beats) else 0.0, []
        while (start := self.n_done * self.engine.step) + self.engine.window <= now:
            ready.append(self._window_at(start))
            self.n_done += 1
        self._beats = self._beats.take(self._beats.times >= min(start - _RHYTHM_HISTORY, now))
        return ready
