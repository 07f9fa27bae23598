"""The grid of rates and frames on which BreathNet gives its distributions."""

import numpy as np

from skresp._base.sensor_table import FS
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


def n_frames(n_times: int, hop: int = HOP) -> int:
    return max(2, -(-n_times // hop))


def by_frame(values: Array, hop: int = HOP) -> Array:
    """Average a surrogate series over each frame, padding the last frame with the last value."""
    index = np.arange(hop * n_frames(values.shape[-1], hop))
    return values.take(index, axis=-1, mode="clip").reshape(*values.shape[:-1], -1, hop).mean(-1)


def position(rates: Array) -> Array:
    """Return the fractional bin index of each rate, clipped to the grid."""
    return PER_OCTAVE * np.log2(np.clip(rates, RATES[0], RATES[-1]) / RATES[0])
