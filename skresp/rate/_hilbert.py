"""The rate as a mean instantaneous frequency."""

from typing import ClassVar

from skresp._base.batch import Batch
from skresp._base.estimators import RateEstimator
from skresp._base.params import BOOLEAN, Rules
from skresp._signal.arrays import Array
from skresp._signal.spectrum import frequency_statistics


class HilbertMeanFrequency(RateEstimator):
    """Average the instantaneous frequency of a monocomponent signal.

    As published, the result is quantized to multiples of ``60 / duration`` breaths/min, because the
    FFT treats the window as periodic. Either `extend` or `weighted` removes the quantization.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    extend : bool, default=False
        Extend the signal by linear prediction before the Hilbert transform, to reduce edge effects.
    weighted : bool, default=False
        Weight each sample by its squared amplitude, since the phase is unreliable at low amplitude,
        and downweight both ends.

    References
    ----------
    Lin, Tan, Ku and Tian, 2023, equation 10. doi:10.3390/s23083785

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.rate import HilbertMeanFrequency
    >>> X = [np.sin(2 * np.pi * 13 / 60 * np.arange(0, 20, 0.1))]
    >>> HilbertMeanFrequency(fs=10, extend=True).predict(X).round()
    array([13.])
    """

    _rules: ClassVar[Rules] = {"extend": BOOLEAN, "weighted": BOOLEAN}

    def __init__(
        self, *, fs: float | None = None, extend: bool = False, weighted: bool = False
    ) -> None:
        self.fs = fs
        self.extend = extend
        self.weighted = weighted

    def _predict(self, batch: Batch) -> Array:
        mean, _ = frequency_statistics(
            batch.values, batch.fs, extension=self.extend, weighted=self.weighted, gaps=batch.gaps
        )
        return 60 * mean
