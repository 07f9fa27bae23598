"""Beats and breaths, and the breathing waveforms that beats carry."""

from skresp.extraction._beats import Beats, detect_beats
from skresp.extraction._breaths import detect_breaths
from skresp.extraction._local import LocalSurrogates
from skresp.extraction._quality import SignalQuality
from skresp.extraction._surrogates import SelectChannel, Surrogates
from skresp.extraction._variations import RIAV, RIFV, RIIV

__all__ = [
    "RIAV",
    "RIFV",
    "RIIV",
    "Beats",
    "LocalSurrogates",
    "SelectChannel",
    "SignalQuality",
    "Surrogates",
    "detect_beats",
    "detect_breaths",
]
