"""Online detection of the samples that a stream has lost, from the stamps of the others."""

from copy import copy
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from skresp._clock.gaps import CATCH_UP_HORIZON, PACKET_TOLERANCE
from skresp._clock.stamps import RATE_TOLERANCE, fit_clock
from skresp._clock.time_axis import check_rate_of_stamps, index_to_seconds
from skresp._clock.units import DAY, time_unit_in
from skresp._limits import ReadError
from skresp._signal.arrays import Array

#: Delayed samples are held for this many seconds, and packets, in case the link catches up.
_HOLD_SECONDS, _HOLD_PACKETS = 1.0, 3
#: Seconds of samples between checks of the stamps against the sampling rate.
_CHECK_INTERVAL = 4.0


@dataclass
class _LossCounter:
    """Counts the samples that were lost before each stamp, as soon as that can be decided.

    A delayed sample may follow a loss or only a stall, so it stays undecided until a later one is
    on time. If none is, `fit_clock` decides, as it does for a file.
    """

    #: In seconds: the sampling period, the tolerated delay, and when the next sample is due.
    period: float
    tolerance: float
    due: float = np.inf
    #: The samples in the latest packet, and whether the previous packet predicted its stamp.
    packet_size: int = 0
    packet_is_expected: bool = False
    #: The samples since the last one on time, how many of them are undecided, and the packets
    #: that have begun while any were.
    n_late: int = 0
    n_undecided: int = 0
    n_packets: int = 0
    #: The latest stamps, and how many have arrived since the last check of the sampling rate.
    stamps: list[float] = field(default_factory=list)
    n_unchecked: int = 0

    def add(self, stamp: float) -> list[float]:
        """Take a sample's stamp. Return the losses before each sample that is now decided."""
        period = self.period
        if np.isnan(stamp) and not self.stamps:
            return [0]
        stamp = self.stamps[-1] + period if np.isnan(stamp) else stamp
        self.n_unchecked += 1
        lost: list[float] = []
        if self.stamps and abs(stamp - self.stamps[-1]) >= PACKET_TOLERANCE * period:
            self._begin_packet(stamp)
            lost = self._decide_backlog() if self._has_waited_enough() else []
            self._check_rate()
        self.stamps.append(stamp)
        self.packet_size += 1
        self.n_late += 1
        self.n_undecided += 1

        is_on_time = stamp <= self.due + self.tolerance
        if is_on_time or self.packet_is_expected:
            lost += [0] * self.n_undecided
            self.n_undecided = 0
            self.due += RATE_TOLERANCE * period  # the device's clock may be a little slow
        if is_on_time:
            self.n_late = self.n_packets = 0
        self.due = min(stamp, self.due) + period
        return lost

    def _begin_packet(self, stamp: float) -> None:
        step, size = stamp - self.stamps[-1], self.packet_size
        if step > DAY:
            raise ValueError(
                f"The chunk's time stamps jump by more than a day ({step:.6g} s). Start a new "
                "StreamEstimator."
            )
        is_in_step = step <= size * self.period + self.tolerance
        may_be_cut = len(self.stamps) == size > 1  # the first packet began before the stream did
        self.packet_size = 0
        self.packet_is_expected = not self.n_late and (is_in_step or may_be_cut)
        self.n_packets += self.n_undecided > 0

    def _has_waited_enough(self) -> bool:
        if not self.n_undecided or self.n_packets < _HOLD_PACKETS:
            return False
        return self.stamps[-1] - self.stamps[-self.n_undecided] >= _HOLD_SECONDS

    def _decide_backlog(self) -> list[float]:
        """Return the losses before each undecided sample, and restart the schedule."""
        n_late, n_decided = self.n_late, self.n_late - self.n_undecided
        lost = self._fit_clock()[-n_late:]
        last_gap = np.flatnonzero(np.append(1, lost[1:]))[-1]
        since_gap = np.array(self.stamps[-n_late:][last_gap:])
        # The least delayed of them predicts the next stamp.
        self.due = float((since_gap + self.period * np.arange(len(since_gap), 0, -1)).min())
        lost[n_decided] += lost[:n_decided].sum()  # those samples have already been returned
        self.n_late = self.n_undecided = self.n_packets = 0
        return lost[n_decided:].tolist()

    def _fit_clock(self) -> Array:
        """Return the samples lost before each stamp, and update the tolerance for jitter."""
        stamps = np.array(self.stamps)
        try:
            clock = fit_clock(stamps - stamps[0], self.period)
        except ReadError:
            return np.zeros(len(stamps))
        if np.isfinite(clock.resolution):
            self.tolerance = min(clock.resolution, _HOLD_SECONDS)
        return clock.lost

    def _check_rate(self) -> None:
        period = self.period
        if self.n_unchecked >= max(_CHECK_INTERVAL / period, 50) and not self.n_late:
            self.stamps, self.n_unchecked = self.stamps[-round(CATCH_UP_HORIZON / period) - 50 :], 0
            check_rate_of_stamps(np.array(self.stamps), 1 / period, "StreamEstimator")
            self._fit_clock()


class LostSamples:
    """Inserts NaN for lost samples. The result does not depend on the chunk sizes."""

    def __init__(self, fs: float) -> None:
        self._counter = _LossCounter(period=1 / fs, tolerance=0.5 / fs)
        #: The first stamp, if the stamps are date-times or durations, and the undecided samples.
        self._origin: pd.Timestamp | pd.Timedelta | None = None
        self._waiting: list[Array] = []

    def get_state(self) -> dict[str, Any]:
        """Return the state as plain numbers, strings, lists and arrays."""
        return {
            **asdict(self._counter),
            "origin": None if self._origin is None else self._origin.isoformat(),
            "waiting": list(self._waiting),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Restore an instance from the result of `get_state`."""
        self = cls(1 / state["period"])
        self._counter = _LossCounter(**{f.name: copy(state[f.name]) for f in fields(_LossCounter)})
        if (origin := state["origin"]) is not None:  # an ISO 8601 duration starts with P
            self._origin = pd.Timedelta(origin) if origin.startswith("P") else pd.Timestamp(origin)
        self._waiting = list(state["waiting"])
        return self

    def _seconds_of(self, stamps: pd.Index) -> Array:
        if stamps.dtype.kind in "iuf":
            return stamps.to_numpy(float) * (time_unit_in(str(stamps.name)) or 1.0)
        stamps = stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps
        if self._origin is None and stamps.notna().any():
            self._origin = stamps.dropna()[0]
        return index_to_seconds(stamps, self._origin)

    def filled(self, samples: Array, stamps: pd.Index) -> Array:
        """Take samples with time as the last axis, and return those that are decided."""
        decided = map(self._counter.add, self._seconds_of(stamps).tolist())
        lost = np.array([n for losses in decided for n in losses], dtype=int)
        if not len(lost):
            self._waiting.append(samples)
            return samples[:, :0]
        held = np.hstack([*self._waiting, samples])
        self._waiting = [held[:, len(lost) :].copy()]
        out = np.full((len(held), len(lost) + lost.sum()), np.nan)
        out[:, np.arange(len(lost)) + lost.cumsum()] = held[:, : len(lost)]
        return out
