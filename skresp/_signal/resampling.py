"""Changing the sampling rate of arrays."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import interpolate, signal

from skresp._signal.arrays import Array, n_samples
from skresp._signal.extension import extend


@lru_cache(maxsize=16)
def _anti_alias(factor: int) -> Array:
    return signal.firwin(20 * factor + 1, 1 / factor, window=("kaiser", 7.0))


def resample(values: Array, fs: float, to: float) -> Array:
    """Return the last axis at `to` Hz, with its first sample where it was."""
    n = n_samples(values.shape[-1] / fs, to)
    if values.size == 0:
        return np.empty((*values.shape[:-1], n))
    if to == fs:
        return values.copy()
    # The nearest simple ratio does the filtering, and a spline covers what is left.
    ratio = Fraction(to / fs).limit_denominator(max(200, int(2 * fs / to)))
    up, down = ratio.numerator, ratio.denominator
    pad = down * int(np.ceil((12 * max(1, down / up) + 2 * fs / to) / down))
    level = values.mean(axis=-1, keepdims=True)
    out = extend(values - level, pad)
    if up != down:
        out = signal.resample_poly(out, up, down, axis=-1, window=_anti_alias(max(up, down)))
    first = pad * up // down
    if abs(fs * up / down - to) <= 1e-12 * to:
        return out[..., first : first + n] + level
    at = first + np.arange(n) * (fs * up / down / to)
    spline = interpolate.make_interp_spline(np.arange(out.shape[-1]), np.nan_to_num(out), axis=-1)
    return spline(at) + level


def resample_with_gaps(series: Array, fs: float, to: float) -> Array:
    """Resample one series, with NaN wherever it had NaN."""
    known = np.isfinite(series)
    if known.all():
        return resample(series, fs, to)
    at = np.arange(len(series))
    out = resample(np.interp(at, at[known], series[known]) if known.any() else 0.0 * at, fs, to)
    return np.where(
        known.take(np.rint(np.arange(len(out)) * fs / to).astype(int), mode="clip"), out, np.nan
    )
