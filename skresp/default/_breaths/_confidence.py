"""The chance that a breath is real: logistic models, from examples/train_breath_confidence.py."""

import numpy as np
from scipy import special

from skresp._core.batch import Array
from skresp.default._breaths._rhythm import Rhythm

#: A candidate with less confidence than this is no breath.
LEAST = 0.4
#: The weight of each sign, for each source of breaths.
WEIGHTS = {
    "Combination": {
        "one": -7.72,
        "doubt": -0.8,
        "lasting_doubt": -1.75,
        "small": 0.77,
        "large": -0.17,
        "least_doubt": -1.32,
    },
    "Movement": {
        "one": -4.14,
        "doubt": -0.41,
        "lasting_doubt": -1.89,
        "small": 0.1,
        "large": -0.3,
        "misfit": -0.86,
        "clarity": 2.19,
        "gliding": 1.0,
        "jagged": -5.17,
    },
}


def signs(times: Array, sizes: Array, rhythm: Rhythm) -> dict[str, Array]:
    """Describe candidates, given their depths over the usual one."""
    track = rhythm.track
    off = np.abs(np.log(np.diff(track.cycles_at(times)).clip(0.5, 2)))
    off = np.pad(off, 1)[: len(times) + 1]
    overall = track.doubt_around(track.time[track.covers(track.time)], 15)
    return {
        "one": np.ones(len(times)),
        "doubt": np.log(track.doubt_around(times, 1.5) + 0.02),
        "lasting_doubt": np.log(track.doubt_around(times, 15) + 0.02),
        "least_doubt": np.full(len(times), np.log(np.quantile(overall, 0.1) + 0.02)),
        "small": np.log(sizes.clip(0.02, 1)),
        "large": np.log(sizes.clip(1, 5)),
        "misfit": off[1:] + off[:-1],
        "clarity": rhythm.at(rhythm.clarity, times),
    }


def confidence(described: dict[str, Array], source: str) -> Array:
    return special.expit(sum(weight * described[name] for name, weight in WEIGHTS[source].items()))
