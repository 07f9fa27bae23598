"""The one-call interface, and its causal twin."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from skresp._core import gate
from skresp._core.batch import Array, Batch
from skresp._core.params import BOOLEAN, POSITIVE, check_params
from skresp._estimate._engine import Engine
from skresp.default._windows import distribution
from skresp.preprocessing._windows import check_windowing, whole_windows, window_starts


def estimate(
    signal: Any,
    fs: float | None = None,
    *,
    kind: str | tuple[str, ...] = "ppg",
    method: Any = "auto",
    window: float = 32.0,
    step: float | None = None,
    smooth: bool = True,
    progress: bool = False,
) -> pd.DataFrame:
    """Estimate the respiratory rate over a recording.

    Parameters
    ----------
    signal : array-like or xarray.DataArray of shape (n_times,) or (n_channels, n_times)
        The recording, in any unit and of either polarity. NaN marks missing samples.
    fs : float, optional
        Sampling rate in Hz. Not needed for the result of :func:`skresp.io.read_signal`.
    kind : str or tuple of str, default="ppg"
        "ppg", "ecg", "scg" (or any chest accelerometer) or "resp". With several channels, the kind
        of each, such as ``("ppg", "ecg")``.
    method : str or estimator, default="auto"
        "auto" is "pretrained". Or any name that needs no training, or any fitted estimator.
    window : float, default=32
        Length of a window in seconds.
    step : float, optional
        Seconds from the start of one window to the next. By default they do not overlap.
    smooth : bool, default=True
        Let the windows before and after help each one. Sweeps and steps are kept. A method without
        a distribution gets the median of three windows.
    progress : bool, default=False
        Show a progress bar on standard error, once the work has taken two seconds.

    Returns
    -------
    pandas.DataFrame
        A row for each whole window:

        - ``start``, ``end``: seconds from the first sample.
        - ``rate``: per minute. Every window with a usable signal has one: filter by confidence.
        - ``low``, ``high``: a 90% interval.
        - ``confidence``: the chance of being within 2 a minute, and 0 without a rate. These three
          are NaN for methods other than ``fusion``, ``learned`` and ``pretrained``.
        - ``status``: "ok", or why the rate is NaN: "missing", "flat", "clipped", "no pulse",
          "too short", or "no estimate" where the method abstained.

    See Also
    --------
    StreamEstimator : The same, causally and chunk by chunk.

    Examples
    --------
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=64, rate=14, random_state=0)
    >>> skresp.estimate(ppg.signal, ppg.fs)[["start", "end", "rate", "status"]].round()
       start   end  rate status
    0    0.0  32.0  14.0     ok
    1   32.0  64.0  14.0     ok
    """
    check_windowing("estimate", fs, window, step)
    check_params("estimate", {"smooth": smooth}, {"smooth": BOOLEAN})
    engine = Engine(method, kind, window)
    recording = gate.read_recording(signal, fs, "estimate")
    starts = whole_windows(recording, window, step)
    results, status = engine.run(recording, starts, progress=progress)
    if (status == "no pulse").all():
        warnings.warn(
            f"No window holds a heartbeat of 25 to 240 a minute. Check that fs is {recording.fs:g} "
            f"Hz, and that the signal is of the kind {kind!r}.",
            stacklevel=2,
        )
    if smooth and engine.has_distribution:
        results = distribution.smooth(results, window, step or window)
    elif smooth:
        results = _median_of_three(results)
    return engine.table(starts, results, status)


def _median_of_three(rates: Array) -> Array:
    """Mend lone outliers. Steps and sweeps pass unchanged, as do the ends and the gaps."""
    median = pd.Series(rates).rolling(3, center=True).median().to_numpy()
    return np.where(np.isnan(median), rates, median)


class StreamEstimator:
    """Estimate the respiratory rate causally, from samples that arrive in chunks.

    A window's row comes as soon as its last sample has, and uses no later one. The rows do not
    depend on how the samples were split into chunks. Memory does not grow with time.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    kind, method, window, step
        As in :func:`estimate`.
    smooth : bool, default=True
        Let earlier windows help each one. It applies to methods that give a distribution.

    Examples
    --------
    >>> import numpy as np
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=70, rate=14, random_state=0)
    >>> stream = skresp.StreamEstimator(ppg.fs)
    >>> [len(stream.update(chunk)) for chunk in np.split(ppg.signal, 7)]
    [0, 0, 0, 1, 0, 0, 1]
    """

    def __init__(
        self,
        fs: float,
        *,
        kind: str | tuple[str, ...] = "ppg",
        method: Any = "auto",
        window: float = 32.0,
        step: float | None = None,
        smooth: bool = True,
    ) -> None:
        check_params(
            "StreamEstimator", {"fs": fs, "smooth": smooth}, {"fs": POSITIVE, "smooth": BOOLEAN}
        )
        check_windowing("StreamEstimator", fs, window, step)
        window_starts(0, fs, window, step)  # refuses a window that is too short
        self._fs, self._step = float(fs), float(step or window)
        self._engine = Engine(method, kind, window)
        smoothed = smooth and self._engine.has_distribution
        self._filter = distribution.Filter(window, self._step) if smoothed else None
        self._buffer = np.empty((len(self._engine.kinds), 0))
        self._n_dropped = self._n_done = 0

    def update(self, chunk: Any) -> pd.DataFrame:
        """Take the next samples, and return the rows of the windows that they complete.

        Parameters
        ----------
        chunk : array-like of shape (n,) or (n_channels, n)
            Any number of samples. Pass NaN for lost ones, so that time stays right.

        Returns
        -------
        pandas.DataFrame
            As for :func:`estimate`. Often empty.
        """
        samples, n_channels = np.asarray(chunk, dtype=float), len(self._buffer)
        is_series = n_channels == 1 and samples.size == max(samples.shape, default=1)
        if not (is_series or (samples.ndim == 2 and len(samples) == n_channels)):
            raise ValueError(
                f"A chunk must hold {n_channels} channel(s) in rows, not {samples.shape}."
            )
        buffer = np.hstack([self._buffer, samples.reshape(n_channels, -1)])
        fs, n_seen = self._fs, self._n_dropped + buffer.shape[1]
        starts = window_starts(n_seen, fs, self._engine.window, self._step, first=self._n_done)
        recording = Batch(buffer, fs=fs) if n_channels == 1 else Batch(buffer[None], "channels", fs)
        offsets = (np.rint(starts * fs) - self._n_dropped) / fs
        # One window at a time, so that not even rounding depends on the chunks.
        results, status = self._engine.run(recording, offsets, block_samples=1)
        if self._filter is not None:
            results = distribution.normalize(results * self._filter.weights(results))

        self._n_done += len(starts)
        keep_from = min(int(np.rint(self._n_done * self._step * fs)), n_seen)
        self._buffer, self._n_dropped = buffer[:, keep_from - self._n_dropped :].copy(), keep_from
        return self._engine.table(starts, results, status)
