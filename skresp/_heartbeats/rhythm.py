"""What atrial fibrillation and bigeminy do to the beats of one row."""

import numpy as np

from skresp._signal.arrays import Array, differences
from skresp._signal.medians import median, running_median


def is_fibrillating(interval: Array) -> bool:
    """Tell whether the intervals jump at random. Breathing moves them too, but in a pattern."""
    if len(interval) < 30 or median(np.abs(differences(interval))) < 0.06 * median(interval):
        return False
    x = interval.clip(0, 2 * median(interval))
    x = x - x.mean()
    return bool(max(abs(x[lag:] @ x[:-lag]) for lag in range(1, 5)) < 0.35 * (x @ x))


def bigeminy(interval: Array) -> Array:
    """Return 1 where long and short intervals take turns, as in bigeminy, and 0 elsewhere."""
    turns = differences(np.log(np.maximum(interval, 1e-3)))
    turns[1::2] *= -1
    steady = np.abs(running_median(turns, 7))
    return np.clip(steady / 0.07 - 2, 0, 1) * (steady > 0.8 * running_median(np.abs(turns), 7))


def with_intervals_regressed_out(rows: Array, interval: Array, usual: Array) -> Array:
    """Regress each measure on the intervals around its beat, which set the heart's filling."""
    x = np.log(interval.clip(1e-3) / median(interval)).clip(-0.7, 0.7)
    earlier, before, after = np.roll(x, 2), np.roll(x, 1), np.roll(x, -1)
    causes = np.array([x, before, after, x**2, after**2, x * before, earlier])
    causes -= causes[:, usual].mean(axis=1, keepdims=True)
    slow = np.array([running_median(row, 10) for row in rows])
    effect = np.linalg.lstsq(causes[:, usual].T, (rows - slow)[:, usual].T)[0]
    return rows - effect.T @ causes
