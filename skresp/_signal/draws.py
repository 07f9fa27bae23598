"""Random draws that the simulator and the training share."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.random import Generator

Option = TypeVar("Option")


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw from a log-uniform distribution."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng: Generator, weights: Mapping[Option, float]) -> Option:
    """Draw one of the keys, in proportion to its value."""
    probabilities = np.array(list(weights.values()), dtype=float)
    return list(weights)[rng.choice(len(weights), p=probabilities / probabilities.sum())]
