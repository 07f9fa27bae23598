"""What the beats cannot tell apart. They sample the breath, so a fast rate has a slower alias."""

import numpy as np

from skresp._signal.arrays import Array
from skresp.default._network.frames import Frames, normalized
from skresp.default._network.grid import HOP, RATES, by_frame
from skresp.default._network.sensor import Sensor

#: Breaths a beat over which a rate's probability is lowered, and the logarithm of the factor.
#: People outrun half their heart rate far less often than the training crops do.
_PAST_HALF_BEAT, _LOG_PENALTY = (0.48, 0.6), -1.2
#: Rates within this share of the fast wave's are taken to be that wave.
_SAME_WAVE = 0.1
#: The probability at the fast wave's rate from which the network counts as confirming it.
_CONFIRMS = 0.1


def with_nyquist_penalty(probabilities: Array, sensor: Sensor) -> Array:
    """Lower the probability of the rates above half the heart rate."""
    if not sensor.kind.sampled_by_beats:
        return probabilities
    per_beat = RATES[:, np.newaxis] / by_frame(sensor.heart_rate)
    return normalized(
        probabilities * np.exp(np.interp(per_beat, _PAST_HALF_BEAT, [0, _LOG_PENALTY]))
    )


def with_fast_wave(probabilities: Array, sensor: Sensor, weight: float) -> Array:
    """Widen the frames that follow the alias of a faster wave, which the baseline has shown.

    If the network confirms that wave, its rate gets the `weight`.
    """
    if sensor.alias is None or not sensor.alias.any():
        return probabilities
    wave = sensor.alias.take(np.arange(probabilities.shape[1]) * HOP, mode="clip")
    has_wave, out = wave > 0, probabilities.copy()
    frames, wave = Frames(probabilities[:, has_wave], RATES), wave[has_wave]
    own, follows_alias = frames.probabilities, np.abs(frames.median - wave) > _SAME_WAVE * wave
    wide = 0.05 * own + 0.95 * normalized(np.exp(-0.5 * frames.distance**2))
    at_wave = own * (np.abs(RATES[:, np.newaxis] - wave) < _SAME_WAVE * wave)
    wide += weight * (at_wave.sum(axis=0) > _CONFIRMS) * (normalized(at_wave) - wide)
    out[:, has_wave] = np.where(follows_alias, wide, own)
    return out
