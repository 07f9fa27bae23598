"""Morlet wavelet transforms of the surrogates. Coefficients are (rate, channel, frame)."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from skresp._core.sensor_table import FS
from skresp._numerics.arrays import Array
from skresp.default._network.grid import HOP, RATES, n_frames

#: A wavelet's deviation is the hypotenuse of so many periods and so many seconds.
WIDTHS = {"short": (0.45, 1.0), "long": (0.6, 5.0)}
#: Runs of rates that share a wavelet length, and its reach in seconds for each width.
_BANDS = ((slice(0, 20), (36, 40)), (slice(20, 40), (12, 20)), (slice(40, None), (5, 15)))


@cache
def _wavelets(width: int, band: int) -> tuple[Array, Array]:
    """Morlet wavelets for the differenced signal, blind to its slope, so drift cancels.

    The real part is even and the imaginary one odd, so they are given from lag 0 on.
    """
    rates, reach = RATES[_BANDS[band][0], np.newaxis] / 60, round(_BANDS[band][1][width] * FS)
    periods, seconds = list(WIDTHS.values())[width]
    t = np.arange(-reach, reach + 1) / FS
    window = np.exp(-0.5 * (t / np.hypot(periods / rates, seconds)) ** 2)
    window *= signal.windows.tukey(len(t) + 2, 0.4)[1:-1]
    window /= window.sum(axis=1, keepdims=True)
    waves = window * np.exp(-2j * np.pi * rates * t)
    waves -= window * waves.sum(axis=1, keepdims=True)
    waves *= np.sqrt(4 * rates) / np.sin(np.pi * rates / FS)
    waves[:, reach] /= 2  # lag 0 is counted on both sides
    return waves.real[:, reach:].astype(np.float32), waves.imag[:, reach:].astype(np.float32)


def _at_lags(padded: Array, n: int, hop: int) -> Array:
    """Return every `hop`-th sample from each offset on, of shape (offset, channel * frame)."""
    phases = np.ascontiguousarray(padded.reshape(len(padded), -1, hop).transpose(2, 0, 1))
    return sliding_window_view(phases, n, axis=2).transpose(2, 0, 1, 3).reshape(-1, len(padded) * n)


def coefficients(series: Array, hop: int = HOP) -> list[Array]:
    """Return the wavelet coefficients in both widths. Nothing changes in a gap or past the ends."""
    change = np.diff(series)
    known = np.isfinite(change)
    change = np.where(known, change, 0)
    change -= known * change.sum(axis=1, keepdims=True) / (known.sum(axis=1, keepdims=True) + 40)
    n, pad = n_frames(series.shape[1], hop), hop * int(np.ceil(40 * FS / hop))
    padded = np.zeros((len(series), n * hop + 2 * pad), dtype=np.float32)
    padded[:, pad + 1 : pad + series.shape[1]] = change
    lags = _at_lags(padded, n, hop)
    later, earlier = lags[pad + hop // 2 :][: pad + 1], lags[pad + hop // 2 :: -1][: pad + 1]
    total, difference = later + earlier, later - earlier
    out = [np.empty((len(RATES), len(series), n), dtype=np.complex64) for _ in WIDTHS]
    for width, z in enumerate(out):
        for band, (rates, _) in enumerate(_BANDS):
            even, odd = _wavelets(width, band)
            rows = z[rates].reshape(len(even), -1)
            rows.real, rows.imag = even @ total[: even.shape[1]], odd @ difference[: odd.shape[1]]
    return out
