"""The causal twin of `estimate`."""

import warnings
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from skresp._core.batch import Array, Batch
from skresp._core.clock import is_timed
from skresp._core.kinds import OWN_OR_PPG
from skresp._core.params import BOOLEAN, MAX_ALIKE, POSITIVE, check_params
from skresp._core.windows import check_windowing, window_starts
from skresp._estimate._choose import make_engine
from skresp._estimate._intervals import IntervalStream, check_no_waveform_rate
from skresp._estimate._lost import LostSamples
from skresp._readers.names import names_time


class StreamEstimator:
    """Estimate the respiratory rate causally, from samples that arrive in chunks.

    A window's row comes as soon as its last sample has, and uses no later one. The rows do not
    depend on how the samples were split into chunks. Memory does not grow with time. Samples with
    time stamps that come late are held back for about a second, to tell a stall from a loss.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz. Only beat intervals need none.
    kind, method, window, step, rate_range
        As in :func:`estimate`.
    smooth : bool, default=True
        Let the past help each window: for the default method, the 160 s before it. It applies to
        methods that give a distribution.

    Examples
    --------
    >>> import numpy as np
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=70, rate=14, random_state=0)
    >>> stream = skresp.StreamEstimator(ppg.fs)
    >>> [len(stream.update(chunk)) for chunk in np.split(ppg.signal, 7)]
    [0, 0, 0, 1, 0, 0, 1]
    """

    _intervals: IntervalStream | None = None
    _lost: LostSamples | None = None

    def __init__(
        self,
        fs: float | None = None,
        *,
        kind: str | tuple[str, ...] = OWN_OR_PPG,
        method: Any = "auto",
        window: float = 32.0,
        step: float | None = None,
        smooth: bool = True,
        rate_range: tuple[float, float] | None = None,
    ) -> None:
        check_params("StreamEstimator", {"smooth": smooth}, {"smooth": BOOLEAN})
        check_windowing("StreamEstimator", fs, window, step)
        self._engine = make_engine(method, kind, window, step, smooth, rate_range)
        if self._engine.takes_intervals:
            check_no_waveform_rate(fs, "StreamEstimator")
        if self._engine.takes_intervals and fs is None:
            self._intervals, fs = IntervalStream(self._engine), self._engine.series_step.to
        check_params("StreamEstimator", {"fs": fs}, {"fs": POSITIVE})
        self._fs = float(cast(float, fs))
        window_starts(0, self._fs, window, step)  # refuses a window that is too short
        self._buffer = np.empty((len(self._engine.kinds), 0))
        self._n_dropped = self._n_done = 0

    def update(self, chunk: Any) -> pd.DataFrame:
        """Take the next samples, and return the rows of the windows that they complete.

        Parameters
        ----------
        chunk : array-like of shape (n,) or (n_channels, n)
            Any number of samples. Pass NaN for lost ones, so that time stays right, or a Series or
            a DataFrame with their times. Or any number of beat intervals, with or without theirs.

        Returns
        -------
        pandas.DataFrame
            As for :func:`estimate`. Often empty.
        """
        if self._intervals is not None:
            return self._intervals.update(chunk)
        buffer, engine, fs = self._extended(self._samples_of(chunk)), self._engine, self._fs
        n_seen = self._n_dropped + buffer.shape[1]
        starts = window_starts(n_seen, fs, engine.window, engine.step, first=self._n_done)
        recording = (
            Batch(buffer, fs=fs) if len(buffer) == 1 else Batch(buffer[None], "channels", fs)
        )
        offsets = (np.rint(starts * fs) - self._n_dropped) / fs
        table = engine.table(recording, offsets, engine.causally(recording, offsets))

        if len(starts) and not self._n_done:
            engine.check_kinds(recording, stacklevel=2)
        self._n_done += len(starts)
        needed = int(np.rint(self._n_done * engine.step * fs)) - round(engine.history * fs)
        keep_from = min(max(needed, 0), n_seen)
        self._buffer, self._n_dropped = buffer[:, keep_from - self._n_dropped :].copy(), keep_from
        return table.assign(start=starts, end=starts + engine.window)

    def _samples_of(self, chunk: Any) -> Array:
        """Return a chunk's samples. If it has their times, those that were lost become NaN."""
        if isinstance(chunk, xr.DataArray) and "time" in chunk.indexes:
            chunk = chunk.transpose("time", ...).to_pandas()
        if isinstance(chunk, pd.DataFrame):
            clocks = [name for name in chunk if isinstance(name, str) and names_time(name)]
            chunk = chunk.set_index(clocks[0]) if clocks and chunk.shape[1] > 1 else chunk
        index = chunk.index if isinstance(chunk, pd.Series | pd.DataFrame) else pd.Index([])
        is_named = isinstance(index.name, str) and names_time(index.name)
        if not (is_timed(index) or (is_named and index.dtype.kind in "iuf")):
            return np.asarray(chunk, dtype=float)
        self._lost = self._lost or LostSamples(self._fs)
        return self._lost.filled(np.atleast_2d(chunk.to_numpy(float).T), index)

    def _extended(self, samples: Array) -> Array:
        """Return the buffer with a chunk appended. The first one tells how many axes there are."""
        buffer, kinds = self._buffer, self._engine.kinds
        is_first = self._n_dropped + buffer.shape[1] == 0
        if is_first and samples.ndim == 2 and len(kinds) == 1 and kinds != ("scg",):
            alike = 1 < len(samples) <= MAX_ALIKE and samples.shape[1] != 1
            buffer = np.empty((len(samples) if alike else 1, 0))
        elif is_first and samples.ndim == 2 and kinds.count("scg") == 1:
            n_rows = len(samples) if len(samples) - len(kinds) in (1, 2) else len(kinds)
            if len(buffer) == 1 and n_rows > 1 and samples.shape[1] == 1:
                n_rows = 1
                warnings.warn(
                    f"A first chunk of shape {samples.shape} is taken for a column of one axis. "
                    f"For several axes, start with an empty chunk of shape ({len(samples)}, 0).",
                    stacklevel=3,
                )
            buffer = np.empty((n_rows, 0))
        is_series = len(buffer) == 1 and samples.size == max(samples.shape, default=1)
        if not (is_series or (samples.ndim == 2 and len(samples) == len(buffer))):
            raise ValueError(
                f"A chunk must hold {len(buffer)} channel(s) in rows, not {samples.shape}."
            )
        return np.hstack([buffer, samples.reshape(len(buffer), samples.size // len(buffer))])
