"""From a recording to a table of rates or of breaths, at once or chunk by chunk.

Every method and the stream go one way: `_input`, `_cutting`, `_engine`, `_table`.
"""

from skresp._run.advice import (
    warn_of_irregular_rhythm,
    warn_of_other_kind,
    warn_of_published_form,
)
from skresp._run.api import estimate, rates_of
from skresp._run.breaths import breathing_of, estimate_breaths, find_breathing
from skresp._run.choose import make_engine
from skresp._run.engine import Engine
from skresp._run.given import Input
from skresp._run.input import input_of, interval_input
from skresp._run.stream import StreamEstimator
from skresp._run.summary import seconds_in, summarize_rates
from skresp._run.waveform import estimate_waveform, waveform_of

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
