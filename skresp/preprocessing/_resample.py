"""Changing the sampling rate."""

from fractions import Fraction
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import interpolate, signal

from skresp._core.base import SignalTransformer
from skresp._core.batch import SERIES, Array, Batch, n_samples
from skresp._core.extension import extend
from skresp._core.params import POSITIVE, Rules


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


class Resample(SignalTransformer):
    """Change the sampling rate, filtering first so that nothing aliases.

    The new rate travels with the output, so `to` can be tuned without touching later steps.
    Takes signals, channels or modes, and gives the same.

    Parameters
    ----------
    to : float, default=100
        The new sampling rate in Hz.
    fs : float, optional
        Sampling rate of the input in Hz, for plain arrays.

    Examples
    --------
    >>> from skresp.datasets import make_cohort
    >>> from skresp.preprocessing import Resample
    >>> data = make_cohort(2, duration=32, fs=125, random_state=0)
    >>> Resample(to=25, fs=data.fs).transform(data.X).shape
    (2, 800)
    """

    _accepts = SERIES
    _rules: ClassVar[Rules] = {"to": POSITIVE}

    def __init__(self, to: float = 100.0, *, fs: float | None = None) -> None:
        self.to = to
        self.fs = fs

    def _transform(self, batch: Batch) -> Batch:
        return batch.derive(resample(batch.values, batch.fs, self.to), fs=float(self.to))
