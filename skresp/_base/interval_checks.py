"""Validating beat intervals against their time stamps: their sum must equal the elapsed time.

Loggers duplicate rows, hold the latest interval, leave cells blank, or count in clock ticks. Each
is a candidate interpretation of the list. The literal one is tried first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from skresp._base.interval_input import (
    RawIntervals,
    could_be_intervals,
    is_known,
    looks_like_beat_times,
    unit_of,
)
from skresp._signal.arrays import Array, true_runs

#: Seconds in the units that stamps come in: from ns to a spreadsheet's days.
_STAMP_UNITS = (1.0, 1e-3, 1e-6, 1e-9, 60.0, 86400.0)
#: The clocks, in Hz, in whose ticks devices count an interval.
_DEVICE_CLOCKS_HZ = (100, 125, 128, 130, 200, 250, 256, 360, 400, 500, 512, 1024, 1e6)
#: What a FIT file holds in the unused slots of a message, in ms and in s.
_PADDING = (65535.0, 65.535)
#: Seconds over which the intervals' sum is compared with the stamps.
_SPAN = 30.0
#: The largest relative misfit, and the margin by which a less literal candidate must win.
_TOLERANCE, _MIN_IMPROVEMENT = 0.03, 0.004
#: Seconds by which a packet's stamp may come late, and between stamps that count as coarse.
_MAX_LATENCY, _COARSE_RESOLUTION = 2.5, 5.0
_MIN_INTERVALS = 20
#: If the lower and upper quantiles differ by more than this ratio, some values are not intervals.
_TAIL_QUANTILE, _MAX_QUANTILE_RATIO = 0.1, 8.0


@dataclass(frozen=True)
class Interpretation:
    """Values in any unit, their stamps in seconds, and what was assumed to get them."""

    values: Array
    stamps: Array
    unit: float | None
    notes: tuple[str, ...] = ()

    def select(self, rows: Array, reason: str) -> "Interpretation":
        note = f"{np.count_nonzero(~rows)} of {len(rows)} rows {reason}, and are dropped."
        return Interpretation(self.values[rows], self.stamps[rows], self.unit, (*self.notes, note))

    @property
    def seconds(self) -> Array:
        """The time that each row stands for. A blank stands for the median interval."""
        known = is_known(self.values)
        filler = np.where(self.values == 0, 0, np.median(self.values[known]))
        return np.where(known, self.values, filler) * (self.unit or 1.0)

    @property
    def resolution(self) -> float:
        steps = np.diff(self.stamps)
        return float(np.median(steps[steps > 0]))

    @property
    def lags(self) -> tuple[Array, Array]:
        """At each new stamp, its time, and how far the intervals before it fall short of that."""
        is_coarse, is_new = self.resolution > _COARSE_RESOLUTION, np.diff(self.stamps) > 0
        rows = np.flatnonzero(is_new) + is_coarse  # a rounded stamp is right where it changes
        return self.stamps[rows], self.stamps[rows] - self.seconds.cumsum()[rows]

    @property
    def is_exact(self) -> bool:
        """Whether each beat has its own stamp. Many may then be absent, as from a wristband."""
        known = is_known(self.values)
        steps, seconds = np.diff(self.stamps[known]), self.seconds[known]
        off = np.minimum(np.abs(steps - seconds[1:]), np.abs(steps - seconds[:-1]))
        too_soon = steps < 0.6 * np.minimum(seconds[1:], seconds[:-1])
        return bool((off < 0.004).mean() > 0.4 and too_soon.mean() < 0.003)

    @property
    def shortfall(self) -> float:
        """The share of the time that the intervals lack. Occasional gaps do not count."""
        times, lags = self.lags
        later = times.searchsorted(times + min(_SPAN, np.ptp(times) / 2)).clip(max=len(times) - 1)
        whole = (later > np.arange(len(times))) & (
            times[later] - times > min(_SPAN, np.ptp(times)) / 3
        )
        return float(np.median((lags[later] - lags)[whole] / (times[later] - times)[whole]))

    @property
    def misfit(self) -> float:
        if self.unit is None or not could_be_intervals(self.unit * self.values):
            return np.inf
        if self.is_exact:
            return 0.0
        times, lags = self.lags
        # No gap can explain a lag that falls. Late packets raise it only for a moment.
        settled = np.minimum.reduceat(lags, np.flatnonzero(np.diff(times // 10, prepend=-np.inf)))
        surplus = max(
            np.clip(-np.diff(settled) - _MAX_LATENCY / 2, 0, None).sum(), -np.diff(settled).sum()
        )
        return abs(self.shortfall) + max(surplus - _MAX_LATENCY / 2, 0) / np.ptp(times)


def _drop_blanks(candidate: Interpretation) -> Interpretation:
    return candidate.select(is_known(candidate.values), "are blank rows between beats")


def _drop_duplicates(candidate: Interpretation) -> Interpretation:
    """Drop the second copy of each row, or of each packet, that was written twice."""
    keep, values = np.ones(len(candidate.values), dtype=bool), np.nan_to_num(candidate.values)
    edges = np.flatnonzero(np.diff(candidate.stamps, prepend=np.inf, append=np.inf))
    for first, end in pairwise(edges):
        own, half = values[first:end], (end - first) // 2
        if len(own) == 2 * half and (own[:half] == own[half:]).all():
            keep[first + half : end] = False
        elif len(own) == 2 * half and (own[::2] == own[1::2]).all():
            keep[first + 1 : end : 2] = False
    return candidate.select(keep, "were written twice")


def _collapse_held(candidate: Interpretation) -> Interpretation | None:
    """Keep one row for each beat, where every row shows the latest interval.

    Zephyr's log flips the sign at each beat. In others, a long run hides equal intervals.
    """
    known = np.isfinite(candidate.values) & (candidate.values != 0)
    values, stamps = candidate.values[known], candidate.stamps[known]
    firsts = np.flatnonzero(np.diff(values, prepend=np.inf))
    unit = candidate.unit or unit_of(np.abs(values))
    if unit is None or not 2 <= len(firsts) < len(values) or candidate.resolution > 1.5:
        return None
    # A log with one row per second repeats few values if the heart rate is just under 60 beats/min.
    is_periodic = np.quantile(np.abs(np.diff(stamps) / candidate.resolution - 1), 0.98) < 0.25
    if len(firsts) > 0.8 * len(values) and not is_periodic:
        return None
    seconds, durations = unit * np.abs(values[firsts]), np.diff(stamps[firsts], append=stamps[-1])
    # A run lasts until the next beat, to within a row. Only the time beyond that hides equal beats.
    excess = durations - np.append(seconds[1:], seconds[-1])
    uncertainty = np.maximum(1.1 * candidate.resolution, seconds / 2)
    n_more = np.ceil((excess - uncertainty) / seconds).astype(int)
    n_rows = np.diff(firsts, append=len(values))
    counts = 1 + np.where((n_more < n_rows) & (n_more <= 8), n_more, 0).clip(0)
    nth = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    note = (
        f"The {len(values)} rows repeat the latest interval, and were read as {counts.sum()} beats."
    )
    times = stamps[firsts].repeat(counts) + nth * seconds.repeat(counts)
    return Interpretation(
        np.abs(values[firsts]).repeat(counts), times, unit, (*candidate.notes, note)
    )


def _infer_device_clock(candidate: Interpretation) -> Interpretation | None:
    """Find the clock in whose ticks the intervals would add up, if they are in neither ms nor s."""
    usual = np.median(candidate.values[is_known(candidate.values)])
    guess = replace(candidate, unit=candidate.unit or 0.8 / usual)
    rate = (1 - guess.shortfall) / (guess.unit or 1.0)
    clock = min(_DEVICE_CLOCKS_HZ, key=lambda clock: abs(clock - rate) / clock)
    note = f"The intervals were read as clock ticks of 1/{clock:g} s, to match the time stamps."
    found = replace(candidate, unit=1 / clock, notes=(*candidate.notes, note))
    # Lost beats also leave a shortfall, and only exact stamps can tell them from another unit.
    is_safe = candidate.unit is None or clock == 1024 or found.is_exact
    return found if is_safe and abs(clock / rate - 1) < 0.012 else None


def _interpretations(literal: Interpretation) -> Iterator[Interpretation]:
    """Yield the candidate interpretations, those with the fewest assumptions first."""
    found = [literal]
    for change in (_drop_blanks, _drop_duplicates):
        changed = map(change, list(found))
        found += [
            new
            for new, old in zip(changed, list(found), strict=True)
            if len(new.values) < len(old.values)
        ]
    yield from found
    yield from filter(None, [_collapse_held(literal), *map(_infer_device_clock, found)])


def _stamp_unit(given: RawIntervals, stamps: Array) -> float | None:
    """Return the seconds in a unit of the stamps, by the time from one new value to the next."""
    if given.tick is not None:
        return given.tick
    known = np.isfinite(given.values) & (given.values != 0)
    changes = stamps[known][np.diff(given.values[known], prepend=np.inf) != 0]
    if len(changes) < 9:
        return None
    step = np.median(changes[8:] - changes[:-8]) / 8 or np.ptp(changes) / len(changes)
    return next((tick for tick in _STAMP_UNITS if 0.04 <= step * tick < 9), None)


def _apply(
    given: RawIntervals, candidate: Interpretation, tick: float, times: Array | None = None
) -> RawIntervals:
    """With `times`, those are where the beats are taken to lie."""
    values = candidate.values * (candidate.unit or 1.0)
    stamps = candidate.stamps if times is None else times
    first = given.stamps[np.isfinite(given.stamps)][0] if given.stamps is not None else 0.0
    first_beat = stamps[is_known(values)][0]
    start = given.start
    if start is not None and given.origin is None:  # it is that of the first stamp
        start += np.timedelta64(round(1e6 * (first_beat - first * tick)), "us")
    origin = None if given.origin is None else given.origin * tick
    return RawIntervals(values, stamps, start, origin, tick=1.0, is_exact=times is not None or None)


def _times_from_coarse_stamps(candidate: Interpretation) -> Array:
    """Add up the intervals, and put any time that they lack where the stamp changes."""
    times, lags = candidate.lags
    lags = np.maximum.accumulate(lags)
    jumps = np.where(np.diff(lags) > _COARSE_RESOLUTION, np.diff(lags), 0)
    shifts = lags[0] + np.append(0, jumps.cumsum())
    return (
        candidate.seconds.cumsum()
        + shifts[(times.searchsorted(candidate.stamps, "right") - 1).clip(0)]
    )


def _times_from_packet_stamps(candidate: Interpretation) -> Array:
    """Let each packet's last beat lie at its stamp."""
    so_far = candidate.seconds.cumsum()
    lasts = np.flatnonzero(np.diff(candidate.stamps, append=np.inf))
    return candidate.stamps - (so_far[lasts[lasts.searchsorted(np.arange(len(so_far)))]] - so_far)


