"""Features that predict a window's error: the sharpness and the stability of its frames.

Weights name the features that their calibration reads, so a name must keep its meaning. That
includes its scale, and the small terms that keep each logarithm finite.
"""

import numpy as np

from skresp._signal.arrays import Array
from skresp.default._counted_rate.windows import FramesInWindows

CALIBRATION_FEATURES = (
    *("intercept", "log_rate", "log_breaths", "missing", "spread"),
    *("ambiguity", "log_ambiguity", "max_ambiguity"),
    *("roughness", "variation", "edge_effect", "skew", "at_floor", "at_ceiling"),
    # Of streams and lone windows, which cannot see past their ends.
    *("open_end", "open_start", "end_ambiguity", "end_spread", "end_change", "end_slowness"),
    *("end_faster", "late_faster", "isolated", "isolated_ambiguity", "ambiguity_around"),
    # Of windows under 32 s, whose count depends on where their few breaths fall.
    *("shortness", "short_spread", "short_variation", "short_ambiguity", "few_breaths"),
    *("fast", "rate_change_around"),
    # Of the network's probability that no breath is visible, above all at cardiac rates.
    *("unseen", "fast_unseen"),
    # Of frames that are ambiguous only on a log scale, as in a pause, or blurred around a peak.
    *("deviation", "sharpness", "clear_pause"),
)
#: Seconds on each side of a window that tell whether its end is open, and the ambiguity around it.
_NEAR, _FAR = 8, 60
#: Typical values, against which the features are scaled so that each is near 0 for a typical
#: window.
_TYPICAL_RATE, _TYPICAL_AMBIGUITY, _TYPICAL_SPREAD, _TYPICAL_CHANGE = 16, 0.03, 0.07, 0.05
#: A typical frame's sum of squared probabilities, and the rate under which a frame is a pause.
_TYPICAL_SHARPNESS, _MAX_PAUSE_RATE = 0.2, 6
_END, _LATE = 2, 6  # frames that make the end of a window, and its late part

Named = dict[str, Array]


def _of_own_frames(within: FramesInWindows) -> Named:
    frames, rate, seen, mean = within.frames, within.rate, within.seen, within.mean
    rates, ambiguity = frames.rate[within.index], frames.ambiguity[within.index] * (seen > 0)
    jumps = np.abs(np.diff(np.log(rates), prepend=np.log(rates[:, :1])))
    jumps *= np.roll(seen, 1, axis=1) > 0
    end_to_end = (seen * rates).sum(axis=1) / (seen.sum(axis=1) + 1e-12)
    spread = 2 * np.log(mean(frames.spread[within.index]) / _TYPICAL_SPREAD + 0.01)
    expectation = within.probabilities @ frames.rates
    shortness = np.log(32 / within.seconds).clip(0, 1.5)
    variation = np.log(mean(np.abs(rates / rate[:, np.newaxis] - 1)) / _TYPICAL_CHANGE + 0.05)
    log_ambiguity = 0.5 * np.log(mean(ambiguity) / _TYPICAL_AMBIGUITY + 0.3)
    unseen = np.log(mean(frames.unseen[within.index]) / _TYPICAL_AMBIGUITY + 1)
    deviation = mean(frames.deviation[within.index])
    paused = mean(rates < _MAX_PAUSE_RATE)
    return {
        "deviation": np.log(deviation + 0.2),
        "sharpness": np.log(mean(frames.sharpness[within.index]) / _TYPICAL_SHARPNESS + 0.02),
        "clear_pause": 4 * np.sqrt((paused * (1 - paused)).clip(0)) * np.exp(-deviation / 2),
        "intercept": np.ones(len(rate)),
        "log_rate": np.log(rate / _TYPICAL_RATE),
        "log_breaths": np.log(rate * within.seconds / 480).clip(-2.5, 1.5),
        "missing": 3 * within.missing,
        "spread": spread,
        "shortness": shortness,
        "short_spread": shortness * spread,
        "short_variation": shortness * variation,
        "short_ambiguity": shortness * log_ambiguity,
        "few_breaths": np.log(240 / (rate * within.seconds)).clip(0, 1.5),  # under four
        "fast": np.log(rate / 30).clip(0),
        "unseen": unseen,
        "fast_unseen": 3 * unseen * np.log(rate / 45).clip(0, 0.3),
        "ambiguity": 4 * mean(ambiguity),
        "log_ambiguity": log_ambiguity,
        "max_ambiguity": 2 * ambiguity.max(axis=1),
        "roughness": np.log(mean(jumps) / 0.03 + 0.05),
        "variation": variation,
        "edge_effect": np.log(np.abs(end_to_end / rate - 1) / 0.01 + 0.3),
        "skew": np.log(np.abs(expectation / rate - 1) / _TYPICAL_CHANGE + 0.3),
        "at_floor": 2 * np.sqrt(within.probabilities[:, :3].sum(axis=1)),
        "at_ceiling": 2 * np.sqrt(within.probabilities[:, -3:].sum(axis=1)),
    }


