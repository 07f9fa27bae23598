"""A goodness-of-fit test of a breathing sensor's spectrum against models of noise and drift."""

from functools import lru_cache

import numpy as np
from scipy import fft, signal

from skresp._signal.arrays import Array

#: The band that is tested, and the highest frequency of breathing, in Hz.
BAND, MAX_BREATH_FREQUENCY = (0.06, 3.0), 1.6
#: Largest deviance of noise in 32 s of that band, which has 94 bins.
MAX_DEVIANCE, REFERENCE_BINS = 16.0, 94
_N_SUBBANDS = 9


@lru_cache(maxsize=16)
def _noise_spectra(first: int, last: int, duration: float, lowpassed: bool) -> Array:
    """Return candidate spectra of shape (n_models, n_bins), up to a scale."""
    frequency = np.arange(first, last) / duration
    if lowpassed:  # white noise behind a Butterworth filter, over a white floor
        spectra = [
            1 / (1 + (frequency / cutoff) ** (2 * order)) + floor
            for cutoff in (0.8, 1, 1.3, 1.7, 2.2)
            for order in (2, 4)
            for floor in (0, 1e-3, 1e-2)
        ]
    else:  # a power law from white to Brownian noise, over a white floor, plus smooth drift
        relative = frequency / 0.2
        spectra = [
            (relative**-exponent + floor) / (1 + floor) + drift * relative**-6
            for exponent in np.arange(0, 2.1, 0.25)
            for floor in (0, *np.geomspace(0.003, 3, 7))
            for drift in (0, *np.geomspace(0.01, 0.5, 4))
        ]
    return np.array(spectra)


def is_noise(series: Array, fs: float, *, lowpassed: bool = False) -> Array:
    """Tell for each series, of shape (n_series, n_times), whether its spectrum is that of noise.

    The model is fitted to the periodogram by Whittle's likelihood. Breathing shows as a spectral
    line above the fit or, if it is irregular, as a large deviance over logarithmic sub-bands.
    """
    n_times, duration = series.shape[1], series.shape[1] / fs
    first, last = max(int(np.ceil(BAND[0] * duration)), 2), int(min(BAND[1], 0.45 * fs) * duration)
    if (n_bins := last - first) < _N_SUBBANDS:
        return np.zeros(len(series), dtype=bool)
    tapered = signal.detrend(series) * signal.windows.hann(n_times, sym=False)
    power = np.abs(fft.rfft(tapered)[:, first:last]) ** 2 + 1e-300
    models = _noise_spectra(first, last, duration, lowpassed)
    scales = power @ (1 / models).T / n_bins
    best = (n_bins * np.log(scales) + np.log(models).sum(axis=1)).argmin(axis=1)
    ratio = power / (models[best] * scales[np.arange(len(best)), best, np.newaxis])

    edges = np.unique(np.geomspace(first, last, _N_SUBBANDS + 1).round().astype(int)) - first
    means = np.add.reduceat(ratio, edges[:-1], axis=1) / np.diff(edges)
    deviance = (means - 1 - np.log(means)) @ np.diff(edges)
    line = ratio[:, : int(MAX_BREATH_FREQUENCY * duration) - first].max(axis=1)
    # The largest of n exponential variables grows as log(n).
    return (deviance < MAX_DEVIANCE * np.sqrt(n_bins / REFERENCE_BINS)) & (
        line < 6 + np.log(n_bins)
    )
