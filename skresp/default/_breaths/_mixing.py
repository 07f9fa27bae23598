"""Beamforming: mixing channels for the highest signal-to-noise ratio at the tracked rate.

Series are in even steps of the breathing phase. A mixture is found for every few minutes, since the
posture and the pulse change.
"""

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import TINY, Array
from skresp.default._breaths._track import SAMPLES_PER_CYCLE, Track, smooth_over_cycles

_BLOCK_SIZE = 32 * SAMPLES_PER_CYCLE  # phase samples per set of weights
_STRIDE = 3  # smooth series need no more than every third step
#: Standard deviation, in blocks, of the smoothing of the covariances.
_COVARIANCE_SMOOTHING = 1.2
#: Standard deviations, in cycles, of Gaussian filters: the high-pass before demodulation, and the
#: low-passes after it that keep the tracked rate alone, and with its sidebands.
_HIGH_PASS_CYCLES, _SIGNAL_CYCLES, _NOISE_CYCLES = 0.4, 1.5, 0.35
#: Diagonal loading of the noise's covariance, as shares of the noise's and the signal's power. It
#: keeps a mixture from winning by cancelling nearly equal channels.
_LOADING = (0.05, 1e-4)


def without_jumps(series: Array) -> Array:
    """Hold each row's level across its gaps."""
    return np.nan_to_num(np.diff(series, prepend=series[:, :1])).cumsum(axis=1)


def phase_resample(series: Array, fs: float, track: Track) -> Array:
    """Resample rows at uniform steps of the phase, and remove what is slower than the breathing."""
    in_phase = track.on_phase(series, fs)
    return in_phase - smooth_over_cycles(in_phase, _HIGH_PASS_CYCLES, "nearest")


def split(in_phase: Array, track: Track) -> tuple[Array, Array]:
    """Return the complex amplitude at the tracked rate, and that of its sidebands."""
    demodulated = in_phase / track.carrier
    steady = smooth_over_cycles(demodulated, _SIGNAL_CYCLES)
    return steady, smooth_over_cycles(demodulated, _NOISE_CYCLES) - steady


def _covariances(z: Array, weights: Array) -> Array:
    """Return a covariance for each block, shared with its neighbours."""
    size = _BLOCK_SIZE // _STRIDE
    z = (z * weights)[:, ::_STRIDE]
    z = np.pad(z, ((0, 0), (0, -z.shape[1] % size))).reshape(len(z), -1, size).transpose(1, 0, 2)
    return ndimage.gaussian_filter1d(
        z @ z.conj().transpose(0, 2, 1), _COVARIANCE_SMOOTHING, axis=0, mode="constant"
    )


def _mixtures(signal: Array, noise: Array) -> Array:
    """Return each block's leading generalized eigenvector, in one unit and one phase."""
    size = signal.shape[1]
    floor = np.einsum("bcc->b", _LOADING[0] * noise + _LOADING[1] * signal).real / size + 1e-30
    whiten = np.linalg.inv(np.linalg.cholesky(noise + floor[:, None, None] * np.eye(size)))
    back = whiten.conj().transpose(0, 2, 1)
    mixtures = back @ np.linalg.eigh(whiten @ signal @ back)[1][..., -1:]
    return _align_phases(mixtures[..., 0], (signal @ mixtures)[..., 0])


def _align_phases(mixtures: Array, patterns: Array) -> Array:
    """Normalize each block's weights and align their phase with earlier blocks.

    A block's pattern is its steering vector: the response of the channels to a breath.
    """
    pattern_sum = np.zeros(patterns.shape[1], dtype=patterns.dtype)
    for i, (mixture, pattern) in enumerate(zip(mixtures, patterns, strict=True)):
        pattern /= np.linalg.norm(pattern) + TINY
        mixture /= max(abs(np.vdot(mixture, pattern)), 1e-30)
        rotation = np.sign(np.vdot(pattern, pattern_sum / max(i, 1) + patterns[max(i - 1, 0)])) or 1
        mixture *= rotation
        pattern *= rotation
        pattern_sum += pattern
    return mixtures


def mixtures(in_phase: Array, track: Track, real: bool) -> Array:
    """Return weights for the channels, a row for each block."""
    steady, sidebands = split(in_phase, track)
    power = smooth_over_cycles(np.square(in_phase).sum(axis=0), 1.0, "nearest")
    # A burst of movement must not outweigh minutes of breathing.
    weights = (power + np.median(power) + TINY) ** -0.5
    weights *= np.interp(track.phase_times, track.time, 1.05 - track.ambiguity)
    signal, noise = _covariances(steady, weights), _covariances(sidebands, weights)
    return _mixtures(signal.real, noise.real) if real else _mixtures(signal, noise)


def mix(weights: Array, series: Array, times: Array, track: Track) -> Array:
    """Apply `mixtures` to series at `times`, fading from each block's into the next."""
    place = np.interp(
        times, track.phase_times, (np.arange(len(track.phase_times)) + 0.5) / _BLOCK_SIZE - 0.5
    )
    blocks = np.arange(len(weights))
    parts = (np.interp(place, blocks, w.conj()) * x for w, x in zip(weights.T, series, strict=True))
    return np.asarray(sum(parts))


def beamform_surrogates(in_phase: Array, reference: Array, track: Track) -> Array:
    """Return the complex amplitude from channels in any units, in phase with `reference`."""
    sizes = np.array([np.median(np.abs(row[row != 0])) if row.any() else 1.0 for row in in_phase])
    in_phase = in_phase / np.maximum(sizes, 0.2 * in_phase.std(axis=1))[:, np.newaxis]
    amplitude = (
        mix(mixtures(in_phase, track, real=False), in_phase, track.phase_times, track)
        / track.carrier
    )
    return amplitude * (
        np.sign(np.vdot(smooth_over_cycles(amplitude, _SIGNAL_CYCLES), reference)) or 1
    )
