"""The grid of rates and frames on which BreathNet gives its distributions.

Maps have the shape (rate, frame) for one row, and (rate, row, frame) for a batch of rows.
"""

import numpy as np

from skresp._base.sensor_table import FS
from skresp._base.windows import pieces
from skresp._signal.arrays import Array

PER_OCTAVE = 12
#: In breaths/min: 2.4 to 113 in steps of 5.9%. The outer bins include all rates beyond.
RATES = 15 * 2 ** (np.arange(-32, 36) / PER_OCTAVE)
#: The validated range, in breaths/min.
RANGE = (3.0, 90.0)
#: The length of an output frame, in seconds and in surrogate samples. A network's internal frames
#: may be a multiple of it.
FRAME = 2.0
HOP = round(FRAME * FS)
#: Total duration of the rows in a batch, in s. It bounds the memory, and keeps arrays in the cache.
_BATCH_DURATION = 1024.0


def batches(n_rows: int, duration: float) -> list[slice]:
    """Split rows of `duration` s into the batches that are processed at once."""
    return pieces(n_rows, max(int(_BATCH_DURATION / duration), 1), 0) if n_rows else []


def per_rate(values: Array, frames: Array) -> Array:
    """Reshape one value per rate so that it broadcasts against an array with one per frame."""
    return values.reshape(-1, *[1] * frames.ndim)


def n_frames(n_times: int, hop: int = HOP) -> int:
    return max(2, -(-n_times // hop))


def by_frame(values: Array, hop: int = HOP) -> Array:
    """Average a surrogate series over each frame, padding the last frame with the last value."""
    if missing := hop * n_frames(values.shape[-1], hop) - values.shape[-1]:
        values = np.concatenate([values, values[..., -1:].repeat(missing, axis=-1)], axis=-1)
    return values.reshape(*values.shape[:-1], -1, hop) @ np.ones(hop) / hop


def position(rates: Array) -> Array:
    """Return the fractional bin index of each rate, clipped to the grid."""
    return PER_OCTAVE * np.log2(np.clip(rates, RATES[0], RATES[-1]) / RATES[0])
