"""Fusing several sensors' distributions over rates."""

import numpy as np
from scipy import ndimage, special

from skresp._signal.arrays import Array
from skresp.default._network.frames import Frames
from skresp.default._network.grid import RATES, by_frame
from skresp.default._network.sensor import Sensor

_FLOOR = 1e-4  # added to each probability, so that one sensor cannot rule out what another sees
#: The mean ambiguities over which an accelerometer's weight falls beside a sensor on the arm,
_OWN_AMBIGUITY = (0.01, 0.06)
#: and those of that other sensor, over which it rises again.
_OTHER_AMBIGUITY = (0.1, 0.3)
#: log10 of the least fusion weight, and of the weight under which it fills no short gap.
_LEAST_WEIGHT, _TOO_LIGHT_FOR_GAPS = -5, -2
#: Frames over which the ambiguity is averaged, and in the longest gap that counts as short.
_HALF_MINUTE, _SHORT_GAP = 15, 9


def has_signal(sensor: Sensor) -> Array:
    """Mark the frames of which a sensor has at least half."""
    return by_frame(sensor.present) >= 0.5


def _mean_ambiguity(probabilities: Array) -> Array:
    return ndimage.uniform_filter1d(Frames(probabilities, RATES).ambiguity, _HALF_MINUTE)


def _weight_on_an_arm(own: Array, other: Array, has_other: Array) -> Array:
    """Return the factor on an accelerometer's weight, beside a sensor that may be on a wrist.

    There it mostly feels the arm. So it leads only where it alone has long been unambiguous.
    """
    for_own = np.interp(_mean_ambiguity(own), _OWN_AMBIGUITY, [0, _LEAST_WEIGHT])
    other_ambiguity = np.where(has_other, _mean_ambiguity(other), 1)
    for_other = np.interp(other_ambiguity, _OTHER_AMBIGUITY, [_LEAST_WEIGHT, 0])
    in_short_gap = ~has_other & ndimage.binary_closing(has_other, np.ones(_SHORT_GAP))
    return 10 ** np.minimum(for_own, for_other) * ~(in_short_gap & (for_own < _TOO_LIGHT_FOR_GAPS))


def fused(sensors: list[Sensor], maps: list[Array]) -> Array:
    """Take a weighted geometric mean, since one body's sensors are not independent.

    The sharper distribution leads. A frame in which no sensor has a signal is NaN.
    """
    pairs = list(zip(sensors, maps, strict=True))
    on_arm = [(p, has_signal(sensor)) for sensor, p in pairs if sensor.kind.spoiled_by_gestures]
    total, weights = np.zeros(maps[0].shape), np.zeros(maps[0].shape[1])
    for sensor, probabilities in pairs:
        weight = has_signal(sensor) * np.square(probabilities).sum(axis=0) ** 2
        if sensor.kind.has_axes and on_arm:
            weight *= _weight_on_an_arm(probabilities, *on_arm[-1])
        total += weight * np.log(probabilities + _FLOOR)
        weights += weight
    return special.softmax(total / np.where(weights > 0, weights, np.nan), axis=0)
