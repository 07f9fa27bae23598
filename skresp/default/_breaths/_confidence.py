"""The probability that a breath is real: a logistic model, whose coefficients the weights hold."""

import numpy as np
from scipy import special

from skresp._signal.arrays import Array
from skresp.default._breaths._demodulation import Demodulated
from skresp.default._network.weights import Weights, network_of

#: Candidates with a lower confidence are rejected.
MIN_CONFIDENCE = 0.4
#: The rate in cycles/min above which a wave may be cardiac, and the typical `Track.unseen`.
_MIN_HEART_RATE, _TYPICAL_NO_BREATH = 48, 0.03
_SHARED = ("intercept", "ambiguity", "lasting_ambiguity", "small", "large", "unseen")
#: The features that are fitted for each source of breaths. The weights have a row for each source.
SOURCES = {
    "Combination": (*_SHARED, "least_ambiguity"),
    "Movement": (*_SHARED, "phase_error", "coherence", "smoothness", "jaggedness", "fast_unseen"),
}
FEATURES = tuple(dict.fromkeys(name for names in SOURCES.values() for name in names))


def features(times: Array, sizes: Array, demodulated: Demodulated) -> dict[str, Array]:
    """Return the features of candidates, given their depths relative to the local depth."""
    track = demodulated.track
    phase_error = np.abs(np.log(np.diff(track.cycles_at(times)).clip(0.5, 2)))
    phase_error = np.pad(phase_error, 1)[: len(times) + 1]
    overall = track.ambiguity_around(track.time[track.covers(track.time)], 15)
    unseen = np.log1p(track.no_breath_around(times, 15) / _TYPICAL_NO_BREATH)
    coherence = demodulated.at(demodulated.coherence, times)
    # The network cannot tell a fast ventilator from a heartbeat, but only the heartbeat varies.
    may_be_cardiac = (track.rate_at(times) > _MIN_HEART_RATE) * np.sqrt((1 - coherence).clip(0))
    return {
        "intercept": np.ones(len(times)),
        "ambiguity": np.log(track.ambiguity_around(times, 1.5) + 0.02),
        "lasting_ambiguity": np.log(track.ambiguity_around(times, 15) + 0.02),
        "least_ambiguity": np.full(len(times), np.log(np.quantile(overall, 0.1) + 0.02)),
        "small": np.log(sizes.clip(0.02, 1)),
        "large": np.log(sizes.clip(1, 5)),
        "phase_error": phase_error[1:] + phase_error[:-1],
        "coherence": coherence,
        "unseen": unseen,
        "fast_unseen": unseen * may_be_cardiac,
    }


def confidence(features: dict[str, Array], source: str, weights: Weights) -> Array:
    coefficients = weights["breath_confidence"][list(SOURCES).index(source)]
    terms = zip(network_of(weights).breath_features, coefficients, strict=True)
    logit = sum(coefficient * features[name] for name, coefficient in terms if coefficient)
    return special.expit(logit + np.zeros(len(features["intercept"])))
