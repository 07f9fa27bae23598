"""Removing a slow trend."""

from typing import ClassVar

from skresp._base.batch import SERIES, Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import Rules, count
from skresp._signal.filters import detrend


class Detrend(SignalTransformer):
    """Subtract a least-squares polynomial from each signal, channel or mode.

    Parameters
    ----------
    degree : int, default=1
        Degree of the polynomial: 0 removes the mean, and 1 a linear trend.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.

    Examples
    --------
    >>> from skresp.preprocessing import Detrend
    >>> Detrend(fs=1).transform([[1, 3, 3, 5]]).values.round(1)
    array([[-0.2,  0.6, -0.6,  0.2]])
    """

    _accepts = SERIES
    _keeps_kind = True
    _rules: ClassVar[Rules] = {"degree": count(0)}

    def __init__(self, degree: int = 1, *, fs: float | None = None) -> None:
        self.degree = degree
        self.fs = fs

    def _transform(self, batch: Batch) -> Batch:
        return batch.derive(detrend(batch.values, self.degree))
