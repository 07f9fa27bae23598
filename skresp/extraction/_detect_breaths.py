"""Breath detection as a function."""

from typing import Any

import numpy as np

from skresp._base import validation
from skresp._base.params import check_params
from skresp._signal.arrays import Array
from skresp._signal.counting import advanced_count, breathing_band
from skresp._signal.vertices import vertices


def detect_breaths(
    signal: Any, fs: float | None = None, *, rate_range: tuple[float, float] = (4.0, 60.0)
) -> Array:
    """Detect the breaths in a belt, impedance, airflow or surrogate waveform.

    The signal is band-pass filtered. Cycles are discarded if their peak-to-trough amplitude is
    below 0.3 times the 75th percentile of all such amplitudes.

    Parameters
    ----------
    signal : array-like or xarray.DataArray of shape (n_times,)
        The respiratory waveform.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    rate_range : (float, float), default=(4, 60)
        The pass band, in breaths/min.

    Returns
    -------
    ndarray of shape (n_breaths,)
        Times of the waveform's maxima, in seconds from its first sample.

    References
    ----------
    Schäfer and Kratky, 2008. doi:10.1007/s10439-007-9428-1

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import detect_breaths
    >>> belt = make_recording("resp", duration=60, rate=12, random_state=0)
    >>> len(detect_breaths(belt.signal, belt.fs))
    12
    """
    check_params("detect_breaths", {"fs": fs, "rate_range": rate_range}, {})
    recording = validation.check_series(signal, fs, "detect_breaths")
    if len(recording) == 0:
        return np.empty(0)
    x, band_fs = breathing_band(recording.values[0], recording.fs, rate_range)
    times = vertices(x, advanced_count(x, 0.3))[0] / band_fs
    return times[~recording.in_gap(0, times)]
