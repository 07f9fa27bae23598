"""Beats and breaths, and the breathing waveforms that beats carry."""

from typing import Any

from skresp._moved import moved_name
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
    "BreathingWaveform",
    "IntervalSeries",
    "LocalSurrogates",
    "SelectChannel",
    "SignalQuality",
    "SurrogateMix",
    "Surrogates",
    "detect_beats",
    "detect_breaths",
]


def __getattr__(name: str) -> Any:
    """Give the steps that were released here, and whose home is now `skresp.default`."""
    return moved_name(__name__, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
