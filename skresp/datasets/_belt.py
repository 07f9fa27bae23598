"""Reference rates from a breathing waveform: a belt, an impedance, an airflow or CO2.

The breaths of each window are counted three times, with three thresholds for what is too small to
be a breath. Where the counts differ, two people would differ too, and the window is left out.
Nothing here is learned, so the reference shares no errors with a trained method.
"""

from functools import cache

import numpy as np
from scipy import signal

from skresp._base import validation
from skresp._signal.arrays import Array, bridge
from skresp._signal.counting import maxima_over
from skresp._signal.filters import butterworth
from skresp._signal.resampling import resample_with_gaps
from skresp._signal.vertices import vertices
from skresp.datasets._assemble import Judged
from skresp.preprocessing import rates_from_breaths

_FS = 16.0
#: For breathing up to each rate, in Hz, the band that is counted in. The first keeps out the
#: heartbeat, which an impedance also shows.
_BANDS = {0.45: (0.05, 0.8), 0.75: (0.12, 1.6), np.inf: (0.25, 3.5)}
#: The smallest swing that counts, as shares of the window's own. The middle one gives the rate.
_THRESHOLDS = (0.19, 0.27, 0.35)
#: The counts may differ by so much a minute, or by this share of a fast rate.
_AGREEMENT, _AGREEMENT_SHARE = 1.5, 0.04
_MARGIN = 6.0  # seconds around a window, in which its first and last breaths begin and end
_MOST_MISSING = 0.05
#: A window that swings less than this share of the recording's usual holds no breaths.
_TOO_SHALLOW = 0.1
#: Seconds without a breath at an end of a window, which a count from breath to breath would miss.
_PAUSE = 10.0
#: Noise gives a clear count by chance, but seldom in a third of so many windows in a row.
_NEIGHBOURHOOD = 7
_UNCLEAR = "unclear breaths"


def _swing(x: Array) -> float:
    return float(np.ptp(np.quantile(x, [0.1, 0.9])))


def _band_for(x: Array) -> tuple[float, float]:
    """Choose by the strongest frequency. Its weight keeps drift from winning."""
    frequency, power = signal.welch(x, _FS, nperseg=min(len(x), round(12 * _FS)), detrend="linear")
    strongest = frequency[(power * frequency * (frequency < 2.5)).argmax()]
    return next(band for fastest, band in _BANDS.items() if strongest <= fastest)


def _counted(wave: Array, own: slice) -> tuple[float, str]:
    """Count the breaths in a part of a filtered waveform. Also say why not to trust the count."""
    first = max(own.start - round(_MARGIN * _FS), 0)
    x, length = wave[first : own.stop + round(_MARGIN * _FS)], (own.stop - own.start) / _FS
    counts = [
        (first + vertices(x, maxima_over(x, share * _swing(wave[own])))[0] - own.start) / _FS
        for share in _THRESHOLDS
    ]
    rates = np.array([rates_from_breaths(times, 0, window=length)[0] for times in counts])
    rate, breaths = rates[1], counts[1][(counts[1] >= 0) & (counts[1] < length)]
    if np.isnan(rate):
        return rate, "fewer than two breaths"
    if max(breaths[0], length - breaths[-1]) > max(_PAUSE, 2 * 60 / rate):
        return rate, "a pause at an end"
    if not np.ptp(rates) <= max(_AGREEMENT, _AGREEMENT_SHARE * rate):
        return rate, _UNCLEAR
    return rate, ""


def belt_rates(belt: Array, fs: float, starts: Array, window: float) -> Judged:
    """Return each window's rate by a count of the breaths, and why it has none."""
    rates, reasons = np.full(len(starts), np.nan), np.full(len(starts), "no samples", dtype=object)
    if np.isfinite(belt).sum() < 2:
        return Judged(rates, reasons)
    x = resample_with_gaps(np.where(np.isfinite(belt), belt, np.nan), fs, _FS)
    known = np.isfinite(x)
    bridge(x, np.arange(len(x)), known)
    filtered = cache(lambda band: butterworth(x, _FS, *band))
    swings = np.full(len(starts), np.nan)
    for i, start in enumerate(starts):
        own = slice(round(start * _FS), round((start + window) * _FS))
        if own.stop > len(x) + 1 or (~known[own]).mean() > _MOST_MISSING:
            continue
        samples = belt[round(start * fs) : round((start + window) * fs)]
        if validation.is_flat(samples[np.isfinite(samples)]):
            reasons[i] = "flat"
            continue
        wave = filtered(_band_for(x[own]))
        swings[i], (rates[i], reasons[i]) = _swing(wave[own]), _counted(wave, own)
    if len(starts) >= _NEIGHBOURHOOD:
        is_clear = reasons == ""
        n_clear = np.convolve(is_clear, np.ones(_NEIGHBOURHOOD), "same")
        n_unclear = np.convolve(reasons == _UNCLEAR, np.ones(_NEIGHBOURHOOD), "same")
        reasons[is_clear & (n_unclear > 2 * n_clear)] = _UNCLEAR
    if (reasons == "").any():
        reasons[swings < _TOO_SHALLOW * np.median(swings[reasons == ""])] = "hardly any movement"
    return Judged(np.where(reasons == "", rates, np.nan), reasons)
