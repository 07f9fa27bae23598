"""Feature extraction for any scikit-learn model."""

from skresp._compat import set_public_module
from skresp.features._acf import ACFPowerSpectrum
from skresp.features._breath_features import BreathFeatures
from skresp.features._multiphase import MultiphaseFeatures

__all__ = ["ACFPowerSpectrum", "BreathFeatures", "MultiphaseFeatures"]
set_public_module(__name__, __all__)