def _reconcile_stamped(given: RawIntervals, stamps: Array) -> tuple[RawIntervals, list[str]]:
    has_stamp, tick = np.isfinite(stamps), _stamp_unit(given, stamps)
    if has_stamp.mean() < 1 and has_stamp.any():  # a packet's further rows may have none
        stamps = stamps[
            np.maximum.accumulate(np.where(has_stamp, np.arange(len(stamps)), has_stamp.argmax()))
        ]
    steps = np.diff(stamps) * (tick or np.nan)
    if tick is None or (steps < -_COARSE_RESOLUTION).any() or np.count_nonzero(steps > 0) < 3:
        return given, []  # BeatClock reports any fault in the stamps
    values = np.where(np.isin(given.values, _PADDING), np.nan, given.values)
    literal = Interpretation(values, np.maximum.accumulate(stamps) * tick, unit_of(values))
    best, min_misfit = literal, np.inf
    for candidate in _interpretations(literal):
        if (misfit := candidate.misfit) < min_misfit - _MIN_IMPROVEMENT:
            best, min_misfit = candidate, misfit
    if min_misfit < _TOLERANCE + (best.resolution > _COARSE_RESOLUTION) * 1.5 / best.resolution:
        if best.resolution > _COARSE_RESOLUTION and not best.is_exact:
            note = (
                f"The time stamps have a resolution of {best.resolution:g} s, so beat times were "
                "computed from the cumulative sum of the intervals."
            )
            return _apply(given, best, tick, _times_from_coarse_stamps(best)), [*best.notes, note]
        return _apply(given, best, tick), list(best.notes)
    if literal.unit is None:
        return given, []
    return _as_sampled_series(given, literal, tick)


