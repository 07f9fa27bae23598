"""Instantaneous frequency by phase, spectral moment and peaks (Taboada-Crispi et al. 2020)."""

from typing import ClassVar

import numpy as np
from scipy import fft, signal

from skresp._base.batch import Batch
from skresp._base.params import BOOLEAN, NON_NEGATIVE, Rules, one_of
from skresp._signal.arrays import Array
from skresp._signal.counting import advanced_count
from skresp._signal.spectrum import analytic, instantaneous_frequency, standardize
from skresp._signal.vertices import vertices
from skresp.tracking._base import INTERPOLATIONS, SIGNAL_FS, SUMMARY, Tracker, fill_track
from skresp.tracking._segments import SegmentTracker, segment_doc


class HilbertPhase(Tracker):
    __doc__ = f"""Track the rate as the derivative of the analytic signal's phase.

    Accepts a monocomponent respiratory waveform, so band-pass filter the signal first. The track is
    not smoothed, and can be negative where the amplitude is low.

    Parameters
    ----------
    {SIGNAL_FS}
    extend : bool, default=False
        Extend the signal by linear prediction before the Hilbert transform, to reduce edge effects.
    {SUMMARY}

    References
    ----------
    Taboada-Crispi, Rivera and Barber Pérez, 2020, equation 3.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.tracking import HilbertPhase
    >>> HilbertPhase(fs=25).predict([np.sin(2 * np.pi * 0.2 * np.arange(0, 60, 0.04))]).round(1)
    array([12.])
    """

    _rules: ClassVar[Rules] = {**Tracker._rules, "extend": BOOLEAN}

    def __init__(
        self, *, fs: float | None = None, extend: bool = False, summary: str = "median"
    ) -> None:
        self.fs = fs
        self.extend = extend
        self.summary = summary

    def _track(self, batch: Batch) -> Array:
        z = analytic(standardize(batch.values), self.extend)
        return 60 * instantaneous_frequency(z, batch.fs)


class SpectralMoment(SegmentTracker):
    __doc__ = f"""Track the rate as the mean frequency of each short segment's power spectrum.

    Accepts a respiratory waveform. Noise and harmonics bias the mean upwards, so band-pass filter
    the signal first. Each segment is tapered with a Hann window.

    Parameters
    ----------
    {segment_doc(segment=7.5)}

    References
    ----------
    Taboada-Crispi, Rivera and Barber Pérez, 2020, equation 4.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.tracking import SpectralMoment
    >>> SpectralMoment(fs=25).predict([np.sin(2 * np.pi * 0.3 * np.arange(0, 60, 0.04))]).round()
    array([18.])
    """

    def __init__(
        self,
        *,
        fs: float | None = None,
        segment: float = 7.5,
        step: float = 1.0,
        decimate_to: float | None = 5.0,
        interpolation: str = "pchip",
        summary: str = "median",
    ) -> None:
        super().__init__(fs, segment, step, decimate_to, interpolation, summary)

    def _frequencies(self, segments: Array, fs: float) -> Array:
        n = fft.next_fast_len(4 * segments.shape[-1], real=True)
        taper = signal.windows.hann(segments.shape[-1] + 2)[1:-1]
        power = np.abs(fft.rfft(segments * taper, n)) ** 2
        return (power * fft.rfftfreq(n, 1 / fs)).sum(axis=-1) / power.sum(axis=-1)


class PeakInterval(Tracker):
    __doc__ = f"""Track the rate as ``60 / interval`` between peaks, at each interval's midpoint.

    Accepts a respiratory waveform.

    Parameters
    ----------
    {SIGNAL_FS}
    interpolation : {{"pchip", "linear", "nearest", "next", "previous", "makima", "spline"}}
        Interpolation between midpoints: shape-preserving cubic (the default), linear, piecewise
        constant (3 variants), modified Akima or not-a-knot spline. The end values are held
        constant.
    threshold : float, default=0.3
        Minimum peak-to-trough amplitude of a breath, relative to the 75th percentile of all such
        amplitudes.
    {SUMMARY}

    References
    ----------
    Taboada-Crispi, Rivera and Barber Pérez, 2020, equation 7.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.tracking import PeakInterval
    >>> PeakInterval(fs=25).predict([np.sin(2 * np.pi * 0.2 * np.arange(0, 60, 0.04))]).round(1)
    array([12.])
    """

    _rules: ClassVar[Rules] = {
        **Tracker._rules,
        "interpolation": one_of(*INTERPOLATIONS),
        "threshold": NON_NEGATIVE,
    }

    def __init__(
        self,
        *,
        fs: float | None = None,
        interpolation: str = "pchip",
        threshold: float = 0.3,
        summary: str = "median",
    ) -> None:
        self.fs = fs
        self.interpolation = interpolation
        self.threshold = threshold
        self.summary = summary

    def _track(self, batch: Batch) -> Array:
        tracks = np.empty(batch.values.shape)
        for i, x in enumerate(standardize(batch.values)):
            peaks = vertices(x, advanced_count(x, self.threshold))[0]
            rates = 60 * batch.fs / np.diff(peaks)
            if batch.gaps is not None:  # breaths may have been lost in a gap
                rates[np.diff(batch.gaps[i].cumsum()[peaks.astype(int)]) > 0] = np.nan
            midpoints = (peaks[1:] + peaks[:-1]) / 2
            tracks[i] = fill_track(midpoints, rates, len(x), self.interpolation)
        return tracks
