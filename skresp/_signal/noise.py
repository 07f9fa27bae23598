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
#: The band of a faint breath in Hz, above drift and below the heartbeat, and its least power over
#: the median of a minute's Welch spectrum.
_FAINT_BAND, _MIN_LINE_CONTRAST = (0.1, 0.7), 1.4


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


def _whitened_periodogram(series: Array, fs: float, lowpassed: bool) -> tuple[Array, Array]:
    """Return the bin numbers, and the periodogram over the noise model of Whittle's best fit."""
    n_times, duration = series.shape[1], series.shape[1] / fs
    first, last = max(int(np.ceil(BAND[0] * duration)), 2), int(min(BAND[1], 0.45 * fs) * duration)
    bins = np.arange(first, last)
    if len(bins) < _N_SUBBANDS:
        return bins[:0], series[:, :0]
    tapered = signal.detrend(series) * signal.windows.hann(n_times, sym=False)
    power = np.abs(fft.rfft(tapered)[:, first:last]) ** 2 + 1e-300
    models = _noise_spectra(first, last, duration, lowpassed)
    scales = power @ (1 / models).T / len(bins)
    best = (len(bins) * np.log(scales) + np.log(models).sum(axis=1)).argmin(axis=1)
    return bins, power / (models[best] * scales[np.arange(len(best)), best, np.newaxis])


def _has_line(bins: Array, ratio: Array, duration: float) -> Array:
    """The largest of n exponential variables exceeds log(n) + 6 with a probability of 0.25%."""
    line = ratio[:, bins < MAX_BREATH_FREQUENCY * duration].max(axis=1, initial=0)
    return line > 6 + np.log(max(len(bins), 1))


def has_spectral_line(series: Array, fs: float) -> Array:
    """Tell for each series whether a line at a respiratory rate stands out of the noise."""
    return _has_line(*_whitened_periodogram(series, fs, False), series.shape[1] / fs)


def faint_line(x: Array, fs: float) -> float | None:
    """Return the frequency of a slow breath that stands out of white noise, and never stops.

    It must be significant in the whole series, and raise the Welch spectrum of every minute.
    """
    duration = len(x) / fs
    if duration < 60:
        return None
    bins, ratio = _whitened_periodogram(x[np.newaxis], fs, False)
    line = bins[ratio.argmax()] / duration
    if not (_has_line(bins, ratio, duration)[0] and _FAINT_BAND[0] < line < _FAINT_BAND[1]):
        return None
    n_parts = int(duration / 60)
    parts = x[: len(x) // n_parts * n_parts].reshape(n_parts, -1)
    frequency, power = signal.welch(parts, fs, nperseg=round(16 * fs), detrend="linear")
    contrast = power[:, np.abs(frequency - line).argmin()] / np.median(power, axis=1)
    return line if contrast.min() > max(_MIN_LINE_CONTRAST, 0.4 * contrast.mean()) else None


def is_noise(series: Array, fs: float, *, lowpassed: bool = False) -> Array:
    """Tell for each series, of shape (n_series, n_times), whether its spectrum is that of noise.

    Breathing shows as a spectral line or, if it is irregular, as a large deviance from the model
    over logarithmic sub-bands.
    """
    bins, ratio = _whitened_periodogram(series, fs, lowpassed)
    if len(bins) == 0:
        return np.zeros(len(series), dtype=bool)
    edges = np.geomspace(bins[0], bins[-1] + 1, _N_SUBBANDS + 1).round().astype(int)
    edges = np.unique(edges) - bins[0]
    means = np.add.reduceat(ratio, edges[:-1], axis=1) / np.diff(edges)
    deviance = (means - 1 - np.log(means)) @ np.diff(edges)
    fits = deviance < MAX_DEVIANCE * np.sqrt(len(bins) / REFERENCE_BINS)
    return fits & ~_has_line(bins, ratio, series.shape[1] / fs)
