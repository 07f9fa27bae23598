"""Telling a PPG, an ECG and a breathing waveform apart by their morphology.

Each excerpt of a channel is tested for QRS complexes, pulses and breaths, and the excerpts vote.
Beats are compared with their ensemble average, as in template-matching signal quality indices, so
an irregular rhythm does no harm. Every measure is independent of scale, offset and polarity.
"""

from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, ndimage

from skresp._base.sensor_table import BREATH, MIN_FS
from skresp._signal.arrays import TINY, Array, bridge
from skresp._signal.medians import median
from skresp._signal.spectrum import centre, standardize

#: The usual and the minimum duration of an excerpt, in s, and the most excerpts of a channel.
_EXCERPT_DURATION, _MIN_DURATION, _MAX_EXCERPTS = 32.0, 5.0, 16
#: The sampling rate in Hz at which beats are analysed, and their samples before and after the peak.
_FS, _BEFORE, _AFTER = 100, 20, 45
_MIN_BEATS = 4


class Evidence(IntEnum):
    """How well a waveform matches a kind."""

    NONE = 0
    #: Enough to confirm an ambiguous name.
    WEAK = 1
    #: Enough for a channel without a name.
    SUFFICIENT = 2
    #: Enough to contradict a name, or a kind that the user gave.
    STRONG = 3


@lru_cache(maxsize=32)
def _band_pass(n: int, duration: float, low: float, high: float, integrate: bool) -> Array:
    """Return the frequency response of a zero-phase Butterworth band-pass filter."""
    frequencies = np.maximum(np.arange(n) / duration, 1e-3)
    response = 1 / (1 + (low / frequencies) ** 4) / (1 + (frequencies / high) ** 8)
    return response / (1j * frequencies) if integrate else response


