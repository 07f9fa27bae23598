"""The four families of features that Lee et al. 2022 compare their own with."""

from typing import ClassVar

import numpy as np
import pywt
from scipy import ndimage, special

from skresp._base.params import POSITIVE, Rules, count, one_of, optional
from skresp._signal.arrays import TINY, Array
from skresp._signal.extension import burg
from skresp.features._base import SegmentFeatures


def ar_coefficients(segments: Array, order: int) -> Array:
    """Return a[1..order] of x[n] = sum(a[k] x[n-k]), by Burg's method."""
    if segments.shape[-1] <= order:
        return np.full((len(segments), order), np.nan)
    return np.array([-burg(x, order)[1:] for x in segments])


def packet_entropy(segments: Array, wavelet: str, level: int) -> Array:
    """Return the Shannon entropy of the energy within each packet, lowest band first."""
    tree = pywt.WaveletPacket(segments, wavelet, "periodization", level, axis=-1)
    energy = np.stack([node.data for node in tree.get_level(level, "freq")], axis=1) ** 2
    return special.entr(energy / (energy.sum(axis=-1, keepdims=True) + TINY)).sum(axis=-1)


def leader_estimates(segments: Array, wavelet: str, level: int) -> Array:
    """Return two log-cumulants of the wavelet leaders, and the singularity spectrum's width.

    A leader is the largest coefficient near a place, at its scale or any finer one.
    """
    moments, below, rest = [], None, segments
    for j in range(1, level + 1):
        rest, detail = pywt.dwt(rest, wavelet, "periodization", axis=-1)
        largest = np.abs(detail) * 2 ** (-j / 2)
        if below is not None:
            finer = np.maximum.reduceat(below, np.arange(0, below.shape[-1], 2), axis=-1)
            largest = np.maximum(largest, finer)
        below = largest
        logs = np.log(ndimage.maximum_filter1d(largest, 3, axis=-1, mode="wrap") + 1e-12)
        # Weights of leader ** q pick out the roughest and the smoothest places.
        tails = [(special.softmax(q * logs, axis=-1) * logs).sum(axis=-1) for q in (-5, 5)]
        moments.append([logs.mean(axis=-1), logs.var(axis=-1), tails[0] - tails[1]])
    scale = np.log(2) * (np.arange(level) - (level - 1) / 2)
    return np.einsum("j,jmn->nm", scale / (scale @ scale), moments)


def modwt_variance(segments: Array, wavelet: str, level: int) -> Array:
    """Return the variance at each level of the maximal-overlap transform, then of the rest."""
    n = segments.shape[-1]
    padded = np.pad(segments, [(0, 0), (0, -n % 2**level)], mode="symmetric")
    bands = pywt.swt(padded, wavelet, level, trim_approx=True, norm=True)
    return np.column_stack([(band[:, :n] ** 2).mean(axis=-1) for band in bands[::-1]])


class MultiphaseFeatures(SegmentFeatures):
    """Features: AR coefficients, wavelet-packet entropy, wavelet leaders and MODWT variances.

    Accepts a respiratory waveform sampled at a few Hz. Each segment is standardized first. The
    defaults give 28 columns per segment.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    segment : float, optional
        As in :class:`ACFPowerSpectrum`.
    order : int, default=4
        Order of the autoregressive model.
    wavelet : str, default="db2"
        An orthogonal wavelet of PyWavelets.
    level : int, default=4
        Number of wavelet decomposition levels.

    References
    ----------
    Lee, Moon, Son and Lee, 2022, section 2.2. doi:10.3390/app12168355

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.features import MultiphaseFeatures
    >>> X = [np.sin(2 * np.pi * 0.25 * np.arange(0, 32, 0.2))]
    >>> MultiphaseFeatures(fs=5).fit(X).get_feature_names_out()[[0, 4, 20, 23]].tolist()
    ['ar1', 'packet0_entropy', 'leader_c1', 'modwt1_variance']
    """

    _rules: ClassVar[Rules] = {
        "segment": optional(POSITIVE),
        "order": count(),
        "wavelet": one_of(*(w for f in ("haar", "db", "sym", "coif") for w in pywt.wavelist(f))),
        "level": count(2),
    }

    def __init__(
        self,
        *,
        fs: float | None = None,
        segment: float | None = None,
        order: int = 4,
        wavelet: str = "db2",
        level: int = 4,
    ) -> None:
        self.fs = fs
        self.segment = segment
        self.order = order
        self.wavelet = wavelet
        self.level = level

    def _describe(self, segments: Array, fs: float) -> Array:
        families = (packet_entropy, leader_estimates, modwt_variance)
        tables = [family(segments, self.wavelet, self.level) for family in families]
        return np.hstack([ar_coefficients(segments, self.order), *tables])

    def _names(self, fs: float) -> list[str]:
        return [
            *(f"ar{k + 1}" for k in range(self.order)),
            *(f"packet{k}_entropy" for k in range(2**self.level)),
            *("leader_c1", "leader_c2", "leader_width"),
            *(f"modwt{j + 1}_variance" for j in range(self.level)),
            "modwt_smooth_variance",
        ]
