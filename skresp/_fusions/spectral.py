"""Fusing surrogates into a distribution over rates."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.estimators import MIN_CYCLES, RateEstimator
from skresp._base.labels import index_of, labels_of
from skresp._base.params import POSITIVE, Rules, check_params, one_of
from skresp._base.scoring import COLUMNS, TOLERANCE
from skresp._base.unequal import row_by_row
from skresp._fusions import distribution
from skresp._fusions.distribution import N_STATES, RATES
from skresp._fusions.evidence import CANDIDATES, Evidence
from skresp._fusions.out_of_range import is_filtered_out, is_out_of_range
from skresp._signal.arrays import Array, scatter

#: Seconds in the shortest row that gets an answer, and in the segments of a long one.
SHORTEST, SEGMENT = 10.0, 32.0
_BLOCK = 128  # rows at a time, which bounds the memory


def segments(batch: Batch) -> list[slice]:
    """Split rows into equal parts of about `SEGMENT` seconds."""
    n = max(1, round(batch.duration / SEGMENT))
    size = batch.n_times // n
    return [slice(first, first + size) for first in np.arange(n) * batch.n_times // n]


class DistributionEstimator(RateEstimator):
    """A last step that scores every candidate rate. Subclasses write `_scores`."""

    _accepts = ("channels", "signals")
    rate_range: tuple[float, float]

    def _scores(self, batch: Batch) -> Array:
        """Return the states' log-probabilities, up to a constant, for rows of one segment."""
        raise NotImplementedError

    def _interval_tail(self) -> float:
        """Return the probability left out on each side of the 90% interval."""
        return 0.05

    def _allowed(self, duration: float) -> Array:
        low = max(self.rate_range[0], 60 * MIN_CYCLES / duration)
        return (low / 1.015 <= RATES) & (self.rate_range[1] * 1.015 >= RATES)

    def _check_input(self, batch: Batch) -> None:
        if not self._allowed(np.inf).any():
            raise ValueError(f"rate_range={self.rate_range} must overlap 4 to 60 a minute.")

    def _of_segments(self, batch: Batch) -> Array:
        """Return each row's distribution, and in a last column the chance of being in range."""
        blocks = (batch.take(slice(i, i + _BLOCK)) for i in range(0, len(batch), _BLOCK))
        scores = np.concatenate([self._scores(block) for block in blocks], dtype=float)
        allowed = self._allowed(batch.duration)
        hidden = distribution.softmax(scores)[:, -1:].clip(1e-7, 1 - 1e-7)
        # The floor lets neighbouring windows overrule one that is sure and wrong.
        rates = distribution.softmax(np.where(allowed, scores[:, :-1], -np.inf)) + 1e-7 * allowed
        # A rate outside `rate_range` cannot be the answer, but it speaks against any other.
        low, high = self.rate_range
        near = (low - TOLERANCE <= RATES) & (high + TOLERANCE >= RATES)
        inside = distribution.softmax(scores[:, :-1]) @ near
        inside[is_out_of_range(batch, rates.argmax(axis=1))] = 0
        return np.column_stack([(1 - hidden) * distribution.normalize(rates), hidden, inside])

    def _distributions(self, batch: Batch) -> Array:
        if len(batch) == 0 or batch.duration < SHORTEST or not self._allowed(batch.duration).any():
            return np.full((len(batch), N_STATES + 1), np.nan)
        parts = segments(batch)
        if len(parts) == 1:
            return self._of_segments(batch)
        out = np.full((len(batch), N_STATES + 1), np.nan)
        for i, row in enumerate(batch.with_gaps()):
            pieces, usable = validation.repair(batch.derive(np.stack([row[..., p] for p in parts])))
            if usable.any():
                each = scatter(self._of_segments(pieces), usable)
                smoothed = distribution.smooth(each[:, :-1], SEGMENT, SEGMENT)
                out[i] = *distribution.average(smoothed[usable]), each[usable, -1].mean()
        return out

    def _distributions_of_any_rows(self, batch: Batch) -> Array:
        batch, usable = validation.repair(batch)
        found = self._distributions(batch)
        found[is_filtered_out(batch), -1] = 0
        return scatter(found, usable)

    def predict(self, X: Any, output: str = "rate") -> Any:
        """Estimate the rate of each row. A Pipeline's ``predict`` passes `output` on.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            Surrogates, one window a row. A row under 10 s gets no answer, and one of 48 s or more
            gets the mean of its 32 s parts.
        output : {"rate", "table", "distribution"}, default="rate"
            What to return.

        Returns
        -------
        ndarray, pandas.DataFrame or xarray.DataArray
            "rate": the distribution's median, per minute. "table": that ``rate``, its 90% interval
            from ``low`` to ``high``, and the ``confidence`` of being within 2 a minute,
            which is also low where no breathing shows, or where it is out of range.
            "distribution": probabilities, of dimensions (window, frequency). They assume that
            breathing is ``visible`` and ``in_range``, and those coordinates give the chances of
            that. The interval leaves out the attribute ``tail`` on each side.
        """
        rules = {"output": one_of("rate", "table", "distribution")}
        check_params(type(self).__name__, {"output": output}, rules)
        found = row_by_row(self._distributions_of_any_rows, self._read(X))
        distributions, in_range = found[:, :-1], found[:, -1]
        if output == "distribution":
            parts = distributions, in_range, self._interval_tail()
            return parts if isinstance(X, Batch) else distribution.labelled(*parts, labels_of(X))
        table = distribution.describe(distributions, in_range, self._interval_tail())
        return table[:, 0] if output == "rate" else pd.DataFrame(table, index_of(X), COLUMNS)


class SpectralFusion(DistributionEstimator):
    """Fuse the spectra of many surrogates, without training.

    A rate scores high if some channels have a sharp and strong peak there, if it has an overtone
    and is not one itself, and if it is under half the heart rate. Sharpness is judged against the
    neighbouring rates, so the broad slow waves of vasomotion lose without any rate being favoured
    outright. The confidence and the interval are rough guides: they are not fitted to your data.

    Takes the output of :class:`~skresp.extraction.Surrogates`, or any breathing waveforms.

    Parameters
    ----------
    rate_range : (float, float), default=(4, 60)
        The rates to consider, per minute, within 4 to 60.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    sharpness : float, default=1
        Multiplies the scores. Higher gives narrower distributions.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import Surrogates
    >>> from skresp.rate import SpectralFusion
    >>> ppg = make_recording(duration=32, rate=14, random_state=0)
    >>> fusion = make_pipeline(Surrogates(fs=ppg.fs), SpectralFusion())
    >>> fusion.predict([ppg.signal], output="table")[["rate", "confidence"]].round()
       rate  confidence
    0  14.0         1.0
    """

    _rules: ClassVar[Rules] = {"sharpness": POSITIVE}

    def __init__(
        self,
        rate_range: tuple[float, float] = (4.0, 60.0),
        *,
        fs: float | None = None,
        sharpness: float = 1.0,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.sharpness = sharpness

    def _scores(self, batch: Batch) -> Array:
        evidence = Evidence.of(batch)
        scores = self.sharpness * evidence.score[:, CANDIDATES]
        if self.sharpness != 1:
            scores = special.log_softmax(scores, axis=-1)
        return np.column_stack([scores, -evidence.visibility])
