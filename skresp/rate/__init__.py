"""Training-free last steps: one rate for each window."""

from skresp._fusions import SpectralFusion, Windowed
from skresp.rate._count import BreathCount
from skresp.rate._hilbert import HilbertMeanFrequency
from skresp.rate._peak import SpectralPeak
from skresp.rate._smart import SmartFusion
from skresp.rate._vote import MedianVote

__all__ = [
    "BreathCount",
    "HilbertMeanFrequency",
    "MedianVote",
    "SmartFusion",
    "SpectralFusion",
    "SpectralPeak",
    "Windowed",
]