def _of_surroundings(within: FramesInWindows, log_ambiguity: Array) -> Named:
    """Say how much of the row lies around each window, and how ambiguous that is."""
    frames, (start, end) = within.frames, within.windows.T

    def total(values: Array, first: Array, last: Array) -> Array:
        edges, so_far = np.arange(len(values) + 1), np.append(0, values.cumsum())
        first, last = (within.origin + at.clip(0, within.n) for at in (first, last))
        return np.interp(last, edges, so_far) - np.interp(first, edges, so_far)

    near, far = _NEAR / within.step, _FAR / within.step
    open_start = 1 - total(frames.present, start - near, start) / near
    open_end = 1 - total(frames.present, end, end + near) / near
    n_around = total(frames.present, start - far, end + far).clip(1)
    around = total(frames.present * frames.ambiguity, start - far, end + far) / n_around
    changes = np.abs(np.diff(np.log(frames.rate), prepend=0)) * (
        frames.present & np.append(False, frames.present[:-1])
    )
    changes[:: within.n] = 0
    change = total(changes, start - far, end + far) / n_around
    return {
        "open_end": open_end,
        "open_start": open_start,
        "isolated": open_start * open_end,
        "isolated_ambiguity": open_start * open_end * log_ambiguity,
        "ambiguity_around": 0.5 * np.log(around / _TYPICAL_AMBIGUITY + 0.3),
        "rate_change_around": np.log(change / _TYPICAL_CHANGE + 0.1),
    }


def _of_open_end(within: FramesInWindows, open_end: Array) -> Named:
    """Describe the last frames of the windows after which nothing is known."""
    frames, rate = within.frames, within.rate
    end = np.ceil(within.windows[:, 1] - 1e-6).astype(int).clip(1, within.n)
    late = (end[:, np.newaxis] - np.arange(1, _LATE + 1)).clip(0) + within.origin[:, np.newaxis]
    last = late[:, :_END]
    # A jump to a faster rate shows first as a slight probability, and adds many breaths at once.
    gain = (frames.rates / rate[:, np.newaxis] - 1.4).clip(0, 1)
    faster = np.einsum("wr,rwt->wt", gain, frames.probabilities[:, late])
    rates = frames.rate[last].mean(axis=1)
    features = {
        "end_ambiguity": 0.5
        * np.log(frames.ambiguity[last].mean(axis=1) / _TYPICAL_AMBIGUITY + 0.1),
        "end_spread": 2 * np.log(frames.spread[last].mean(axis=1) / _TYPICAL_SPREAD + 0.01),
        "end_change": np.log(np.abs(rates / rate - 1) / _TYPICAL_CHANGE + 0.3),
        "end_slowness": np.log(_TYPICAL_RATE / rates),
        "end_faster": np.log(faster[:, :_END].mean(axis=1) / 0.005 + 0.2),
        "late_faster": np.log(faster.mean(axis=1) / 0.005 + 0.2),
    }
    applies = open_end * frames.present[last].all(axis=1)
    return {name: applies * values for name, values in features.items()}


def calibration_features(within: FramesInWindows) -> Array:
    """Return the `CALIBRATION_FEATURES`, with a row for each window."""
    named = _of_own_frames(within)
    named |= _of_surroundings(within, named["log_ambiguity"])
    named |= _of_open_end(within, named["open_end"])
    return np.column_stack([named[name] for name in CALIBRATION_FEATURES])
