"""Tables of features, for any scikit-learn model."""

from skresp.features._acf import ACFPowerSpectrum
from skresp.features._breath_features import BreathFeatures
from skresp.features._multiphase import MultiphaseFeatures

__all__ = ["ACFPowerSpectrum", "BreathFeatures", "MultiphaseFeatures"]
