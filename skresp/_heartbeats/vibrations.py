"""Respiratory modulation of the seismocardiogram, on one axis or three.

Each beat shakes the chest twice, as the valves open and close, and an envelope confuses the two. A
filter matched to the whole beat does not. Breathing rotates the heart and alters its filling, which
shows in the shape of the aligned beats.
"""

import numpy as np
from scipy import fft, ndimage, signal

from skresp._base.sensor_table import FS
from skresp._heartbeats.measures import cut_out, without_outliers
from skresp._heartbeats.pulses import at_working_rate, mirrored_filter
from skresp._signal.arrays import TINY, Array, bridge, differences
from skresp._signal.axes import leading_axes
from skresp._signal.medians import running_median
from skresp._signal.runs import Runs
from skresp._signal.spline import on_grid
from skresp._signal.vertices import vertices

VIBRATION_CHANNELS = ("matched_interval", "first_shape", "shape1", "shape2", "loudness")
_BAND = (5.0, 35.0)  # Hz
#: The working rate in Hz. At a lower one, a beat's sub-sample position changes its measured shape,
#: and a steady heart rate aliases that into a slow wave like breathing.
_WORKING_FS = 280.0
_SHAPE_FS = 80.0  # Hz at which a beat's shape is then taken
_PERIOD_RANGE = (0.33, 1.6)  # seconds from beat to beat
#: Where a beat's template begins and ends, in periods from its strongest vibration.
_TEMPLATE_SPAN = (-0.15, 0.6)
_FIRST_SOUND = 0.12  # seconds that the strongest vibration lasts after its peak
_N_SEEDS = 6  # beats that are tried as the first template
_MIN_CORRELATION = 0.45  # the median correlation with the template; noise stays under it
_MIN_BEATS = 6


def _power(axes: Array, size: float) -> Array:
    """Return the power of all axes, averaged over `size` samples."""
    return ndimage.uniform_filter1d(np.square(axes).sum(axis=0), round(size) | 1).clip(0)


def _compress(axes: Array, fs: float) -> Array:
    """Compress what is much stronger than the median beat, such as a hand on the sensor."""
    power = _power(axes, 1.5 * fs)
    return axes / np.sqrt(np.maximum(power, 2 * np.median(power[::10])) + TINY)


def _period(envelope: Array, fs: float) -> float:
    """Return the typical beat interval, in samples, from the envelope's autocorrelation."""
    detrended = envelope - ndimage.uniform_filter1d(envelope, round(2 * fs))
    spectrum = fft.rfft(detrended, fft.next_fast_len(len(detrended) + round(2 * fs), real=True))
    shortest, longest = (round(seconds * fs) for seconds in _PERIOD_RANGE)
    correlation = fft.irfft(np.abs(spectrum) ** 2)[shortest:longest]
    peaks = signal.find_peaks(correlation)[0]
    if len(peaks) == 0:
        return fs
    # Two periods correlate about as well as one.
    high = correlation[peaks] >= correlation[peaks].max() - 0.2 * abs(correlation[peaks].max())
    return float(shortest + peaks[high][0])


class _MatchedFilter:
    """Correlates the axes with templates that span `lags` around a beat."""

    def __init__(self, axes: Array, period: float) -> None:
        self.axes, self.period = axes, period
        self.lags = np.arange(round(_TEMPLATE_SPAN[0] * period), round(_TEMPLATE_SPAN[1] * period))
        self.size = fft.next_fast_len(axes.shape[1] + len(self.lags), real=True)
        self.spectra = fft.rfft(axes.astype(np.float32), self.size)
        cumulative = np.append(0, np.square(axes).sum(axis=0).cumsum())
        energy = (cumulative[len(self.lags) :] - cumulative[: -len(self.lags)]).clip(0)
        self.norm = np.sqrt(energy + 0.05 * np.median(energy[::10]) + TINY)

    def inside(self, at: Array) -> Array:
        return at[(at + self.lags[0] >= 0) & (at + self.lags[-1] < self.axes.shape[1])]

    def beats_like(self, at: Array) -> tuple[Array, Array]:
        """Return the positions of the beats like the mean of those `at`, and their correlation."""
        template = self.axes[:, np.rint(at).astype(int)[:, np.newaxis] + self.lags].mean(axis=1)
        template /= np.linalg.norm(template) + TINY
        product = self.spectra * fft.rfft(template.astype(np.float32), self.size).conj()
        correlation = fft.irfft(product.sum(axis=0), self.size)[: len(self.norm)] / self.norm
        peaks = signal.find_peaks(correlation, height=0.1, distance=0.62 * self.period)[0]
        positions, heights = vertices(correlation, peaks)
        return positions - self.lags[0], heights


