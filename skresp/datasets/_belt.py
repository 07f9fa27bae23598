"""Reference rates from a breathing waveform: a belt, an impedance, an airflow or CO2.

This is the only reference builder: scoring, fine-tuning and training all use it. The breaths of
each window are counted at 3 amplitude thresholds, and the window is excluded if the counts differ.
Nothing here is learned, so the reference shares no errors with a trained method.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from skresp._base import validation
from skresp._base.sensor_table import KINDS
from skresp._base.sensors import as_volume
from skresp._signal.arrays import Array, bridge
from skresp._signal.counting import maxima_over
from skresp._signal.filters import butterworth
from skresp._signal.resampling import resample_with_gaps
from skresp._signal.vertices import vertices
from skresp.datasets._assemble import WindowRates
from skresp.preprocessing import rates_from_breaths

_FS = 16.0
#: The passband in Hz, by the highest respiratory frequency that it serves. The first rejects the
#: cardiac artefact of an impedance signal.
_BANDS = {0.45: (0.05, 0.8), 0.75: (0.12, 1.6), np.inf: (0.25, 3.5)}
#: Minimum breath amplitudes, as fractions of the window's amplitude. The second gives the rate.
_THRESHOLDS = (0.19, 0.27, 0.35)
#: The counts must agree within this many breaths/min, or this fraction of the rate if larger.
_TOLERANCE, _RELATIVE_TOLERANCE = 1.5, 0.04
_MARGIN = 6.0  # seconds around a window, in which its first and last breaths begin and end
_MAX_MISSING_FRACTION = 0.05
#: A window whose amplitude is below this fraction of the recording's median holds no breaths.
_MIN_RELATIVE_AMPLITUDE = 0.1
#: A longer pause at either end of a window, in seconds, would be missed by the count.
_MAX_EDGE_PAUSE = 10.0
#: Noise can give agreeing counts by chance, but rarely in a third of this many adjacent windows.
_NEIGHBOURHOOD = 7
_UNCLEAR = "unclear breaths"
#: Closer breaths, in seconds, are one breath that was found on both sides of a window's edge.
_MIN_BREATH_INTERVAL = 0.25


class BeltReference(NamedTuple):
    """Each window's rate or NaN, the reason for a NaN, and the times of all counted breaths."""

    rates: Array
    reasons: Array
    breaths: Array


def _amplitude(x: Array) -> float:
    return float(np.ptp(np.quantile(x, [0.1, 0.9])))


def _passband(x: Array) -> tuple[float, float]:
    """Choose the passband by the spectral peak, weighted by frequency to suppress drift."""
    frequency, power = signal.welch(x, _FS, nperseg=min(len(x), round(12 * _FS)), detrend="linear")
    strongest = frequency[(power * frequency * (frequency < 2.5)).argmax()]
    return next(band for fastest, band in _BANDS.items() if strongest <= fastest)


def _count_breaths(wave: Array, span: slice) -> tuple[float, str, Array]:
    """Return the rate in a window of a filtered waveform, any reason to reject it, and breaths."""
    first = max(span.start - round(_MARGIN * _FS), 0)
    x, length = wave[first : span.stop + round(_MARGIN * _FS)], (span.stop - span.start) / _FS
    counts = [
        (first + vertices(x, maxima_over(x, fraction * _amplitude(wave[span])))[0] - span.start)
        / _FS
        for fraction in _THRESHOLDS
    ]
    rates = np.array([rates_from_breaths(times, 0, window=length)[0] for times in counts])
    rate, breaths = rates[1], counts[1][(counts[1] >= 0) & (counts[1] < length)]
    if np.isnan(rate):
        return rate, "fewer than two breaths", breaths
    if max(breaths[0], length - breaths[-1]) > max(_MAX_EDGE_PAUSE, 2 * 60 / rate):
        return rate, "a pause at an end", breaths
    if not np.ptp(rates) <= max(_TOLERANCE, _RELATIVE_TOLERANCE * rate):
        return rate, _UNCLEAR, breaths
    return rate, "", breaths


def reference_waveform(x: Array, fs: float, kind: str | None) -> Array:
    """Convert a flow or a capnogram to a waveform that rises with inspiration. NaN is kept."""
    if kind is None:
        return x
    known, bridged = np.isfinite(x), x.astype(float)
    bridge(bridged, np.arange(len(x)), known)
    return np.where(known, as_volume(bridged, fs, KINDS[kind]), np.nan)


def belt_reference(
    belt: Array, fs: float, starts: Array, window: float, kind: str | None = None
) -> BeltReference:
    """Count the breaths of a respiratory waveform in each window."""
    rates, reasons = np.full(len(starts), np.nan), np.full(len(starts), "no samples", dtype=object)
    if np.isfinite(belt).sum() < 2:
        return BeltReference(rates, reasons, np.empty(0))
    x = resample_with_gaps(np.where(np.isfinite(belt), belt, np.nan), fs, _FS)
    known = np.isfinite(x)
    bridge(x, np.arange(len(x)), known)
    x = reference_waveform(x, _FS, kind)
    filtered = cache(lambda band: butterworth(x, _FS, *band))
    amplitudes, breaths = np.full(len(starts), np.nan), [np.empty(0)]
    for i, start in enumerate(starts):
        span = slice(round(start * _FS), round((start + window) * _FS))
        if span.stop > len(x) + 1 or (~known[span]).mean() > _MAX_MISSING_FRACTION:
            continue
        samples = belt[round(start * fs) : round((start + window) * fs)]
        if validation.is_flat(samples[np.isfinite(samples)]):
            reasons[i] = "flat"
            continue
        wave = filtered(_passband(x[span]))
        amplitudes[i], (rates[i], reasons[i], times) = (
            _amplitude(wave[span]),
            _count_breaths(wave, span),
        )
        breaths.append(span.start / _FS + times)
    if len(starts) >= _NEIGHBOURHOOD:
        is_clear = reasons == ""
        n_clear = np.convolve(is_clear, np.ones(_NEIGHBOURHOOD), "same")
        n_unclear = np.convolve(reasons == _UNCLEAR, np.ones(_NEIGHBOURHOOD), "same")
        reasons[is_clear & (n_unclear > 2 * n_clear)] = _UNCLEAR
    if (reasons == "").any():
        reasons[amplitudes < _MIN_RELATIVE_AMPLITUDE * np.median(amplitudes[reasons == ""])] = (
            "hardly any movement"
        )
    times = np.sort(np.concatenate(breaths))
    times = times[np.diff(times, prepend=-np.inf) > _MIN_BREATH_INTERVAL]
    return BeltReference(np.where(reasons == "", rates, np.nan), reasons, times)


def belt_rates(
    belt: Array, fs: float, starts: Array, window: float, kind: str | None = None
) -> WindowRates:
    """Return the rates of `belt_reference`, without the breaths."""
    return WindowRates(*belt_reference(belt, fs, starts, window, kind)[:2])
