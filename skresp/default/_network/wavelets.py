"""Morlet wavelet transforms of the surrogates, and linear algebra on their coefficients.

Coefficients have the shape (rate, part, channel, frame), where the parts are real and imaginary. A
batch has an axis of rows before the frames. This planar layout suits SIMD instructions and real
BLAS products, which on such small matrices are much faster than complex ones.
"""

from functools import cache

import numpy as np
from scipy import signal

from skresp._base.sensor_table import FS
from skresp._signal.arrays import Array, aligned_empty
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
def _folded(padded: Array, first: int, hop: int, n: int, out: Array) -> None:
    """Put the sum and the difference of the samples at each lag from each frame's middle in `out`.

    `padded` has the shape (phase, row, frame), so that the samples at a lag are contiguous.
    """
    for lag in range(out.shape[1]):
        after, before = first + lag, first - lag
        later, earlier = padded[after % hop], padded[before % hop]
        ahead, behind = np.uint64(after // hop), np.uint64(before // hop)
        total, difference = out[0, lag], out[1, lag]
        for row in range(len(later)):
            for t in range(np.uint64(n)):
                a, b = later[row, ahead + t], earlier[row, behind + t]
                total[np.uint64(row * n) + t], difference[np.uint64(row * n) + t] = a + b, a - b


def _transform(change: Array, width: int, hop: int, n: int) -> Array:
    """Return the coefficients for `n` frames of `hop` samples, from the series' changes."""
    radius, shape = round(_BANDS[0][1][width] * FS), change.shape[:-1]
    pad = hop * -(-radius // hop)
    padded = np.zeros((*shape, n * hop + 2 * pad), dtype=np.float32)
    padded[..., pad + 1 : pad + 1 + change.shape[-1]] = change
    by_phase = padded.reshape(len(change), -1, padded.shape[-1] // hop, hop).transpose(0, 3, 1, 2)
    folded = aligned_empty(2, radius + 1, by_phase.shape[2] * n)
    z = aligned_empty(len(RATES), 2, len(change), folded.shape[2])
    for c, channel in enumerate(np.ascontiguousarray(by_phase)):  # one channel fits in the cache
        _folded(channel, pad + hop // 2, hop, n, folded)
        for band, (rates, _) in enumerate(_BANDS):
            for part, taps in enumerate(_wavelets(width, band)):
                np.matmul(taps, folded[part, : taps.shape[1]], out=z[rates, part, c])
    return z.reshape(len(RATES), 2, *shape, n)


def coefficients(series: Array, hop: int = HOP) -> list[Array]:
    """Return the coefficients for both widths. Series count as constant in gaps and past the ends.

    Long wavelets are `hop` samples apart. Short ones are always `HOP` apart, since longer steps
    would miss fast breaths.
    """
    change = np.diff(series)
    known = np.isfinite(change)
    change = np.where(known, change, 0)
    change -= known * (change.sum(axis=-1) / (known.sum(axis=-1) + 40))[..., np.newaxis]
    n = n_frames(series.shape[-1], hop)
    return [_transform(change, 0, HOP, n * hop // HOP), _transform(change, 1, hop, n)]


def power(z: Array) -> Array:
    """Return the squared magnitude of each coefficient, of shape (rate, channel, frame)."""
    return np.einsum("rp...,rp...->r...", z, z)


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
    out = np.zeros((2, len(a), *a.shape[3:]), dtype=np.float32)
    a, b = (z.reshape(*z.shape[:3], -1) for z in (a, b))
    _inner_products(a, b, lag, out.reshape(2, len(a), -1))
    out[..., out.shape[-1] - lag :] = 0  # these products span two rows
    return out


def _as_matrices(z: Array) -> Array:
    """Return a view with a matrix of shape (part and channel, frame) for each row and rate."""
    stacked = z.reshape(len(z), -1, *z.shape[3:])
    return stacked.transpose(*range(2, stacked.ndim - 1), 0, 1, -1)


def covariances(z: Array, weights: Array, mixing: Array) -> Array:
    """Return the channels' complex weighted covariance at each rate, mixed over rates by `mixing`.

    The rows of a batch are on the first axis of the result.
    """
    rows, size = z.shape[3:-1], z.shape[2]
    weighted = np.einsum("rpc...,r...->rpc...", z, weights, out=aligned_empty(*z.shape))
    products = _as_matrices(weighted) @ _as_matrices(z).mT
    p = (mixing @ products.reshape(*rows, len(z), -1)).reshape(*rows, -1, 2 * size, 2 * size)
    real, imag = p[..., :size, :], p[..., size:, :]
    return real[..., :size] + imag[..., size:] + 1j * (imag[..., :size] - real[..., size:])


def apply_matrices(matrices: Array, z: Array) -> Array:
    """Multiply by complex matrices like those of `covariances`. Each serves a run of rates."""
    *runs, size, _ = matrices.shape
    as_real = np.empty((*runs, 1, 2 * size, 2 * size), dtype=np.float32)
    upper, lower = as_real[..., 0, :size, :], as_real[..., 0, size:, :]
    upper[..., :size] = lower[..., size:] = matrices.real
    upper[..., size:], lower[..., :size] = -matrices.imag, matrices.imag
    out, shape = aligned_empty(*z.shape), (*runs, -1, 2 * size, z.shape[-1])
    np.matmul(as_real, _as_matrices(z).reshape(shape), out=_as_matrices(out).reshape(shape))
    return out
