"""Online detection of the samples that a stream has lost, from the stamps of the others."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skresp._clock.gaps import CATCH_UP_HORIZON, PACKET_TOLERANCE
from skresp._clock.stamps import AGREEMENT, find_clock
from skresp._clock.time_axis import check_rate_of_stamps, seconds_of
from skresp._clock.units import DAY, unit_in
from skresp._limits import ReadError
from skresp._signal.arrays import Array

#: Delayed samples are held for this many seconds, and packets, in case the link catches up.
_HOLD_SECONDS, _HOLD_PACKETS = 1.0, 3
#: Seconds of samples between checks of the stamps against the sampling rate.
_CHECK_INTERVAL = 4.0


@dataclass
class _Schedule:
    """When the next sample is due, and the tolerance of that prediction, in seconds."""

    period: float
    tolerance: float
    due: float = np.inf

    def is_on_time(self, stamp: float) -> bool:
        return stamp <= self.due + self.tolerance

    def advance(self, stamp: float, *, is_settled: bool) -> None:
        slack = AGREEMENT * self.period * is_settled  # the device's clock may be a little slow
        self.due = min(stamp, self.due + slack) + self.period

    def restart(self, stamps: Array) -> None:
        """Predict the next stamp from the least delayed of some consecutive stamps."""
        self.due = (stamps + self.period * np.arange(len(stamps), 0, -1)).min()


@dataclass
class _Packet:
    """The latest samples that share a stamp, and whether the previous packet predicted it."""

    size: int = 0
    is_expected: bool = False


@dataclass
class _Backlog:
    """The samples since the last that was on time. The latest of them are still undecided."""

    n_late: int = 0
    n_undecided: int = 0
    #: The packets that have begun while some were undecided.
    n_packets: int = 0


@dataclass
class _LossCounter:
    """Counts the samples that were lost before each stamp, as soon as that can be decided.

    A delayed sample may follow a loss or only a stall, so it stays undecided until a later one is
    on time. If none is, `find_clock` decides, as it does for a file.
    """

    schedule: _Schedule
    packet: _Packet = field(default_factory=_Packet)
    backlog: _Backlog = field(default_factory=_Backlog)
    #: The latest stamps, and how many have arrived since the last check of the sampling rate.
    stamps: list[float] = field(default_factory=list)
    n_unchecked: int = 0

    def add(self, stamp: float) -> list[float]:
        """Take a sample's stamp. Return the losses before each sample that is now decided."""
        period = self.schedule.period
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
        self.packet.size += 1
        self.backlog.n_late += 1
        self.backlog.n_undecided += 1

        is_on_time = self.schedule.is_on_time(stamp)
        if is_settled := is_on_time or self.packet.is_expected:
            lost += [0] * self.backlog.n_undecided
            self.backlog = _Backlog() if is_on_time else replace(self.backlog, n_undecided=0)
        self.schedule.advance(stamp, is_settled=is_settled)
        return lost

    def _begin_packet(self, stamp: float) -> None:
        step, size = stamp - self.stamps[-1], self.packet.size
        if step > DAY:
            raise ValueError(
                f"The chunk's times jump by over a day ({step:.6g} s). Start a new StreamEstimator."
            )
        is_in_step = step <= size * self.schedule.period + self.schedule.tolerance
        may_be_cut = len(self.stamps) == size > 1  # the first packet began before the stream did
        self.packet = _Packet(is_expected=not self.backlog.n_late and (is_in_step or may_be_cut))
        self.backlog.n_packets += self.backlog.n_undecided > 0

    def _has_waited_enough(self) -> bool:
        if not self.backlog.n_undecided or self.backlog.n_packets < _HOLD_PACKETS:
            return False
        return self.stamps[-1] - self.stamps[-self.backlog.n_undecided] >= _HOLD_SECONDS

    def _decide_backlog(self) -> list[float]:
        """Return the losses before each undecided sample, and restart the schedule."""
        n_late, n_decided = self.backlog.n_late, self.backlog.n_late - self.backlog.n_undecided
        lost = self._fit_clock()[-n_late:]
        last_gap = np.flatnonzero(np.append(1, lost[1:]))[-1]
        self.schedule.restart(np.array(self.stamps[-n_late:][last_gap:]))
        lost[n_decided] += lost[:n_decided].sum()  # those samples have already been returned
        self.backlog = _Backlog()
        return lost[n_decided:].tolist()

    def _fit_clock(self) -> Array:
        """Return the samples lost before each stamp, and update the tolerance for jitter."""
        stamps = np.array(self.stamps)
        try:
            clock = find_clock(stamps - stamps[0], self.schedule.period)
        except ReadError:
            return np.zeros(len(stamps))
        if np.isfinite(clock.resolution):
            self.schedule.tolerance = min(clock.resolution, _HOLD_SECONDS)
        return clock.lost

    def _check_rate(self) -> None:
        period = self.schedule.period
        if self.n_unchecked >= max(_CHECK_INTERVAL / period, 50) and not self.backlog.n_late:
            self.stamps, self.n_unchecked = self.stamps[-round(CATCH_UP_HORIZON / period) - 50 :], 0
            check_rate_of_stamps(np.array(self.stamps), 1 / period, "StreamEstimator")
            self._fit_clock()


