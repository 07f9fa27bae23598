"""Training-free rate estimators, which return one rate per window."""

from skresp._compat import set_public_module
from skresp.rate._count import BreathCount
from skresp.rate._fusion import SpectralFusion
from skresp.rate._hilbert import HilbertMeanFrequency
from skresp.rate._peak import SpectralPeak
from skresp.rate._smart import SmartFusion
from skresp.rate._vote import MedianVote
from skresp.rate._windowed import Windowed

__all__ = [
    "BreathCount",
    "HilbertMeanFrequency",
    "MedianVote",
    "SmartFusion",
    "SpectralFusion",
    "SpectralPeak",
    "Windowed",
]
set_public_module(__name__, __all__)
