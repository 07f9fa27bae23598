"""The short-time Fourier transform and its synchrosqueezed relatives."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.params import POSITIVE, Rules, count
from skresp._signal.arrays import Array, n_samples
from skresp._signal.resampling import resample
from skresp._signal.spectrum import carried_band, centre
from skresp.spectral._atoms import BLOCK, Products, analyse, drain, make_bank, squeeze
from skresp.spectral._base import MAP_RULES, MapTransformer, bin_edges

_MARGIN = 2.5  # spectral standard deviations beyond the band from which energy is gathered


class _AtomMap(MapTransformer):
    #: 0 leaves the transform as it is; 1 and 2 are the orders of synchrosqueezing.
    _order: ClassVar[int]
    to: float

    def _atoms(self, grid: Array) -> tuple[Array, Array]:
        """Return the frequency of each atom, and its standard deviation in seconds."""
        raise NotImplementedError

    def _transform(self, batch: Batch) -> Batch:
        grid, n_columns = self._grid(batch.fs), n_samples(batch.duration, self.to)
        frequency, sigma = self._atoms(grid)
        # A whole multiple of the map's rate, at which the band's mirror image stays out of reach.
        highest = frequency[-1] + 2 / (2 * np.pi * sigma[-1])
        hop = int(np.ceil(max(grid[-1] + highest, 2.3 * grid[-1]) / self.to))
        fs = hop * self.to
        values = resample(centre(batch.values), batch.fs, fs)
        bank = make_bank(tuple(frequency), tuple(sigma), fs, self._order, values.shape[-1])
        power = np.empty((len(batch), len(grid), n_columns))
        fill = _squeezer(grid, frequency, sigma) if self._order else _fill_plain
        for out, x in zip(power, values, strict=True):
            scale = np.abs(x).max()  # keeps any unit within the range of float32
            for columns, products in analyse(x / scale, bank, hop, n_columns):
                fill(out, columns, products, scale)
        return batch.derive(power, "maps", fs=float(self.to), axis=grid)


def _fill_plain(power: Array, columns: slice, products: Products, scale: float) -> None:
    for rows, real, imag in products:
        power[rows, columns] = np.float64(scale) ** 2 * (real**2 + imag**2)


def _squeezer(
    grid: Array, frequency: Array, sigma: Array
) -> Callable[[Array, slice, Products, float], None]:
    # With these weights the atoms that see a tone sum to its amplitude.
    weight = np.gradient(frequency) * np.sqrt(2 * np.pi) * sigma
    edges = bin_edges(grid)
    low, high = edges[0], edges[-1]
    # A table of bins, fine enough to place each edge within 2% of the narrowest bin.
    n = min(round(32 * (high - low) / np.diff(edges).min()), 2**20)
    bins = np.searchsorted(edges[1:-1], low + (np.arange(n) + 0.5) * (high - low) / n)
    sums = np.zeros((len(grid) + 1, BLOCK + 8), np.complex64)  # 8: no cache collisions
    lookup = (np.pad(bins, 1, constant_values=len(grid)) * sums.shape[1]).astype(np.uint32)

    def fill(power: Array, columns: slice, products: Products, scale: float) -> None:
        for rows, a, b in products:
            squeeze(a, b, frequency[rows], sigma[rows], weight[rows], low, high, lookup, sums)
        drain(sums.view(np.float32), scale, power, columns.start)

    return fill


_FOURIER_DOC = """

    Accepts signals, and returns ``(window, frequency, time)``. A sinusoid's power equals its
    squared amplitude. Only the requested band is computed. The signal is zero-padded.

    Parameters
    ----------
    rate_range : (float, float), default=(6, 45)
        Frequency band, in breaths/min.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    sigma : float, default=6
        Standard deviation of the Gaussian window, in seconds.
    resolution : float, default=0.25
        Frequency spacing, in breaths/min.
    frequencies : array-like, optional
        Increasing frequencies in Hz. Overrides `rate_range` and `resolution`.
    to : float, default=1.5
        Sampling rate of the map's time axis in Hz.

    References
    ----------
    Pirhonen, Peltokangas and Vehkaoja, 2018, section {section}. doi:10.3390/s18061693

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.spectral import {name}
    >>> power = {name}(fs=10).transform([np.sin(2 * np.pi * 0.2 * np.arange(0, 60, 0.1))])
    >>> round(float(power[0].sel(time=30).idxmax()), 3)
    0.2
    """


class _Fourier(_AtomMap):
    _rules: ClassVar[Rules] = {**MAP_RULES, "sigma": POSITIVE, "to": POSITIVE}

    def __init__(
        self,
        rate_range: tuple[float, float] = (6.0, 45.0),
        *,
        fs: float | None = None,
        sigma: float = 6.0,
        resolution: float = 0.25,
        frequencies: Any = None,
        to: float = 1.5,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.sigma = sigma
        self.resolution = resolution
        self.frequencies = frequencies
        self.to = to

    def _atoms(self, grid: Array) -> tuple[Array, Array]:
        if self._order:  # the transform is smooth, so three atoms to a deviation capture it
            width = 1 / (2 * np.pi * self.sigma)
            low = max(grid[0] - _MARGIN * width, min(grid[0], width / 3))
            grid = np.arange(low, grid[-1] + _MARGIN * width, width / 3)
        return grid, np.full(len(grid), float(self.sigma))


class STFT(_Fourier):
    __doc__ = "The spectrogram with a Gaussian window." + _FOURIER_DOC.format(
        name="STFT", section=2.3
    )
    _order = 0


class FSST(_Fourier):
    __doc__ = """The Fourier synchrosqueezing transform.

    Each STFT coefficient is reassigned to its instantaneous frequency, which concentrates a
    stationary sinusoid on a line.""" + _FOURIER_DOC.format(name="FSST", section=2.5)
    _order = 1


class VSST(_Fourier):
    __doc__ = """The vertical second-order synchrosqueezing transform.

    Like :class:`FSST`, but the instantaneous frequency is corrected for the local chirp rate, so
    a linear chirp is also concentrated on a line.""" + _FOURIER_DOC.format(
        name="VSST", section=2.6
    )
    _order = 2


class WSST(_AtomMap):
    """The wavelet synchrosqueezing transform, with the analytic Morlet wavelet.

    Accepts signals, and returns ``(window, frequency, time)``. A sinusoid's power is approximately
    its squared amplitude. Only the requested band is computed. The signal is zero-padded.

    Parameters
    ----------
    rate_range : (float, float), default=(6, 45)
        Frequency band, in breaths/min.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    voices : int, default=48
        Wavelets per octave, which also sets the frequency spacing of the output.
    mu : float, default=6
        The wavelet's centre frequency, in radians per standard deviation. Larger values trade time
        resolution for frequency resolution.
    frequencies : array-like, optional
        Increasing output frequencies in Hz. Overrides `rate_range`.
    to : float, default=1.5
        Sampling rate of the map's time axis in Hz.

    References
    ----------
    Pirhonen, Peltokangas and Vehkaoja, 2018, section 2.4. doi:10.3390/s18061693

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.spectral import WSST
    >>> power = WSST(fs=10).transform([np.sin(2 * np.pi * 0.2 * np.arange(0, 60, 0.1))])
    >>> round(float(power[0].sel(time=30).idxmax()), 3)
    0.2
    """

    _order = 1
    _rules: ClassVar[Rules] = {**MAP_RULES, "voices": count(), "mu": POSITIVE, "to": POSITIVE}

    def __init__(
        self,
        rate_range: tuple[float, float] = (6.0, 45.0),
        *,
        fs: float | None = None,
        voices: int = 48,
        mu: float = 6.0,
        frequencies: Any = None,
        to: float = 1.5,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.voices = voices
        self.mu = mu
        self.frequencies = frequencies
        self.to = to

    def _octaves(self, low: float, high: float) -> Array:
        n = int(self.voices * np.log2(high / low) + 1e-9)
        return low * 2 ** (np.arange(max(n, 1) + 1) / self.voices)

    def _default_grid(self, fs: float) -> Array:
        return self._octaves(*carried_band(self.rate_range, fs))

    def _atoms(self, grid: Array) -> tuple[Array, Array]:
        spread = min(_MARGIN / self.mu, 0.5)
        frequency = self._octaves(grid[0] / (1 + spread), grid[-1] / (1 - spread))
        return frequency, self.mu / (2 * np.pi * frequency)
