"""Local time: time zones, and stamps that jump when the clocks change."""

from dataclasses import dataclass
from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from skresp._signal.arrays import Array

HOUR = 3600.0
#: Seconds by which stamps may step, either way, without a gap or a change of the clocks.
_MAX_ORDINARY_STEP = 60.0
#: Without a date, a step back is the autumn change if it is at most this many seconds under 1 h.
_MAX_LOSS_AT_CHANGE = 300.0


def _utc_offsets(local: pd.DatetimeIndex, zone: tzinfo, *, is_first: bool) -> Array:
    """Return the offsets in s. `is_first` selects the occurrence of a time that is repeated."""
    zoned = local.tz_localize(zone, np.full(len(local), is_first), "shift_forward")
    return (zoned.tz_localize(None) - zoned.tz_convert(None)).total_seconds().to_numpy()


def zone_name(zone: tzinfo) -> str | None:
    """Return a text that pandas reads as the zone, if there is one."""
    is_fixed = isinstance(zone, timezone)
    return str(zone) if is_fixed else getattr(zone, "key", None) or getattr(zone, "zone", None)


def is_repeated(local: pd.Timestamp, zone: tzinfo) -> bool:
    """Return whether a local time occurs twice, because the clocks go back."""
    return local.tz_localize(zone, "NaT", "shift_forward") is pd.NaT


def to_zone(start: pd.Timestamp | None, zone: tzinfo | None) -> pd.Timestamp | None:
    """Convert a date-time to the zone, or give it the zone. None if it occurs twice there."""
    if start is None or zone is None:
        return start
    if start.tz is not None:
        return start.tz_convert(zone)
    return (
        None if is_repeated(start, zone) else start.tz_localize(zone, "raise", pd.Timedelta("1h"))
    )


@dataclass
class LocalStamps:
    """Removes the change of the clocks from consecutive blocks of local time stamps.

    Only a jump in the stamps is corrected, since many loggers never change their clock.
    """

    zone: tzinfo
    #: The local date-time of the first stamp, if known.
    start: pd.Timestamp | None
    #: In s: the change that was found, the first stamp, and the last so far.
    change: float = 0.0
    first: float = np.nan
    last: float = np.nan

    def elapsed(self, stamps: Array) -> Array:
        """Convert the next stamps, in s, to those of a clock that does not change."""
        rows, corrected = np.flatnonzero(np.isfinite(stamps)), stamps - self.change
        if len(rows) == 0:
            return corrected
        if np.isnan(self.first):
            self.first = self.last = stamps[rows[0]]
        known = np.append(self.last, stamps[rows])
        self.last = known[-1]
        if not self.change:
            direction = -1 if np.sign(np.diff(known)).sum() < 0 else 1  # newest first, or oldest
            changes = direction * self._changes(known[::direction] - self.first)[::direction]
            if len(found := np.flatnonzero(changes)):
                self.change = changes[found[0]]
                corrected[rows[found[0]] :] -= self.change
        return corrected

    def _changes(self, stamps: Array) -> Array:
        """Return by how much the clocks changed within each step of stamps that run forward."""
        steps = np.diff(stamps)
        if self.start is None:
            return -HOUR * ((steps >= -HOUR - 1) & (steps <= _MAX_LOSS_AT_CHANGE - HOUR))
        usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
        min_gap = np.clip(3 * usual, _MAX_ORDINARY_STEP, HOUR - 1)
        at = np.flatnonzero((steps < -_MAX_ORDINARY_STEP) | (steps > min_gap))
        before, after = (self.start + pd.to_timedelta(stamps[i], unit="s") for i in (at, at + 1))
        old = _utc_offsets(before, self.zone, is_first=True)
        first, second = (_utc_offsets(after, self.zone, is_first=x) for x in (True, False))
        change = np.where(steps[at] < 0, second, first) - old
        changes = np.zeros(len(steps))
        changes[at] = np.where(steps[at] - change >= -_MAX_ORDINARY_STEP, change, 0)
        return changes

    def localize(self, start: pd.Timestamp) -> pd.Timestamp:
        """Give the first stamp its zone, if the stamps so far show which occurrence it is."""
        if not is_repeated(start, self.zone):
            return to_zone(start, self.zone)
        last = start + pd.Timedelta(seconds=np.nan_to_num(self.last - self.first))
        if not self.change and is_repeated(last, self.zone):
            return start
        is_first = self.change < 0 if self.change else last < start
        return start.tz_localize(self.zone, bool(is_first))


def advice_on_step_back(seconds: float) -> str:
    if HOUR - _MAX_LOSS_AT_CHANGE <= seconds <= HOUR + _MAX_ORDINARY_STEP:
        return (
            "If daylight saving time ended during the recording, pass timezone= (--timezone on the "
            "command line), such as 'Europe/Berlin'."
        )
    return "Sort or split the recording."
