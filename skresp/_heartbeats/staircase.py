"""The staircase that wavelet denoising leaves in a pulse.

Without its finest details a wave is made of pieces, one every 2, 4, 8 or 16 samples. Its steepest
points then keep to the knots, so each beat's time and shape are rounded. The rounding error
swings at an alias of the heart rate, and passes for fast breathing.
"""

import numpy as np

from skresp._heartbeats.pulses import Pulses
from skresp._signal.arrays import Array
from skresp._signal.filters import butterworth

#: The knot frequencies, in Hz, that matter: lower ones leave no pulse, and higher ones no trace.
_KNOT_FREQUENCIES = (6.0, 24.0)
#: The phase-locking value of the upstrokes to the knots. Raw pulses stay under 0.2.
_PHASE_LOCKED = 0.3
#: Beats without knots reach this Rayleigh statistic in one row of 20,000.
_BY_CHANCE = 10.0
_LOWEST_EDGE = 3.5  # Hz, which still passes a fast heart


def without_staircase(samples: Array, fs: float, pulses: Pulses) -> Array | None:
    """Return the samples smoothed over their knots, or None if they have none."""
    times = pulses.upstroke / pulses.fs
    for knots in fs / 2 ** np.arange(1, 10):
        if _KNOT_FREQUENCIES[0] <= knots <= _KNOT_FREQUENCIES[1]:
            locking = np.abs(np.exp(2j * np.pi * knots * times).mean())
            if locking > _PHASE_LOCKED and len(times) * locking**2 > _BY_CHANCE:
                return butterworth(samples, fs, None, max(knots / 4, _LOWEST_EDGE))
    return None
