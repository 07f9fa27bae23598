"""Reweighting ambiguous frames by the rates of the surrounding minutes."""

from typing import ClassVar

import numpy as np
from scipy import fft, ndimage

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import NON_NEGATIVE, POSITIVE, Rules
from skresp._base.threads import one_blas_thread
from skresp._signal.arrays import Array
from skresp.default._network.frames import Frames, blurred, normalized, probability_in_range
from skresp.default._network.grid import RANGE, batches, per_rate

#: Bandwidth of the kernel density estimate, in log rate.
_LOG_RATE_BANDWIDTH = 0.12
#: Minimum prior of any rate, relative to the maximum, so that a new rate can still win.
_PRIOR_FLOOR = 0.05
#: Standard deviation of the smoothing of the ambiguity. Brief ambiguity needs no context.
_SMOOTHING_FRAMES = 4
#: Ambiguity over which the context ramps in.
_AMBIGUITY_RAMP = (0.1, 0.5)
#: Mixture weight of the original distribution. Without it, noise would reinforce itself and inflate
#: the confidence.
_ORIGINAL_WEIGHT = 0.25


def _local_prior(frames: Frames, span: float, wanted: Array) -> Array:
    """Return for each `wanted` frame a kernel density of the confident frames' rates around it."""
    is_breathing = per_rate(frames.rates > RANGE[0] - 0.1, wanted)  # pauses do not enter the prior
    confident = frames.probabilities * (1 - frames.ambiguity) ** 3 * is_breathing
    n, radius = confident.shape[-1], min(round(3 * span), confident.shape[-1])
    gaussian = np.exp(-0.5 * (np.arange(-radius, radius + 1) / span) ** 2) / (2.5 * span)
    size = fft.next_fast_len(n + radius + 1, real=True)  # what wraps round is cut off
    spectra = fft.rfft(confident.astype(np.float32), size) * fft.rfft(
        gaussian.astype(np.float32), size
    )
    around = fft.irfft(spectra, size)[..., radius : radius + n][:, wanted]
    return blurred(np.maximum(around, 0), frames.rates, _LOG_RATE_BANDWIDTH)


def with_context(frames: Frames, strength: float, span: float) -> Array:
    """Multiply each frame by a prior from the confident frames around it. `span` is in frames."""
    ambiguity = ndimage.gaussian_filter1d(frames.ambiguity * frames.present, _SMOOTHING_FRAMES)
    exponent = strength * np.interp(ambiguity, _AMBIGUITY_RAMP, [0, 1])
    out = frames.probabilities.copy()
    if (is_ambiguous := exponent > 0).any():
        density, own = _local_prior(frames, span, is_ambiguous), out[:, is_ambiguous]
        prior = density + _PRIOR_FLOOR * density.max(axis=0) + 1e-3
        posterior = normalized(own * prior ** exponent[is_ambiguous])
        out[:, is_ambiguous] = (1 - _ORIGINAL_WEIGHT) * posterior + _ORIGINAL_WEIGHT * own
    return out


class Context(SignalTransformer):
    """Resolve ambiguous frames with the confident frames around them.

    Each frame is multiplied by a local prior: a kernel density of the rates of nearby confident
    frames. Unambiguous frames are unchanged, so sweeps and steps in the rate are preserved.

    Takes the map of :class:`BreathNet`, and gives one like it.

    Parameters
    ----------
    strength : float, default=2
        The exponent of the prior for a fully ambiguous frame. 0 changes nothing.
    span : float, default=300
        The standard deviation, in seconds, of the Gaussian time window of the prior.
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
        for rows in batches(len(batch), batch.duration):
            power = batch.values[rows].swapaxes(0, 1)
            frames = Frames(normalized(power), 60 * batch.frequency)
            posterior = with_context(frames, self.strength, span) * probability_in_range(power)
            out[rows] = np.where(frames.present, posterior, np.nan).swapaxes(0, 1)
        return batch.derive(out)
