"""Algebra on wavelet coefficients, whose shape is (rate, part, channel, frame).

The parts are the real and the imaginary one. Kept apart like this, they suit vector instructions
and BLAS's real products, which on such small matrices are much faster than its complex ones.
"""

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.jit import kernel


def power(z: Array) -> Array:
    """Return the squared size of each coefficient, of shape (rate, channel, frame)."""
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
    """Sum over the channels `a`, so many frames later, times the conjugate of `b`.

    The result is (part, rate, frame), and ends in `lag` zeros. Without a lag it is taken as real.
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
    """Return the real matrices of twice the size that do the same as complex ones."""
    n, size, _ = matrices.shape
    out = np.empty((n, 2, size, 2, size), dtype=np.float32)
    out[:, 0, :, 0] = out[:, 1, :, 1] = matrices.real
    out[:, 1, :, 0], out[:, 0, :, 1] = matrices.imag, -matrices.imag
    return out.reshape(n, 2 * size, 2 * size)


def applied(matrices: Array, z: Array) -> Array:
    """Multiply by matrices from `as_real`, each of which serves a run of rates."""
    runs = z.reshape(len(matrices), -1, matrices.shape[1], z.shape[3])
    return (matrices[:, np.newaxis] @ runs).reshape(z.shape)
