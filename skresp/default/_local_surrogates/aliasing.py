"""Detecting modulation above the Nyquist frequency of the heartbeats.

Beats sample the breathing once each, so a wave of f cycles per beat has the aliases f - 1, 1 - f, f
- 2 and so on. But it also moves the baseline within each beat, which tells them apart.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skresp._signal.arrays import TINY, Array
from skresp._signal.medians import row_medians

_POINTS_PER_BEAT, _BEATS_PER_RUN = 12, 32
_PHASE = (np.arange(_POINTS_PER_BEAT) + 0.5) / _POINTS_PER_BEAT
#: Whole cycles per beat to add to the observed frequency. The first means no aliasing.
_FOLDS = np.array([0, -1, 1, -2, 2, -3])
_FOLDED = np.exp(2j * np.pi * _FOLDS[:, np.newaxis] * _PHASE)
#: Minimum ratio of peak to median power for a run to have a clear wave.
_MIN_PEAK_TO_MEDIAN = 8
#: A faster wave is accepted if its unexplained fraction of the power is below this,
_MAX_RESIDUAL = 0.25
#: and below this fraction of that of the slow wave.
_MAX_RESIDUAL_RATIO = 0.6
#: From this many cycles per beat up to 0.5, a wave may be alternans.
_ALTERNANS_CYCLES = 0.485
#: In breaths/min: the rate above which harmonics alias, and the highest plausible rate.
_HARMONIC_ALIASING_RATE, _MAX_RATE = 55.0, 100.0
_MIN_BEATS = 10


def _within_beats(wave: Array, at: Array) -> Array:
    """Average the wave over equal parts of each interval between beats, given in samples."""
    edges = np.interp(
        np.arange((len(at) - 1) * _POINTS_PER_BEAT + 1) / _POINTS_PER_BEAT, np.arange(len(at)), at
    )
    whole = edges.astype(int).clip(0, len(wave) - 1)
    area = wave.cumsum()[whole] + (edges - whole - 1) * wave[whole]
    return (np.diff(area) / np.diff(edges).clip(1e-9)).reshape(-1, _POINTS_PER_BEAT)


def _morphology_projection(beats: Array) -> Array:
    """Return the projection that removes changes in a beat's height, timing and width."""
    template = row_medians(beats.T)
    slope = np.roll(template, -1) - np.roll(template, 1)
    own = np.linalg.qr(np.column_stack([template - template.min(), slope, slope * _PHASE]))[0]
    return np.eye(_POINTS_PER_BEAT) - own @ own.T


def _cycles_per_beat(runs: Array, projection: Array) -> Array:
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

    residual, best = 1 - explained, explained.argmax(axis=1)
    is_clear = power.max(axis=1) > _MIN_PEAK_TO_MEDIAN * row_medians(power)
    is_faster = residual.min(axis=1) < np.minimum(
        _MAX_RESIDUAL, _MAX_RESIDUAL_RATIO * residual[:, 0]
    )
    return is_clear * np.abs(aliases[np.arange(len(best)), best * is_faster])


def fast_wave(wave: Array, fs: float, beat_times: Array, grid: Array) -> Array:
    """Return the rate per minute of the dominant modulation where it aliases, and 0 elsewhere."""
    if len(beat_times) < _MIN_BEATS:
        return np.zeros(len(grid))
    beats = _within_beats(wave, beat_times * fs)
    projection, size = _morphology_projection(beats), min(_BEATS_PER_RUN, len(beats) - 1)
    firsts = np.array([*range(0, len(beats) - size - 1, size // 2), len(beats) - size - 1])
    runs = sliding_window_view(np.diff(beats @ projection, axis=0), size, axis=0)[firsts]

    nearest_run = np.interp(grid, beat_times[firsts + size // 2], np.arange(len(firsts)))
    cycles = _cycles_per_beat(runs, projection)[np.rint(nearest_run).astype(int)]
    heart_rate = np.interp(grid, beat_times[4:-4], 8 * 60 / (beat_times[8:] - beat_times[:-8]))
    rates = cycles * heart_rate
    min_rate = np.where(cycles < _ALTERNANS_CYCLES, _HARMONIC_ALIASING_RATE, _MAX_RATE)
    return rates * ((cycles > 0.5) | (rates > min_rate))
