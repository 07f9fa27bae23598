"""Fusing several sensors' distributions over rates."""

import numpy as np
from scipy import ndimage, special

from skresp._signal.arrays import Array
from skresp.default._network.frames import Frames, normalized
from skresp.default._network.grid import RATES, by_frame
from skresp.default._network.sensor import Sensor

#: Added to each probability, so that one sensor cannot veto another.
_PROBABILITY_FLOOR = 1e-4
#: Mean ambiguity of an accelerometer over which its weight ramps down beside a wrist sensor.
_OWN_AMBIGUITY = (0.01, 0.06)
#: Mean ambiguity of the wrist sensor over which that weight ramps up again.
_OTHER_AMBIGUITY = (0.1, 0.3)
#: log10 of the minimum fusion weight, and of the minimum weight that may fill a short gap.
_MIN_LOG_WEIGHT, _MIN_LOG_WEIGHT_IN_GAPS = -5, -2
#: Frames in the moving average of the ambiguity, and in the longest short gap.
_SMOOTHING_FRAMES, _SHORT_GAP_FRAMES = 15, 9


def has_signal(sensor: Sensor) -> Array:
    """Return a mask of the frames in which at least half of the samples are present."""
    return by_frame(sensor.present) >= 0.5


def _mean_ambiguity(probabilities: Array) -> Array:
    return ndimage.uniform_filter1d(Frames(probabilities, RATES).ambiguity, _SMOOTHING_FRAMES)


def _wrist_accelerometer_weight(own: Array, other: Array, has_other: Array) -> Array:
    """Return the factor on an accelerometer's weight, beside a sensor that may be on a wrist.

    On a wrist it mostly measures arm movement, so it dominates only where it alone is unambiguous.
    """
    for_own = np.interp(_mean_ambiguity(own), _OWN_AMBIGUITY, [0, _MIN_LOG_WEIGHT])
    other_ambiguity = np.where(has_other, _mean_ambiguity(other), 1)
    for_other = np.interp(other_ambiguity, _OTHER_AMBIGUITY, [_MIN_LOG_WEIGHT, 0])
    closed = ndimage.binary_closing(has_other, np.ones(_SHORT_GAP_FRAMES), axes=(-1,))
    in_short_gap = ~has_other & closed
    return 10 ** np.minimum(for_own, for_other) * ~(
        in_short_gap & (for_own < _MIN_LOG_WEIGHT_IN_GAPS)
    )


def fused(sensors: list[Sensor], maps: list[Array]) -> Array:
    """Return the weighted geometric mean of the sensors' distributions, which are not independent.

    Sharper distributions get more weight. A frame in which no sensor has a signal is NaN.
    """
    if len(sensors) == 1:
        return np.where(has_signal(sensors[0]), normalized(maps[0] + _PROBABILITY_FLOOR), np.nan)
    pairs = list(zip(sensors, maps, strict=True))
    on_wrist = [(p, has_signal(sensor)) for sensor, p in pairs if sensor.kind.motion_sensitive]
    total, weights = np.zeros(maps[0].shape), np.zeros(maps[0].shape[1:])
    for sensor, probabilities in pairs:
        weight = has_signal(sensor) * np.square(probabilities).sum(axis=0) ** 2
        if sensor.kind.has_axes and on_wrist:
            weight *= _wrist_accelerometer_weight(probabilities, *on_wrist[-1])
        total += weight * np.log(probabilities + _PROBABILITY_FLOOR)
        weights += weight
    return special.softmax(total / np.where(weights > 0, weights, np.nan), axis=0)
