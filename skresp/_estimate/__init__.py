"""From a recording to a table of rates or of breaths, at once or chunk by chunk.

Every method and the stream go one way: `_input`, `_cutting`, `_engine`, `_table`.
"""

from skresp._estimate._advice import (
    warn_of_irregular_rhythm,
    warn_of_other_kind,
    warn_of_published_form,
)
from skresp._estimate._api import estimate, rates_of
from skresp._estimate._choose import make_engine
from skresp._estimate._engine import Engine
from skresp._estimate._estimate_breaths import breathing_of, estimate_breaths, find_breathing
from skresp._estimate._estimate_waveform import estimate_waveform, waveform_of
from skresp._estimate._given import Input
from skresp._estimate._input import input_of, interval_input
from skresp._estimate._stream import StreamEstimator
from skresp._estimate._summary import seconds_in, summarize_rates

__all__ = [
    "Engine",
    "Input",
    "StreamEstimator",
    "breathing_of",
    "estimate",
    "estimate_breaths",
    "estimate_waveform",
    "find_breathing",
    "input_of",
    "interval_input",
    "make_engine",
    "rates_of",
    "seconds_in",
    "summarize_rates",
    "warn_of_irregular_rhythm",
    "warn_of_other_kind",
    "warn_of_published_form",
    "waveform_of",
]
