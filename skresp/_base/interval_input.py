"""Beat intervals as users pass them: in ms or s, with or without the times of the beats."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from skresp._clock.zones import advice_on_step_back
from skresp._limits import MAX_DAYS, MAX_SECONDS, PASS_FS
from skresp._signal.arrays import Array

#: Plausible median interval in seconds: heart rates of 240 to 24 beats/min.
_INTERVAL_RANGE = (0.25, 2.5)
#: The highest rate of a resampled interval series, in Hz. A higher `fs` is that of the waveform.
MAX_SERIES_FS = 20.0
#: Seconds in the units that times of beats come in: s, ms, µs and ns.
_STAMP_UNITS = np.array([1, 1e-3, 1e-6, 1e-9])
#: Seconds by which a stamp may be late, as from a packet of several beats, without meaning a gap.
_MAX_LATENCY = 1.5
#: NeuroKit2's name for the times of the beats, in s from the start of the recording.
NEUROKIT_TIMES = "RRI_Time"


@dataclass(frozen=True)
class Intervals:
    """Intervals in seconds, and the time of the beat that ends each. Some may be absent."""

    intervals: Array
    times: Array

    @classmethod
    def at(cls, times: Array) -> Self:
        """Take the times of all beats."""
        return cls(np.diff(times), times[1:])

    def __len__(self) -> int:
        return len(self.times)

    def take(self, which: slice | Array) -> "Intervals":
        return Intervals(self.intervals[which], self.times[which])

    def followed_by(self, later: "Intervals") -> "Intervals":
        return Intervals(*(np.append(vars(self)[k], vars(later)[k]) for k in vars(self)))

    @property
    def follows(self) -> Array:
        """Mark the intervals that begin where the one before ends."""
        steps = np.diff(self.times, prepend=-np.inf)
        return np.abs(steps - self.intervals) < 0.3 * self.intervals


@dataclass(frozen=True)
class RawIntervals:
    """Intervals as they were given. `stamps` are in any unit."""

    values: Array
    stamps: Array | None = None
    #: The date and time of the first stamp, or of `origin` if there is one.
    start: pd.Timestamp | None = None
    #: The stamp at which the recording began, if a file says so.
    origin: float | None = None
    #: Seconds in a unit of the stamps, and whether each is its beat's own time, where known.
    tick: float | None = None
    is_exact: bool | None = None
    #: Whether they have been validated against their stamps.
    is_checked: bool = False

    def followed_by(self, later: "RawIntervals") -> "RawIntervals":
        if len(self.values) == 0 or len(later.values) == 0:
            return self if len(self.values) else later
        if self.stamps is None and later.stamps is None:
            return RawIntervals(np.append(self.values, later.values))
        if self.stamps is None or later.stamps is None:
            raise ValueError("Pass beat times with every chunk, or with none.")
        return RawIntervals(
            np.append(self.values, later.values), np.append(self.stamps, later.stamps)
        )

    def first(self, n: int) -> "RawIntervals":
        stamps = None if self.stamps is None else self.stamps[:n]
        return replace(self, values=self.values[:n], stamps=stamps)


def is_known(values: Array) -> Array:
    return np.isfinite(values) & (values > 0)


def unit_of(values: Array) -> float | None:
    """Return the seconds in the intervals' unit, or None if neither s nor ms is plausible."""
    known = values[is_known(values)]
    median = np.median(known) if len(known) else np.nan
    return next(
        (u for u in (1.0, 1e-3) if _INTERVAL_RANGE[0] <= median * u <= _INTERVAL_RANGE[1]), None
    )


def could_be_intervals(seconds: Array) -> bool:
    return unit_of(seconds) == 1


def at_rate(given: RawIntervals, fs: float) -> tuple[RawIntervals, list[str]]:
    """Interpret `fs` as the rate to which intervals were resampled, or whose samples they count."""
    if fs <= MAX_SERIES_FS:
        stamps = np.arange(1, len(given.values) + 1) / fs
        timed = given.stamps is not None
        return given if timed else replace(given, stamps=stamps, origin=0.0, tick=1.0), []
    known = given.values[is_known(given.values)]
    median = np.median(known) if len(known) else np.nan
    # A user may also pass the ECG's rate with intervals in ms. Then both could be a resting heart.
    could_be_ms = 500 <= median <= 1350 or (median >= 250 and not 0.45 <= median / fs <= 1.5)
    is_like_ms = abs(fs / 1000 - 1) < 0.03
    if not could_be_intervals(known / fs) or (could_be_ms and not is_like_ms):
        raise ValueError(
            f"fs={fs:g} was given, but beat intervals in ms or s have no sampling rate, and these "
            "values are not clearly sample counts. Omit fs= (--fs on the command line)."
        )
    note = (
        f"The intervals were read as sample counts, which gives {60 * fs / median:.0f} beats/min."
    )
    return replace(given, values=given.values / fs), [note]


