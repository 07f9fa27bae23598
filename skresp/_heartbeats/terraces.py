"""The terraces that wavelet denoising leaves in a pulse.

Without its finest details a wave is made of pieces, one every 2, 4, 8 or 16 samples. Its steepest
points then keep to the joints, so each beat's time and shape are rounded. The rounding error
swings at an alias of the heart rate, and passes for fast breathing.
"""

import numpy as np

from skresp._heartbeats.pulses import Pulses
from skresp._numerics.arrays import Array
from skresp._numerics.filters import butterworth

#: The rates of joints, in Hz, that matter: slower ones leave no pulse, and faster ones no trace.
_JOINTS = (6.0, 24.0)
#: How closely the upstrokes keep to the joints, from 0 to 1. Raw pulses stay under 0.2.
_LOCKED = 0.3
#: Beats without joints reach this Rayleigh statistic in one row of 20,000.
_BY_CHANCE = 10.0
_LOWEST_EDGE = 3.5  # Hz, which still passes a fast heart


def without_terraces(samples: Array, fs: float, pulses: Pulses) -> Array | None:
    """Return the samples smoothed over their joints, or None if they have none."""
    times = pulses.upstroke / pulses.fs
    for joints in fs / 2 ** np.arange(1, 10):
        if _JOINTS[0] <= joints <= _JOINTS[1]:
            locking = np.abs(np.exp(2j * np.pi * joints * times).mean())
            if locking > _LOCKED and len(times) * locking**2 > _BY_CHANCE:
                return butterworth(samples, fs, None, max(joints / 4, _LOWEST_EDGE))
    return None
