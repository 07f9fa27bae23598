"""Training examples: one sensor's surrogates with their reference rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from skresp._base.sensor_table import FS
from skresp._signal.arrays import Array
from skresp.default._network.sensor import Sensor

HARMONICS = np.arange(1, 4)
#: The label of a signal without visible breathing, whose target is uniform. Any negative rate
#: counts.
NO_BREATH = -1.0


def rate_between(breaths: Array, time: Array) -> Array:
    """Return the instantaneous rate: 60 divided by the duration of the current breath."""
    rates = np.concatenate([[np.nan], 60 / np.diff(breaths), [np.nan]])
    return rates[np.searchsorted(breaths, time, "right")]


def blur(values: Array, known: Array, seconds: float) -> Array:
    """Average the known values by a Gaussian with a standard deviation of `seconds`."""
    bell = signal.windows.gaussian(2 * round(3 * seconds * FS) + 1, seconds * FS)
    bell = bell.reshape(*(1,) * (values.ndim - 1), -1)
    weight = signal.fftconvolve(np.broadcast_to(known * 1.0, values.shape), bell, "same", axes=-1)
    return signal.fftconvolve(np.where(known, values, 0), bell, "same", axes=-1) / (weight + 1e-3)


@dataclass(frozen=True)
class Example:
    """A sensor, and its true rate at each sample: NaN where the reference is not trusted."""

    sensor: Sensor
    rate: Array
    #: Times of the breaths in seconds, if they are known.
    breaths: Array | None = None
    #: Whether augmentation may change its speed.
    is_stretchable: bool = True

    @classmethod
    def from_breaths(
        cls, sensor: Sensor, breaths: Array, trusted: Array | None = None
    ) -> "Example":
        breaths = np.unique(breaths[np.isfinite(breaths)])
        rate = rate_between(breaths, np.arange(len(sensor)) / FS)
        return cls(sensor, rate if trusted is None else np.where(trusted, rate, np.nan), breaths)

    @cached_property
    def labelled(self) -> Array:
        """The samples that have both a signal and a rate."""
        return np.flatnonzero(np.isfinite(self.rate) & self.sensor.present)

    @cached_property
    def parts(self) -> tuple[Array, Array]:
        """Split the series into its respiratory component and the residual.

        The first is the slowly varying complex amplitude of each harmonic in each channel.
        """
        assert self.breaths is not None
        series, time = self.sensor.series, np.arange(len(self.sensor)) / FS
        cycles = np.interp(time, self.breaths, np.arange(len(self.breaths)))
        period = float(np.median(np.diff(self.breaths)))
        known = np.isfinite(series) & (time > self.breaths[0]) & (time < self.breaths[-1])
        residue, sizes = series.copy(), []
        level = blur(series, np.isfinite(series), 0.8 * period)
        for harmonic in HARMONICS:
            wave = np.exp(2j * np.pi * harmonic * cycles)
            sizes.append(2 * blur((residue - level) / wave, known, max(5, 1.3 * period)))
            residue -= known * (sizes[-1] * wave).real
        return np.array(sizes, dtype=np.complex64), residue
