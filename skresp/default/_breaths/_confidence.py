"""The probability that a breath is real: a logistic model, whose coefficients the weights hold."""

import numpy as np
from scipy import special

from skresp._signal.arrays import Array
from skresp.default._breaths._demodulation import Demodulated
from skresp.default._network.weights import Weights, network_of

#: A candidate with less confidence than this is no breath.
LEAST = 0.4
#: A wave over this rate may be the heart's. And the network's usual doubt that any breath shows.
_SLOWEST_HEART, _USUAL_DOUBT = 48, 0.03
_SHARED = ("intercept", "ambiguity", "lasting_ambiguity", "small", "large", "unseen")
#: The features that are fitted for each source of breaths. The weights have a row for each source.
SOURCES = {
    "Combination": (*_SHARED, "least_ambiguity"),
    "Movement": (*_SHARED, "phase_error", "coherence", "smoothness", "jaggedness", "fast_unseen"),
}
FEATURES = tuple(dict.fromkeys(name for names in SOURCES.values() for name in names))


def features(times: Array, sizes: Array, demodulated: Demodulated) -> dict[str, Array]:
    """Describe candidates, given their depths over the usual one."""
    track = demodulated.track
    off = np.abs(np.log(np.diff(track.cycles_at(times)).clip(0.5, 2)))
    off = np.pad(off, 1)[: len(times) + 1]
    overall = track.ambiguity_around(track.time[track.covers(track.time)], 15)
    unseen = np.log1p(track.unseen_around(times, 15) / _USUAL_DOUBT)
    coherence = demodulated.at(demodulated.coherence, times)
    # The network doubts a fast ventilator as much as a heartbeat, but only the heartbeat wavers.
    like_a_heart = (track.rate_at(times) > _SLOWEST_HEART) * np.sqrt((1 - coherence).clip(0))
    return {
        "intercept": np.ones(len(times)),
        "ambiguity": np.log(track.ambiguity_around(times, 1.5) + 0.02),
        "lasting_ambiguity": np.log(track.ambiguity_around(times, 15) + 0.02),
        "least_ambiguity": np.full(len(times), np.log(np.quantile(overall, 0.1) + 0.02)),
        "small": np.log(sizes.clip(0.02, 1)),
        "large": np.log(sizes.clip(1, 5)),
        "phase_error": off[1:] + off[:-1],
        "coherence": coherence,
        "unseen": unseen,
        "fast_unseen": unseen * like_a_heart,
    }


def confidence(features: dict[str, Array], source: str, weights: Weights) -> Array:
    coefficients = weights["breath_confidence"][list(SOURCES).index(source)]
    terms = zip(network_of(weights).breath_features, coefficients, strict=True)
    logit = sum(coefficient * features[name] for name, coefficient in terms if coefficient)
    return special.expit(logit + np.zeros(len(features["intercept"])))
