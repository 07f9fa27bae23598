"""Context over minutes."""

from typing import ClassVar

import numpy as np
from scipy import fft, ndimage

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import NON_NEGATIVE, POSITIVE, Rules
from skresp._base.threads import one_blas_thread
from skresp._signal.arrays import Array
from skresp.default._network.frames import Frames, blurred, normalized, probability_in_range
from skresp.default._network.grid import RANGE

#: The bandwidth, in the logarithm of the rate, by which a confident frame supports nearby rates.
_NEARBY = 0.12
#: The least prior of any rate, as a share of the highest, so that a new rate can still win.
_FLOOR = 0.05
#: Ambiguity is averaged over so many frames. A moment of it, as at a step, needs no context.
_LASTING = 4
#: The ambiguities between which the context goes from no weight to its full weight.
_AMBIGUOUS = (0.1, 0.5)
#: The share of a frame that stays as it was. Without it, noise would confirm itself, and the
#: confidence could not tell.
_KEPT = 0.25


def _local_prior(frames: Frames, span: float) -> Array:
    """Return for each frame a kernel density of the rates of the confident frames around it."""
    is_breathing = frames.rates > RANGE[0] - 0.1  # a pause is an event, and no rate to expect again
    confident = frames.probabilities * (1 - frames.ambiguity) ** 3 * is_breathing[:, np.newaxis]
    n, reach = confident.shape[1], min(round(3 * span), confident.shape[1])
    gaussian = np.exp(-0.5 * (np.arange(-reach, reach + 1) / span) ** 2) / (2.5 * span)
    size = fft.next_fast_len(n + reach + 1, real=True)  # what wraps round is cut off
    spectra = fft.rfft(confident.astype(np.float32), size) * fft.rfft(
        gaussian.astype(np.float32), size
    )
    around = fft.irfft(spectra, size)[:, reach : reach + n]
    return blurred(np.maximum(around, 0), frames.rates, _NEARBY)


def with_context(frames: Frames, strength: float, span: float) -> Array:
    """Weigh each frame by the rates of the confident frames around it. `span` is in frames."""
    usual = _local_prior(frames, span)
    prior = usual + _FLOOR * usual.max(axis=0) + 1e-3
    ambiguity = ndimage.gaussian_filter1d(frames.ambiguity * frames.present, _LASTING)
    posterior = frames.probabilities * prior ** (
        strength * np.interp(ambiguity, _AMBIGUOUS, [0, 1])
    )
    return (1 - _KEPT) * normalized(posterior) + _KEPT * frames.probabilities


class Context(SignalTransformer):
    """Let a person's clear moments settle the unclear ones.

    Each frame is weighed by the rates of the confident frames in the minutes around it, as far as
    it is itself ambiguous. A clear frame stays as it is, so sweeps and steps are kept.

    Takes the map of :class:`BreathNet`, and gives one like it.

    Parameters
    ----------
    strength : float, default=2
        The power to which the context is raised for an ambiguous frame. 0 changes nothing.
    span : float, default=300
        The deviation, in seconds, of the Gaussian over which the context is gathered.
    fs : float, optional
        Not needed: the map carries its times.

    Examples
    --------
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=120, rate=15, random_state=0)
    >>> method = skresp.make_method("breathnet", ppg.fs, context__span=60)
    >>> method.predict([ppg.signal]).round()
    array([15.])
    """

    _accepts = ("maps",)
    _rules: ClassVar[Rules] = {"strength": NON_NEGATIVE, "span": POSITIVE}

    def __init__(
        self, strength: float = 2.0, *, span: float = 300.0, fs: float | None = None
    ) -> None:
        self.strength = strength
        self.span = span
        self.fs = fs

    @one_blas_thread()
    def _transform(self, batch: Batch) -> Batch:
        out = np.empty(batch.values.shape)
        span = self.span * batch.fs
        for row, power in zip(out, batch.values, strict=True):
            frames = Frames(normalized(power), 60 * batch.frequency)
            posterior = with_context(frames, self.strength, span) * probability_in_range(power)
            row[:] = np.where(frames.present, posterior, np.nan)
        return batch.derive(out)
