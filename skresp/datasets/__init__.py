"""Loaders for recordings with reference rates, and a simulator with known ground truth."""

from skresp._compat import set_public_module
from skresp.datasets._bidmc import fetch_bidmc, load_bidmc
from skresp.datasets._bids import load_bids
from skresp.datasets._capnobase import load_capnobase
from skresp.datasets._cohort import make_cohort
from skresp.datasets._make_dataset import make_dataset
from skresp.datasets._rrsynth import make_rrsynth
from skresp.datasets._simulate import make_recording
from skresp.datasets._study import load_study

__all__ = [
    "fetch_bidmc",
    "load_bidmc",
    "load_bids",
    "load_capnobase",
    "load_study",
    "make_cohort",
    "make_dataset",
    "make_recording",
    "make_rrsynth",
]
set_public_module(__name__, __all__)
