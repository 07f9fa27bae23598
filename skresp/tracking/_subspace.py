"""Frequency from the noise subspace of a covariance matrix."""

from typing import ClassVar

import numpy as np

from skresp._base.params import Rules, count
from skresp._signal.arrays import TINY, Array
from skresp.tracking._segments import SegmentTracker, lagged, segment_doc


def subspaces(segments: Array, order: int) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of each segment's forward-backward covariance.

    Fitting an offset makes a sinusoid exact, but takes away most of a slow and noisy one. So a
    segment gets one only if that parts the signal from the noise far more clearly.
    """
    plain = np.lib.stride_tricks.sliding_window_view(segments, order, axis=-1)
    runs = np.stack([lagged(segments, order), plain])
    covariance = runs.swapaxes(-1, -2) @ runs
    values, vectors = np.linalg.eigh(covariance + covariance[..., ::-1, ::-1])
    with_offset, without = values[..., -3] / (values[..., -2] + TINY)  # noise over signal
    better = np.where(10 * with_offset < without, 0, 1), np.arange(len(segments))
    return values[better], vectors[better]


def null_polynomial(segments: Array, order: int, weighted: bool) -> Array:
    """Return the denominator of equation 10, as coefficients of cos(k omega) for k from 0."""
    values, vectors = subspaces(segments, order)
    noise = vectors[..., :-2]  # a real sinusoid is two exponentials
    weight = 1 / np.maximum(values[:, :-2] / values[:, -1:], 1e-10) if weighted else np.ones(1)
    projector = (noise * weight[..., np.newaxis, :]) @ noise.transpose(0, 2, 1)
    sums = np.stack([np.trace(projector, k, 1, 2) for k in range(order)], axis=-1)
    sums[:, 1:] *= 2
    return sums


def nearest_root_angle(coefficients: Array) -> Array:
    """Return the angle of the root nearest the unit circle, or NaN if all roots are real.

    With x = (z + 1/z) / 2 the polynomial is a Chebyshev series of half the degree.
    """
    n, degree = len(coefficients), coefficients.shape[1] - 1
    lead = coefficients[:, -1:]
    tiny = 1e-14 * coefficients[:, :1]
    colleague = np.zeros((n, degree, degree)) + (np.eye(degree, k=1) + np.eye(degree, k=-1)) / 2
    colleague[:, 0, 1] = 1
    colleague[:, -1] -= coefficients[:, :-1] / (2 * np.where(np.abs(lead) > tiny, lead, tiny))
    x = np.linalg.eigvals(colleague).astype(complex)
    omega = np.arccos(x)  # z = exp(i omega), so the imaginary part is the distance from the circle
    distance = np.where((x.imag == 0) & (np.abs(x.real) >= 1), np.inf, np.abs(omega.imag))
    order = distance.argsort(axis=1)[:, :2]
    pair = np.take_along_axis(omega.real, order, axis=1)
    # Without noise the root is double, and rounding splits it evenly: the mean is exact.
    angle = np.where(np.abs(pair[:, 0] - pair[:, 1]) < 1e-3, pair.mean(axis=1), pair[:, 0])
    return np.where(np.isfinite(distance.min(axis=1)), angle, np.nan)


_DOC = f"""

    Accepts a respiratory waveform, and fits one sinusoid to each short segment.

    Parameters
    ----------
    order : int, default=7
        Size of the forward-backward covariance matrix. It should span about 1 s.
    {segment_doc(segment=5.12)}

    References
    ----------
    Taboada-Crispi, Rivera and Barber Pérez, 2020, equations 10 and 11.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.tracking import NAME
    >>> X = [np.sin(2 * np.pi * 0.2019 * np.arange(0, 60, 0.04))]
    >>> NAME(fs=25).predict(X).round(6)
    array([12.114])
    """


class _Subspace(SegmentTracker):
    _weighted: ClassVar[bool]
    _rules: ClassVar[Rules] = {**SegmentTracker._rules, "order": count(3)}

    def __init__(
        self,
        order: int = 7,
        *,
        fs: float | None = None,
        segment: float = 5.12,
        step: float = 1.0,
        decimate_to: float | None = 5.0,
        interpolation: str = "pchip",
        summary: str = "median",
    ) -> None:
        self.order = order
        super().__init__(fs, segment, step, decimate_to, interpolation, summary)

    def _min_samples(self) -> int:
        return self.order + 1

    def _frequencies(self, segments: Array, fs: float) -> Array:
        polynomial = null_polynomial(segments, self.order, self._weighted)
        return nearest_root_angle(polynomial) * fs / (2 * np.pi)


class RootMUSIC(_Subspace):
    __doc__ = "Track the rate by root-MUSIC." + _DOC.replace("NAME", "RootMUSIC")
    _weighted = False


class Eigenvector(_Subspace):
    __doc__ = """Track the rate by the eigenvector method.

    This is :class:`RootMUSIC` with each noise eigenvector weighted by its inverse eigenvalue.\
""" + _DOC.replace("NAME", "Eigenvector")
    _weighted = True
