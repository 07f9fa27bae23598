"""Aliasing. Heartbeats sample the breathing, so rates above half the heart rate fold back."""

import numpy as np

from skresp._signal.arrays import Array
from skresp.default._network.frames import Frames, normalized
from skresp.default._network.grid import HOP, RATES, by_frame
from skresp.default._network.sensor import Sensor

#: Breaths per heartbeat over which the penalty ramps in, and the full log-penalty. Rates above half
#: the heart rate are far rarer in people than in the training crops.
_NYQUIST_RAMP, _LOG_PENALTY = (0.48, 0.6), -1.2
#: Relative difference up to which a rate matches that of the aliased wave.
_RATE_TOLERANCE = 0.1
#: Probability near the aliased wave's rate above which the network confirms it.
_MIN_CONFIRMING_PROBABILITY = 0.1


def penalize_above_nyquist(probabilities: Array, sensor: Sensor) -> Array:
    """Lower the probability of the rates above half the heart rate."""
    if not sensor.kind.sampled_by_beats:
        return probabilities
    per_beat = np.divide.outer(RATES, by_frame(sensor.heart_rate))
    return normalized(probabilities * np.exp(np.interp(per_beat, _NYQUIST_RAMP, [0, _LOG_PENALTY])))


def widen_aliased_frames(probabilities: Array, sensor: Sensor, weight: float) -> Array:
    """Widen the frames that track the alias of a faster wave detected in the baseline.

    If the network confirms that wave, its rate gets the mixture weight `weight`.
    """
    if sensor.alias is None or not sensor.alias.any():
        return probabilities
    wave = sensor.alias.take(np.arange(probabilities.shape[-1]) * HOP, axis=-1, mode="clip")
    has_wave, out = wave > 0, probabilities.copy()
    frames, wave = Frames(probabilities[:, has_wave], RATES), wave[has_wave]
    own, follows_alias = frames.probabilities, np.abs(frames.median - wave) > _RATE_TOLERANCE * wave
    wide = 0.05 * own + 0.95 * normalized(np.exp(-0.5 * frames.distance**2))
    at_wave = own * (np.abs(RATES[:, np.newaxis] - wave) < _RATE_TOLERANCE * wave)
    wide += (
        weight * (at_wave.sum(axis=0) > _MIN_CONFIRMING_PROBABILITY) * (normalized(at_wave) - wide)
    )
    out[:, has_wave] = np.where(follows_alias, wide, own)
    return out
