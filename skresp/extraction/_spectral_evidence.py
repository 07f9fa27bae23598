"""How strongly each surrogate supports each candidate rate."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import signal

from skresp._base.batch import Batch
from skresp._base.distributions import PER_OCTAVE, RATES
from skresp._signal.arrays import Array
from skresp._signal.jit import vector_kernel
from skresp._signal.medians import row_medians
from skresp._signal.resampling import resample
from skresp._signal.spectrum import centre, standardize

FS = 4.0
#: Spectra reach an octave past the candidates on both sides, for their halves and doubles.
GRID = (RATES[0] / 2 * 2 ** (np.arange(6 * PER_OCTAVE) / PER_OCTAVE)).astype(np.float32)
CANDIDATES = slice(PER_OCTAVE, PER_OCTAVE + len(RATES))
#: The width of each bin, which turns power into a fraction of the variance.
WIDTH = GRID / GRID.mean()
#: The noise floor from rounding and sampling: 0.006% of a beat.
FLOOR = 1e-9


def shift(values: Array, steps: int) -> Array:
    """Look `steps` bins up the grid from each bin, repeating the ends."""
    return values.take(np.arange(len(GRID)) + steps, axis=-1, mode="clip")


@vector_kernel
def _box(rows: Array, reach: int) -> Array:
    out, n = np.zeros_like(rows), rows.shape[1]
    padded = np.empty(n + 2 * reach, rows.dtype)
    for r in range(len(rows)):
        for i in range(reach):
            padded[i], padded[reach + n + i] = rows[r, 0], rows[r, n - 1]
        for i in range(n):
            padded[np.uint64(reach + i)] = rows[r, i]
        for k in range(2 * reach + 1):
            for i in range(n):
                out[r, i] += padded[np.uint64(k + i)] * np.float32(1 / (2 * reach + 1))
    return out


def box_filter(values: Array, reach: int) -> Array:
    """Average over `reach` bins on each side, repeating the ends."""
    return _box(np.ascontiguousarray(values).reshape(-1, len(GRID)), reach).reshape(values.shape)


@lru_cache(maxsize=1)
def _background_weights() -> Array:
    """Weights of a bin's background on a linear axis, leaving out the peak's own 2 breaths/min."""
    rate = GRID[:, np.newaxis]
    distance = np.abs(rate - GRID)
    weights = (
        WIDTH
        * (distance > 2)
        * (distance < 25 + rate)
        * (GRID > 3)
        * np.exp(-0.5 * (distance / (5 + rate / 4)) ** 2)
    )
    return (weights / weights.sum(axis=1, keepdims=True)).T.astype(np.float32, order="C")


@lru_cache(maxsize=64)
def _basis(n: int, fs: float, taper: float) -> Array:
    window = signal.windows.tukey(n + 2, taper)[1:-1, np.newaxis]
    waves = np.exp(-2j * np.pi * np.arange(n)[:, np.newaxis] / fs * (GRID / 60))
    waves *= window / window.sum() * (30 * fs > GRID)
    line = np.linalg.qr(np.vander(np.linspace(-1, 1, n), 2))[0]
    return (waves - line @ (line.T @ waves)).astype(np.complex64).view(np.float32)


def fourier(values: Array, fs: float, taper: float = 0.5) -> Array:
    """Return the Fourier coefficients on `GRID`, under a Tukey taper, of the detrended values."""
    # A product for each window: one over all would round each by its place in the batch.
    return (values @ _basis(values.shape[-1], fs, taper)).view(np.complex64)


def power_of(z: Array) -> Array:
    return np.square(np.abs(z))


def with_channels(batch: Batch) -> Array:
    """Return values of shape (window, channel, time), with zeros for a missing channel."""
    values = batch.values.reshape(len(batch), -1, batch.n_times)
    return values if np.isfinite(values).all() else np.nan_to_num(values)


@dataclass(frozen=True)
class Evidence:
    """Surrogates of shape (window, channel, time), each window's heart rate, and their spectra."""

    values: Array
    fs: float
    heart_rate: Array

    @classmethod
    def of(cls, batch: Batch) -> "Evidence":
        """Take the output of `Surrogates`, or any other waveforms, whose unit is then dropped."""
        values = with_channels(batch)
        names = [""] * values.shape[1] if batch.axis is None else map(str, batch.axis.tolist())
        is_interval = np.array([name.endswith("_interval") for name in names])
        period = row_medians(values[:, is_interval])
        known = period > 0
        heart_rate = 60 * known.sum(axis=1) / np.maximum(period.sum(axis=1), 1e-9)
        values = centre(values)
        if is_interval.any():
            values[:, is_interval] /= np.where(known, period, 1)[..., np.newaxis]
        else:
            values = standardize(values)
        values = values if batch.fs == FS else resample(values, batch.fs, FS)
        return cls(values.astype(np.float32), FS, np.where(heart_rate > 0, heart_rate, np.inf))

    def take(self, rows: Array) -> "Evidence":
        return Evidence(self.values[rows], self.fs, self.heart_rate[rows])

    @cached_property
    def present(self) -> Array:
        return (self.values != self.values[..., :1]).any(axis=-1, keepdims=True)

    @cached_property
    def _weights(self) -> Array:
        weights = self.present / np.maximum(self.present.sum(axis=1, keepdims=True), 1)
        return weights.astype(np.float32).transpose(0, 2, 1)

    def mean(self, per_channel: Array) -> Array:
        """Average over the channels that are present."""
        return (self._weights @ per_channel)[:, 0]

    def soft_max(self, logs: Array) -> Array:
        """Average over channels before the logarithm, so that one clear channel counts."""
        return np.log(self.mean(np.exp(logs)) + 1e-12)

    @cached_property
    def coefficients(self) -> Array:
        return fourier(self.values, self.fs)

    @cached_property
    def power(self) -> Array:
        return power_of(self.coefficients) + FLOOR

    @cached_property
    def beats_per_breath(self) -> Array:
        return (self.heart_rate[:, np.newaxis] / GRID).astype(np.float32)

    @cached_property
    def _band(self) -> Array:
        return WIDTH * ((self.beats_per_breath > 1.6) & (GRID < 70))

    def variance(self, power: Array) -> Array:
        """Return each bin's variance, within the band that the beats can carry."""
        return power * self._band[:, np.newaxis] + 1e-20

    @cached_property
    def share(self) -> Array:
        """Each bin's fraction of the variance in the band, averaged over channels."""
        total = self.power @ (self._band * (np.arange(len(GRID)) >= PER_OCTAVE))[..., np.newaxis]
        return ((self._weights / (total + 1e-18).transpose(0, 2, 1)) @ self.power)[:, 0] * WIDTH

    @cached_property
    def height(self) -> Array:
        return np.log(box_filter(self.power, 1))

    @cached_property
    def prominence(self) -> Array:
        """The log of each bin's power over its background."""
        return self.height - background(self.power)

    @cached_property
    def isolation(self) -> Array:
        """Like `prominence`, on a linear axis, which is fair to the wide peaks of slow rates."""
        return self.height - np.log(box_filter(self.power, 2)) @ _background_weights()

    @cached_property
    def best_isolation(self) -> Array:
        return self.soft_max(self.isolation)

    @cached_property
    def score(self) -> Array:
        """The training-free log-probability of each bin of `GRID`."""
        clearest = self.soft_max(self.prominence)
        score = (
            5.2 * clearest  # a sharp peak in some channels,
            - 2.1 * self.mean(self.prominence)  # rather than an artefact's bump in all,
            + 0.5 * np.log(self.share + 1e-4)  # that is strong,
            + 0.8 * shift(clearest, PER_OCTAVE)  # has a second harmonic,
            - 0.4 * shift(self.best_isolation, -PER_OCTAVE)  # is not one itself,
            - 57 * np.clip(1 / self.beats_per_breath - 0.45, 0, 0.25)  # and is not an alias
        )
        score -= score[:, CANDIDATES].max(axis=-1, keepdims=True)
        return score - np.log(np.exp(score[:, CANDIDATES]).sum(axis=-1, keepdims=True))

    @cached_property
    def visibility(self) -> Array:
        """The log-odds that the best candidate is breathing: it stands out, and is not faint."""
        best = np.arange(len(self.values)), PER_OCTAVE + self.score[:, CANDIDATES].argmax(axis=1)
        faintness = np.clip(-4.4 - np.log10(self.mean(self.power)[best] + FLOOR), 0, 4)
        return 4 * (self.best_isolation[best] - 1.5) - 2.5 * faintness


def background(power: Array) -> Array:
    """Return the mean log of the power around each bin, two thirds of an octave each way."""
    return box_filter(np.log(box_filter(power, 3)), 16)