def _matched_beats(axes: Array, fs: float) -> tuple[Array, Array, float] | None:
    """Return the beats' positions, their template correlation, and the period."""
    envelope = np.sqrt(_power(axes, 0.1 * fs))
    matcher = _MatchedFilter(axes, _period(envelope, fs))
    strongest = matcher.inside(signal.find_peaks(envelope, distance=0.7 * matcher.period)[0])
    if len(strongest) < _MIN_BEATS:
        return None
    seeds = np.linspace(0, len(strongest) - 1, _N_SEEDS + 2).astype(int)[1:-1]
    tries = [matcher.beats_like(strongest[[seed]]) for seed in seeds]
    at, correlation = max(tries, key=lambda found: np.median(found[1]) if len(found[1]) else 0)
    for _ in range(2):
        if len(at) < _MIN_BEATS:
            return None
        at, correlation = matcher.beats_like(at[correlation >= np.quantile(correlation, 0.3)])
    if len(at) < _MIN_BEATS or np.median(correlation) < _MIN_CORRELATION:
        return None
    return at, correlation, matcher.period


def _shape_scores(axes: Array, fs: float, first: Array, length: float) -> Array:
    """Return each beat's scores on the first two principal components of quick shape changes."""
    row = np.zeros(len(first), dtype=np.int64)
    points = max(round(length * _SHAPE_FS / fs), 4)
    shapes = np.hstack(
        [cut_out(axis[np.newaxis], row, first, first + length, points) for axis in axes]
    )
    shapes /= np.median(np.linalg.norm(shapes, axis=1)) + TINY
    shapes -= shapes.mean(axis=0)
    # Neither drift nor a single beat may dominate. Smoothing would create a wave from noise.
    change = shapes - ndimage.uniform_filter1d(shapes, 25, axis=0)
    size = np.linalg.norm(change, axis=1, keepdims=True)
    change /= np.maximum(size, np.median(size)) + TINY
    # There are fewer beats than points, so the PCA uses the Gram matrix.
    leading = leading_axes((change @ change.T)[np.newaxis])[0] @ change
    return leading @ shapes.T / (np.linalg.norm(leading, axis=1, keepdims=True) + TINY)


def _log_rms(axes: Array, fs: float, period: float, grid: Array) -> Array:
    """Return the log RMS over one beat period, which needs no beat detection."""
    power = ndimage.uniform_filter1d(_power(axes, period), round(period / 2) | 1)
    for _ in range(2):  # or what is left of the beats' harmonics would alias on the grid
        power = ndimage.uniform_filter1d(power, round(fs / FS))
    power = np.interp(grid * fs, np.arange(len(power)), power)
    return 0.5 * np.log(power / (np.median(power) + TINY) + 0.01)


def vibration_surrogates(axes: Array, fs: float, grid: Array) -> Array:
    """Return the `VIBRATION_CHANNELS` on a grid of times. Without beats, all but one are NaN."""
    out = np.full((len(VIBRATION_CHANNELS), len(grid)), np.nan)
    axes, fs = next(at_working_rate(axes, fs, _WORKING_FS))
    if axes.shape[1] < _MIN_BEATS * fs:
        return out
    axes = _compress(mirrored_filter(axes, fs, *_BAND), fs)
    found = _matched_beats(axes, fs)
    out[-1] = _log_rms(axes, fs, fs if found is None else found[2], grid)
    if found is None:
        return out
    at, correlation, period = found
    interval = differences(at) / fs
    usual = correlation >= 0.6 * np.median(correlation)
    on_time = np.abs(interval / running_median(interval, 4) - 1) < 0.25
    bridge(interval, at, on_time & usual & np.roll(usual, 1))
    at, start = at[usual], at[usual] + _TEMPLATE_SPAN[0] * period
    first = _shape_scores(axes, fs, start, _FIRST_SOUND * fs - _TEMPLATE_SPAN[0] * period)[:1]
    whole = _shape_scores(axes, fs, start, (_TEMPLATE_SPAN[1] - _TEMPLATE_SPAN[0]) * period)
    series = without_outliers(Runs([len(at)]), np.vstack([interval[usual], first, whole]), 10)
    out[:-1] = on_grid(at / fs, series, grid, True)
    return out
