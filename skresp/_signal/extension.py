"""Signal extension by linear prediction, which prevents edge transients in filters."""

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.jit import vector_kernel

_ORDER = 64
_BLOCK = 64  # samples that are predicted at once, which lets the loop vectorize
_HISTORY = 4096  # samples at each end that the predictor learns from


def extend(values: Array, n: int) -> Array:
    """Add `n` samples to both ends of the last axis by linear prediction.

    Even reflection would reverse an oscillation's phase, and odd reflection would shift the
    baseline of a pulsatile signal. A predictor continues periodic components, and damps the rest.
    """
    rows = np.ascontiguousarray(values, dtype=float).reshape(-1, values.shape[-1])
    out = np.empty((len(rows), rows.shape[1] + 2 * n))
    out[:, n : n + rows.shape[1]] = rows
    for row, padded in zip(rows, out, strict=True):
        padded[:n] = _forecast(row[:_HISTORY][::-1].copy(), n)[::-1]
        padded[n + len(row) :] = _forecast(row[-_HISTORY:].copy(), n)
    return out.reshape(*values.shape[:-1], out.shape[1])


@vector_kernel
def burg(x: Array, order: int) -> Array:
    """Return a[0..order], with a[0] = 1, that make sum(a[k] x[n-k]) small (Burg's method)."""
    a = np.zeros(order + 1)
    a[0] = 1.0
    forward, backward = x.copy(), x.copy()
    floor = k = 0.0
    for m in range(1, order + 1):
        cross = power = 0.0
        for i in range(len(x) - m):  # the last order's errors, moved a sample against each other
            f, b = forward[i + 1] + k * backward[i + 1], backward[i] + k * forward[i]
            forward[i], backward[i] = f, b
            cross += f * b
            power += f * f + b * b
        if m == 1:
            floor = 1e-10 * power  # below this, the recursion would model rounding error
        if not power > floor:
            break
        k = -2.0 * cross / power
        previous = a.copy()
        for i in range(1, m + 1):
            a[i] += k * previous[m - i]
    return a


@vector_kernel
def _in_blocks(series: Array, done: int, taps: Array, limit: float) -> int:
    """Predict `_BLOCK` samples at a time while that is safe, and return how far it got."""
    order = len(taps)
    if len(series) - done < 4 * _BLOCK:
        return done
    response, block = np.empty((order, _BLOCK)), np.empty(_BLOCK)  # the predictor's response
    for j in range(_BLOCK):
        for k in range(order):
            response[k, j] = taps[k] * (response[-1, j - 1] if j else 1.0)
            response[k, j] += response[k - 1, j - 1] if j and k else 0.0
            if abs(response[k, j]) > 300:  # a very smooth signal, whose rounding errors would grow
                return done
    while done + _BLOCK <= len(series):
        block[:] = 0.0
        for k in range(order):
            past = series[done - order + k]
            for j in range(len(block)):
                block[j] += response[k, j] * past
        for j in range(_BLOCK):
            if abs(block[j]) > limit:
                return done
            series[done + j] = block[j]
        done += _BLOCK
    return done


@vector_kernel
def _forecast(x: Array, n: int) -> Array:
    size = len(x)
    centre = (size - 1) / 2
    # A line fitted under a taper, which an oscillation hardly tilts.
    level = slope = total = spread = 0.0
    for i in range(size):
        t = i - centre
        weight = (1 - (2 * t / (size + 1)) ** 2) ** 2
        total += weight
        level += weight * x[i]
        spread += weight * t * t
    level /= total
    for i in range(size):
        t = i - centre
        slope += (1 - (2 * t / (size + 1)) ** 2) ** 2 * t * (x[i] - level) / spread
    series = np.zeros(size + n)
    for i in range(size):
        series[i] = x[i] - level - slope * (i - centre)
    order = min(_ORDER, size // 3)
    taps = -burg(series[:size], order)[:0:-1]
    limit = 2 * np.abs(series[:size]).max()
    for i in range(_in_blocks(series, size, taps, limit), size + n):
        past = series[i - order : i]
        value = 0.0
        for k in range(order):
            value += taps[k] * past[k]
        series[i] = min(max(value, -limit), limit)
    for i in range(size, size + n):
        series[i] += level + slope * (i - centre)
    return series[size:]