def _as_sampled_series(
    given: RawIntervals, literal: Interpretation, tick: float
) -> tuple[RawIntervals, list[str]]:
    """Treat rows that do not match the beats one to one as samples of the interval series."""
    candidate = _drop_blanks(literal)
    once = _drop_duplicates(candidate)
    candidate = once if len(once.values) < 0.7 * len(candidate.values) else candidate
    shortfall, steps = candidate.shortfall, np.diff(candidate.stamps)
    # Rows that repeat the latest interval explain a small surplus, too.
    repeated_share = (np.diff(candidate.values) == 0).mean()
    is_resampled = (
        (shortfall < -0.3 or 0 < -shortfall < 1.5 * repeated_share)
        and np.median(steps) > 0
        and np.subtract(*np.quantile(steps, [0.9, 0.1])) < steps.mean() / 2
    )
    if is_resampled:
        note = f"The intervals were read as a series resampled at {1 / np.median(steps):.3g} Hz."
        is_plain = np.ptp(steps) < 0.01 * steps.mean()
        return _apply(given, candidate, tick, candidate.stamps), [] if is_plain else [note]
    if 0 < shortfall < 0.7 and candidate.resolution < _MAX_LATENCY:
        note = (
            f"About {shortfall:.0%} of the beats are missing, so beat times were taken from the "
            "time stamps."
        )
        return _apply(given, candidate, tick, _times_from_packet_stamps(candidate)), [note]
    raise ValueError(
        f"its intervals add up to {candidate.seconds.sum():.5g} s, but their time stamps span "
        f"{np.ptp(literal.stamps):.5g} s. Blank rows, duplicate rows and other units do not "
        "explain the difference. Check that the column contains only beat intervals."
    )


