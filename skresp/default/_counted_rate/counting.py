"""From frames to windows: the rate that a count of the breaths would give."""

from dataclasses import dataclass

import numpy as np

from skresp._base.validation import MAX_MISSING
from skresp._signal.arrays import Array
from skresp.default._counted_rate.calibration_features import calibration_features
from skresp.default._counted_rate.two_modes import rate_of_one_mode
from skresp.default._counted_rate.windows import FramesInWindows
from skresp.default._network.frames import Frames


@dataclass(frozen=True)
class Counts:
    """For each window: its rate, its calibration features, and its frames' mean distribution."""

    rate: Array
    features: Array
    probabilities: Array
    #: The fraction of the frames at a second mode, which the rate leaves aside.
    aside: Array
    #: The probability that the true rate is outside the user's `rate_range`.
    outside: Array

    def take(self, rows: Array | slice) -> "Counts":
        return Counts(*(values[rows] for values in vars(self).values()))

    @classmethod
    def join(cls, parts: list["Counts"]) -> "Counts":
        return cls(*(np.concatenate([vars(p)[name] for p in parts]) for name in vars(parts[0])))


def count(frames: Frames, windows: Array, step: float, in_range: Array | None = None) -> Counts:
    """Count over the same windows in each row, given as start and end in frames of `step` seconds.

    The rate is NaN where more than half of a window has no signal. `in_range` is each frame's
    probability of being in the user's `rate_range`.
    """
    within = FramesInWindows.of(frames, windows, step)
    rate, aside = rate_of_one_mode(within)
    rate = np.where(within.missing <= MAX_MISSING + 1e-9, rate, np.nan)
    outside = np.zeros(len(rate))
    if in_range is not None:
        outside = (1 - within.mean(in_range.take(within.index))).clip(0, 1)
    return Counts(rate, calibration_features(within), within.probabilities, aside, outside)
