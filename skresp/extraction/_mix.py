"""One breathing waveform from many surrogates, by beamforming.

The surrogates are like an array of antennas: each carries the breath at its own phase and strength,
under noise that they partly share. Shapes are (segment, channel, ...), and rates are in
breaths/min.
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy import signal

from skresp._base.batch import Batch
from skresp._base.distributions import Distributions
from skresp._base.estimators import SignalTransformer
from skresp._base.params import POSITIVE, Rules
from skresp._base.windows import MIN_SPECTRAL_DURATION, cut
from skresp._signal.arrays import TINY, Array
from skresp._signal.filters import butterworth
from skresp._signal.spectrum import analytic, carried_band, standardize
from skresp.extraction._irregular import remove_irregular_rhythm
from skresp.extraction._spectral_evidence import GRID, WIDTH, fourier
from skresp.extraction._spectral_fusion import check_rate_range, fuse, spectral_scores

#: Seconds in a segment, which has weights of its own, and from one segment to the next.
_SEGMENT, _HOP = 32.0, 8.0
#: Half the width of the band that counts as the breath, in breaths/min and as a fraction of its
#: rate. Noise is what lies three times as far away.
MIN_HALF_WIDTH, RELATIVE_HALF_WIDTH = 1.0, 0.06
_BLOCK = 128  # segments at a time, which bounds the memory


def _gaussian_band(rates: Array, widths: float) -> Array:
    """Return a Gaussian weight over the frequency grid for each rate."""
    deviation = widths * np.maximum(MIN_HALF_WIDTH, RELATIVE_HALF_WIDTH * rates)
    return np.exp(-0.5 * ((GRID - rates[:, np.newaxis]) / deviation[:, np.newaxis]) ** 2)


def cross_spectrum(coefficients: Array, band: Array) -> Array:
    """Return the covariance between the channels within a band."""
    weighted = coefficients * (band * WIDTH)[:, np.newaxis]
    return weighted @ coefficients.conj().swapaxes(1, 2)


def mvdr_weights(breath: Array, noise: Array, loading: float) -> Array:
    """Return the weights that pass the breath unchanged, with the least noise (Capon 1969)."""
    level = np.einsum("scc->sc", noise + 1e-3 * breath).real
    scale = np.divide(1, np.sqrt(level), out=np.zeros_like(level), where=level > 1e-12)
    breath, noise = (x * scale[:, :, np.newaxis] * scale[:, np.newaxis] for x in (breath, noise))
    steering = np.linalg.eigh(breath)[1][..., -1:]
    weights = np.linalg.solve(noise + loading * np.eye(level.shape[1]), steering)[..., 0] * scale
    steering = steering[..., 0] * np.sqrt(level)
    gain = (weights.conj() * steering).sum(axis=1).real / (np.linalg.norm(steering, axis=1) + TINY)
    return weights / (gain[:, np.newaxis] + TINY)


def overlap_add(pieces: Array, starts: Array, n_times: int) -> Array:
    """Cross-fade analytic segments, each rotated to the phase of those before it."""
    fade = signal.windows.hann(pieces.shape[1] + 2)[1:-1]
    total, weight = np.zeros(n_times, complex), np.zeros(n_times)
    for piece, start in zip(pieces, starts, strict=True):
        at = slice(start, start + len(piece))
        total[at] += fade * piece * np.exp(1j * np.angle(np.vdot(piece, total[at])))
        weight[at] += fade
    return np.divide(total, weight, out=np.full(n_times, np.nan, complex), where=weight > 0)


def align_to_best_channel(mix: Array, channels: Array) -> Array:
    """Return the real waveform in phase with the channel that correlates best with it."""
    correlation = channels.conj() @ np.nan_to_num(mix)
    best = (np.abs(correlation) / (np.linalg.norm(channels, axis=1) + TINY)).argmax()
    return (mix * np.exp(-1j * np.angle(correlation[best]))).real


class SurrogateMix(SignalTransformer):
    """Combine surrogates into one respiratory waveform, without training.

    Surrogates differ in respiratory phase, so a plain sum may cancel the respiratory component.
    This step takes an initial rate from :class:`~skresp.rate.SpectralFusion`, aligns the
    surrogates' phases at that rate, and applies minimum-variance distortionless response (MVDR)
    weights. Each channel has one complex weight for all frequencies. No narrow-band filter is
    applied, so changes of rate and depth are preserved. In long rows, the weights are re-estimated
    every 8 s from 32 s segments.

    If the beat intervals indicate an irregular rhythm, they are first regressed out of the other
    channels. The output is biased towards the initial rate, so an error in that rate usually
    propagates to later steps.

    Accepts channels, such as those of :class:`Surrogates`, and returns dimensionless signals. The
    output is in phase with the best-correlated surrogate, so it may peak on inhalation or
    exhalation. A single channel is only band-pass filtered. A row shorter than 10 s gives NaN.

    Parameters
    ----------
    rate_range : (float, float), default=(4, 60)
        The respiratory band, in breaths/min. The surrogates are band-pass filtered to it.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    loading : float, default=0.5
        Diagonal loading of the noise covariance, relative to its diagonal. Smaller values cancel
        more of the correlated noise, but are more sensitive to an error in the initial rate.

    References
    ----------
    Capon, 1969. doi:10.1109/PROC.1969.7278

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import SurrogateMix, Surrogates
    >>> from skresp.tracking import RootMUSIC
    >>> ppg = make_recording(duration=64, rate=14, random_state=0)
    >>> method = make_pipeline(Surrogates(fs=ppg.fs), SurrogateMix(), RootMUSIC())
    >>> method.predict([ppg.signal]).round()
    array([14.])
    """

    _accepts = ("channels", "signals")
    _rules: ClassVar[Rules] = {"loading": POSITIVE}

    def __init__(
        self,
        rate_range: tuple[float, float] = (4.0, 60.0),
        *,
        fs: float | None = None,
        loading: float = 0.5,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.loading = loading

    def _check_input(self, batch: Batch) -> None:
        carried_band(self.rate_range, batch.fs)
        if batch.n_channels > 1:
            check_rate_range(self.rate_range)

    def _transform(self, batch: Batch) -> Batch:
        out = np.full((len(batch), batch.n_times), np.nan)
        if len(batch) and batch.duration >= MIN_SPECTRAL_DURATION:
            size = min(round(_SEGMENT * batch.fs), batch.n_times)
            n_segments = 1 + round((batch.n_times - size) / (_HOP * batch.fs) + 0.499)
            starts = np.linspace(0, batch.n_times - size, n_segments).round().astype(int)
            n_rows = max(_BLOCK // n_segments, 1)
            for rows in (slice(i, i + n_rows) for i in range(0, len(batch), n_rows)):
                out[rows] = self._mixed(batch.take(rows), starts, size)
        return batch.derive(out, "signals")

    def _mixed(self, batch: Batch, starts: Array, size: int) -> Array:
        batch = replace(batch, values=remove_irregular_rhythm(batch))
        low, high = carried_band(self.rate_range, batch.fs)
        values = standardize(np.nan_to_num(batch.values.reshape(len(batch), -1, batch.n_times)))
        upper = 1.1 * high if 1.1 * high < 0.45 * batch.fs else None
        passed = butterworth(values, batch.fs, 0.9 * low, upper, order=2)
        if batch.n_channels == 1:
            return passed[:, 0]
        waves, out = analytic(passed, extension=True), np.empty((len(batch), batch.n_times))
        rates = self._initial_rates(batch, starts, size)
        for row, channels in enumerate(waves):
            known, pieces = np.flatnonzero(np.isfinite(rates[row])), [np.empty((0, size))]
            for block in np.split(known, range(_BLOCK, len(known), _BLOCK)):
                segments = _cut(channels, starts[block], size)
                if batch.gaps is not None:
                    segments = segments * ~_cut(batch.gaps[row], starts[block], size)
                weights = self._weights(segments.real, batch.fs, rates[row, block])
                pieces.append(np.einsum("sc,sct->st", weights.conj(), segments))
            mix = overlap_add(np.concatenate(pieces), starts[known], batch.n_times)
            out[row] = align_to_best_channel(mix, channels)
        return out

    def _weights(self, segments: Array, fs: float, rates: Array) -> Array:
        coefficients = fourier(segments.astype(np.float32), fs).astype(complex)
        breath = cross_spectrum(coefficients, _gaussian_band(rates, 1))
        noise = cross_spectrum(coefficients, 1 - _gaussian_band(rates, 2.5))
        return mvdr_weights(breath, noise, self.loading)

    def _initial_rates(self, batch: Batch, starts: Array, size: int) -> Array:
        """Return `SpectralFusion`'s rate for each row's segments, smoothed over them."""
        gapped = batch.derive(batch.with_gaps())
        if len(starts) == 1:
            return self._fuse(gapped).describe()[:, :1]
        blocks = np.split(starts / batch.fs, range(_BLOCK, len(starts), _BLOCK))
        rates = np.empty((len(batch), len(starts)))
        for i in range(len(batch)):
            row = gapped.take([i])
            parts = [self._fuse(cut(row, block, size / batch.fs)) for block in blocks]
            rates[i] = Distributions.concatenate(parts).smoothed(_SEGMENT, _HOP).describe()[:, 0]
        return rates

    def _fuse(self, segments: Batch) -> Distributions:
        fused = fuse(segments, spectral_scores, self.rate_range)
        return Distributions(fused[:, :-1], fused[:, -1])


def _cut(channels: Array, starts: Array, size: int) -> Array:
    return channels[:, starts[:, np.newaxis] + np.arange(size)].swapaxes(0, 1)
