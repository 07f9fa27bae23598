"""The sampling rate of a pandas index or an xarray coordinate."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._clock.stamps import RATE_TOLERANCE, fit_clock
from skresp._limits import ReadError
from skresp._signal.arrays import Array

#: Dates that are all at least this many seconds apart are row labels, not sample times.
_MIN_LABEL_SPACING = 60.0


def is_time_index(index: Any) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)


def index_to_seconds(index: pd.Index, origin: pd.Timestamp | pd.Timedelta | None = None) -> Array:
    """Return a time axis in seconds from `origin`. By default, date-times count from the first."""
    if not is_time_index(index):
        return index.to_numpy()
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if origin is None:
        origin = index.min() if isinstance(index, pd.DatetimeIndex) else pd.Timedelta(0)
    return ((index - origin) / pd.Timedelta(seconds=1)).to_numpy(float)


def rate_of_time_axis(time: Array, caller: str) -> tuple[float, float]:
    """Return the sampling rate and the start, in seconds, of an evenly spaced time axis."""
    precision = np.spacing(np.abs(time[[0, -1]]).max()) if time.dtype.kind == "f" else 0.0
    first = float(time[0])
    step = (float(time[-1]) - first) / (len(time) - 1)
    drifts = []
    for i in range(0, len(time), 2**20):  # in parts, so that a week needs no copies
        part = time[i : i + 2**20].astype(float)
        drifts.append(np.abs(part - first - step * np.arange(i, i + len(part))).max())
    drift = np.max(drifts)
    if not (step > 0 and drift <= 0.25 * step + precision):
        raise ValueError(
            f"{caller} needs an evenly increasing time coordinate in seconds; got a mean step of "
            f"{step:.6g} s and deviations of up to {drift:.6g} s. Interpolate the signal onto a "
            "uniform grid, with NaN in the gaps."
        )
    return float(f"{1 / step:.12g}"), float(time[0])


def is_uneven(index: Any) -> bool:
    """Return whether a time index runs forward, but with gaps, jitter or rounding."""
    if not is_time_index(index) or index.notna().sum() < 3:
        return False
    steps = np.diff(index_to_seconds(index.dropna()))
    return bool(-1 < steps.min() < _MIN_LABEL_SPACING and np.ptp(steps) > 0.5 * np.median(steps))


def rate_of_signal(signal: Any, default: float, caller: str) -> float | None:
    """Return the `fs` to pass for a signal: its index's, None for a DataArray, or `default`."""
    index = getattr(signal, "index", None)
    if isinstance(signal, xr.DataArray):
        return None
    try:
        return (
            rate_of_time_axis(index_to_seconds(index), caller)[0]
            if is_time_index(index)
            else default
        )
    except ValueError:  # uneven stamps give no rate, but they are checked against this one
        return default


def rate_of_index(index: Any, fs: float | None, caller: str) -> float | None:
    """Return the rate of an index of times, or `fs` if the index does not contradict it.

    Stamps may be jittered, rounded or repeated if `fs` is given.
    """
    if not is_time_index(index) or index.notna().sum() < 2:
        return fs
    time = index_to_seconds(index)
    if fs is None:
        return rate_of_time_axis(time, caller)[0]
    if not check_rate_of_stamps(time, fs, caller):
        span, n = np.nanmax(time) - np.nanmin(time), np.ptp(np.flatnonzero(np.isfinite(time)))
        raise ValueError(
            f"{caller} got a time index that has gaps or runs backwards: it spans {span:.6g} s, "
            f"but its samples last {n / fs:.6g} s at {fs:g} Hz. Sort it and reindex with NaN where "
            "samples were lost, or drop the index if the samples are consecutive."
        )
    return fs


def check_rate_of_stamps(time: Array, fs: float, caller: str) -> bool:
    """Refuse an `fs` that stamps in seconds contradict. Return whether they are contiguous."""
    known = np.flatnonzero(np.isfinite(time))
    if len(known) < 2 or np.diff(time[known]).min() >= _MIN_LABEL_SPACING:
        return True
    stamps = np.interp(np.arange(known[0], known[-1] + 1), known, time[known] - time[known[0]])
    try:
        clock = fit_clock(stamps, 1 / fs)
    except ReadError:  # they run backwards, so they say nothing of the rate
        return False
    resolution = max(clock.resolution, clock.packet_size * clock.period)
    if abs(clock.period * fs - 1) > RATE_TOLERANCE + 2 * resolution / (clock.period * len(stamps)):
        raise ValueError(
            f"{caller} got fs={fs:g}, which contradicts the time index ({1 / clock.period:.4g} "
            "Hz). Leave out fs=, or drop the index if it is wrong."
        )
    return bool(clock.lost.sum() <= RATE_TOLERANCE * len(stamps))
