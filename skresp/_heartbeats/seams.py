"""The seams in a pulse that firmware has filtered one buffer at a time.

Each buffer's edges bend the beats, which makes a rhythm as steady as a ventilator's. But a breath
is smooth, and a seam is a kink between two samples that recurs to the sample.
"""

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array

#: The shortest and the longest block, in seconds, whose rhythm could pass for breathing.
_BLOCKS = (1.0, 20.0)
_FEWEST_BLOCKS = 5
#: How many times sharper the kink at a seam is than any other that recurs with it.
_SHARPER = 3.0
#: Samples on each side of a seam that its kink reaches.
_REACH = 4
#: A seam's effect is fitted up to so many Hz, with so many beats for each harmonic, and held to 0
#: as if by so many beats.
_FINEST, _BEATS_A_HARMONIC, _RIDGE = 5.0, 8, 2.0


def _has_one_peak(kinks: Array) -> bool:
    elsewhere = np.roll(kinks, -kinks.argmax())[_REACH + 1 : -_REACH]
    return bool(kinks.max() > _SHARPER * elsewhere.max())


def block_seconds(x: Array, fs: float) -> float | None:
    """Return the length of the blocks in which `x` was filtered, or None if it shows no seams."""
    kinks = np.abs(np.diff(x, 3))
    n_sharpest = max(round(len(x) / fs / 2), 1)
    if len(kinks) <= n_sharpest:
        return None
    sharpest = np.sort(np.argpartition(kinks, -n_sharpest)[-n_sharpest:])
    distances = (sharpest[:, np.newaxis] - sharpest).ravel()
    longest = min(_BLOCKS[1] * fs, len(kinks) / _FEWEST_BLOCKS)
    counts = np.bincount(distances[(distances >= _BLOCKS[0] * fs) & (distances <= longest)])
    if counts.max(initial=0) < _FEWEST_BLOCKS - 1:
        return None
    commonest = int(counts.argmax())  # a block, or a few of them
    for size in (commonest // n for n in range(1, 11) if commonest % n == 0):
        if size < max(_BLOCKS[0] * fs, 4 * _REACH):
            break
        blocks = kinks[: len(kinks) // size * size].reshape(-1, size)
        # A seam is in each next block, which is quick to test, and unlike movement in most.
        if _has_one_peak(np.minimum(blocks[1:], blocks[:-1]).mean(axis=0)) and _has_one_peak(
            np.quantile(blocks, 0.25, axis=0)
        ):
            return size / fs
    return None


def without_seams(series: Array, times: Array, block: float, usual: Array) -> Array:
    """Take from each row of per-beat values what the beat's place in its block explains."""
    harmonics = np.arange(1, min(round(_FINEST * block), usual.sum() // _BEATS_A_HARMONIC) + 1)
    angles = 2 * np.pi * times[:, np.newaxis] * harmonics / block
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    swings = series - ndimage.uniform_filter1d(series, 15)  # without the slow drift
    known = waves[usual]
    ridge = _RIDGE * np.eye(waves.shape[1])
    sizes = np.linalg.solve(known.T @ known + ridge, known.T @ np.nan_to_num(swings[:, usual]).T)
    return series - (waves @ sizes).T