def _is_held(values: Array) -> bool:
    """Detect sample-and-hold. A steady heart on a coarse clock also has unrepeated intervals."""
    runs = np.diff(np.flatnonzero(np.diff(values[is_known(values)]) != 0))
    n_levels = len(np.unique(values[is_known(values)]))
    return bool(
        len(runs) > 2 and n_levels > 3 and np.quantile(runs, 0.1) >= 2 and runs.mean() > 2.5
    )


def looks_like_beat_times(values: Array) -> bool:
    """Distinguish beat times from intervals, which may lengthen for a while, but not for long."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    if len(steps) < 5 or (steps >= 0).mean() < 0.98:
        return False
    return bool(known[-1] - known[0] > 2 and (len(steps) > 40 or unit_of(known) is None))


def check_interval_unit(values: Array, caller: str) -> float:
    if not is_known(values).any():
        raise ValueError(f"{caller} got no beat intervals: all values are missing, 0 or negative.")
    unit, median = unit_of(values), np.median(values[is_known(values)])
    if unit is not None and not looks_like_beat_times(values):
        return unit
    advice = "Check that they are not a waveform."
    if looks_like_beat_times(values):
        advice = "They look like beat times: pass their numpy.diff, in ms or s."
    elif 60 / _INTERVAL_RANGE[1] <= median <= 60 / _INTERVAL_RANGE[0]:
        advice = "If they are heart rates in beats/min, pass 60 / heart_rate."
    raise ValueError(
        f"{caller} takes the intervals between beats, in ms or s, but got values around "
        f"{median:.4g}. {advice}"
    )


def check_span(seconds: float, caller: str) -> None:
    if seconds > MAX_SECONDS:
        raise ValueError(
            f"{caller} got beat intervals that span {seconds / 86400:.3g} days, over the limit of "
            f"{MAX_DAYS}. Check their times, or split them."
        )


def _as_stamps(times: Any) -> tuple[Array, pd.Timestamp | None]:
    index = pd.Index(times)
    if isinstance(index, pd.DatetimeIndex):
        stamps = (index - pd.Timestamp(0, tz=index.tz and "UTC")).total_seconds()
        return stamps.to_numpy(), index.dropna()[0] if index.notna().any() else None
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds().to_numpy(), None
    return np.asarray(times, dtype=float), None


def _split_columns(given: Any) -> list[Any]:
    """Return the intervals alone, or them and the times in either order."""
    if isinstance(given, Mapping):  # such as NeuroKit2's, which has a flag beside the two arrays
        given = pd.DataFrame({key: np.asarray(x) for key, x in given.items() if np.ndim(x) == 1})
    if isinstance(given, xr.DataArray) and given.ndim == 1:
        given = given.to_series()
    if isinstance(given, pd.DataFrame):
        if given.shape[1] != 1:
            return [given.iloc[:, i] for i in range(given.shape[1])]
        given = given.iloc[:, 0]
    if isinstance(given, pd.Series):
        index = given.index  # whole numbers count the rows, unless they step like milliseconds
        counts = index.dtype.kind in "iu" and (len(index) < 2 or np.median(np.diff(index)) < 100)
        return [given] if counts or index.dtype.kind not in "fiumM" else [index, given]
    if isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 1:
        return list(given)
    values = np.asarray(given, dtype=float)
    if values.ndim < 2 or (1 in values.shape and values.shape != (1, 2)):
        return [values.ravel()]
    return list(values.T if values.shape[1] == 2 else values)


def listed(given: Any, caller: str) -> RawIntervals:
    """Read intervals, or a pair, a table or a Series of the times of beats and their intervals."""
    if isinstance(given, RawIntervals):
        return given
    if isinstance(given, Intervals):
        return RawIntervals(
            given.intervals, given.times, None, 0.0, 1.0, is_exact=True, is_checked=True
        )
    columns = _split_columns(given)
    if len(columns) == 1:
        return RawIntervals(np.asarray(columns[0], dtype=float))
    if len(columns) != 2 or np.ndim(columns[0]) != 1 or len(columns[0]) != len(columns[1]):
        raise ValueError(
            f"{caller} takes one recording's intervals, or 2 columns of equal length (beat times "
            f"and intervals); got shapes {[np.shape(c) for c in columns[:3]]}."
        )
    (stamps, start), (values, other_start) = map(_as_stamps, columns)
    # Times mostly come first, and only they keep rising.
    if other_start is not None or looks_like_beat_times(values) > looks_like_beat_times(stamps):
        stamps, values, start = values, stamps, other_start
    return RawIntervals(values, stamps, start, tick=None if start is None else 1.0)


class BeatClock:
    """Converts raw intervals to beat times in seconds, chunk by chunk.

    The units, and the precision of the stamps, are inferred from the `first` chunk.
    """

    def __init__(self, first: RawIntervals, caller: str) -> None:
        self.caller, self.unit = caller, check_interval_unit(first.values, caller)
        self.usual = self.unit * float(np.median(first.values[is_known(first.values)]))
        #: The time of the last beat so far.
        self.now = 0.0
        #: Seconds in a unit of the stamps, and from time 0 to the stamp `zero`.
        self.tick, self.zero, self.lead = 1.0, 0.0, 0.0
        #: Whether the stamps agree with the intervals, and whether they mark where those begin.
        self.is_exact = self.begins = False
        self.is_stamped = first.stamps is not None
        if first.stamps is None and _is_held(first.values):
            raise ValueError(
                f"{caller} got intervals that each repeat several times, as in a sample-and-hold "
                f"log. Pass each interval once, or state the sampling rate of the rows. {PASS_FS}"
            )
        if first.stamps is not None:
            self._calibrate_stamps(first, first.stamps)

    def _calibrate_stamps(self, first: RawIntervals, stamps: Array) -> None:
        seconds, origin = first.values * self.unit, first.origin
        known = is_known(seconds) & np.isfinite(stamps)
        stamps, seconds = stamps[known], seconds[known]
        lag = min(4, len(stamps) - 1)  # over several beats, since some may share a stamp
        step = np.median(stamps[lag:] - stamps[: len(stamps) - lag]) / lag if lag > 0 else 0
        if not (step > 0 or (first.tick and len(stamps) and stamps[-1] > stamps[0])):
            raise ValueError(f"{self.caller} got beat times that do not increase. Sort them.")
        in_minutes = 0.7 < 60 * step / self.usual < 1.5 and np.ptp(np.diff(stamps)) > 1e-6
        # Gaps lengthen the steps, but not by that much.
        self.tick = (
            60.0
            if in_minutes
            else float(_STAMP_UNITS[np.argmax(_STAMP_UNITS * step < 9 * self.usual)])
        )
        self.tick = first.tick or self.tick
        steps = np.diff(stamps) * self.tick
        ending, beginning = (np.median(np.abs(steps - x)) for x in (seconds[1:], seconds[:-1]))
        is_even = len(steps) > 30 and np.ptp(steps) < 0.01 * steps[0]  # a resampled series
        # Packets come evenly too, but their beats add up.
        is_even = is_even and not (first.is_checked and abs(steps[0] / self.usual - 1) < 0.03)
        self.is_exact = bool(first.is_exact or is_even or min(ending, beginning) < 0.02)
        self.begins = bool(beginning < min(ending, 0.02))
        self.zero = float(stamps[0] if origin is None else origin)
        self.lead = 0.0 if origin is not None or self.begins else float(seconds[0])

    def read(self, chunk: RawIntervals) -> Intervals:
        if len(chunk.values) and (chunk.stamps is not None) != self.is_stamped:
            raise ValueError("Pass beat times with every chunk, or with none.")
        seconds, known = chunk.values * self.unit, is_known(chunk.values)
        # An interval that is not known still took its time.
        durations = np.where(known, seconds, np.where(chunk.values == 0, 0, self.usual))
        if chunk.stamps is None:
            times = np.append(self.now, durations).cumsum()[1:]
        else:
            stamped = (chunk.stamps - self.zero) * self.tick + self.lead + self.begins * durations
            times = self._accumulate(stamped, durations)
        before = np.fmax.accumulate(np.append(self.now, times))
        if len(back := (before[:-1] - times)[times < before[:-1] - 60]):
            raise ValueError(
                f"{self.caller} got beat times that run backwards. " + advice_on_step_back(back[0])
            )
        check_span(before[-1] - self.now, self.caller)
        self.now = float(before[-1])
        return Intervals(seconds, times).take(known & (times > before[:-1]))

    def _accumulate(self, stamped: Array, durations: Array) -> Array:
        """Take exact stamps as they are. Otherwise add up the intervals, until a gap shows."""
        if self.is_exact:
            return stamped
        times, now = np.empty(len(durations)), self.now
        for i, (stamp, seconds) in enumerate(
            zip(stamped.tolist(), durations.tolist(), strict=True)
        ):
            times[i] = now = stamp if stamp > now + seconds + _MAX_LATENCY else now + seconds
        return times
