"""The rate as the peak of a spectrum."""

from typing import ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import RateEstimator
from skresp._base.params import POSITIVE, Rules, one_of
from skresp._signal.arrays import Array
from skresp._signal.filters import detrend
from skresp._signal.spectrum import band_of, band_power, carried_band, peak_position, rate_grid


def peak_rate(
    values: Array, fs: float, rate_range: tuple[float, float], taper: str, resolution: float = 0.1
) -> Array:
    """Return the rate per minute at which each series' periodogram peaks."""
    grid = rate_grid(rate_range, min(resolution, 30 * fs / values.shape[-1]), fs)
    return 60 * peak_position(band_power(detrend(values), fs, grid, taper), grid)


class SpectralPeak(RateEstimator):
    """Estimate the rate as the highest spectral peak within a band.

    Accepts signals, spectra, or time-frequency maps, which are averaged over time. The peak is
    refined by parabolic interpolation.

    Parameters
    ----------
    rate_range : (float, float), default=(4, 60)
        The search range, in breaths/min.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    taper : {"hann", "hamming", "boxcar"}, default="hann"
        Window function of the periodogram. The signal is linearly detrended first.
    resolution : float, default=0.1
        Frequency spacing of the periodogram, in breaths/min. It is reduced for long rows.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.rate import SpectralPeak
    >>> X = [np.sin(2 * np.pi * 13.3 / 60 * np.arange(0, 30, 0.1))]
    >>> SpectralPeak(fs=10).predict(X).round(1)
    array([13.3])
    """

    _accepts = ("signals", "spectra", "maps")
    _rules: ClassVar[Rules] = {"taper": one_of("hann", "hamming", "boxcar"), "resolution": POSITIVE}

    def __init__(
        self,
        rate_range: tuple[float, float] = (4.0, 60.0),
        *,
        fs: float | None = None,
        taper: str = "hann",
        resolution: float = 0.1,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.taper = taper
        self.resolution = resolution

    def _check_input(self, batch: Batch) -> None:
        if batch.layout == "signals":
            carried_band(self.rate_range, batch.fs)
        else:
            band_of(batch.frequency, self.rate_range)

    def _predict(self, batch: Batch) -> Array:
        if batch.layout == "signals":
            return peak_rate(batch.values, batch.fs, self.rate_range, self.taper, self.resolution)
        band = band_of(batch.frequency, self.rate_range)
        power = batch.values[:, band]
        if batch.layout == "maps":
            power = np.nanmean(power, axis=-1)  # Lin 2023, equation 13
        return 60 * peak_position(power, batch.frequency[band])
