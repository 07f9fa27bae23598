"""Context over minutes."""

from typing import ClassVar

import numpy as np
from scipy import ndimage, signal

from skresp._core.base import SignalTransformer
from skresp._core.batch import Batch
from skresp._core.params import NON_NEGATIVE, POSITIVE, Rules
from skresp._numerics.arrays import Array
from skresp._support.threads import one_blas_thread
from skresp.default._network.frames import Frames, chance_in_range, normalized
from skresp.default._network.grid import RANGE


def with_context(frames: Frames, strength: float, span: float) -> Array:
    """Weigh each frame by the rates of the sure frames around it. `span` is in frames."""
    # A pause is an event, and no rate to expect again.
    sure = frames.chances * (1 - frames.doubt) ** 3 * (frames.rates > RANGE[0] - 0.1)[:, np.newaxis]
    bell = signal.windows.gaussian(2 * min(round(3 * span), sure.shape[1]) + 1, span)
    usual = signal.oaconvolve(sure, bell[np.newaxis] / (2.5 * span), "same", axes=1).clip(0)
    logs = np.log(frames.rates)
    usual = np.exp(-0.5 * ((logs - logs[:, np.newaxis]) / 0.12) ** 2) @ usual
    # The floor leaves room for a rate that the person has not shown before.
    prior = usual + 0.05 * usual.max(axis=0) + 1e-3
    # Doubt that lasts a moment, as at a step, is no reason to fall back on the context.
    lasting = ndimage.gaussian_filter1d(frames.doubt * frames.present, 4)
    settled = frames.chances * prior ** (strength * np.interp(lasting, [0.1, 0.5], [0, 1]))
    # Some doubt stays, or noise would confirm itself and the confidence could not tell.
    return 0.75 * normalized(settled) + 0.25 * frames.chances


class Context(SignalTransformer):
    """Let a person's clear moments settle the unclear ones.

    Each frame is weighed by the rates of the sure frames in the minutes around it, to the degree
    that it is itself in doubt. A clear frame stays as it is, so sweeps and steps are kept.

    Takes the map of :class:`BreathNet`, and gives one like it.

    Parameters
    ----------
    strength : float, default=2
        The power to which the context is raised for a frame in doubt. 0 changes nothing.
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
            settled = with_context(frames, self.strength, span) * chance_in_range(power)
            row[:] = np.where(frames.present, settled, np.nan)
        return batch.derive(out)
