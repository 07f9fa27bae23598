"""Beat and breath detection, and respiratory surrogates."""

from skresp._compat import set_public_module
from skresp.extraction._beats import Beats, detect_beats
from skresp.extraction._detect_breaths import detect_breaths
from skresp.extraction._interval_series import IntervalSeries
from skresp.extraction._mix import SurrogateMix
from skresp.extraction._quality import SignalQuality
from skresp.extraction._surrogates import SelectChannel, Surrogates
from skresp.extraction._variations import RIAV, RIFV, RIIV

__all__ = [
    "RIAV",
    "RIFV",
    "RIIV",
    "Beats",
    "IntervalSeries",
    "SelectChannel",
    "SignalQuality",
    "SurrogateMix",
    "Surrogates",
    "detect_beats",
    "detect_breaths",
]
set_public_module(__name__, __all__)
