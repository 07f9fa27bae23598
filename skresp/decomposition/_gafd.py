"""Gaussian average filtering decomposition. Equation numbers are those of Lin et al. 2023."""

from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy import fft

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import MEMORY, NON_NEGATIVE, POSITIVE, Rules, count, one_of
from skresp._signal.arrays import Array
from skresp._signal.jit import kernel, vector_kernel
from skresp.decomposition._base import decompose

EXTENSIONS = ("constant", "periodic", "reflection", "double-symmetric")


@lru_cache(maxsize=256)
def gaussian_window(m: int, alpha: float) -> Array:
    """Equations 1 and 2."""
    window = np.exp(-0.5 * (alpha * np.arange(-m, m + 1) / m) ** 2)
    return window / window.sum()


def half_length(n: int, n_extrema: int, epsilon: float) -> int:
    """Equation 5, kept above zero so that the window is a filter."""
    return max(2, 2 * int(epsilon * n / n_extrema))


@kernel
def count_extrema(x: Array) -> int:
    """Count the rises followed by a non-rise, and the falls followed by a non-fall."""
    total = 0
    for i in range(len(x) - 2):
        before, after = x[i + 1] - x[i], x[i + 2] - x[i + 1]
        total += ((before > 0) & (after <= 0)) | ((before < 0) & (after >= 0))
    return total


def extended(x: Array, m: int, extension: str) -> Array:
    if extension == "constant":
        left, right = np.full(m, x[0]), np.full(m, x[-1])
    elif extension == "periodic":
        left, right = x[-m:], x[:m]
    else:
        left, right = x[m:0:-1], x[-2 : -m - 2 : -1]
        if extension == "double-symmetric":  # mirrored in time, then about the mean
            twice_mean = 2 * x.sum() / len(x)
            left, right = twice_mean - left, twice_mean - right
    return np.concatenate([left, x, right])


@vector_kernel
def _correlate(padded: Array, window: Array) -> Array:
    out = np.zeros(len(padded) - len(window) + 1)
    for k in range(len(window)):
        shifted = padded[k : k + len(out)]
        for i in range(len(out)):
            out[i] += window[k] * shifted[i]
    return out


def instantaneous_mean(padded: Array, window: Array) -> Array:
    """Equation 3."""
    if len(window) < 100:
        return _correlate(padded, window)
    n = fft.next_fast_len(len(padded), real=True)
    return fft.irfft(fft.rfft(padded, n) * fft.rfft(window, n), n)[len(window) - 1 : len(padded)]


def sift(
    x: Array,
    *,
    n_imfs: int,
    epsilon: float,
    alpha: float,
    extension: str,
    max_energy_ratio: float,
    tol: float,
) -> Array:
    """Return the IMFs of `x`."""
    imfs: list[Array] = []
    current = x - x.mean()
    scale = np.abs(current).max()
    current /= scale
    energy = current @ current
    floor = energy * 10 ** (-max_energy_ratio / 5)  # the rule's norms are not squared
    while len(imfs) < n_imfs:
        n_extrema = count_extrema(current)
        if energy < floor or n_extrema <= 2:
            break
        m = half_length(len(x), n_extrema, epsilon)
        if not m < len(x) / 2:  # equation 6
            break
        padded = extended(current, m, extension)
        mean = instantaneous_mean(padded, gaussian_window(m, alpha))
        previous, energy = energy, mean @ mean
        if energy < tol * previous:
            break
        imfs.append(scale * (current - mean))  # equation 4
        current = mean
    return np.reshape(imfs, (-1, len(x)))


class GAFD(SignalTransformer):
    """Gaussian average filtering decomposition.

    Each iteration applies a Gaussian moving average whose length is proportional to the mean
    spacing of the extrema. The signal minus this average is an intrinsic mode function (IMF), and
    the next iteration decomposes the average.

    Accepts signals, and returns ``(window, mode, time)``: `n_imfs` IMFs from high to low frequency,
    then the residue. The modes sum to the input. If the decomposition stops early, the remaining
    IMFs are zero.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    n_imfs : int, default=8
        Maximum number of IMFs.
    epsilon : float, default=1.8
        Window length, relative to the spacing of the extrema. The paper suggests 1.1 to 3.
    alpha : float, default=4.0728
        Half the window's length, in standard deviations.
    extension : {"double-symmetric", "reflection", "periodic", "constant"}
        The boundary extension. The default mirrors the signal in time and about its mean.
    max_energy_ratio : float, default=20
        Stop once ``10 log10(|signal| / |remainder|)`` exceeds this.
    tol : float, default=0.001
        Stop, and discard the current IMF, once the average retains less than this fraction of the
        energy.
    memory : path or joblib.Memory, optional
        A cache on disk, as in :class:`EMD`.

    Notes
    -----
    The third stopping criterion is that the window must be shorter than the signal. Energies are
    computed after removing the mean, so a DC offset does not affect the result.

    References
    ----------
    Lin, Tan, Ku and Tian, 2023. doi:10.3390/s23083785

    Examples
    --------
    >>> from skresp.datasets import make_cohort
    >>> from skresp.decomposition import GAFD
    >>> data = make_cohort(2, duration=32, fs=100, random_state=0)
    >>> modes = GAFD(fs=data.fs).transform(data.X)
    >>> modes.shape, bool(abs(modes.sum("mode") - data.X).max() < 1e-9)
    ((2, 9, 3200), True)
    """

    _rules: ClassVar[Rules] = {
        "n_imfs": count(),
        "epsilon": POSITIVE,
        "alpha": POSITIVE,
        "extension": one_of(*EXTENSIONS),
        "max_energy_ratio": POSITIVE,
        "tol": NON_NEGATIVE,
        "memory": MEMORY,
    }

    def __init__(
        self,
        *,
        fs: float | None = None,
        n_imfs: int = 8,
        epsilon: float = 1.8,
        alpha: float = 4.0728,
        extension: str = "double-symmetric",
        max_energy_ratio: float = 20.0,
        tol: float = 1e-3,
        memory: Any = None,
    ) -> None:
        self.fs = fs
        self.n_imfs = n_imfs
        self.epsilon = epsilon
        self.alpha = alpha
        self.extension = extension
        self.max_energy_ratio = max_energy_ratio
        self.tol = tol
        self.memory = memory

    def _transform(self, batch: Batch) -> Batch:
        settings = {name: getattr(self, name) for name in self._rules if name != "memory"}
        return decompose(batch, sift, settings, self.memory)
