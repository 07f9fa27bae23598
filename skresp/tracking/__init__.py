"""Instantaneous rate. ``transform`` returns the rate track, and ``predict`` its median or mean."""

from skresp._compat import set_public_module
from skresp.tracking._autoregressive import Autoregressive
from skresp.tracking._instantaneous import HilbertPhase, PeakInterval, SpectralMoment
from skresp.tracking._particle import ParticleTracker
from skresp.tracking._ridge import PeakTracker, ViterbiTracker
from skresp.tracking._subspace import Eigenvector, RootMUSIC

__all__ = [
    "Autoregressive",
    "Eigenvector",
    "HilbertPhase",
    "ParticleTracker",
    "PeakInterval",
    "PeakTracker",
    "RootMUSIC",
    "SpectralMoment",
    "ViterbiTracker",
]
set_public_module(__name__, __all__)
