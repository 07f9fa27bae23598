"""Filtering, resampling, detrending, and cutting a recording into windows."""

from skresp._compat import set_public_module
from skresp.preprocessing._detrend import Detrend
from skresp.preprocessing._filter import Bandpass
from skresp.preprocessing._resample import Resample
from skresp.preprocessing._windows import make_windows, rates_from_breaths, track_from_breaths

__all__ = [
    "Bandpass",
    "Detrend",
    "Resample",
    "make_windows",
    "rates_from_breaths",
    "track_from_breaths",
]
set_public_module(__name__, __all__)
