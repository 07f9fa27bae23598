"""Morlet wavelet transforms of the surrogates, and linear algebra on their coefficients.

Coefficients have the shape (rate, part, channel, frame), where the parts are real and imaginary.
This planar layout suits SIMD instructions and real BLAS products, which on such small matrices are
much faster than complex ones.
"""

from functools import cache

import numpy as np
from scipy import signal

from skresp._base.sensor_table import FS
from skresp._signal.arrays import Array
from skresp._signal.jit import kernel
from skresp.default._network.grid import HOP, RATES, n_frames

#: A wavelet's standard deviation is the hypotenuse of a number of periods and of seconds.
WIDTHS = {"short": (0.45, 1.0), "long": (0.6, 5.0)}
#: Bands of rates that share a wavelet length, and its radius in seconds for each width.
_BANDS = ((slice(0, 20), (36, 40)), (slice(20, 40), (12, 20)), (slice(40, None), (5, 15)))


@cache
def _wavelets(width: int, band: int) -> tuple[Array, Array]:
    """Return Morlet wavelets for the differenced signal, with zero mean so that drift cancels.

    The real part is even and the imaginary part odd, so only lags from 0 on are returned.
    """
    rates, radius = RATES[_BANDS[band][0], np.newaxis] / 60, round(_BANDS[band][1][width] * FS)
    periods, seconds = list(WIDTHS.values())[width]
    t = np.arange(-radius, radius + 1) / FS
    window = np.exp(-0.5 * (t / np.hypot(periods / rates, seconds)) ** 2)
    window *= signal.windows.tukey(len(t) + 2, 0.4)[1:-1]
    window /= window.sum(axis=1, keepdims=True)
    waves = window * np.exp(-2j * np.pi * rates * t)
    waves -= window * waves.sum(axis=1, keepdims=True)
    waves *= np.sqrt(4 * rates) / np.sin(np.pi * rates / FS)
    waves[:, radius] /= 2  # lag 0 is counted on both sides
    return waves.real[:, radius:].astype(np.float32), waves.imag[:, radius:].astype(np.float32)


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


def _transform(change: Array, width: int, hop: int, n: int) -> Array:
    """Return the coefficients for `n` frames of `hop` samples, from the series' changes."""
    radius = round(_BANDS[0][1][width] * FS)
    pad = hop * -(-radius // hop)
    padded = np.zeros((len(change), n * hop + 2 * pad), dtype=np.float32)
    padded[:, pad + 1 : pad + 1 + change.shape[1]] = change
    by_phase = np.ascontiguousarray(padded.reshape(len(change), -1, hop).transpose(2, 0, 1))
    folded = np.empty((2, radius + 1, len(change), n), dtype=np.float32)
    _folded(by_phase, pad + hop // 2, hop, folded)
    z = np.empty((len(RATES), 2, len(change) * n), dtype=np.float32)
    for band, (rates, _) in enumerate(_BANDS):
        for part, taps in enumerate(_wavelets(width, band)):
            lags = folded[part, : taps.shape[1]].reshape(taps.shape[1], -1)
            np.matmul(taps, lags, out=z[rates, part])
    return z.reshape(len(RATES), 2, len(change), n)


def coefficients(series: Array, hop: int = HOP) -> list[Array]:
    """Return the coefficients for both widths. Series count as constant in gaps and past the ends.

    Long wavelets are `hop` samples apart. Short ones are always `HOP` apart, since longer steps
    would miss fast breaths.
    """
    change = np.diff(series)
    known = np.isfinite(change)
    change = np.where(known, change, 0)
    change -= known * change.sum(axis=1, keepdims=True) / (known.sum(axis=1, keepdims=True) + 40)
    n = n_frames(series.shape[1], hop)
    return [_transform(change, 0, HOP, n * hop // HOP), _transform(change, 1, hop, n)]


def power(z: Array) -> Array:
    """Return the squared magnitude of each coefficient, of shape (rate, channel, frame)."""
    return np.einsum("rpct,rpct->rct", z, z)


@kernel
def _inner_products(a: Array, b: Array, lag: int, out: Array) -> None:
    n = a.shape[3] - lag
    for r in range(a.shape[0]):
        real, imag = out[0, r], out[1, r]
        for c in range(a.shape[2]):
            a_real, a_imag, b_real, b_imag = (
                a[r, 0, c, lag:],
                a[r, 1, c, lag:],
                b[r, 0, c],
                b[r, 1, c],
            )
            for t in range(n):
                real[t] += a_real[t] * b_real[t] + a_imag[t] * b_imag[t]
            for t in range(n if lag else 0):
                imag[t] += a_imag[t] * b_real[t] - a_real[t] * b_imag[t]


def inner_products(a: Array, b: Array, lag: int) -> Array:
    """Sum over channels the product of `a`, `lag` frames later, and the conjugate of `b`.

    The result has the shape (part, rate, frame), and ends in `lag` zeros. At lag 0 it is real.
    """
    out = np.zeros((2, a.shape[0], a.shape[3]), dtype=np.float32)
    _inner_products(a, b, lag, out)
    return out


def covariances(z: Array, weights: Array, mixing: Array) -> Array:
    """Return complex matrices: the channels' weighted covariance at each rate, times `mixing`."""
    n_rates, _, size, n = z.shape
    flat = z.reshape(n_rates, 2 * size, n)
    products = (flat * weights[:, np.newaxis]) @ flat.transpose(0, 2, 1)
    p = (mixing @ products.reshape(n_rates, -1)).reshape(-1, 2, size, 2, size)
    return p[:, 0, :, 0] + p[:, 1, :, 1] + 1j * (p[:, 1, :, 0] - p[:, 0, :, 1])


def as_real(matrices: Array) -> Array:
    """Return the real matrices of twice the size that are equivalent to complex ones."""
    n, size, _ = matrices.shape
    out = np.empty((n, 2, size, 2, size), dtype=np.float32)
    out[:, 0, :, 0] = out[:, 1, :, 1] = matrices.real
    out[:, 1, :, 0], out[:, 0, :, 1] = matrices.imag, -matrices.imag
    return out.reshape(n, 2 * size, 2 * size)


def apply_matrices(matrices: Array, z: Array) -> Array:
    """Multiply by matrices from `as_real`, each of which serves a run of rates."""
    runs = z.reshape(len(matrices), -1, matrices.shape[1], z.shape[3])
    return (matrices[:, np.newaxis] @ runs).reshape(z.shape)