class Excerpt:
    """A short stretch of a channel, gaps bridged, held as the spectrum of its first derivative."""

    def __init__(self, x: Array, fs: float) -> None:
        x = x.astype(float)
        bridge(x, np.arange(len(x)), np.isfinite(x))
        x = np.nan_to_num(x, posinf=0, neginf=0)
        step = max(int(fs // 128), 1)  # keeps mains interference below the Nyquist frequency
        x = x[: len(x) // step * step].reshape(-1, step).mean(axis=1)
        slope = centre(np.diff(x, prepend=x[0]))
        self.fs, self.duration = fs, len(x) * step / fs
        self.spectrum = fft.rfft(slope / (np.abs(slope).max() + TINY))

    def slope(self, low: float, high: float, integrate: bool = False) -> Array:
        """Return the first derivative between two frequencies in Hz, resampled to `_FS`."""
        response = _band_pass(len(self.spectrum), self.duration, low, high, integrate)
        return fft.irfft(self.spectrum * response, round(self.duration * _FS))

    def wave(self, low: float, high: float) -> Array:
        """Return the signal between two frequencies in Hz, resampled to `_FS`."""
        return self.slope(low, high, integrate=True)

    @cached_property
    def _power(self) -> Array:
        return np.abs(np.convolve(self.spectrum, [-0.25, 0.5, -0.25], "same")) ** 2  # Hann window

    def power_share(self, low: float, high: float, up_to: float) -> float:
        """Return the derivative's power from `low` to `high` Hz, over its power up to `up_to`."""
        first, last, end = np.ceil(np.multiply([low, high, up_to], self.duration)).astype(int)
        return self._power[first:last].sum() / (self._power[:end].sum() + TINY)

    def peak_contrast(self, low: float, high: float) -> float:
        """Return the height of the strongest spectral line in a band, over the floor around it."""
        smooth = ndimage.uniform_filter1d(self._power[: round((high + 1) * self.duration)], 5)
        contrast = smooth / (ndimage.median_filter(smooth, round(self.duration)) + TINY)
        return contrast[round(low * self.duration) : round(high * self.duration)].max()


def excerpt_slices(x: Array, fs: float) -> Iterator[slice]:
    """Yield stretches from all over a channel, skipping gaps and flat parts.

    Any first few of them are spread over the whole channel, so the caller may stop early.
    """
    size = max(round(_EXCERPT_DURATION * fs), 128)
    stride = max(int(fs / 2), len(x) // 10_000, 1)
    probes = np.flatnonzero(np.isfinite(x[::stride])) * stride
    offsets = np.array([0, 1, 0.13 * fs, 0.37 * fs], dtype=int)
    nearby = x[np.minimum(probes + offsets[:, np.newaxis], len(x) - 1)]
    probes = probes[(nearby != nearby[0]).any(axis=0)]
    if len(probes) == 0:
        return
    n = int(np.clip(round(len(probes) * stride / size), 1, _MAX_EXCERPTS))
    starts = probes[np.arange(n) * len(probes) // n]
    starts = starts.clip(max=max(probes[-1] + stride - size, probes[0]))
    for start in starts[np.argsort(np.arange(n) * 0.618 % 1)]:
        part = x[start : start + size]
        known = np.flatnonzero(np.isfinite(part))
        changes = known[1:][np.diff(part[known]) != 0]
        if len(changes) and min(len(known), changes[-1] - changes[0]) >= _MIN_DURATION * fs:
            first, last = start + changes[0] - 1, start + changes[-1] + 1
            is_whole = last - first > 0.95 * len(part)  # equal lengths share their filters
            yield slice(start, start + len(part)) if is_whole else slice(first, last)


def _automatic_gain(y: Array) -> Array:
    """Return the gain that levels the RMS over 2.5 s, so that no artefact outweighs the beats."""
    power = ndimage.uniform_filter1d(y * y, round(2.5 * _FS)).clip(0)
    return 1 / np.sqrt(power + 0.02 * median(power) + 1e-6 * power.max() + 1e-100)


def _beats(y: Array) -> Array:
    """Return the peaks that are 0.25 s apart, and at least 45% as high as any within 0.8 s."""
    is_peak = y == ndimage.maximum_filter1d(y, 51)
    is_peak &= y > 0.45 * ndimage.maximum_filter1d(y, 161)
    margin = _AFTER + 10
    return np.flatnonzero(is_peak[margin:-margin]) + margin


def _epochs(y: Array, beats: Array, before: int = _BEFORE, after: int = _AFTER) -> Array:
    return y[beats[:, np.newaxis] + np.arange(-before, after)]


def _template_correlation(epochs: Array) -> float:
    """Return the median correlation of the beats with their ensemble average."""
    epochs = centre(epochs)
    epochs /= np.sqrt(np.vecdot(epochs, epochs))[:, np.newaxis] + TINY
    template = epochs.mean(axis=0)
    return median(epochs @ template) / (np.sqrt(template @ template) + TINY)


def _template_energy(epochs: Array) -> float:
    """Return the energy of the ensemble average, less the noise that averaging leaves in it."""
    n, template = len(epochs), epochs.mean(axis=0)
    return max((n * template @ template - np.vdot(epochs, epochs) / n) / (n - 1), 1e-100)


def _relative_change(values: Array, lag: int = 1) -> float:
    """Return the median change of the logarithm of intervals or heights, `lag` beats apart."""
    logs = np.log(np.abs(values) + 1e-100)
    return median(np.abs(logs[lag:] - logs[:-lag]))


def _rate(beats: Array) -> float:
    """Return the median rate in beats/min."""
    return 60 * _FS / median(np.diff(beats).astype(float))


def _without_alternans(beats: Array, y: Array) -> Array:
    """Keep one of two alternating peaks of `y`: bigeminy, pacing spikes or dicrotic waves."""
    if len(beats) >= 3 * _MIN_BEATS:
        for values in (np.diff(beats), y[beats[1:]]):
            if _relative_change(values) > max(0.15, 3 * _relative_change(values, lag=2)):
                kept = beats[1:][values > values.mean()]
                return kept if len(kept) >= _MIN_BEATS else beats
    return beats


def _upstrokes(excerpt: Excerpt) -> tuple[Array, Array]:
    """Return the levelled derivative in the pulse band, with upstrokes positive, and its gain."""
    slope = excerpt.slope(0.6, 7)
    gain = _automatic_gain(slope)
    slope *= gain
    sign = np.sign((slope * slope) @ slope)
    return sign * slope, sign * gain


def _qrs_band(excerpt: Excerpt) -> tuple[Array, Array, Array]:
    """Return the envelope of the levelled QRS band, that band itself, and its gain."""
    band = excerpt.wave(10, 30)
    gain = _automatic_gain(band)
    band *= gain
    return np.sqrt(ndimage.uniform_filter1d(band * band, 9).clip(0)), band, gain


def _pulse_evidence(excerpt: Excerpt) -> Evidence:
    """Test for pulses: repeated upstrokes, steeper than an inspiration but smoother than a QRS."""
    slope, gain = _upstrokes(excerpt)
    beats = _without_alternans(_beats(slope), slope)
    if len(beats) < _MIN_BEATS or (rate := _rate(beats)) < 30:
        return Evidence.NONE
    pulses = _epochs(slope, beats)
    correlation, energy = _template_correlation(pulses), _template_energy(pulses)
    skewness = np.mean(slope * slope * slope) / np.mean(slope * slope) ** 1.5
    is_regular = _relative_change(np.diff(beats)) < 0.08
    # Energy relative to the pulse band: a fast breath has under 0.06 above 3 Hz, and a QRS complex
    # or a footfall has over 0.1 above 10 Hz.
    upper = _epochs(excerpt.slope(3, 7) * gain, beats)
    harmonics = _template_energy(upper) / energy
    sharpness = _template_energy(_epochs(excerpt.slope(10, 30) * gain, beats)) / energy
    # Impedance pneumography has a cardiac oscillation, which is smooth and small beside the breath.
    breathing = excerpt.power_share(0.17, 0.65, 4) / harmonics

    is_steep = harmonics > (0.04 if is_regular or correlation > 0.99 else 0.08)
    is_asymmetric = skewness > 0.6 or (harmonics > 0.15 and sharpness < 0.04 and excerpt.fs >= 20)
    # An arterial line rings, and a fast pulse has its harmonics higher up.
    max_sharpness = 0.05 if skewness < 0.7 else 0.15 if harmonics > 0.4 else 0.5
    is_smooth = sharpness < max_sharpness and harmonics < 0.6
    is_noisy_pulse = correlation > 0.9 and is_regular and skewness > 1 and harmonics < 0.4
    # Footfalls and fast breaths can take an atypical pulse's shape, but repeat it less exactly.
    may_be_gait = sharpness > 0.02 and rate < 140 and (rate > 95 or harmonics > 0.4)
    is_typical = skewness > 0.6 and harmonics > 0.08 and not may_be_gait
    is_repeated = correlation > (0.96 if is_typical else 0.977) or is_noisy_pulse
    if is_repeated and is_steep and is_asymmetric and is_smooth and breathing < 0.5:
        is_clean = correlation > 0.97 and breathing < 0.05 and sharpness < 0.05
        return Evidence.STRONG if is_clean else Evidence.SUFFICIENT
    # On a moving wrist, the pulse may keep its asymmetry for only a few seconds.
    is_in_band = excerpt.fs >= 20 and excerpt.power_share(0, 0.6, 4) < 0.1 and breathing < 0.12
    local_skewness = np.abs(ndimage.uniform_filter1d(slope * slope * slope, 8 * _FS)).max()
    if is_in_band and 0.1 < harmonics < 0.35 and sharpness < 0.008 and local_skewness > 0.8:
        return Evidence.SUFFICIENT
    is_plausible = correlation > 0.85 or (sharpness < 0.01 and harmonics < 0.42 and breathing < 0.3)
    # A camera's pulse may be too noisy to show beats, and still make a spectral line.
    is_plausible = is_plausible or (breathing < 0.05 and excerpt.peak_contrast(0.7, 3) > 10)
    return Evidence.WEAK if is_plausible and harmonics > 0.03 else Evidence.NONE


def _qrs_evidence(excerpt: Excerpt) -> Evidence:
    """Test for QRS complexes: repeated, isolated spikes with slow P and T waves around them."""
    envelope, band, gain = _qrs_band(excerpt)
    beats = _without_alternans(_beats(envelope), envelope)
    if len(beats) < _MIN_BEATS or (rate := _rate(beats)) < 20:
        return Evidence.NONE
    prominence = median(envelope[beats]) / (median(envelope) + TINY)
    wave = excerpt.wave(4, 25)
    nearby = _epochs(wave, beats, 6, 7)
    polarity = np.sign(median(nearby.max(axis=1) + nearby.min(axis=1)))
    beats = beats + np.argmax(polarity * nearby, axis=1) - 6
    correlation = _template_correlation(_epochs(wave, beats, 12, 13))
    # Knocks and glitches vary in both timing and height. Beats vary in one at most, or in a
    # pattern, as in trigeminy.
    variability = min(
        _relative_change(np.diff(beats), lag) + _relative_change(wave[beats], lag) / 2
        for lag in ((1, 3) if len(beats) >= 3 * _MIN_BEATS else (1,))
    )
    if correlation < 0.75 or prominence < 2 or variability > 0.5:
        return Evidence.NONE
    # Energy relative to the QRS band. A seismocardiogram rings on, has a second heart sound, and
    # lacks slow waves; a pulse has little else. The ringing ends before an atrial pacing spike.
    complexes, slow = _epochs(band, beats), _epochs(excerpt.wave(1, 5) * gain, beats)
    energy = _template_energy(complexes)
    end = max(round(60 * _FS / rate) - 27, 14)
    ringing = _template_energy(complexes[:, _BEFORE + 10 : _BEFORE + end]) / energy
    slow_waves, slow_correlation = _template_energy(slow) / energy, _template_correlation(slow)
    breathing = excerpt.power_share(0.07, 0.65, 15)

    is_sharp = slow_waves < 20 or (slow_waves < 50 and prominence > 5 and ringing < 0.05)
    if (
        not is_sharp
        or variability > (0.5 if prominence > 10 and slow_correlation > 0.9 else 0.35)
        or breathing > 0.3
    ):
        return Evidence.WEAK
    is_repeated = min(correlation, slow_correlation) > 0.95 and prominence > 4 and slow_waves > 0.15
    # A paced beat has two spikes. Over a large breath, spikes may be an impedance's ECG crosstalk.
    if is_repeated and breathing < 0.005 and (ringing < 0.05 or slow_correlation > 0.99):
        return Evidence.STRONG
    if is_repeated and excerpt.fs >= 50 and ringing < 0.05:
        return Evidence.SUFFICIENT
    # With noise or ectopic beats, a complex must stand out more than a footfall, or be sharper.
    is_spike = prominence > 7 or (slow_waves < 3.5 and slow_correlation > 0.6)
    is_alike = correlation > (0.87 if is_spike else 0.945) and prominence > 2.8
    has_slow_waves = slow_waves > (0.05 if correlation > 0.95 else 0.15)
    is_isolated = ringing < (0.022 if is_spike else 0.015) and excerpt.fs >= 50
    return Evidence.SUFFICIENT if is_alike and is_isolated and has_slow_waves else Evidence.WEAK


def _periodicity(excerpt: Excerpt) -> tuple[float, float]:
    """Return the highest peak of the signal's autocorrelation, and its period in s."""
    step = 5
    wave = centre(excerpt.wave(0.06, 10)[::step])
    n = len(wave)
    acf = fft.irfft(np.abs(fft.rfft(wave, 2 * n)) ** 2)[: n // 2] / (n - np.arange(n // 2))
    acf = np.where(np.minimum.accumulate(acf) < 0, acf / (acf[0] + TINY), 0)
    return acf.max(), np.argmax(acf >= 0.7 * acf.max()) * step / _FS


def _breath_evidence(excerpt: Excerpt, may_have_pulse: bool = False) -> Evidence:
    """Test for breaths: an oscillation at 4 to 40 breaths/min that dominates the signal."""
    periodicity, period = _periodicity(excerpt)
    drift = excerpt.power_share(0, 0.08, 0.65)
    # The derivative of a random walk has 16% of its power up to 4 Hz in this band.
    share, share_of_all = excerpt.power_share(0.07, 0.65, 4), excerpt.power_share(0.07, 0.65, 15)
    above_vasomotion = excerpt.power_share(0.17, 0.65, 4)
    is_periodic = periodicity > (0.7 if drift < 0.05 else 0.9) and period > 1.3 and drift < 0.6
    if excerpt.fs >= MIN_FS and above_vasomotion > 0.3 and share_of_all > 0.2 and drift < 0.05:
        return Evidence.STRONG if share > 0.5 else Evidence.SUFFICIENT
    # Under a pulse, a slower rhythm may be the vasomotion in an unfiltered PPG. White noise lowers
    # the share up to 4 Hz, but hardly that up to 1.5 Hz.
    is_slow = share > 0.25 or (periodicity > 0.9 and excerpt.power_share(0.07, 0.65, 1.5) > 0.8)
    is_dominant = (above_vasomotion > 0.25 if may_have_pulse else is_slow) and share_of_all > 0.05
    if is_periodic and is_dominant:
        return Evidence.STRONG if share > 0.5 else Evidence.SUFFICIENT
    is_plausible = excerpt.power_share(0.1, 1.5, 4) > 0.55 or periodicity > 0.6
    return Evidence.WEAK if is_plausible and drift < 0.98 else Evidence.NONE


def evidence_in(excerpt: Excerpt) -> dict[str, Evidence]:
    """Return the evidence for each kind, of which at most one is more than weak."""
    if excerpt.fs < MIN_FS:
        return {BREATH: _breath_evidence(excerpt)}
    pulse = _pulse_evidence(excerpt)
    if pulse == Evidence.STRONG:
        return {"ppg": pulse}
    qrs = _qrs_evidence(excerpt)
    if qrs >= Evidence.SUFFICIENT:
        return {"ecg": qrs}
    breath = _breath_evidence(excerpt, may_have_pulse=pulse > Evidence.NONE)
    if pulse == Evidence.SUFFICIENT:
        breath = min(breath, Evidence.WEAK)
    return {"ppg": pulse, "ecg": qrs, BREATH: breath}


def _peak_correlation(first: Array, second: Array, *, max_lag: int = 5 * _FS) -> float:
    """Return the peak cross-correlation within `max_lag`, to allow for delays and phase shifts."""
    n = len(first)
    spectra = fft.rfft(standardize(np.array([first, second])), 2 * n)
    lags = np.arange(-min(max_lag, n // 2), min(max_lag, n // 2))
    return (np.abs(fft.irfft(spectra[0] * spectra[1].conj())[lags]) / (n - np.abs(lags))).max()


def synchrony(pair: list[Excerpt], kinds: tuple[str, str]) -> float:
    """Return how well the breaths, or the heartbeats, of two excerpts correlate, from 0 to 1."""
    if BREATH in kinds:
        return _peak_correlation(*(excerpt.slope(0.08, 0.7) for excerpt in pair))
    samples = np.arange(round(pair[0].duration * _FS))
    trains, tachograms, rates = [], [], []
    for excerpt, kind in zip(pair, kinds, strict=True):
        beats = _beats(_upstrokes(excerpt)[0] if kind == "ppg" else _qrs_band(excerpt)[0])
        if len(beats) < _MIN_BEATS:
            return 0.0
        trains.append(ndimage.gaussian_filter1d(1.0 * np.isin(samples, beats), 0.05 * _FS))
        intervals = np.diff(beats)
        rates.append(_rate(beats))
        # Equal heart rates make the trains correlate. Sinus arrhythmia still tells them apart.
        if intervals.std() > 0.02 * _FS and np.ptp(intervals) < 0.4 * intervals.mean():
            tachograms.append(np.interp(samples, beats[1:], intervals))
    if kinds[0] != kinds[1] and max(rates) < 1.08 * min(rates):
        return 1.0  # the clocks of two devices may be any number of seconds apart
    return min(_peak_correlation(*both) for both in (trains, tachograms) if len(both) == 2)


def pulse_correlation(pair: tuple[Array, Array], fs: float) -> float:
    """Return the peak cross-correlation, within 8 s, of the slopes' signs over up to 10 min.

    Over minutes, two hearts drift out of phase even if their rates are nearly equal.
    """
    step = max(int(fs // 25), 1)
    lag, rows = (
        max(round(0.15 * fs / step), 1),
        np.array([x[: round(600 * fs) : step] for x in pair]),
    )
    rows[~np.isfinite(rows)] = np.nan
    slopes = rows[:, lag:] - rows[:, :-lag]
    shared = np.isfinite(slopes).all(axis=0)
    if shared.sum() < 3 * _MIN_DURATION * fs / step:
        return 1.0
    signs = np.where(shared, np.sign(slopes), 0)
    return _peak_correlation(signs[0], signs[1], max_lag=round(8 * fs / step))
