"""Signal quality."""

from typing import Any

import numpy as np

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.estimators import FeatureTransformer
from skresp._base.sensor_table import KINDS
from skresp._base.sensors import check_fs, one_kind
from skresp._heartbeats.find import find_beats
from skresp._heartbeats.pulses import Pulses
from skresp._signal.arrays import Array, scatter, true_runs

_NAMES = ["missing", "flat", "clipped", "template_correlation", "irregularity", "heart_rate"]


def _count_constant(same: Array, min_length: float) -> int:
    """Count the samples in runs of equal values that are at least `min_length` long."""
    begins, ends = true_runs(same)
    lengths = ends - begins + 1
    return int(lengths[lengths >= min_length].sum())


def _fault_fractions(x: Array, fs: float) -> tuple[float, float, float]:
    """Return the shares of a row that are missing, flat and clipped."""
    present = np.isfinite(x)
    if not present.any():
        return 1.0, 0.0, 0.0
    low, high = x[present].min(), x[present].max()
    same = (x[1:] == x[:-1]) & present[1:]
    at_limit = same & ((x[1:] == low) | (x[1:] == high)) & (low < high)
    flat, clipped = (
        _count_constant(same, min(fs, len(x))),
        _count_constant(at_limit, max(3, 0.04 * fs)),
    )
    return 1 - present.mean(), flat / len(x), clipped / len(x)


def _rhythm(pulses: Pulses | None) -> list[Any]:
    if pulses is None:
        return [np.nan] * 3
    changes = np.diff(pulses.upstroke, 2) / pulses.fs / pulses.period
    return [np.nanmean(pulses.correlation), np.sqrt((changes**2).mean()), 60 / pulses.period]


class SignalQuality(FeatureTransformer):
    """Signal quality indices of each window.

    Unlike other steps, this one also returns values for unusable rows. The columns are:

    - ``missing``: the fraction of samples that are NaN or infinite.
    - ``flat``: the fraction in constant runs of at least 1 s.
    - ``clipped``: the fraction in runs of at least 40 ms at the row's minimum or maximum.
    - ``template_correlation``: the mean correlation of a beat with its neighbours.
    - ``irregularity``: the RMS of successive differences (RMSSD) of the beat intervals, divided by
      the median interval. It is usually below 0.1 in sinus rhythm, and higher with ectopic beats or
      atrial fibrillation.
    - ``heart_rate``: in beats/min. The last 3 columns are NaN if no beats are detected.

    Parameters
    ----------
    kind : {"ppg", "ecg", "scg", "resp"}, default="ppg"
        The kind of recording.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import SignalQuality
    >>> ppg = make_recording(heart_rate=75, random_state=0)
    >>> step = SignalQuality(fs=ppg.fs).set_output(transform="pandas")
    >>> step.fit_transform([ppg.signal, 0 * ppg.signal])[["flat", "template_correlation"]].round(1)
       flat  template_correlation
    0   0.0                   1.0
    1   1.0                   NaN
    """

    def __init__(self, kind: str = "ppg", *, fs: float | None = None) -> None:
        self.kind = kind
        self.fs = fs

    def _check_params(self) -> None:
        super()._check_params()
        one_kind(self.kind, "SignalQuality")

    def _check_input(self, batch: Batch) -> None:
        check_fs(batch.fs, "SignalQuality", KINDS[self.kind].min_fs)

    def _transform_all_rows(self, raw: Batch) -> Array:
        batch, usable = validation.repair(raw)
        rhythm = list(map(_rhythm, find_beats(batch.values, batch.fs, KINDS[self.kind])))
        shares = [_fault_fractions(x, raw.fs) for x in raw.values]
        return np.hstack([shares, scatter(np.reshape(rhythm, (-1, 3)), usable)])

    def _feature_names(self, batch: Batch) -> list[str]:
        return _NAMES
