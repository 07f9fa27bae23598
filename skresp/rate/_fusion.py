"""Fusing surrogates into a distribution over rates."""

from functools import partial
from typing import Any, ClassVar

import pandas as pd

from skresp._base.abstention import MIN_CONFIDENCE_RULE, withhold_unclear
from skresp._base.batch import Batch
from skresp._base.distributions import Distributions
from skresp._base.estimators import RateEstimator
from skresp._base.labels import index_of, labels_of
from skresp._base.params import POSITIVE, Rules, check_params, one_of
from skresp._base.scoring import COLUMNS
from skresp._base.unequal import apply_unpadded
from skresp._signal.arrays import Array
from skresp.extraction._spectral_fusion import check_rate_range, fuse, spectral_scores


class DistributionEstimator(RateEstimator):
    """A last step that scores every candidate rate. Subclasses implement `_scores`."""

    _accepts = ("channels", "signals")
    _gives_distributions = True
    _rules: ClassVar[Rules] = {"min_confidence": MIN_CONFIDENCE_RULE}
    rate_range: tuple[float, float]
    min_confidence: float | str

    def _scores(self, batch: Batch) -> Array:
        """Return the unnormalized log-probability of each state, for rows of one segment."""
        raise NotImplementedError

    def _interval_tail(self) -> float:
        """Return the probability on each side of the 90% interval."""
        return 0.05

    def _check_input(self, batch: Batch) -> None:
        check_rate_range(self.rate_range)

    def _fuse(self, batch: Batch) -> Array:
        return apply_unpadded(partial(fuse, score=self._scores, rate_range=self.rate_range), batch)

    def predict(self, X: Any, output: str = "rate") -> Any:
        """Estimate the rate of each row. ``Pipeline.predict`` forwards `output`.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            Surrogates, one window per row. A row shorter than 10 s gives NaN. A row of 48 s or more
            is split into segments of about 32 s, whose rates are averaged.
        output : {"rate", "table", "distribution"}, default="rate"
            What to return.

        Returns
        -------
        ndarray, pandas.DataFrame or xarray.DataArray
            "rate": the median of the distribution, in breaths/min. "table": that ``rate``, its 90%
            interval from ``low`` to ``high``, and the ``confidence``: the probability of an error
            within 2 breaths/min. "distribution": probabilities, of dimensions (window, frequency).
            They are conditional on breathing being present in the signal and within `rate_range`.
            The coordinates ``visible`` and ``in_range`` give the probabilities of those 2
            conditions. The attribute ``tail`` is the tail probability on each side of the interval.
        """
        rules = {"output": one_of("rate", "table", "distribution")}
        check_params(type(self).__name__, {"output": output}, rules)
        fused = self._fuse(self._read(X))
        found = Distributions(fused[:, :-1], fused[:, -1], self._interval_tail())
        if output == "distribution":
            return found if isinstance(X, Batch) else found.to_xarray(labels_of(X))
        table = withhold_unclear(found.describe(), self.min_confidence)
        return table[:, 0] if output == "rate" else pd.DataFrame(table, index_of(X), COLUMNS)


class SpectralFusion(DistributionEstimator):
    """Fuse the spectra of many surrogates, without training.

    A candidate rate scores high if some channels have a strong, prominent spectral peak at that
    rate, if it has a second harmonic and is not itself a harmonic, and if it is below half the
    heart rate. Prominence is relative to neighbouring rates, which suppresses broadband vasomotor
    waves without a prior on the rate. The confidence and the interval are not calibrated.

    Accepts the output of :class:`~skresp.extraction.Surrogates`, or any respiratory waveforms.

    Parameters
    ----------
    rate_range : (float, float), default=(4, 60)
        The rates to consider, in breaths/min, within 4 to 60.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    sharpness : float, default=1
        Scale factor of the scores (an inverse temperature). Larger values narrow the distribution.
    min_confidence : float or "auto", default=0
        `predict` returns NaN where the confidence is below this. "auto" applies the rule of
        :func:`skresp.estimate`.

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

    _rules: ClassVar[Rules] = DistributionEstimator._rules | {"sharpness": POSITIVE}

    def __init__(
        self,
        rate_range: tuple[float, float] = (4.0, 60.0),
        *,
        fs: float | None = None,
        sharpness: float = 1.0,
        min_confidence: float | str = 0.0,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.sharpness = sharpness
        self.min_confidence = min_confidence

    def _scores(self, batch: Batch) -> Array:
        return spectral_scores(batch, self.sharpness)
