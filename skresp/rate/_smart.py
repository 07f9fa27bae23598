"""Smart Fusion (Karlen et al. 2013)."""

from typing import ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import RateEstimator
from skresp._base.params import POSITIVE, Rules
from skresp._signal.arrays import Array
from skresp.rate._peak import peak_rate

#: Karlen's intensity, amplitude and frequency variation, among the channels of `Surrogates`.
KARLEN_CHANNELS = ("ppg_peak", "ppg_amplitude", "ppg_interval")


class SmartFusion(RateEstimator):
    """Average the spectral peaks of three surrogates, and abstain where they disagree.

    Accepts channels. From a PPG's :class:`~skresp.extraction.Surrogates`, it uses the peak level
    (RIIV), amplitude (RIAV) and interval (RIFV). From any other input, it uses all channels. It
    also returns NaN if a channel is missing or has a gap.

    Parameters
    ----------
    rate_range : (float, float), default=(4, 65)
        The search range, in breaths/min.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    max_spread : float, default=4
        Return NaN if the standard deviation of the channels' rates exceeds this, in breaths/min.

    References
    ----------
    Karlen, Raman, Ansermino and Dumont, 2013. doi:10.1109/TBME.2013.2246160

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.rate import SmartFusion
    >>> rates = np.array([[14, 15, 16], [6, 15, 16]])
    >>> X = np.sin(2 * np.pi * rates[..., np.newaxis] / 60 * np.arange(0, 32, 0.25))
    >>> SmartFusion(fs=4).predict(X).round()
    array([15., nan])
    """

    _accepts = ("channels",)
    _rules: ClassVar[Rules] = {"max_spread": POSITIVE}

    def __init__(
        self,
        rate_range: tuple[float, float] = (4.0, 65.0),
        *,
        fs: float | None = None,
        max_spread: float = 4.0,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.max_spread = max_spread

    def _predict(self, batch: Batch) -> Array:
        values = batch.with_gaps()
        if batch.axis is not None and np.isin(KARLEN_CHANNELS, batch.axis).all():
            values = values[:, np.isin(batch.axis, KARLEN_CHANNELS)]
        rates = peak_rate(np.nan_to_num(values), batch.fs, self.rate_range, "hamming")
        spread = rates.std(axis=1, ddof=1) if rates.shape[1] > 1 else 0
        agreed = np.isfinite(values).all(axis=(1, 2)) & (spread <= self.max_spread)
        return np.where(agreed, rates.mean(axis=1), np.nan)
