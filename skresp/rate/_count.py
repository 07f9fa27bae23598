"""The rate by counting breaths (Schäfer and Kratky 2008)."""

from typing import ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import RateEstimator
from skresp._base.params import NON_NEGATIVE, Rules, one_of, optional
from skresp._signal.arrays import Array
from skresp._signal.counting import advanced_count, breathing_band, extrema
from skresp._signal.spectrum import carried_band
from skresp._signal.vertices import vertices


def original_cycles(x: Array, threshold: float) -> Array:
    """Return the first and last index of each valid breath, of shape (2, n).

    It runs between two high maxima, and holds no extremum but one minimum below zero.
    """
    index, is_maximum = extrema(x)
    if is_maximum.sum() < 2:
        return np.empty((2, 0), dtype=int)
    level = x[index]
    high = is_maximum & (level > threshold * np.percentile(level[is_maximum], 75))
    valid = high[:-2] & (level[1:-1] < 0) & high[2:]
    return np.array([index[:-2][valid], index[2:][valid]])


class BreathCount(RateEstimator):
    """Count breaths in a band-passed respiratory waveform: ``rate = 60 / mean duration``.

    Parameters
    ----------
    rate_range : (float, float), default=(6, 30)
        The pass band, in breaths/min. The default is the paper's.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    method : {"advanced", "original"}, default="advanced"
        "advanced" repeatedly removes the pair of adjacent extrema with the smallest amplitude
        difference, until all differences exceed the threshold. "original" keeps each cycle that
        lies between 2 maxima above the threshold and contains exactly 1 minimum, below zero.
    threshold : float, optional
        A fraction of the 75th percentile of the amplitude differences ("advanced", default 0.3) or
        of the maxima ("original", default 0.2).

    References
    ----------
    Schäfer and Kratky, 2008. doi:10.1007/s10439-007-9428-1

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.rate import BreathCount
    >>> belt = make_recording("resp", rate=14, random_state=0)
    >>> BreathCount(fs=belt.fs).predict([belt.signal]).round()
    array([14.])
    """

    _rules: ClassVar[Rules] = {
        "method": one_of("advanced", "original"),
        "threshold": optional(NON_NEGATIVE),
    }

    def __init__(
        self,
        rate_range: tuple[float, float] = (6.0, 30.0),
        *,
        fs: float | None = None,
        method: str = "advanced",
        threshold: float | None = None,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.method = method
        self.threshold = threshold

    def _check_input(self, batch: Batch) -> None:
        carried_band(self.rate_range, batch.fs)

    def _cycles(self, x: Array) -> Array:
        if self.method == "original":
            return original_cycles(x, 0.2 if self.threshold is None else self.threshold)
        peaks = advanced_count(x, 0.3 if self.threshold is None else self.threshold)
        return np.array([peaks[:-1], peaks[1:]])

    def _predict(self, batch: Batch) -> Array:
        rates = np.full(len(batch), np.nan)
        waves, fs = breathing_band(batch.values, batch.fs, self.rate_range)
        for i, x in enumerate(waves):
            cycles = self._cycles(x)
            lost = batch.in_gap(i, np.arange(len(x)) / fs).cumsum()
            whole = cycles[:, lost[cycles[0]] == lost[cycles[1]]]
            begin, end = vertices(x, whole.ravel())[0].reshape(2, -1)
            if len(begin):
                rates[i] = 60 * fs / (end - begin).mean()
        return rates
