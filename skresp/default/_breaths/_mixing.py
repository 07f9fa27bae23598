"""One waveform from many channels: the mixture in which the tracked rate stands out most.

Series are on the track's ticks. A mixture is found for every few minutes, since the posture and
the pulse change.
"""

import numpy as np
from scipy import ndimage

from skresp._numerics.arrays import TINY, Array
from skresp.default._breaths._track import TICKS, Track, over_cycles

_BLOCK = 32 * TICKS
_STRIDE = 3  # smooth series need no more than every third tick


def without_jumps(series: Array) -> Array:
    """Hold each row's level across its gaps."""
    return np.nan_to_num(np.diff(series, prepend=series[:, :1])).cumsum(axis=1)


def swings(series: Array, fs: float, track: Track) -> Array:
    """Put rows on the ticks, without what is slower than the breath."""
    ticks = track.on_ticks(series, fs)
    return ticks - over_cycles(ticks, 0.4, "nearest")


def split(ticks: Array, track: Track) -> tuple[Array, Array]:
    """Return the complex amplitude at the tracked rate, and that of the rates beside it."""
    demodulated = ticks / track.carrier
    steady = over_cycles(demodulated, 1.5)
    return steady, over_cycles(demodulated, 0.35) - steady


def _scatter(z: Array, weights: Array) -> Array:
    """Return a covariance for each block, shared with its neighbours."""
    size = _BLOCK // _STRIDE
    z = (z * weights)[:, ::_STRIDE]
    z = np.pad(z, ((0, 0), (0, -z.shape[1] % size))).reshape(len(z), -1, size).transpose(1, 0, 2)
    return ndimage.gaussian_filter1d(z @ z.conj().transpose(0, 2, 1), 1.2, axis=0, mode="constant")


def _mixtures(signal: Array, noise: Array) -> Array:
    """Return each block's leading generalized eigenvector, in one unit and one phase."""
    size = signal.shape[1]
    floor = np.einsum("bcc->b", 0.05 * noise + 1e-4 * signal).real / size + 1e-30
    whiten = np.linalg.inv(np.linalg.cholesky(noise + floor[:, None, None] * np.eye(size)))
    back = whiten.conj().transpose(0, 2, 1)
    mixtures = back @ np.linalg.eigh(whiten @ signal @ back)[1][..., -1:]
    patterns = (signal @ mixtures)[..., 0]  # how a breath moves the channels
    usual = np.zeros(size, dtype=patterns.dtype)
    for i, (mixture, pattern) in enumerate(zip(mixtures[..., 0], patterns, strict=True)):
        pattern /= np.linalg.norm(pattern) + TINY
        mixture /= max(abs(np.vdot(mixture, pattern)), 1e-30)
        turn = np.sign(np.vdot(pattern, usual / max(i, 1) + patterns[max(i - 1, 0)])) or 1
        mixture *= turn
        pattern *= turn
        usual += pattern
    return mixtures[..., 0]


def mixtures(ticks: Array, track: Track, real: bool) -> Array:
    """Return weights for the channels, a row for each block."""
    steady, beside = split(ticks, track)
    loudness = over_cycles(np.square(ticks).sum(axis=0), 1.0, "nearest")
    # A burst of movement must not outweigh minutes of breathing.
    weights = (loudness + np.median(loudness) + TINY) ** -0.5
    weights *= np.interp(track.ticks, track.time, 1.05 - track.doubt)
    signal, noise = _scatter(steady, weights), _scatter(beside, weights)
    return _mixtures(signal.real, noise.real) if real else _mixtures(signal, noise)


def mix(weights: Array, series: Array, times: Array, track: Track) -> Array:
    """Apply `mixtures` to series at `times`, fading from each block's into the next."""
    place = np.interp(times, track.ticks, (np.arange(len(track.ticks)) + 0.5) / _BLOCK - 0.5)
    blocks = np.arange(len(weights))
    parts = (np.interp(place, blocks, w.conj()) * x for w, x in zip(weights.T, series, strict=True))
    return np.asarray(sum(parts))


def of_surrogates(ticks: Array, lead: Array, track: Track) -> Array:
    """Return the complex amplitude of the breath in `swings` of any units, in `lead`'s phase."""
    sizes = np.array([np.median(np.abs(row[row != 0])) if row.any() else 1.0 for row in ticks])
    ticks = ticks / np.maximum(sizes, 0.2 * ticks.std(axis=1))[:, np.newaxis]
    amplitude = mix(mixtures(ticks, track, real=False), ticks, track.ticks, track) / track.carrier
    return amplitude * (np.sign(np.vdot(over_cycles(amplitude, 1.5), lead)) or 1)
