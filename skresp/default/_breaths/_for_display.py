"""The parts of a recording's breathing that displays draw."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._signal.arrays import Array
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._pauses import MIN_REPORTED_PAUSE
from skresp.default._breaths._track import FS


def undetected_spans(breaths: pd.DataFrame, end: float) -> Array:
    """Return the spans, of 8 s or more, in which breaths may have been missed."""
    times = np.concatenate([[0], breaths["time"], [end]])
    unknown = np.append(True, breaths["duration"].isna()) & (np.diff(times) >= 8)
    return np.column_stack([times[:-1], times[1:]])[unknown]


def display_data(breathing: Breathing) -> dict[str, Any]:
    """Return the `waveform`, `breaths` and `pauses` for a display."""
    wave = breathing.waveform
    still = np.empty((0, 2)) if breathing.stillness is None else breathing.stillness
    return {
        "waveform": xr.DataArray(wave, {"time": np.arange(len(wave)) / FS}),
        "breaths": breathing.table,
        "pauses": still[np.diff(still)[:, 0] >= MIN_REPORTED_PAUSE],
    }
