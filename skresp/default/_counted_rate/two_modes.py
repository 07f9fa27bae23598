"""Bimodal windows, whose frames alternate between two rates, so that their mean is neither.

The shipped weights seldom give them. Weights of format 1 do, on single windows of infants' ECG.
"""

import numpy as np

from skresp._signal.arrays import Array
from skresp.default._counted_rate.windows import FramesInWindows
from skresp.default._network.frames import VALLEY, same_mode_weight, strongest_mode

#: From this ambiguity on, frames at two rates are an ambiguity and not a real change.
MIN_AMBIGUITY = 0.15


def _mean(values: Array, weights: Array) -> Array:
    return (weights * values).sum(axis=1) / (weights.sum(axis=1) + 1e-12)


def rate_of_one_mode(within: FramesInWindows) -> tuple[Array, Array]:
    """Return each window's mean rate, or that of its stronger mode if it alternates between two.

    A real step or a pause also has two modes, but switches at most twice, and the frames of one
    mode are unambiguous. Also return the fraction of the frames that the rate leaves aside.
    """
    frames, weights, probabilities = within.frames, within.weights, within.probabilities
    rates, ambiguity = frames.rate[within.index], frames.ambiguity[within.index]
    near_mean = same_mode_weight(np.log(frames.rates / within.rate[:, np.newaxis]))
    mode, at_mode = strongest_mode(probabilities.T, frames.rates)
    is_in_valley = (probabilities * near_mean).sum(axis=1) < VALLEY * at_mode

    near = weights * same_mode_weight(np.log(rates / mode[:, np.newaxis]))
    share, counted = near.sum(axis=1), weights > 1e-9
    n_switches = (np.diff(near > weights / 2) & counted[:, 1:] & counted[:, :-1]).sum(axis=1)
    of_clearer_side = np.minimum(_mean(ambiguity, near), _mean(ambiguity, weights - near))
    is_ambiguous = np.where(n_switches > 2, within.mean(ambiguity), of_clearer_side) > MIN_AMBIGUITY
    alternates = is_ambiguous & is_in_valley & (share > 0.1)
    return np.where(alternates, _mean(rates, near), within.rate), alternates * (1 - share)
