"""Waves too fast for the beats to carry.

Beats sample the breath once each, so a wave of f cycles a beat looks like one of f - 1, 1 - f,
f - 2 and so on. But it also moves the baseline within each beat, and that tells them apart.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skresp._signal.arrays import TINY, Array
from skresp._signal.medians import row_medians

#: Points within each beat, and beats in each run that is judged.
_POINTS, _BEATS = 12, 32
_PHASE = (np.arange(_POINTS) + 0.5) / _POINTS
#: Whole cycles a beat that may be added to what the beats show. The first is "no alias".
_FOLDS = np.array([0, -1, 1, -2, 2, -3])
_FOLDED = np.exp(2j * np.pi * _FOLDS[:, np.newaxis] * _PHASE)
#: A run has a clear wave if its peak has so many times the median power.
_CLEAR = 8
#: A faster wave is believed if it leaves less than this share unexplained,
_MOST_UNEXPLAINED = 0.25
#: and less than this share of what the slow wave leaves.
_BETTER_BY = 0.6
#: From so many cycles a beat up to a half, a wave may be alternans: every other beat differs.
_NEAR_ALTERNANS = 0.485
#: Per minute: from where a wave's overtones alias, and where it is too fast for any answer.
_FAST, _TOO_FAST = 55.0, 100.0
_FEWEST_BEATS = 10


def _within_beats(wave: Array, at: Array) -> Array:
    """Average the wave over equal parts of each interval between beats, given in samples."""
    edges = np.interp(np.arange((len(at) - 1) * _POINTS + 1) / _POINTS, np.arange(len(at)), at)
    whole = edges.astype(int).clip(0, len(wave) - 1)
    area = wave.cumsum()[whole] + (edges - whole - 1) * wave[whole]
    return (np.diff(area) / np.diff(edges).clip(1e-9)).reshape(-1, _POINTS)


def _without_own_changes(beats: Array) -> Array:
    """Return the projection that removes what a beat's height, timing or width can explain."""
    usual = row_medians(beats.T)
    slope = np.roll(usual, -1) - np.roll(usual, 1)
    own = np.linalg.qr(np.column_stack([usual - usual.min(), slope, slope * _PHASE]))[0]
    return np.eye(_POINTS) - own @ own.T


def _cycles_a_beat(runs: Array, projection: Array) -> Array:
    """Return the frequency of the main wave in runs of shape (run, point, beat), or 0 if unclear.

    From beat to beat all aliases look the same. Each has another shape within the beat.
    """
    size = runs.shape[-1]
    spectra = np.fft.rfft(runs * np.hanning(size + 2)[1:-1], 2 * size)
    power = (np.square(spectra.real) + np.square(spectra.imag)).sum(axis=1)
    peak = power.argmax(axis=1)
    seen_shape = spectra[np.arange(len(peak)), :, peak]

    aliases = peak[:, np.newaxis] / (2 * size) + _FOLDS
    shapes = np.exp(2j * np.pi * aliases[:, :1, np.newaxis] * _PHASE) * _FOLDED @ projection
    explained = np.abs((shapes.conj() @ seen_shape[..., np.newaxis])[..., 0]) ** 2
    explained /= (np.abs(shapes) ** 2).sum(axis=-1) * power.max(axis=1, keepdims=True) + TINY

    missed, best = 1 - explained, explained.argmax(axis=1)
    is_clear = power.max(axis=1) > _CLEAR * row_medians(power)
    is_faster = missed.min(axis=1) < np.minimum(_MOST_UNEXPLAINED, _BETTER_BY * missed[:, 0])
    return is_clear * np.abs(aliases[np.arange(len(best)), best * is_faster])


def fast_wave(wave: Array, fs: float, beat_times: Array, grid: Array) -> Array:
    """Return the rate per minute of the beats' main modulation where it aliases, and else 0."""
    if len(beat_times) < _FEWEST_BEATS:
        return np.zeros(len(grid))
    beats = _within_beats(wave, beat_times * fs)
    projection, size = _without_own_changes(beats), min(_BEATS, len(beats) - 1)
    firsts = np.array([*range(0, len(beats) - size - 1, size // 2), len(beats) - size - 1])
    runs = sliding_window_view(np.diff(beats @ projection, axis=0), size, axis=0)[firsts]

    nearest_run = np.interp(grid, beat_times[firsts + size // 2], np.arange(len(firsts)))
    cycles = _cycles_a_beat(runs, projection)[np.rint(nearest_run).astype(int)]
    heart_rate = np.interp(grid, beat_times[4:-4], 8 * 60 / (beat_times[8:] - beat_times[:-8]))
    rates = cycles * heart_rate
    least = np.where(cycles < _NEAR_ALTERNANS, _FAST, _TOO_FAST)
    return rates * ((cycles > 0.5) | (rates > least))
