"""The fusions that judge one window at a time, and the smoothing of their answers."""

from skresp._fusions.answers import Answers
from skresp._fusions.distribution import Filter
from skresp._fusions.learned import LearnedFusion
from skresp._fusions.pretrained import PretrainedFusion
from skresp._fusions.spectral import SHORTEST, SpectralFusion

__all__ = [
    "SHORTEST",
    "Answers",
    "Filter",
    "LearnedFusion",
    "PretrainedFusion",
    "SpectralFusion",
]
