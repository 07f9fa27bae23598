"""The last step: from distributions over time to rates."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skresp._base.abstention import MIN_CONFIDENCE_RULE, withhold_unclear
from skresp._base.batch import Batch
from skresp._base.estimators import MIN_CYCLES, RateEstimator, SignalTransformer
from skresp._base.labels import index_of, labels_of, with_windows
from skresp._base.params import Rules, check_params, one_of
from skresp._base.scoring import COLUMNS
from skresp._base.threads import one_blas_thread
from skresp._base.unequal import unpadded_rows
from skresp._base.windows import MIN_DURATION
from skresp._signal.arrays import Array, scatter
from skresp.default._counted_rate.calibration import Errors, calibration_of
from skresp.default._counted_rate.counting import Counts, count
from skresp.default._network.frames import Frames, normalized, probability_in_range
from skresp.default._network.grid import batches
from skresp.default._network.held import HoldsWeights, weights_of
from skresp.default._network.weights import RULE


def _count_batch(batch: Batch, windows: Array | None) -> Counts:
    power = np.where(np.isfinite(batch.values), batch.values, 0).swapaxes(0, 1)
    spans = np.array([[0, batch.duration]]) if windows is None else windows
    frames = Frames(normalized(power), 60 * batch.frequency)
    counts = count(frames, spans * batch.fs, 1 / batch.fs, probability_in_range(power))
    lengths = np.tile(spans[:, 1] - spans[:, 0], len(batch))
    counts.rate[lengths < MIN_DURATION - 1e-6] = np.nan
    if windows is None:
        counts.rate[counts.rate * lengths / 60 < MIN_CYCLES] = np.nan
    return counts


@one_blas_thread()
def count_rows(batch: Batch, windows: Array | None) -> Counts:
    """Count in the same windows of each row of a map, or over whole rows."""
    return Counts.join(
        [
            _count_batch(equal.take(rows), windows)
            for equal in unpadded_rows(batch)
            for rows in batches(len(equal), equal.duration)
        ]
    )


def _read_windows(windows: Any) -> Array:
    spans = np.asarray(windows, dtype=float)
    if spans.ndim != 2 or spans.shape[1] != 2 or not (np.isfinite(spans).all() and len(spans)):
        raise ValueError("windows must be one or more pairs of a start and an end, in seconds.")
    if not ((spans[:, 0] >= 0) & (spans[:, 0] < spans[:, 1])).all():
        raise ValueError("Each of the windows must start at 0 or later, and before its end.")
    return spans


class CountedRate(HoldsWeights, SignalTransformer, RateEstimator):
    """Give the rate that a count of the breaths would give, with an interval and a confidence.

    Takes the map of :class:`BreathNet`. `transform` gives the rate every 2 s, and `predict` its
    mean over a row or a window, so a pause lowers the rate as it lowers a count. Where the map
    alternates between two rates, it gives the stronger and not their mean. The interval and the
    confidence come from the sharpness and the stability of the map, calibrated on the errors of
    held-out subjects.

    Parameters
    ----------
    weights : path or dict, optional
        As for :class:`BreathNet`. They also hold that fit.
    fs : float, optional
        Not needed: the map carries its times.
    min_confidence : float or "auto", default=0
        `predict` gives NaN where the confidence is lower. "auto" is the rule of
        :func:`skresp.estimate`.

    Examples
    --------
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=120, rate=(12, 24), profile="step")
    >>> method = skresp.make_method("breathnet", ppg.fs)
    >>> method.predict([ppg.signal]).round()
    array([18.])
    >>> method.predict([ppg.signal], windows=[(0, 50), (70, 120)]).round()
    array([12., 24.])
    >>> method.transform([ppg.signal]).shape
    (1, 60)
    """

    _accepts = ("maps",)
    _takes_tracks = True
    _is_sequence_model = True
    _rules: ClassVar[Rules] = {"weights": RULE, "min_confidence": MIN_CONFIDENCE_RULE}

    def __init__(
        self, weights: Any = None, *, fs: float | None = None, min_confidence: float | str = 0.0
    ) -> None:
        self.weights = weights
        self.fs = fs
        self.min_confidence = min_confidence

    def _transform(self, batch: Batch) -> Batch:
        tracks = np.empty((len(batch), batch.n_times))
        for rows in batches(len(batch), batch.duration):
            frames = Frames(normalized(batch.values[rows].swapaxes(0, 1)), 60 * batch.frequency)
            tracks[rows] = np.where(frames.present, frames.rate, np.nan)
        return batch.derive(tracks, "signals")

    def predict(self, X: Any, output: str = "rate", windows: Any = None) -> Any:
        """Estimate the rate of each row. A Pipeline's ``predict`` passes the options on.

        Parameters
        ----------
        X : xarray.DataArray
            Maps, one window or recording a row.
        output : {"rate", "table", "distribution"}, default="rate"
            What to return.
        windows : array-like of shape (n, 2), optional
            Starts and ends, in seconds from a row's first sample. The result then has `n` entries
            for each row, row after row. One under 8 s, or more than half missing, gets NaN.

        Returns
        -------
        ndarray, pandas.DataFrame or xarray.DataArray
            "rate": in breaths/min. "table": that ``rate``, its 90% interval from ``low`` to
            ``high``, and the ``confidence`` of being within 2 breaths/min; any `windows` are in its
            ``attrs``. "distribution": probabilities, of dimensions (window, frequency).
        """
        rules = {"output": one_of("rate", "table", "distribution")}
        check_params("CountedRate", {"output": output}, rules)
        batch = self._read(X)
        counts = count_rows(batch, None if windows is None else _read_windows(windows))
        if output == "rate" and not self.min_confidence:
            return counts.rate
        known, rows = np.isfinite(counts.rate), X if windows is None else None
        weights = weights_of(self)
        calibration, curve = calibration_of(weights), weights["confidence_curve"]
        errors = Errors(counts.take(known), 60 * batch.frequency, calibration, curve)
        if output == "distribution":
            return Batch(
                scatter(errors.distribution(), known), "spectra", axis=batch.axis
            ).to_xarray(labels_of(rows))
        low, high = (scatter(end, known) for end in errors.interval())
        confidence = np.nan_to_num(scatter(errors.confidence(), known))
        estimates = np.column_stack([counts.rate, low, high, confidence])
        estimates = withhold_unclear(estimates, self.min_confidence)
        if output == "rate":
            return estimates[:, 0]
        table = pd.DataFrame(estimates, index_of(rows), COLUMNS)
        return table if windows is None or isinstance(X, Batch) else with_windows(table, windows)
