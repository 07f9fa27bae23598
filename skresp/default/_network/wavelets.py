"""Morlet wavelet transforms of the surrogates, in the form that `planar` describes."""

from functools import cache

import numpy as np
from scipy import signal

from skresp._base.sensor_table import FS
from skresp._signal.arrays import Array
from skresp._signal.jit import kernel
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


@kernel
def _folded(padded: Array, first: int, hop: int, out: Array) -> None:
    """Put the sum and the difference of the samples at each lag from each frame's middle in `out`.

    `padded` has the shape (phase, channel, frame), so that a lag's samples lie side by side.
    """
    for lag in range(out.shape[1]):
        after, before = first + lag, first - lag
        for c in range(out.shape[2]):
            later, earlier = (
                padded[after % hop, c, after // hop :],
                padded[before % hop, c, before // hop :],
            )
            total, difference = out[0, lag, c], out[1, lag, c]
            for t in range(out.shape[3]):
                total[t] = later[t] + earlier[t]
                difference[t] = later[t] - earlier[t]


def _in_one_width(change: Array, width: int, hop: int, n: int) -> Array:
    """Return the coefficients for `n` frames of `hop` samples, from the series' changes."""
    reach = round(_BANDS[0][1][width] * FS)
    pad = hop * -(-reach // hop)
    padded = np.zeros((len(change), n * hop + 2 * pad), dtype=np.float32)
    padded[:, pad + 1 : pad + 1 + change.shape[1]] = change
    by_phase = np.ascontiguousarray(padded.reshape(len(change), -1, hop).transpose(2, 0, 1))
    folded = np.empty((2, reach + 1, len(change), n), dtype=np.float32)
    _folded(by_phase, pad + hop // 2, hop, folded)
    z = np.empty((len(RATES), 2, len(change) * n), dtype=np.float32)
    for band, (rates, _) in enumerate(_BANDS):
        for part, taps in enumerate(_wavelets(width, band)):
            lags = folded[part, : taps.shape[1]].reshape(taps.shape[1], -1)
            np.matmul(taps, lags, out=z[rates, part])
    return z.reshape(len(RATES), 2, len(change), n)


def coefficients(series: Array, hop: int = HOP) -> list[Array]:
    """Return the wavelet coefficients in both widths. Nothing changes in a gap or past the ends.

    The long ones are `hop` samples apart. The short ones are always `HOP` apart, since longer steps
    would pass over fast breaths.
    """
    change = np.diff(series)
    known = np.isfinite(change)
    change = np.where(known, change, 0)
    change -= known * change.sum(axis=1, keepdims=True) / (known.sum(axis=1, keepdims=True) + 40)
    n = n_frames(series.shape[1], hop)
    return [_in_one_width(change, 0, HOP, n * hop // HOP), _in_one_width(change, 1, hop, n)]
