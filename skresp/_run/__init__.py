"""From a recording to a table of rates or of breaths, at once or chunk by chunk.

`settings` validates the arguments, `load` reads the recording and infers its kind,
`skresp._base.runner` runs the method, and `table` withholds guesses and adds the statuses.
"""

from skresp._run.breaths import estimate_breaths, find_breathing, track_breathing
from skresp._run.load import load_recording
from skresp._run.rates import estimate, rate_table
from skresp._run.recording import CheckedRecording
from skresp._run.settings import Settings
from skresp._run.stream import StreamEstimator
from skresp._run.summary import period_in_seconds, summarize_rates
from skresp._run.waveform import estimate_waveform, waveform_table

__all__ = [
    "CheckedRecording",
    "Settings",
    "StreamEstimator",
    "estimate",
    "estimate_breaths",
    "estimate_waveform",
    "find_breathing",
    "load_recording",
    "period_in_seconds",
    "rate_table",
    "summarize_rates",
    "track_breathing",
    "waveform_table",
]
