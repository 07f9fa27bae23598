"""The probability that a breath is real.

The logistic models are fitted by examples/training/train_breath_confidence.py.
"""

import numpy as np
from scipy import special

from skresp._numerics.arrays import Array
from skresp.default._breaths._demodulation import Demodulated

#: A candidate with less confidence than this is no breath.
LEAST = 0.4
#: The weight of each feature, for each source of breaths.
WEIGHTS = {
    "Combination": {
        "one": -6.92,
        "ambiguity": -0.76,
        "lasting_ambiguity": -0.82,
        "small": 1.42,
        "large": -1.1,
        "least_ambiguity": -1.9,
    },
    "Movement": {
        "one": -2.35,
        "ambiguity": -0.41,
        "lasting_ambiguity": -1.95,
        "small": 0.38,
        "large": -0.39,
        "phase_error": -0.95,
        "coherence": 1.0,
        "smoothness": 0.57,
        "jaggedness": -6.5,
    },
}


def features(times: Array, sizes: Array, demodulated: Demodulated) -> dict[str, Array]:
    """Describe candidates, given their depths over the usual one."""
    track = demodulated.track
    off = np.abs(np.log(np.diff(track.cycles_at(times)).clip(0.5, 2)))
    off = np.pad(off, 1)[: len(times) + 1]
    overall = track.ambiguity_around(track.time[track.covers(track.time)], 15)
    return {
        "one": np.ones(len(times)),
        "ambiguity": np.log(track.ambiguity_around(times, 1.5) + 0.02),
        "lasting_ambiguity": np.log(track.ambiguity_around(times, 15) + 0.02),
        "least_ambiguity": np.full(len(times), np.log(np.quantile(overall, 0.1) + 0.02)),
        "small": np.log(sizes.clip(0.02, 1)),
        "large": np.log(sizes.clip(1, 5)),
        "phase_error": off[1:] + off[:-1],
        "coherence": demodulated.at(demodulated.coherence, times),
    }


def confidence(features: dict[str, Array], source: str) -> Array:
    return special.expit(sum(weight * features[name] for name, weight in WEIGHTS[source].items()))
