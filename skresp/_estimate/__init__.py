"""From a recording to a table of rates or of breaths, at once or chunk by chunk."""

from skresp._estimate._api import estimate
from skresp._estimate._breaths import estimate_breaths, find_breathing
from skresp._estimate._choose import make_engine
from skresp._estimate._input import Input
from skresp._estimate._intervals import input_of, interval_input, warn_of_irregular_rhythm
from skresp._estimate._kind import CALLED, kind_by_waveform, sensors_of
from skresp._estimate._stream import StreamEstimator

__all__ = [
    "CALLED",
    "Input",
    "StreamEstimator",
    "estimate",
    "estimate_breaths",
    "find_breathing",
    "input_of",
    "interval_input",
    "kind_by_waveform",
    "make_engine",
    "sensors_of",
    "warn_of_irregular_rhythm",
]
