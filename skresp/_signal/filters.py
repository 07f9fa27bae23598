"""Zero-phase Butterworth filters, and detrending."""

from functools import lru_cache

import numpy as np
from scipy import signal

from skresp._signal.arrays import Array
from skresp._signal.extension import extend
from skresp._signal.jit import kernel
from skresp._signal.spectrum import centre


@lru_cache(maxsize=64)
def butterworth_sections(fs: float, low: float | None, high: float | None, order: int) -> Array:
    if low is None or high is None:
        shape, edges = ("lowpass", high) if low is None else ("highpass", low)
        return signal.butter(order, edges, shape, fs=fs, output="sos")
    return signal.butter(order, (low, high), "bandpass", fs=fs, output="sos")


@kernel
def _filter_section(rows: Array, section: Array, first: int, step: int) -> None:
    """Run one second-order section over each row in place, from a steady state at `first`.

    The recursion is latency-bound, so a second row (in capitals) is filtered at almost no cost.
    """
    b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[4], section[5]
    gain = (b0 + b1 + b2) / (1 + a1 + a2)
    for r in range(0, len(rows), 2):
        R = r + (r + 1 < len(rows))
        x1, X1 = x2, X2 = rows[r, first], rows[R, first]
        y1, Y1 = y2, Y2 = gain * x1, gain * X1
        for i in range(rows.shape[1]):
            k = np.uint64(first + step * i)
            x, X = rows[r, k], rows[R, k]
            y = b0 * x + b1 * x1 + b2 * x2 - a2 * y2 - a1 * y1
            Y = b0 * X + b1 * X1 + b2 * X2 - a2 * Y2 - a1 * Y1
            x2, x1, y2, y1, X2, X1, Y2, Y1 = x1, x, y1, y, X1, X, Y1, Y
            rows[r, k], rows[R, k] = y, Y


def filtfilt_inplace(values: Array, sections: Array) -> Array:
    """Do in place what SciPy's ``sosfiltfilt`` does without padding, in a third of the time."""
    rows = values.reshape(-1, values.shape[-1])
    for first, step in ((0, 1), (rows.shape[1] - 1, -1)):
        for section in sections:
            _filter_section(rows, section, first, step)
    return rows.reshape(values.shape)


def butterworth(
    values: Array, fs: float, low: float | None, high: float | None, order: int = 3
) -> Array:
    """Filter without phase shift, and without transients at the ends."""
    slowest = min(edge for edge in (low, high, high and low and high - low) if edge)
    n = values.shape[-1]
    pad = min(int(3 * fs / slowest) + 3 * order, 3 * n)
    level = values.mean(axis=-1, keepdims=True)
    sos = butterworth_sections(fs, low, high, order)
    out = filtfilt_inplace(extend(values - level, pad), sos)[..., pad : pad + n]
    return out + level if low is None else out


def detrend(values: Array, degree: int = 1) -> Array:
    """Subtract the least-squares polynomial along the last axis."""
    n = values.shape[-1]
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), min(degree, n - 1))
    out = centre(values)
    size = np.abs(out).max(axis=-1, keepdims=True)
    for basis in np.linalg.qr(powers)[0].T[1:]:
        out -= (out * basis).sum(axis=-1, keepdims=True) * basis
    # What is left of a pure trend is rounding error, which must not pass for a signal.
    return out * ~(np.abs(out).max(axis=-1, keepdims=True) <= 1e-10 * size)
