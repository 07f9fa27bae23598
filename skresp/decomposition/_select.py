"""Choosing the mode that carries the rate."""

from functools import partial
from typing import ClassVar

import numpy as np

from skresp._base.batch import Batch, is_residue
from skresp._base.estimators import SignalTransformer, map_rows
from skresp._base.params import BOOLEAN, Rules, one_of
from skresp._base.validation import is_flat
from skresp._signal.arrays import Array
from skresp._signal.spectrum import frequency_statistics, peak_frequency
from skresp.decomposition._base import in_range


class IMFSelector(SignalTransformer):
    """Select, in each window, the intrinsic mode function (IMF) whose rate lies in a band.

    Accepts a decomposition, and returns signals.

    Parameters
    ----------
    rate_range : (float, float), default=(5.4, 21)
        The band, in breaths/min. The default is the paper's 0.09 to 0.35 Hz.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    by : {"mean", "peak"}, default="mean"
        Define an IMF's rate as its mean instantaneous frequency, or as its spectral peak.
    prefer : {"auto", "steadiest", "strongest", "all"}, default="auto"
        How to choose among several IMFs in the band. "steadiest": the least variable instantaneous
        frequency (equation 12). "strongest": the highest energy. "auto": "steadiest" for
        ``by="mean"``, and "strongest" for ``by="peak"``. "all": their sum, which detrends and
        denoises the signal.
    fallback : {"nearest", None}, default="nearest"
        If no IMF is in the band, "nearest" selects the nearest mode, which may be the residue. None
        returns NaN.
    extend, weighted : bool, default=False
        How the instantaneous frequency is averaged, as in
        :class:`~skresp.rate.HilbertMeanFrequency`.

    References
    ----------
    Lin, Tan, Ku and Tian, 2023, section 2.2.2. doi:10.3390/s23083785

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.decomposition import GAFD, IMFSelector
    >>> t = np.arange(0, 40, 0.02)
    >>> breath, pulse = np.sin(2 * np.pi * 0.25 * t), np.sin(2 * np.pi * 2 * t)
    >>> picked = IMFSelector().transform(GAFD(fs=50).transform([breath + pulse]))
    >>> np.corrcoef(picked[0], breath)[0, 1].round(1).item()
    1.0
    """

    _accepts = ("modes",)
    _rules: ClassVar[Rules] = {
        "by": one_of("mean", "peak"),
        "prefer": one_of("auto", "steadiest", "strongest", "all"),
        "fallback": [*one_of("nearest"), None],
        "extend": BOOLEAN,
        "weighted": BOOLEAN,
    }

    def __init__(
        self,
        rate_range: tuple[float, float] = (5.4, 21.0),
        *,
        fs: float | None = None,
        by: str = "mean",
        prefer: str = "auto",
        fallback: str | None = "nearest",
        extend: bool = False,
        weighted: bool = False,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.by = by
        self.prefer = prefer
        self.fallback = fallback
        self.extend = extend
        self.weighted = weighted

    def _transform(self, batch: Batch) -> Batch:
        pick = partial(self._pick, fs=batch.fs, residue=is_residue(batch))
        return batch.derive(map_rows(pick, batch.values, (batch.n_times,)), "signals")

    def _pick(self, modes: Array, fs: float, residue: Array) -> Array | float:
        found = ~is_flat(modes)
        modes, residue = modes[found], residue[found]
        steadiest = self.prefer == "steadiest" or (self.prefer, self.by) == ("auto", "mean")
        if steadiest or self.by == "mean":
            frequency, cost = frequency_statistics(
                modes, fs, extension=self.extend, weighted=self.weighted
            )
        if self.by == "peak":
            frequency = peak_frequency(modes, fs)
        if not steadiest:
            cost = -(modes / np.abs(modes).max()).var(axis=-1)
        candidates = in_range(frequency, residue, self.rate_range, self.fallback)  # equation 11
        if len(candidates) == 0:
            return np.nan
        chosen = candidates if self.prefer == "all" else candidates[[cost[candidates].argmin()]]
        return modes[chosen].sum(axis=0)
