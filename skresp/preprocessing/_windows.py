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
    """Split one recording into windows. An incomplete last window is dropped.

    Parameters
    ----------
    signal : array-like or xarray.DataArray of shape (n_times,) or (n_channels, n_times)
        The recording.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    window : float, default=32
        Length of a window in seconds.
    step : float, optional
        Time between window starts in seconds. By default, windows do not overlap.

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
    """Compute each window's rate from its n breaths, as ``60 (n - 1) / (t_last - t_first)``.

    Parameters
    ----------
    breaths : array-like of shape (n_breaths,)
        Breath times in seconds, in any order. Duplicates and NaN are ignored.
    starts : array-like of shape (n_windows,)
        Start of each window in seconds. A window includes its start and excludes its end.
    window : float, default=32
        Length of a window in seconds.

    Returns
    -------
    ndarray of shape (n_windows,)
        Rates in breaths/min. NaN for a window with fewer than 2 breaths.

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
    """Compute an instantaneous reference rate from breath times.

    The rate ``60 / interval`` is placed at each interval's midpoint, and interpolated linearly.

    Parameters
    ----------
    breaths : array-like of shape (n_breaths,)
        Breath times in seconds, in any order. Duplicates and NaN are ignored.
    time : array-like
        Times at which to evaluate the rate, in seconds.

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
