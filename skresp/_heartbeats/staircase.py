"""The staircase artefact that wavelet denoising leaves in a PPG.

Without its finest detail coefficients the wave is piecewise, with a knot every 2, 4, 8 or 16
samples. Upstrokes lock to the knots, which quantizes each beat's time and shape. The quantization
error oscillates at an alias of the heart rate, and mimics fast breathing.
"""

import numpy as np

from skresp._heartbeats.pulses import Pulses
from skresp._signal.arrays import Array
from skresp._signal.filters import butterworth

#: The knot frequencies, in Hz, that matter: lower ones leave no pulse, and higher ones no trace.
_KNOT_FREQUENCIES = (6.0, 24.0)
#: The phase-locking value of the upstrokes to the knots. Raw pulses stay under 0.2.
_MIN_PHASE_LOCKING = 0.3
#: Beats without knots reach this Rayleigh statistic in 1 of 20,000 rows.
_MIN_RAYLEIGH = 10.0
_MIN_CUTOFF = 3.5  # Hz, which still passes a fast heart


def smooth_staircase(samples: Array, fs: float, pulses: Pulses) -> Array | None:
    """Return the samples smoothed over their knots, or None if they have none."""
    times = pulses.upstroke / pulses.fs
    for knots in fs / 2 ** np.arange(1, 10):
        if _KNOT_FREQUENCIES[0] <= knots <= _KNOT_FREQUENCIES[1]:
            locking = np.abs(np.exp(2j * np.pi * knots * times).mean())
            if locking > _MIN_PHASE_LOCKING and len(times) * locking**2 > _MIN_RAYLEIGH:
                return butterworth(samples, fs, None, max(knots / 4, _MIN_CUTOFF))
    return None
