"""A recording after validation: its samples, its kind and its clock."""

from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._base.interval_input import Intervals
from skresp._base.sensor_table import KINDS
from skresp._base.sensors import channels_by_kind
from skresp._clock.events import EventClock
from skresp._signal.arrays import Array


@dataclass(frozen=True)
class CheckedRecording:
    #: One evenly sampled row that starts at time 0, with NaN in its gaps. Beat intervals are a
    #: series here too, so later code needs no special case for them.
    batch: Batch
    #: The kind of each sensor. Empty if it is unknown, and the method does not need it.
    kinds: tuple[str, ...] = ()
    #: The date and time of the first sample, if known.
    start: pd.Timestamp | None = None
    #: The name and the unit of each channel. Empty if the signal has no names.
    names: tuple[tuple[str, str], ...] = ()
    #: The evidence for each kind that was inferred.
    notes: tuple[str, ...] = ()
    #: The beat intervals that belong to an irregular rhythm.
    irregular: Intervals | None = None
    #: The mapping from the onsets of events to the samples.
    event_clock: EventClock = field(default_factory=EventClock)
    #: The local time zone, if the user gave it. `start` is then in that zone.
    timezone: tzinfo | None = None

    @property
    def channels(self) -> Array:
        """The samples, of shape (n_channels, n_times)."""
        return np.atleast_2d(self.batch.values[0])

    @property
    def channel_kinds(self) -> list[str]:
        return channels_by_kind(self.batch, self.kinds, "estimate").tolist() if self.kinds else []

    @property
    def shows_pauses(self) -> bool:
        """Whether every sensor measures the respiratory movement itself."""
        return bool(self.kinds) and all(KINDS[name].shows_pauses for name in self.kinds)

    def check_has_start(self) -> None:
        if self.start is None:
            raise ValueError(
                "Clock times need the recording's start date and time, which are missing or "
                "ambiguous. Leave out clock=True (--clock on the command line), or pass a Series "
                "with a DatetimeIndex."
            )

    def to_datetime(self, seconds: Array) -> pd.DatetimeIndex:
        return self.start + pd.to_timedelta(np.round(1e6 * np.asarray(seconds)), unit="us")
