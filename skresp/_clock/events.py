"""The mapping from the onsets of a recording's events to its samples."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from skresp._signal.arrays import Array

#: Seconds within which two onsets are equal. Events files round them, and FIF stores float32.
_ATOL, _RTOL = 1e-3, 2e-7


@dataclass(frozen=True)
class EventClock:
    """A recording's axis of onsets, in s. As in BIDS, EEGLAB and MNE, it counts stored samples.

    Every reader gives one, and it goes with the samples through `read_signal`, slicing and joining.
    """

    #: The onset of the first sample: BIDS's StartTime, plus whatever was cropped after reading.
    first_onset: float = 0.0
    #: The onset and the length of each gap that the file closed and the reader restored, in order.
    pauses: tuple[tuple[float, float], ...] = ()
    #: The onset from which MNE's annotations count, and its Unix time as MNE's ``meas_date``.
    annotation_zero: float = 0.0
    meas_date: float | None = None
    #: The times of the recording's own annotations, as MNE counts them, in order.
    annotations: tuple[float, ...] = ()
    #: The time of the first stored sample on the file's timer. None if there is no time axis.
    timer: float | None = None

    def to_seconds(self, onsets: Array, *, are_ends: bool = False) -> Array:
        """Return seconds from the first sample. At a pause, an end comes before the gap."""
        positions, lengths = np.reshape(self.pauses, (-1, 2)).T
        n_before = positions.searchsorted(onsets + (-_ATOL if are_ends else _ATOL))
        return onsets - self.first_onset + np.append(0, lengths.cumsum())[n_before]

    def has_annotations_at(self, times: Array) -> bool:
        """Return whether each of the times is that of one of the recording's own annotations."""
        own, tolerance = np.array(self.annotations), _ATOL + _RTOL * np.abs(times)
        first, last = own.searchsorted(times - tolerance), own.searchsorted(times + tolerance)
        return bool((first < last).all())

    def dated(self, start: pd.Timestamp | None) -> Self:
        """Fill in `meas_date` from a header's start. MNE takes one without a zone for UTC."""
        if start is None or self.meas_date is not None:
            return self
        return replace(self, meas_date=start.timestamp() - self.first_onset + self.annotation_zero)

    def cropped(self, seconds: float) -> Self:
        """Return the clock of a recording that starts that much later."""
        return replace(self, first_onset=self.first_onset + seconds)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))
