"""A recording as it was given: its samples, and what is known of their clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._base.interval_input import Intervals
from skresp._signal.arrays import Array


@dataclass(frozen=True)
class Input:
    batch: Batch
    #: The date and time of the first sample, where they are known.
    start: pd.Timestamp | None
    #: Of beat intervals, those in a rhythm that shows no breathing.
    irregular: Intervals | None = None
    #: Whether the channels are called x, y and z.
    are_axes: bool = False
    #: The first sample's time in seconds on its own time axis.
    origin: float = 0.0
    #: Its time on the axis of the events' onsets: BIDS's StartTime, or MNE's ``first_time``.
    first_onset: float = 0.0

    def on_the_clock(self, seconds: Array) -> pd.DatetimeIndex:
        return self.start + pd.to_timedelta(np.round(1e6 * np.asarray(seconds)), unit="us")
