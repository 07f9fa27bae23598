"""The three classic respiratory-induced variations of a PPG."""

from typing import ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import POSITIVE, Rules, one_of, optional
from skresp._base.sensors import check_fs
from skresp._heartbeats.pulses import DETECTORS, LOWPASS, Pulses, find_pulses
from skresp._heartbeats.surrogates import MAX_PAUSE, blank_pauses, is_outlier
from skresp._signal.arrays import Array, n_samples
from skresp._signal.runs import Runs
from skresp._signal.spline import on_grid
from skresp._signal.vertices import vertices
from skresp.extraction._beats import interpolate_beats

_SHARED_DOC = """

    Accepts a PPG of either polarity, and returns signals at `to` Hz. A row without pulses gives
    NaN. A beat-derived surrogate cannot represent rates above half the heart rate.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    to : float, default=4
        Sampling rate of the output in Hz.
    detector : {{"derivative", "ims"}}, default="derivative"
        See :func:`detect_beats`.
    interpolation : {{"cubic", "linear"}}, default="cubic"
        Interpolation between beats.
    outliers : {{"mad", "percentile", None}}, default="mad"
        The rule for outlying beats, which are replaced by interpolation. "mad": far from the
        running median, in robust standard deviations. "percentile": beyond a multiple of the 99th
        percentile of the deviations. The latter is the rule of Pirhonen et al., and needs hundreds
        of beats per row.
    outlier_threshold : float, optional
        By default 4 for "mad" and 1.3 for "percentile".
    lowpass : float or None, default=8
        Cutoff in Hz of a zero-phase second-order Butterworth filter, applied before the pulses are
        measured. None disables it. Beat detection always uses 8 Hz.

    References
    ----------
    Karlen, Raman, Ansermino and Dumont, 2013. doi:10.1109/TBME.2013.2246160

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import {name}
    >>> from skresp.rate import SpectralPeak
    >>> ppg = make_recording(rate=14, random_state=0)
    >>> make_pipeline({name}(fs=ppg.fs), SpectralPeak()).predict([ppg.signal]).round()
    array([14.])
    """


class _Variation(SignalTransformer):
    _rules: ClassVar[Rules] = {
        "to": POSITIVE,
        "detector": one_of(*DETECTORS),
        "interpolation": one_of("cubic", "linear"),
        "outliers": optional(one_of("mad", "percentile")),
        "outlier_threshold": optional(POSITIVE),
        "lowpass": optional(POSITIVE),
    }

    def __init__(
        self,
        *,
        fs: float | None = None,
        to: float = 4.0,
        detector: str = "derivative",
        interpolation: str = "cubic",
        outliers: str | None = "mad",
        outlier_threshold: float | None = None,
        lowpass: float | None = LOWPASS,
    ) -> None:
        self.fs = fs
        self.to = to
        self.detector = detector
        self.interpolation = interpolation
        self.outliers = outliers
        self.outlier_threshold = outlier_threshold
        self.lowpass = lowpass

    def _measure(self, pulses: Pulses) -> tuple[Array, Array]:
        """Return a time and a value for each beat."""
        raise NotImplementedError

    def _check_input(self, batch: Batch) -> None:
        check_fs(batch.fs, type(self).__name__)

    def _transform(self, batch: Batch) -> Batch:
        grid = np.arange(n_samples(batch.duration, self.to)) / self.to
        out = np.full((len(batch), len(grid)), np.nan)
        for i, pulses in enumerate(
            find_pulses(batch.values, batch.fs, self.detector, self.lowpass)
        ):
            if pulses is not None:
                times, values = self._measure(pulses)
                keep = ~is_outlier(values, self.outliers, self.outlier_threshold)
                if keep.sum() >= 2:
                    cubic = self.interpolation == "cubic"
                    out[i] = on_grid(times[keep], values[keep][np.newaxis], grid, cubic)[0]
                    blank_pauses(out[i : i + 1], Runs([len(times)]), times, grid)
        return batch.derive(out, fs=float(self.to))


class RIAV(_Variation):
    __doc__ = "Respiratory-induced amplitude variation: the pulse amplitude." + _SHARED_DOC.format(
        name="RIAV"
    )

    def _measure(self, pulses: Pulses) -> tuple[Array, Array]:
        beats = interpolate_beats(pulses)
        return beats.peak, beats.amplitude


class RIFV(_Variation):
    __doc__ = (
        "Respiratory-induced frequency variation: the pulse interval in s."
        + _SHARED_DOC.format(name="RIFV")
    )

    def _measure(self, pulses: Pulses) -> tuple[Array, Array]:
        times = interpolate_beats(pulses).upstroke
        intervals = np.diff(times)
        return times[1:][intervals < MAX_PAUSE], intervals[intervals < MAX_PAUSE]


class RIIV(_Variation):
    __doc__ = (
        "Respiratory-induced intensity variation: the level of each pulse peak."
        + _SHARED_DOC.format(name="RIIV")
    )

    def _measure(self, pulses: Pulses) -> tuple[Array, Array]:
        position, level = vertices(pulses.wave, pulses.top)
        return position / pulses.fs, level
