"""Finding the samples that a stream has lost, by the time stamps of those that came."""

import numpy as np
import pandas as pd

from skresp._core.clock import check_rate_of_stamps
from skresp._numerics.arrays import Array
from skresp._numerics.lateness import HORIZON, SAME_PACKET
from skresp._numerics.stamps import AGREEMENT, StampError, find_clock
from skresp._readers.names import unit_in

_LONGEST_GAP = 86400.0  # seconds
#: Late samples wait for so many seconds of stamps, and so many packets, to be made up for.
_PATIENCE, _PATIENCE_IN_PACKETS = 1.0, 3
#: The stamps are held against the sampling rate after each run of so many seconds of samples.
_TO_CHECK = 4.0


class LostSamples:
    """Puts NaN in the place of lost samples. The chunks' sizes do not matter.

    A late sample may follow a loss, or only a stall. So it waits until a later one is on time
    again. If none is, `find_clock` decides, as it does for a file.
    """

    def __init__(self, fs: float) -> None:
        self._period = 1 / fs
        self._origin: pd.Timestamp | pd.Timedelta | None = None
        #: The stamps of the latest samples, and how many of them came after the last one on time.
        self._stamps: list[float] = []
        self._n_late = self._n_late_packets = 0
        #: The last of those, which have not been passed on.
        self._waiting: list[Array] = []
        self._n_waiting = 0
        #: When the next sample is due, and by how much it may miss that.
        self._due, self._tolerance = np.inf, self._period / 2
        #: The size of the packet so far, and whether the one before it led us to expect it now.
        self._packet, self._is_expected = 0, False
        self._n_unchecked = 0

    def _seconds_of(self, stamps: pd.Index) -> Array:
        if stamps.dtype.kind in "iuf":
            return stamps.to_numpy(float) * (unit_in(str(stamps.name)) or 1.0)
        stamps = stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps
        if self._origin is None and stamps.notna().any():
            self._origin = stamps.dropna()[0]
        if self._origin is None:
            return np.full(len(stamps), np.nan)
        return ((stamps - self._origin) / pd.Timedelta(seconds=1)).to_numpy(float)

    def _losses(self) -> Array:
        """Return the samples lost before each stamp, and learn how rough the stamps are."""
        stamps = np.array(self._stamps)
        try:
            clock = find_clock(stamps - stamps[0], self._period)
        except StampError:
            return np.zeros(len(stamps))
        if np.isfinite(clock.resolution):
            self._tolerance = min(clock.resolution, _PATIENCE)
        return clock.lost

    def _decide(self) -> list[float]:
        """Return how many samples were lost before each that waits, and expect the next anew."""
        lost, stamps = self._losses()[-self._n_late :], np.array(self._stamps[-self._n_late :])
        since = np.flatnonzero(np.append(1, lost[1:]))[-1]  # the last gap
        self._due = (stamps[since:] + self._period * np.arange(len(lost) - since, 0, -1)).min()
        passed_on = self._n_late - self._n_waiting
        lost[passed_on] += lost[:passed_on].sum()  # it is too late to put those in their place
        self._n_late = self._n_late_packets = self._n_waiting = 0
        return lost[passed_on:].tolist()

    def _begin_packet(self, stamp: float) -> list[float]:
        """Take note of a new stamp. Decide on the samples before it, if they have waited enough."""
        step = stamp - self._stamps[-1]
        if step > _LONGEST_GAP:
            raise ValueError("The chunk's times jump by over a day. Start a new StreamEstimator.")
        is_first = len(self._stamps) == self._packet  # which may have begun before the stream did
        is_in_step = step <= self._packet * self._period + self._tolerance
        self._is_expected = not self._n_late and (is_in_step or (is_first and self._packet > 1))
        self._packet = 0
        if not self._n_waiting:
            return []
        self._n_late_packets += 1
        waited = self._stamps[-1] - self._stamps[-self._n_waiting]
        is_enough = waited >= _PATIENCE and self._n_late_packets >= _PATIENCE_IN_PACKETS
        return self._decide() if is_enough else []

    def _check_rate(self) -> None:
        self._n_unchecked += 1
        if self._n_unchecked >= max(_TO_CHECK / self._period, 50) and not self._n_late:
            self._stamps, self._n_unchecked = self._stamps[-round(HORIZON / self._period) - 50 :], 0
            check_rate_of_stamps(np.array(self._stamps), 1 / self._period, "StreamEstimator")
            self._losses()

    def _settle(self, stamps: Array) -> list[float]:
        """Return the number of samples lost before each that need wait no longer."""
        lost: list[float] = []
        for given in stamps.tolist():
            if np.isnan(given) and not self._stamps:
                lost.append(0)
                continue
            stamp = self._stamps[-1] + self._period if np.isnan(given) else given
            if self._stamps and abs(stamp - self._stamps[-1]) >= SAME_PACKET * self._period:
                lost += self._begin_packet(stamp)
                self._check_rate()
            else:
                self._n_unchecked += 1
            self._stamps.append(stamp)
            self._packet, self._n_late = self._packet + 1, self._n_late + 1
            self._n_waiting += 1
            if stamp <= self._due + self._tolerance:
                self._n_late = self._n_late_packets = 0
            if not self._n_late or self._is_expected:
                lost += [0] * self._n_waiting
                self._n_waiting = 0
                self._due += AGREEMENT * self._period  # the device's clock may be a little slow
            self._due = min(stamp, self._due) + self._period
        return lost

    def filled(self, samples: Array, stamps: pd.Index) -> Array:
        """Take samples with time as the last axis, and return those that need wait no longer."""
        lost = np.array(self._settle(self._seconds_of(stamps)), dtype=int)
        if not len(lost):
            self._waiting.append(samples)
            return samples[:, :0]
        held = np.hstack([*self._waiting, samples])
        self._waiting = [held[:, len(lost) :].copy()]
        out = np.full((len(held), len(lost) + lost.sum()), np.nan)
        out[:, np.arange(len(lost)) + lost.cumsum()] = held[:, : len(lost)]
        return out
