"""The rates and the instants over which BreathNet gives its distributions."""

import numpy as np

from skresp._base.sensor_table import FS
from skresp._signal.arrays import Array

PER_OCTAVE = 12
#: The rates, per minute: 2.4 to 113 in steps of 5.9%. The ends stand for all that lies beyond.
RATES = 15 * 2 ** (np.arange(-32, 36) / PER_OCTAVE)
#: The rates, per minute, for which the method vouches.
RANGE = (3.0, 90.0)
#: Seconds in a frame of the output, and samples of the surrogates. A network's own frames may be
#: several times as long.
FRAME = 2.0
HOP = round(FRAME * FS)


def n_frames(n_times: int, hop: int = HOP) -> int:
    return max(2, -(-n_times // hop))


def by_frame(values: Array, hop: int = HOP) -> Array:
    """Average a series of the surrogates over each frame. The last value fills the last frame."""
    index = np.arange(hop * n_frames(values.shape[-1], hop))
    return values.take(index, axis=-1, mode="clip").reshape(*values.shape[:-1], -1, hop).mean(-1)


def position(rates: Array) -> Array:
    """Return where rates lie on the grid, in bins, held at its ends."""
    return PER_OCTAVE * np.log2(np.clip(rates, RATES[0], RATES[-1]) / RATES[0])
