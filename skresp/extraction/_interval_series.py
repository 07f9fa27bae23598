"""The step that turns beat intervals into an evenly sampled series."""

from typing import Any, ClassVar

import numpy as np
import xarray as xr

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.interval_checks import reconcile_intervals
from skresp._base.interval_input import BeatClock, RawIntervals, is_known, listed, unit_of
from skresp._base.params import BOOLEAN, POSITIVE, Rules
from skresp._base.unequal import padded
from skresp._heartbeats.intervals import sampled
from skresp._signal.arrays import Array
from skresp._signal.resampling import resample

CALLER = "IntervalSeries"


class IntervalSeries(SignalTransformer):
    """Resample beat intervals to an evenly sampled series, for use as a respiratory waveform.

    Respiratory sinus arrhythmia modulates the series. It cannot represent rates above half the
    heart rate. The modulation is weak or absent in elderly subjects, during exercise and with a
    pacemaker.

    Accepts one row of intervals per window or recording, in ms or s. Pass rows of different lengths
    as a list, or pad them with NaN. A row in a list may include beat times, as in
    :func:`skresp.estimate`. Returns the interval in seconds, sampled at `to` Hz from the row's
    first beat. The output is NaN in gaps of 5 s or more, and for a row of implausible intervals.

    Parameters
    ----------
    to : float, default=4
        Sampling rate of the output in Hz.
    repair : bool, default=True
        Correct missed, false and ectopic beats. The series is NaN where the rhythm is irregularly
        irregular, as in atrial fibrillation.
    fs : float, optional
        Sampling rate in Hz, only for rows that are already evenly sampled. Such rows are resampled,
        but not repaired.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import IntervalSeries
    >>> from skresp.tracking import RootMUSIC
    >>> intervals = 1000 * np.diff(make_recording(rate=14, random_state=0).beats)
    >>> make_pipeline(IntervalSeries(), RootMUSIC()).predict([intervals]).round()
    array([14.])
    """

    _rules: ClassVar[Rules] = {"to": POSITIVE, "repair": BOOLEAN}

    def __init__(self, to: float = 4.0, *, repair: bool = True, fs: float | None = None) -> None:
        self.to = to
        self.repair = repair
        self.fs = fs

    def _read(self, X: Any) -> Batch:
        has_clock = isinstance(X, Batch) or (isinstance(X, xr.DataArray) and "time" in X.indexes)
        if has_clock or self.fs is not None:
            return super()._read(X)
        self._check_params()
        X = validation.as_list(X)
        if not (isinstance(X, list | tuple) and X and not any(map(np.isscalar, X))):
            X = validation.check_signals(
                np.asarray(X), fs=1.0, accept=("signals",), caller=CALLER
            ).values
        return padded([self._resample_row(listed(row, CALLER)) for row in X])

    def _resample_row(self, row: RawIntervals) -> Batch:
        row = row.first(1 + np.flatnonzero(is_known(row.values)).max(initial=0))  # unpadded
        try:
            row = reconcile_intervals(row)[0]
            clock = BeatClock(row, CALLER)
            beats = clock.read(row)
        except ValueError:  # a bad row never stops a batch
            return Batch(np.full((1, 2), np.nan), fs=self.to)
        return sampled(beats, (0.0, clock.now), self.to, repair=self.repair)

    def _transform(self, batch: Batch) -> Batch:
        units: Array = np.array([unit_of(row) or 1.0 for row in batch.values])
        seconds = batch.values * units.reshape(-1, 1)
        return batch.derive(resample(seconds, batch.fs, self.to), fs=float(self.to))
