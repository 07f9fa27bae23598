"""Windows of a recording, and their reference rates."""

from typing import Any

import numpy as np
import xarray as xr

from skresp._base import validation
from skresp._base.windows import check_windowing, cut, whole_windows
from skresp._signal.arrays import Array


def make_windows(
    signal: Any, fs: float | None = None, *, window: float = 32.0, step: float | None = None
) -> xr.DataArray:
    """Cut one recording into whole windows.

    Parameters
    ----------
    signal : array-like or xarray.DataArray of shape (n_times,) or (n_channels, n_times)
        The recording.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    window : float, default=32
        Length of a window in seconds.
    step : float, optional
        Seconds from the start of one window to the next. By default they do not overlap.

    Returns
    -------
    xarray.DataArray of dimensions (window, time) or (window, channel, time)
        The ``window`` coordinate is each window's start, in seconds from the first sample.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.preprocessing import make_windows
    >>> X = make_windows(np.arange(700), fs=10, window=32, step=16)
    >>> X.shape, X.window.values
    ((3, 320), array([ 0., 16., 32.]))
    """
    check_windowing("make_windows", fs, window, step)
    recording = validation.check_recording(signal, fs, "make_windows")
    starts = whole_windows(recording, window, step)
    return cut(recording, starts, window).to_xarray(starts)


def rates_from_breaths(breaths: Any, starts: Any, *, window: float = 32.0) -> Array:
    """Return each window's rate: 60 (n - 1) / (last - first), over the n breaths inside it.

    Parameters
    ----------
    breaths : array-like of shape (n_breaths,)
        Times of the breaths in seconds. Order, duplicates and NaN do not matter.
    starts : array-like of shape (n_windows,)
        Start of each window in seconds. A window holds its start but not its end.
    window : float, default=32
        Length of a window in seconds.

    Returns
    -------
    ndarray of shape (n_windows,)
        Rates in breaths/min. NaN where a window holds fewer than two breaths.

    Examples
    --------
    >>> from skresp.preprocessing import rates_from_breaths
    >>> rates_from_breaths([1, 5, 9, 13, 40], [0, 32])
    array([15., nan])
    """
    check_windowing("rates_from_breaths", None, window, None)
    times = _sorted_finite(breaths)
    starts = np.atleast_1d(np.asarray(starts, dtype=float))
    first, last = np.searchsorted(times, starts), np.searchsorted(times, starts + window) - 1
    rates = np.full(len(starts), np.nan)
    known = last > first
    rates[known] = 60 * (last - first)[known] / (times[last[known]] - times[first[known]])
    return rates


def track_from_breaths(breaths: Any, time: Any) -> Array:
    """Return a reference rate at each instant, from the times of the breaths.

    Each interval's rate stands midway between its breaths, with straight lines between those.

    Parameters
    ----------
    breaths : array-like of shape (n_breaths,)
        Times of the breaths in seconds. Order, duplicates and NaN do not matter.
    time : array-like
        The instants, in seconds.

    Returns
    -------
    ndarray
        Rates in breaths/min. NaN before the first breath and after the last.

    Examples
    --------
    >>> from skresp.preprocessing import track_from_breaths
    >>> track_from_breaths([0, 4, 6], [1, 3.5, 6, 7])
    array([15. , 22.5, 30. ,  nan])
    """
    times, time = _sorted_finite(breaths), np.asarray(time, dtype=float)
    if len(times) < 2:
        return np.full(time.shape, np.nan)
    rates = np.interp(time, (times[1:] + times[:-1]) / 2, 60 / np.diff(times))
    return np.where((time >= times[0]) & (time <= times[-1]), rates, np.nan)


def _sorted_finite(breaths: Any) -> Array:
    times = np.unique(np.asarray(breaths, dtype=float))
    return times[np.isfinite(times)]
