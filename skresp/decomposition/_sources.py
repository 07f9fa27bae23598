"""From a group of IMFs to one surrogate waveform (Lei et al. 2020, section 2.2)."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy import fft, linalg

from skresp._base.batch import Batch, is_residue
from skresp._base.estimators import SignalTransformer, map_rows
from skresp._base.params import FRACTION, Rules, one_of, optional
from skresp._base.validation import is_flat
from skresp._signal.arrays import Array
from skresp._signal.axes import principal_axes
from skresp._signal.spectrum import centre, peak_frequency, standardize
from skresp.decomposition._base import in_range
from skresp.decomposition._nmf import sparse_nmf


def to_unit_range(sources: Array) -> Array:
    """Map each source onto -1 to 1."""
    low = sources.min(axis=-1, keepdims=True)
    return 2 * (sources - low) / np.ptp(sources, axis=-1, keepdims=True) - 1


def _orthogonalize(matrix: Array) -> Array:
    """Return the nearest orthogonal matrix: FastICA's symmetric decorrelation."""
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def independent_sources(imfs: Array, seed: int, max_iter: int = 50, tol: float = 1e-4) -> Array:
    """Equation 5 at rank 2, by symmetric FastICA with the log-cosh contrast (Hyvärinen 1999).

    Near-Gaussian IMFs have no best rotation, so any one will do after `max_iter`. scikit-learn's
    FastICA warns then, and that warning cannot be silenced in a thread-safe way.
    """
    n_times = imfs.shape[-1]
    loadings, _, components = linalg.svd(centre(imfs), full_matrices=False)
    whitened = np.sqrt(n_times) * np.copysign(1, loadings[0, :2, np.newaxis]) * components[:2]
    unmixing = _orthogonalize(np.random.RandomState(seed % 2**32).normal(size=(2, 2)))
    for _ in range(max_iter):
        g, previous = np.tanh(unmixing @ whitened), unmixing
        slope = (1 - g**2).mean(axis=-1, keepdims=True)
        unmixing = _orthogonalize(g @ whitened.T / n_times - slope * unmixing)
        if (1 - np.abs((unmixing * previous).sum(axis=-1))).max() < tol:
            break
    return unmixing @ whitened


def nonnegative_sources(imfs: Array, sparseness: float) -> Array:
    """Equation 6, at rank 2."""
    return sparse_nmf(imfs - imfs.min(axis=-1, keepdims=True), sparseness)[1]


def maximal_cross_correlation(a: Array, b: Array) -> Array:
    """Equation 7, for each source of `a` with each of `b`."""
    n = fft.next_fast_len(2 * a.shape[-1], real=True)
    product = fft.rfft(standardize(a), n)[:, np.newaxis] * fft.rfft(standardize(b), n).conj()
    return np.abs(fft.irfft(product, n)).max(axis=-1) / a.shape[-1]


def first_component(pair: Array) -> Array:
    """Section 2.2.4."""
    pair = centre(pair)
    return principal_axes(pair)[-1] @ pair


class SourceFusion(SignalTransformer):
    """Fuse the IMFs in a range of rates into one waveform, by ICA, NMF and PCA.

    FastICA and non-negative matrix factorization (NMF) each extract 2 sources from the IMFs whose
    spectral peak lies in the range. The output is the first principal component of the ICA-NMF pair
    with the highest cross-correlation. If only one IMF is in the range, it is used directly.

    Accepts a decomposition, and returns dimensionless signals.

    Parameters
    ----------
    rate_range : (float, float), default=(6, 45)
        The band, in breaths/min. For heart rate, the paper uses (45, 153).
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    sparseness : float, optional
        Hoyer sparseness of each source's weights over the IMFs, where 1 selects a single IMF. It is
        an exact constraint, not a penalty. The default is 0.6 for respiration, or 0.95 for heart
        rate (``rate_range[0] >= 30``).
    fallback : {"nearest", None}, default="nearest"
        If no IMF is in the range, "nearest" uses the nearest mode, and None returns NaN.
    random_state : int, RandomState or None, default=0
        Seeds FastICA.

    References
    ----------
    Lei, Ling, Feng and Chen, 2020. doi:10.3390/s20113238

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.decomposition import CEEMD, SourceFusion
    >>> from skresp.rate import SpectralPeak
    >>> ppg = make_recording(duration=30, rate=14, heart_rate=80, random_state=0)
    >>> modes = CEEMD(fs=ppg.fs).transform([ppg.signal])
    >>> for band in (6, 45), (45, 153):
    ...     print(SpectralPeak(band).predict(SourceFusion(band).transform(modes)).round())
    [14.]
    [80.]
    """

    _accepts = ("modes",)
    _rules: ClassVar[Rules] = {
        "sparseness": optional(FRACTION),
        "fallback": optional(one_of("nearest")),
    }

    def __init__(
        self,
        rate_range: tuple[float, float] = (6.0, 45.0),
        *,
        fs: float | None = None,
        sparseness: float | None = None,
        fallback: str | None = "nearest",
        random_state: Any = 0,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.sparseness = sparseness
        self.fallback = fallback
        self.random_state = random_state

    def _transform(self, batch: Batch) -> Batch:
        fuse = partial(self._fuse, fs=batch.fs, residue=is_residue(batch), seed=self._seed())
        return batch.derive(map_rows(fuse, batch.values, (batch.n_times,)), "signals")

    def _sparseness(self) -> float:
        return float(self.sparseness or (0.95 if self.rate_range[0] >= 30 else 0.6))

    def _fuse(self, modes: Array, fs: float, residue: Array, seed: int) -> Array | float:
        found = ~is_flat(modes)
        modes, residue = modes[found], residue[found]
        group = modes[in_range(peak_frequency(modes, fs), residue, self.rate_range, self.fallback)]
        if len(group) == 0:
            return np.nan
        group = centre(group)
        group /= np.abs(group).max()
        if np.linalg.matrix_rank(group @ group.T, rtol=1e-12, hermitian=True) < 2:
            return centre(to_unit_range(group[group.var(axis=-1).argmax()]))
        ica, nmf = (
            to_unit_range(sources[~is_flat(sources)])
            for sources in (
                independent_sources(group, seed),
                nonnegative_sources(group, self._sparseness()),
            )
        )
        correlation = maximal_cross_correlation(ica, nmf)
        i, j = np.unravel_index(correlation.argmax(), correlation.shape)
        fused = first_component(np.stack([ica[i], nmf[j]]))
        return fused if fused @ group.sum(axis=0) >= 0 else -fused
