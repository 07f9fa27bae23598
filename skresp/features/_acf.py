"""The power spectrum of the autocorrelation (Lee et al. 2022)."""

from typing import ClassVar

import numpy as np
from scipy import fft

from skresp._base.params import BOOLEAN, POSITIVE, Rules, count, optional
from skresp._signal.arrays import Array
from skresp._signal.spectrum import peak_position
from skresp.features._base import SegmentFeatures

#: The range of a relative spectrum, in multiples of its peak's rate, and its bin width in Hz.
_MAX_MULTIPLE, _BIN_WIDTH = 3.0, 1 / 128


def autocorrelation(segments: Array) -> Array:
    """Equation 1, at lags 0 to n - 1, for segments of zero mean."""
    n = segments.shape[-1]
    size = fft.next_fast_len(2 * n, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(segments, size)) ** 2, size)[..., :n]
    return covariance / covariance[..., :1]


class ACFPowerSpectrum(SegmentFeatures):
    """Features: the power spectrum of a signal's autocorrelation.

    Accepts a respiratory waveform sampled at a few Hz, such as the output of
    :class:`~skresp.extraction.RIAV`. Returns `n_bins` columns per segment. With several channels or
    modes, each has its own columns, prefixed with its name.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    segment : float, optional
        Split each row into segments of this length in seconds, and concatenate their spectra, as
        the paper does for a record. By default, a row is one segment.
    n_bins : int, default=257
        Number of frequencies from 0 to the Nyquist frequency. The default corresponds to a
        512-point FFT.
    cumulative : bool, default=False
        Return the normalized cumulative spectrum. A single threshold then separates slow from fast
        rates, so trees need far fewer training rows.
    relative : bool, default=False
        Return the peak's rate, followed by `n_bins` spectral values at 0 to 3 times that rate.
        These values are invariant to the rate: see ``relative_to`` in
        :class:`~skresp.regression.GBARegressor`.

    References
    ----------
    Lee, Moon, Son and Lee, 2022, section 2.4. doi:10.3390/app12168355

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.features import ACFPowerSpectrum
    >>> X = [np.sin(2 * np.pi * 0.25 * np.arange(0, 210, 0.2))]
    >>> ACFPowerSpectrum(fs=5, segment=32).transform(X).shape
    (1, 1542)
    """

    _rules: ClassVar[Rules] = {
        "segment": optional(POSITIVE),
        "n_bins": count(2),
        "cumulative": BOOLEAN,
        "relative": BOOLEAN,
    }

    def __init__(
        self,
        *,
        fs: float | None = None,
        segment: float | None = None,
        n_bins: int = 257,
        cumulative: bool = False,
        relative: bool = False,
    ) -> None:
        self.fs = fs
        self.segment = segment
        self.n_bins = n_bins
        self.cumulative = cumulative
        self.relative = relative

    def _describe(self, segments: Array, fs: float) -> Array:
        acf = autocorrelation(segments)
        size = 2 * (max(round(fs / 2 / _BIN_WIDTH), 2) if self.relative else self.n_bins - 1)
        # Lags beyond the FFT's length are dropped, which smooths a long row to the bins' width.
        power = np.abs(fft.rfft(acf, size)) ** 2
        if self.cumulative:
            values = power.cumsum(axis=-1) / power.sum(axis=-1, keepdims=True)
        else:
            values = power / min(acf.shape[-1], size)
        if not self.relative:
            return values
        rates = 60 * fft.rfftfreq(size, 1 / fs)
        peaks = peak_position(power[:, 1:], rates[1:])
        wanted = np.outer(peaks, self._multiples())
        around = [np.interp(at, rates, row) for at, row in zip(wanted, values, strict=True)]
        return np.column_stack([peaks, around])

    def _multiples(self) -> Array:
        return np.linspace(0, _MAX_MULTIPLE, self.n_bins)

    def _names(self, fs: float) -> list[str]:
        prefix = "share_below" if self.cumulative else "power"
        if self.relative:
            return ["peak_rate", *(f"{prefix}_{k:.4f}_peaks" for k in self._multiples())]
        return [f"{prefix}_{f:.5f}Hz" for f in np.linspace(0, fs / 2, self.n_bins)]
