"""Periodic edge artefacts in a PPG that firmware has filtered block by block.

Each block's edges distort the beats, with a rhythm as steady as a ventilator's. Unlike a breath, an
edge is a discontinuity between two samples, which recurs at an exact number of samples.
"""

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array

#: The shortest and the longest block, in seconds, whose rhythm could pass for breathing.
_BLOCK_RANGE = (1.0, 20.0)
_MIN_BLOCKS = 5
#: Minimum ratio of the third difference at a block edge to that anywhere else in the block.
_MIN_PEAK_RATIO = 3.0
#: Samples on each side of a block edge that its discontinuity affects.
_EDGE_RADIUS = 4
#: The harmonic regression: its highest frequency in Hz, the beats needed for each harmonic, and
#: the ridge penalty.
_MAX_FREQUENCY, _BEATS_PER_HARMONIC, _RIDGE = 5.0, 8, 2.0


def _has_one_peak(jerk: Array) -> bool:
    elsewhere = np.roll(jerk, -jerk.argmax())[_EDGE_RADIUS + 1 : -_EDGE_RADIUS]
    return bool(jerk.max() > _MIN_PEAK_RATIO * elsewhere.max())


def detect_block_length(x: Array, fs: float) -> float | None:
    """Return the block length in s with which `x` was filtered, or None if it shows no edges."""
    jerk = np.abs(np.diff(x, 3))
    n_sharpest = max(round(len(x) / fs / 2), 1)
    if len(jerk) <= n_sharpest:
        return None
    sharpest = np.sort(np.argpartition(jerk, -n_sharpest)[-n_sharpest:])
    longest = min(_BLOCK_RANGE[1] * fs, len(jerk) / _MIN_BLOCKS)
    each = np.arange(n_sharpest)
    n_near = (sharpest.searchsorted(sharpest + longest, "right") - each).max()
    later = each[:, np.newaxis] + np.arange(1, n_near)
    distances = sharpest.take(later, mode="wrap") - sharpest[:, np.newaxis]  # negative past the end
    counts = np.bincount(distances[(distances >= _BLOCK_RANGE[0] * fs) & (distances <= longest)])
    if counts.max(initial=0) < _MIN_BLOCKS - 1:
        return None
    mode = int(counts.argmax())  # a block, or a few of them
    for size in (mode // n for n in range(1, 11) if mode % n == 0):
        if size < max(_BLOCK_RANGE[0] * fs, 4 * _EDGE_RADIUS):
            break
        blocks = jerk[: len(jerk) // size * size].reshape(-1, size)
        # Unlike movement, an edge recurs in adjacent blocks (a quick test) and in most blocks.
        if _has_one_peak(np.minimum(blocks[1:], blocks[:-1]).mean(axis=0)) and _has_one_peak(
            np.quantile(blocks, 0.25, axis=0)
        ):
            return size / fs
    return None


def remove_block_artefacts(series: Array, times: Array, block: float, usual: Array) -> Array:
    """Regress each beat's phase within its block out of each row of per-beat values."""
    harmonics = np.arange(
        1, min(round(_MAX_FREQUENCY * block), usual.sum() // _BEATS_PER_HARMONIC) + 1
    )
    angles = 2 * np.pi * times[:, np.newaxis] * harmonics / block
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    detrended = series - ndimage.uniform_filter1d(series, 15)  # without the slow drift
    known = waves[usual]
    ridge = _RIDGE * np.eye(waves.shape[1])
    coefficients = np.linalg.solve(
        known.T @ known + ridge, known.T @ np.nan_to_num(detrended[:, usual]).T
    )
    return series - (waves @ coefficients).T