class LostSamples:
    """Inserts NaN for lost samples. The result does not depend on the chunk sizes."""

    def __init__(self, fs: float) -> None:
        self._counter = _LossCounter(_Schedule(period=1 / fs, tolerance=0.5 / fs))
        #: The first stamp, if the stamps are date-times or durations, and the undecided samples.
        self._origin: pd.Timestamp | pd.Timedelta | None = None
        self._waiting: list[Array] = []

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_counter" not in state:  # a stream that 0.2.0 stored has the counter's fields itself
            state["_counter"] = _LossCounter(
                _Schedule(state["_period"], state["_tolerance"], state["_due"]),
                _Packet(state["_packet"], state["_is_expected"]),
                _Backlog(state["_n_late"], state["_n_waiting"], state["_n_late_packets"]),
                state["_stamps"],
                state["_n_unchecked"],
            )
        vars(self).update({name: state[name] for name in ("_counter", "_origin", "_waiting")})

    def get_state(self) -> dict[str, Any]:
        """Return the state as plain numbers, strings, lists and arrays."""
        counter = self._counter
        return {
            **asdict(counter.schedule),
            **asdict(counter.backlog),
            "packet_size": counter.packet.size,
            "packet_is_expected": counter.packet.is_expected,
            "stamps": list(counter.stamps),
            "n_unchecked": counter.n_unchecked,
            "origin": None if self._origin is None else self._origin.isoformat(),
            "waiting": list(self._waiting),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Restore an instance from the result of `get_state`."""
        self = cls(1 / state["period"])
        self._counter = _LossCounter(
            _Schedule(state["period"], state["tolerance"], state["due"]),
            _Packet(state["packet_size"], state["packet_is_expected"]),
            _Backlog(state["n_late"], state["n_undecided"], state["n_packets"]),
            list(state["stamps"]),
            state["n_unchecked"],
        )
        if (origin := state["origin"]) is not None:  # an ISO 8601 duration starts with P
            self._origin = pd.Timedelta(origin) if origin.startswith("P") else pd.Timestamp(origin)
        self._waiting = list(state["waiting"])
        return self

    def _seconds_of(self, stamps: pd.Index) -> Array:
        if stamps.dtype.kind in "iuf":
            return stamps.to_numpy(float) * (unit_in(str(stamps.name)) or 1.0)
        stamps = stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps
        if self._origin is None and stamps.notna().any():
            self._origin = stamps.dropna()[0]
        return seconds_of(stamps, self._origin)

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
