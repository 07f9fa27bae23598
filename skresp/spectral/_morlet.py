"""The complex Morlet scalogram."""

from typing import Any, ClassVar

import numpy as np
import pywt

from skresp._base.batch import Batch
from skresp._base.params import POSITIVE, Rules
from skresp._signal.resampling import resample
from skresp._signal.spectrum import centre
from skresp.spectral._base import MAP_RULES, MapTransformer


class MorletScalogram(MapTransformer):
    """Power of the continuous wavelet transform with a complex Morlet wavelet.

    Accepts signals, and returns ``(window, frequency, time)``. Power is divided by scale, so
    sinusoids of equal amplitude give equal peaks, each at its true frequency. The time axis is
    sampled at 16 times the highest frequency.

    Parameters
    ----------
    rate_range : (float, float), default=(5.4, 21)
        Frequency band, in breaths/min. The default is that of Lin et al.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    resolution : float, default=0.6
        Frequency spacing, in breaths/min. The default is the paper's 0.01 Hz.
    frequencies : array-like, optional
        Increasing frequencies in Hz. Overrides `rate_range` and `resolution`.
    bandwidth : float, default=2
        The B of PyWavelets' ``cmorB-1``. Larger values trade time resolution for frequency
        resolution.

    References
    ----------
    Lin, Tan, Ku and Tian, 2023, equations 13 and 14. doi:10.3390/s23083785

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.spectral import MorletScalogram
    >>> X = [np.sin(2 * np.pi * 0.2 * np.arange(0, 60, 0.1))]
    >>> power = MorletScalogram(fs=10).transform(X)
    >>> round(float(power.mean("time").idxmax("frequency")[0]), 2)
    0.2
    """

    _rules: ClassVar[Rules] = {**MAP_RULES, "bandwidth": POSITIVE}

    def __init__(
        self,
        rate_range: tuple[float, float] = (5.4, 21.0),
        *,
        fs: float | None = None,
        resolution: float = 0.6,
        frequencies: Any = None,
        bandwidth: float = 2.0,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.resolution = resolution
        self.frequencies = frequencies
        self.bandwidth = bandwidth

    def _transform(self, batch: Batch) -> Batch:
        grid = self._grid(batch.fs)
        fs = float(f"{16 * grid[-1]:.3g}")
        values = resample(centre(batch.values), batch.fs, fs)
        power = np.empty((len(batch), len(grid), values.shape[-1]))
        if len(batch):
            wavelet = pywt.ContinuousWavelet(f"cmor{self.bandwidth:f}-1.0")
            reach = 4 * np.sqrt(self.bandwidth)
            wavelet.lower_bound, wavelet.upper_bound = -reach, reach
            for i, scale in enumerate(fs / grid):
                coefficients = pywt.cwt(values, scale, wavelet, method="fft")[0][0]
                power[:, i] = np.abs(coefficients) ** 2 / scale
        return batch.derive(power, "maps", fs=fs, axis=grid)
