"""Each paper's method in a form that works on whole recordings, from any kind of sensor.

The published forms are limited by their input signal and by their selection rules. These take a
mix of all surrogates, and a band that covers every adult's respiratory rate.
"""

from skresp._base.scoring import RATE_RANGE
from skresp.decomposition import CEEMD, GAFD, IMFSelector
from skresp.extraction import SurrogateMix
from skresp.features import ACFPowerSpectrum
from skresp.methods._ours import Kinds, surrogates
from skresp.methods._papers import Steps
from skresp.rate import SpectralPeak
from skresp.regression import GBARegressor
from skresp.spectral import WSST
from skresp.tracking import HilbertPhase, ParticleTracker, RootMUSIC


def hgt(kind: Kinds = "ppg") -> Steps:
    return [
        *surrogates(kind),
        SurrogateMix(),
        GAFD(epsilon=3.0),  # a longer window keeps a breath in one mode
        IMFSelector(RATE_RANGE, by="peak"),  # the strongest: the steadiest is mostly the slowest
        HilbertPhase(extend=True),  # the median frequency: one slip of the phase moves the mean
    ]


def ceemd(kind: Kinds = "ppg") -> Steps:
    return [
        *surrogates(kind),
        SurrogateMix(),
        CEEMD(),
        IMFSelector(RATE_RANGE, by="peak"),  # ICA and NMF would often choose a faint source
        SpectralPeak(RATE_RANGE, taper="boxcar"),
    ]


def wsst_particle(kind: Kinds = "ppg") -> Steps:
    return [
        *surrogates(kind),
        SurrogateMix(),
        WSST(RATE_RANGE),
        ParticleTracker(sigma_gen=1.0),  # fast breathing also changes faster
    ]


def root_music(kind: Kinds = "ppg") -> Steps:
    return [
        *surrogates(kind),
        SurrogateMix(),
        RootMUSIC(order=14, segment=10.0),  # a segment holds a whole slow breath
    ]


def cagba(kind: Kinds = "ppg") -> Steps:
    return [
        *surrogates(kind),
        SurrogateMix(),
        # Relative to the peak, what the trees learn holds at rates that they have never seen.
        ACFPowerSpectrum(n_bins=49, cumulative=True, relative=True),
        GBARegressor(
            n_estimators=100, max_depth=3, max_features=0.3, loss="absolute_error", relative_to=0
        ),
    ]
