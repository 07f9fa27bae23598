"""Detecting modulation above the Nyquist frequency of the heartbeats.

Beats sample the breathing once each, so a wave of f cycles per beat has the aliases f - 1, 1 - f, f
- 2 and so on. But it also moves the baseline within each beat, which tells them apart.
"""

import numpy as np

from skresp._heartbeats.measures import means_between
from skresp._signal.arrays import TINY, Array
from skresp._signal.medians import row_medians
from skresp._signal.runs import Runs

_POINTS_PER_BEAT, _BEATS_PER_RUN = 12, 32
_PHASE = (np.arange(_POINTS_PER_BEAT) + 0.5) / _POINTS_PER_BEAT
_EDGES = np.linspace(0, 1, _POINTS_PER_BEAT + 1)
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


def _within_beats(waves: Array, rows: Array, at: list[Array]) -> Array:
    """Average the waves over equal parts of each interval between beats, given in samples."""
    begins, lengths = np.concatenate([(x[:-1], x[1:] - x[:-1]) for x in at], axis=1)
    edges = begins[:, np.newaxis] + np.outer(lengths, _EDGES)
    row = rows.repeat([_POINTS_PER_BEAT * (len(x) - 1) for x in at])
    means = means_between(waves, row, edges[:, :-1].ravel(), edges[:, 1:].ravel())
    return means.reshape(-1, _POINTS_PER_BEAT)


def _morphology_projections(rows: Runs, beats: Array) -> Array:
    """Return for each row the projection that removes changes in beat height, timing and width."""
    template = rows.repeated(_POINTS_PER_BEAT).median(beats.T.ravel()).reshape(_POINTS_PER_BEAT, -1)
    slope = np.roll(template, -1, axis=0) - np.roll(template, 1, axis=0)
    changes = np.array([template - template.min(axis=0), slope, slope * _PHASE[:, np.newaxis]])
    own = np.linalg.qr(changes.T)[0]
    return np.eye(_POINTS_PER_BEAT) - own @ own.mT


def _cycles_per_beat(runs: Array, projection: Array) -> Array:
    """Return the frequency of the main wave in runs of shape (run, point, beat), or 0 if unclear.

    From beat to beat all aliases look the same. Each has another shape within the beat.
    """
    size = runs.shape[-1]
    spectra = np.fft.rfft(projection @ runs * np.hanning(size + 2)[1:-1], 2 * size)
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


def fast_waves(waves: Array, fs: float, beat_times: list[Array], grid: Array) -> Array:
    """Return the rate in breaths/min of each row's main modulation where it aliases, or else 0."""
    out, counts = np.zeros((len(waves), len(grid))), np.array([len(t) for t in beat_times])
    if len(rows := np.flatnonzero(counts >= _MIN_BEATS)) == 0:
        return out
    beats, intervals = (
        _within_beats(waves, rows, [beat_times[i] * fs for i in rows]),
        counts[rows] - 1,
    )
    by_row, sizes = Runs(intervals), np.minimum(_BEATS_PER_RUN, intervals - 1)
    firsts = [
        np.array([*range(0, n - size - 1, size // 2), n - size - 1])
        for n, size in zip(intervals, sizes, strict=True)
    ]
    runs = Runs([len(own) for own in firsts])
    starts = np.concatenate(firsts) + by_row.bounds[runs.row]
    projections, changes = _morphology_projections(by_row, beats), np.diff(beats, axis=0)
    cycles_of_runs = np.empty(len(starts))
    for size in np.unique(sizes):
        chosen = sizes[runs.row] == size
        windows = changes[starts[chosen, np.newaxis] + np.arange(size)].mT
        cycles_of_runs[chosen] = _cycles_per_beat(windows, projections[runs.row[chosen]])

    for i, centres, size, own in zip(rows, firsts, sizes, runs.slices, strict=True):
        times = beat_times[i]
        nearest_run = np.interp(grid, times[centres + size // 2], np.arange(len(centres)))
        cycles = cycles_of_runs[own][np.rint(nearest_run).astype(int)]
        rates = cycles * np.interp(grid, times[4:-4], 8 * 60 / (times[8:] - times[:-8]))
        min_rate = np.where(cycles < _ALTERNANS_CYCLES, _HARMONIC_ALIASING_RATE, _MAX_RATE)
        out[i] = rates * ((cycles > 0.5) | (rates > min_rate))
    return out