def _reconcile_unstamped(given: RawIntervals) -> tuple[RawIntervals, list[str]]:
    values, notes = np.where(np.isin(given.values, _PADDING), np.nan, given.values), []
    known = is_known(values)
    n_blank_runs = len(true_runs(np.isnan(values))[0])
    if np.isnan(values).mean() > 0.4 and n_blank_runs > 0.25 * known.sum():
        notes.append(
            f"{np.isnan(values).sum()} empty cells were read as padding, not as missed beats."
        )
        values = values[~np.isnan(values)]
    pairs = values[: len(values) // 2 * 2].reshape(-1, 2)
    if (pairs[:, 0] == pairs[:, 1]).all() and (np.diff(pairs[:, 0]) != 0).mean() > 0.6:
        notes.append("Each interval is written twice. The duplicates are dropped.")
        values = values[::2]
    return replace(given, values=values), notes


def _check_single_measure(values: Array) -> None:
    """Missed and false beats halve or double an interval. Another measure lies much further off."""
    known = values[is_known(values)]
    low, high = np.quantile(known, [_TAIL_QUANTILE, 1 - _TAIL_QUANTILE])
    if high > _MAX_QUANTILE_RATIO * low and not looks_like_beat_times(
        values
    ):  # beat times get their own advice
        raise ValueError(
            f"its values range from under {low:.4g} to over {high:.4g}, too widely for beat "
            "intervals. Keep only the rows that contain intervals."
        )


def reconcile_intervals(given: RawIntervals) -> tuple[RawIntervals, list[str]]:
    """Return the interpretation that matches the stamps, and a note on each assumption."""
    if given.is_checked or is_known(given.values).sum() < _MIN_INTERVALS:
        return given, []
    stamps = given.stamps
    found, notes = (
        _reconcile_unstamped(given) if stamps is None else _reconcile_stamped(given, stamps)
    )
    _check_single_measure(found.values)
    return replace(found, is_checked=True), notes
