"""Beats and breaths, and the breathing waveforms that beats carry."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from skresp.extraction._beats import Beats, detect_beats
from skresp.extraction._breaths import detect_breaths
from skresp.extraction._interval_series import IntervalSeries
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
    "Surrogates",
    "detect_beats",
    "detect_breaths",
]

#: Steps of `skresp.default`, which are listed here too and load on first use.
_ALIASES = ("BreathingWaveform", "LocalSurrogates")

if TYPE_CHECKING:
    from skresp.default import BreathingWaveform, LocalSurrogates


def __getattr__(name: str) -> Any:
    if name not in _ALIASES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("skresp.default"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
