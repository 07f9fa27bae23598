"""Waves too fast for the beats to carry.

Beats sample the breath once each, so a wave of f cycles a beat looks like one of f - 1, 1 - f,
f - 2 and so on. But it also moves the baseline within each beat, and that tells them apart.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skresp._numerics.arrays import TINY, Array
from skresp._numerics.medians import row_medians

_POINTS, _BEATS = 12, 32
_FAST, _TOO_FAST = 55.0, 100.0  # per minute
_PHASE = (np.arange(_POINTS) + 0.5) / _POINTS


def _within_beats(wave: Array, at: Array) -> Array:
    """Average the wave over equal parts of each interval between beats, given in samples."""
    edges = np.interp(np.arange((len(at) - 1) * _POINTS + 1) / _POINTS, np.arange(len(at)), at)
    whole = edges.astype(int).clip(0, len(wave) - 1)
    area = wave.cumsum()[whole] + (edges - whole - 1) * wave[whole]
    return (np.diff(area) / np.diff(edges).clip(1e-9)).reshape(-1, _POINTS)


def fast_wave(wave: Array, fs: float, beat_times: Array, grid: Array) -> Array:
    """Return the rate per minute of the beats' main modulation where it aliases, and else 0."""
    if len(beat_times) < 10:
        return np.zeros(len(grid))
    beats = _within_beats(wave, beat_times * fs)
    size = min(_BEATS, len(beats) - 1)
    firsts = np.array([*range(0, len(beats) - size - 1, size // 2), len(beats) - size - 1])
    usual = row_medians(beats.T)
    slope = np.roll(usual, -1) - np.roll(usual, 1)
    # What a change of a beat's height, timing or width can explain says nothing.
    own = np.linalg.qr(np.column_stack([usual - usual.min(), slope, slope * _PHASE]))[0]
    rest = np.eye(_POINTS) - own @ own.T
    runs = sliding_window_view(np.diff(beats @ rest, axis=0), size, axis=0)[firsts]
    spectra = np.fft.rfft(runs * np.hanning(size + 2)[1:-1], 2 * size)
    power = (np.abs(spectra) ** 2).sum(axis=1)
    peak = power.argmax(axis=1)
    found = spectra[np.arange(len(peak)), :, peak]
    cycles = peak[:, np.newaxis] / (2 * size) + np.array([0, -1, 1, -2, 2, -3])
    waves = np.exp(2j * np.pi * cycles[..., np.newaxis] * _PHASE) @ rest
    explained = np.abs((waves.conj() @ found[..., np.newaxis])[..., 0]) ** 2
    explained /= (np.abs(waves) ** 2).sum(axis=-1) * power.max(axis=1, keepdims=True) + TINY
    missed, best = 1 - explained, explained.argmax(axis=1)
    clear = power.max(axis=1) > 8 * row_medians(power)
    faster = clear & (missed.min(axis=1) < np.minimum(0.25, 0.6 * missed[:, 0]))
    per_beat = clear * np.abs(cycles[np.arange(len(best)), best * faster])
    nearest = np.interp(grid, beat_times[firsts + size // 2], np.arange(len(firsts)))
    heart_rate = np.interp(grid, beat_times[4:-4], 8 * 60 / (beat_times[8:] - beat_times[:-8]))
    wave_cycles = per_beat[np.rint(nearest).astype(int)]
    rates = wave_cycles * heart_rate
    # Just under half a cycle a beat, it is the overtones that alias. At a half it is alternans,
    # unless it is too fast for any answer.
    least = np.where(wave_cycles < 0.485, _FAST, _TOO_FAST)
    return rates * ((wave_cycles > 0.5) | (rates > least))
