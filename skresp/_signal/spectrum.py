"""Spectral arithmetic that several steps share."""

import numpy as np
from scipy import fft, signal

from skresp._signal.arrays import TINY, Array
from skresp._signal.extension import extend
from skresp._signal.vertices import vertex


def centre(values: Array) -> Array:
    return values - values.mean(axis=-1, keepdims=True)


def standardize(values: Array) -> Array:
    """Give each series zero mean and unit variance. A flat one becomes zeros."""
    centred = centre(values)
    size = np.abs(centred).max(axis=-1, keepdims=True)  # first, so that squares cannot overflow
    centred = centred / np.where(size > 0, size, 1)
    scale = centred.std(axis=-1, keepdims=True)
    return centred / np.where(scale > 0, scale, 1)


def carried_band(rate_range: tuple[float, float], fs: float) -> tuple[float, float]:
    """Return, in Hz, the part of `rate_range` below the Nyquist frequency."""
    if rate_range[0] >= 30 * fs:
        raise ValueError(
            f"rate_range starts at {rate_range[0]:g} breaths/min, but a signal sampled at {fs:g} "
            f"Hz carries no rate above {30 * fs:g}. Check fs, or lower rate_range."
        )
    return rate_range[0] / 60, min(rate_range[1] / 60, fs / 2)


def rate_grid(rate_range: tuple[float, float], resolution: float, fs: float) -> Array:
    """Return frequencies in Hz, `resolution` breaths/min apart, over the carried band."""
    low, high = carried_band(rate_range, fs)
    return low + resolution / 60 * np.arange(max(2, int(60 * (high - low) / resolution + 1e-9) + 1))


def band_of(frequency: Array, rate_range: tuple[float, float]) -> slice:
    """Return the part of a spectrum's or map's frequency axis that lies in `rate_range`."""
    rates = 60 * frequency
    first, last = np.searchsorted(rates, [rate_range[0] - 1e-9, rate_range[1] + 1e-9])
    if first == last:
        raise ValueError(
            f"rate_range={tuple(rate_range)} holds none of the input's frequencies, which span "
            f"{rates[0]:g} to {rates[-1]:g} breaths/min."
        )
    return slice(first, last)


def band_power(values: Array, fs: float, frequency: Array, taper: str = "boxcar") -> Array:
    """Return the periodogram at evenly spaced frequencies only (chirp z-transform)."""
    n = values.shape[-1]
    if values.size == 0:
        return np.empty((*values.shape[:-1], len(frequency)))
    band = [frequency[0], frequency[-1]]
    tapered = standardize(values) * signal.get_window(taper, n)
    return np.abs(signal.zoom_fft(tapered, band, len(frequency), fs=fs, endpoint=True)) ** 2 / n


def peak_position(power: Array, grid: Array) -> Array:
    """Locate the highest local maximum along the last axis, between the points of `grid`.

    An end of the grid is chosen only where there is no maximum inside it, since a slope that runs
    out of the band is not a peak.
    """
    if power.shape[-1] < 3:
        return grid[power.argmax(axis=-1)]
    left, middle, right = power[..., :-2], power[..., 1:-1], power[..., 2:]
    is_peak = (middle > left) & (middle >= right)
    # A peak far below the band's highest value is a side lobe of what lies at the edge.
    is_peak &= middle >= 0.1 * power.max(axis=-1, keepdims=True)
    best = np.where(is_peak, middle, -np.inf).argmax(axis=-1)[..., np.newaxis]
    a, b, c = (np.take_along_axis(v, best, axis=-1)[..., 0] for v in (left, middle, right))
    found = is_peak.any(axis=-1)
    index = np.where(found, best[..., 0] + 1 + vertex(a, b, c), power.argmax(axis=-1))
    return np.where(power.max(axis=-1) > 0, np.interp(index, np.arange(len(grid)), grid), np.nan)


def peak_frequency(values: Array, fs: float) -> Array:
    """Return the frequency, in Hz, at which each series is strongest."""
    n = fft.next_fast_len(2 * values.shape[-1], real=True)
    power = np.abs(fft.rfft(standardize(values), n)) ** 2
    return peak_position(power, fft.rfftfreq(n, 1 / fs))


def analytic(values: Array, extension: bool) -> Array:
    """Return the analytic signal (Lin 2023, equation 7).

    The FFT takes the window for one period, which forces a whole number of cycles into it. With
    `extension` the signal is continued and faded out first, which frees it from that.
    """
    values = centre(values)
    n = values.shape[-1]
    if values.size == 0:
        return values.astype(complex)
    if not extension:
        return signal.hilbert(values)
    pad = min(n, 8192)
    padded = extend(values, pad)
    fade = np.hanning(2 * pad)
    padded[..., :pad] *= fade[:pad]
    padded[..., -pad:] *= fade[pad:]
    return signal.hilbert(padded, fft.next_fast_len(padded.shape[-1]))[..., pad : pad + n]


def instantaneous_frequency(z: Array, fs: float) -> Array:
    """Return the slope of the unwrapped phase, in Hz (Lin 2023, equation 8)."""
    turn = np.angle(z[..., 1:] * z[..., :-1].conj()) * (fs / (2 * np.pi))
    inner = (turn[..., 1:] + turn[..., :-1]) / 2
    return np.concatenate([turn[..., :1], inner, turn[..., -1:]], axis=-1)


def frequency_statistics(
    values: Array, fs: float, *, extension: bool, weighted: bool, gaps: Array | None = None
) -> tuple[Array, Array]:
    """Return the mean and SD of the instantaneous frequency (Lin 2023, equation 10)."""
    z = analytic(standardize(values), extension)
    frequency = instantaneous_frequency(z, fs)
    weight = np.ones(z.shape)
    if weighted:  # the taper discounts the ends, where the transform is least reliable
        weight = np.abs(z) ** 2 * signal.windows.tukey(z.shape[-1] + 2)[1:-1]
    if gaps is not None:
        weight = weight * ~gaps
    weight /= np.maximum(weight.sum(axis=-1, keepdims=True), TINY)
    mean = (weight * frequency).sum(axis=-1)
    return mean, np.sqrt((weight * (frequency - mean[..., np.newaxis]) ** 2).sum(axis=-1))
