"""The Hilbert spectrum of a decomposition."""

from typing import Any, ClassVar

import numpy as np

from skresp._base.batch import Batch, is_residue
from skresp._base.params import BOOLEAN, POSITIVE, Rules
from skresp._signal.arrays import n_samples
from skresp._signal.spectrum import analytic, instantaneous_frequency
from skresp.spectral._base import MAP_RULES, MapTransformer, bin_edges


class HilbertSpectrum(MapTransformer):
    """Hilbert spectrum: each IMF's squared amplitude at its instantaneous frequency.

    Accepts a decomposition, or monocomponent signals. The residue is excluded unless there is no
    IMF, as when GAFD receives a pure sinusoid. Returns ``(window, frequency, time)``.

    Parameters
    ----------
    rate_range : (float, float), default=(4, 60)
        Frequency band, in breaths/min.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    resolution : float, default=0.5
        Frequency spacing, in breaths/min.
    frequencies : array-like, optional
        Increasing frequencies in Hz. Overrides `rate_range` and `resolution`.
    to : float, default=4
        Sampling rate of the map's time axis in Hz, at most that of the input.
    extend : bool, default=True
        Extend the IMFs by linear prediction before the Hilbert transform, to reduce edge effects.

    References
    ----------
    Lin, Tan, Ku and Tian, 2023, equation 9. doi:10.3390/s23083785

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.decomposition import EMD
    >>> from skresp.spectral import HilbertSpectrum
    >>> X = [np.sin(2 * np.pi * 0.2 * np.arange(0, 60, 0.1))]
    >>> power = HilbertSpectrum().transform(EMD(fs=10).transform(X))
    >>> round(float(power.mean("time").idxmax("frequency")[0]), 2)
    0.2
    """

    _accepts = ("modes", "signals")
    _rules: ClassVar[Rules] = {**MAP_RULES, "to": POSITIVE, "extend": BOOLEAN}

    def __init__(
        self,
        rate_range: tuple[float, float] = (4.0, 60.0),
        *,
        fs: float | None = None,
        resolution: float = 0.5,
        frequencies: Any = None,
        to: float = 4.0,
        extend: bool = True,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.resolution = resolution
        self.frequencies = frequencies
        self.to = to
        self.extend = extend

    def _transform(self, batch: Batch) -> Batch:
        grid, to = self._grid(batch.fs), float(min(self.to, batch.fs))
        n = n_samples(batch.duration, to)
        column = np.minimum(np.rint(np.arange(batch.n_times) * to / batch.fs).astype(int), n - 1)
        share = 1 / np.bincount(column)[column]
        power = np.empty((len(batch), len(grid), n))
        for out, row in zip(power, batch.values, strict=True):
            imfs = np.atleast_2d(row)
            if batch.layout == "modes" and row[~is_residue(batch)].any():
                imfs = row[~is_residue(batch)]
            z = analytic(imfs[imfs.any(axis=-1)], self.extend)
            # Bin 0 and the last take what lies outside the band.
            bins = np.searchsorted(bin_edges(grid), instantaneous_frequency(z, batch.fs))
            cells, energy = (bins * n + column).ravel(), (np.abs(z) ** 2 * share).ravel()
            out[:] = np.bincount(cells, energy, (len(grid) + 2) * n).reshape(-1, n)[1:-1]
        return batch.derive(power, "maps", fs=to, axis=grid)
