"""Changing the sampling rate."""

from typing import ClassVar

from skresp._base.batch import SERIES, Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import POSITIVE, Rules
from skresp._signal.resampling import resample


class Resample(SignalTransformer):
    """Resample with an anti-aliasing filter.

    The output carries its sampling rate, so `to` can be tuned without changing later steps. Accepts
    signals, channels or modes, and preserves their layout.

    Parameters
    ----------
    to : float, default=100
        The new sampling rate in Hz.
    fs : float, optional
        Sampling rate of the input in Hz, for plain arrays.

    Examples
    --------
    >>> from skresp.datasets import make_cohort
    >>> from skresp.preprocessing import Resample
    >>> data = make_cohort(2, duration=32, fs=125, random_state=0)
    >>> Resample(to=25, fs=data.fs).transform(data.X).shape
    (2, 800)
    """

    _accepts = SERIES
    _keeps_kind = True
    _rules: ClassVar[Rules] = {"to": POSITIVE}

    def __init__(self, to: float = 100.0, *, fs: float | None = None) -> None:
        self.to = to
        self.fs = fs

    def _transform(self, batch: Batch) -> Batch:
        return batch.derive(resample(batch.values, batch.fs, self.to), fs=float(self.to))
