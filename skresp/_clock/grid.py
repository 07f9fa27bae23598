"""Placing time-stamped samples on a uniform grid, with NaN in the gaps."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skresp._clock.stamps import RATE_TOLERANCE, SampleClock, fit_clock
from skresp._clock.units import DAY
from skresp._clock.zones import advice_on_step_back
from skresp._limits import PASS_FS, ReadError, check_length
from skresp._signal.arrays import Array

#: Candidate units, in seconds, of a time column that states none.
_USUAL_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
#: The range of sampling rates, in Hz, that a candidate unit must give.
_PLAUSIBLE_RATES = (0.99, 5000.0)
#: One day in each unit of the time of day: days, seconds and milliseconds.
_DAY_LENGTHS = (1.0, DAY, 1e3 * DAY)
#: Seconds that the samples may drift from a constant rate before they are interpolated.
_MAX_DRIFT = 1.0


class Grid(NamedTuple):
    """Uniformly spaced samples, and their relation to the stamps."""

    values: Array
    fs: float
    #: The stamps' unit in seconds.
    tick: float
    #: In seconds: the time of the first sample, and its offset from its own, truncated stamp.
    origin: float
    stamp_offset: float
    #: Intercept and slope of the line fitted to all stamps. They join the blocks of a long
    #: recording, since a single stamp may be delayed or rounded.
    zero: float
    period: float


def unwrap_midnight(stamps: Array, last: float | None) -> Array:
    """Unwrap numeric times of day. `last` is the previous block's last stamp, unwrapped."""
    if last is not None and (
        day := next((d for d in _DAY_LENGTHS if _is_whole_days(last - stamps[0], d)), 0)
    ):
        stamps = stamps + day * round((last - stamps[0]) / day)
    steps = np.diff(stamps, prepend=stamps[0])
    for day in _DAY_LENGTHS if steps.min() < 0 else ():
        fall = (steps < -0.99 * day) & (steps >= -day)
        # Check the span too: stamps in seconds may step back by 1 between chunks.
        if fall.any() and np.ptp(stamps) <= day:
            return stamps + day * fall.cumsum()
    return stamps


def _is_whole_days(fall: float, day: float) -> bool:
    """Return whether a step back is a whole number of days."""
    return 0.99 < fall / day < 32 and abs(fall / day - round(fall / day)) < 1e-3


def _candidate_units(stamps: Array) -> tuple[float, ...]:
    since_1970 = tuple(unit for unit in _USUAL_UNITS if 6e8 < stamps[0] * unit < 4e9)
    return since_1970 or _USUAL_UNITS


def _is_plausible(rate: float) -> bool:
    return _PLAUSIBLE_RATES[0] <= rate <= _PLAUSIBLE_RATES[1]


def _likely_unit(stamps: Array, units: tuple[float, ...], fs: float | None) -> float:
    """Guess the unit well enough to distinguish a stall from a gap."""
    lag = max(min(len(stamps) // 4, 4096), 1)
    step = np.median(stamps[lag:][: 10**5] - stamps[:-lag][: 10**5]) / lag
    step = step if step > 0 else np.ptp(stamps) / len(stamps) or 1.0
    return min(units, key=lambda unit: abs(np.log(step * unit * (fs or 50.0))))


def _select_unit(
    step: float, units: tuple[float, ...], rare: list[float], fs: float | None
) -> float:
    """Return the unit of stamps that advance by `step`. `rare` units are the last resort."""
    plausible = [unit for unit in units if _is_plausible(1 / (step * unit))]
    if not plausible and DAY in rare and _is_plausible(1 / (step * DAY)):
        plausible = [DAY]  # as Excel and MATLAB count
    if fs is not None:
        agreeing = [unit for unit in (*units, *rare) if abs(step * unit * fs - 1) <= RATE_TOLERANCE]
        if agreeing or step == 1 or not plausible:  # a step of 1 is a counter
            return agreeing[0] if agreeing else 1 / (step * fs)
    elif len(plausible) != 1:
        other, unit_name = (60.0, "minutes") if 60.0 in units else (1e-3, "milliseconds")
        raise ReadError(
            f"its time column has no unit. The step of {step:.6g} means {1 / step:.6g} Hz in "
            f"seconds or {1 / (step * other):.6g} Hz in {unit_name}. {PASS_FS}"
        )
    return plausible[0]


def _fit_clock_and_unit(
    stamps: Array, tick: float | tuple[float, ...] | None, fs: float | None
) -> tuple[SampleClock, float]:
    """Return the clock in seconds from the first stamp, and the stamps' unit."""

    def in_unit(unit: float) -> SampleClock:
        return fit_clock((stamps - stamps[0]) * unit, fs and 1 / fs)

    if isinstance(tick, float | int):
        return in_unit(tick), tick
    units = tick or _candidate_units(stamps)
    rare = [60.0, 3600.0, DAY] if units == _USUAL_UNITS else []
    guess = _likely_unit(stamps, (*units, *rare[-1:]), fs)
    clock = in_unit(guess)
    unit = _select_unit(float(f"{clock.period / guess:.12g}"), units, rare, fs)
    return clock if unit == guess else in_unit(unit), unit


def fill_missing_stamps(values: Array, stamps: Array) -> tuple[Array, Array]:
    """Interpolate missing stamps, and drop the rows that lack both a stamp and a value."""
    if np.isfinite(stamps).all():
        return values, stamps
    kept = np.isfinite(stamps) | np.isfinite(values)
    values, stamps = values[kept], stamps[kept]
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        raise ReadError(f"its time column is empty. Remove that column. {PASS_FS}")
    elapsed, rows = stamps[known] - stamps[known[0]], np.arange(len(stamps))
    steps = np.diff(elapsed) / np.diff(known)
    step = np.median(steps) or steps.mean()
    beyond = (rows - rows.clip(known[0], known[-1])) * step
    return values, stamps[known[0]] + np.interp(rows, known, elapsed) + beyond


def place_by_counter(values: Array, counter: Array) -> Array:
    """Insert NaN where a sample counter skips. It may wrap at a power of 2 or 10."""
    steps, top = np.diff(counter), counter.max() + 1
    if not np.isfinite(top) or (steps > 0).mean() < 0.8:
        return values  # it counts packets, not samples
    periods = (2.0 ** np.ceil(np.log2(max(top, 2))), 10.0 ** np.ceil(np.log10(max(top, 2))))
    period = next((p for p in periods if p - top <= 0.01 * p), None)
    usual = np.quantile(steps[steps > 0], 0.25, method="lower")
    wrapped = usual if period is None else steps + period
    steps = np.where(steps < 0, wrapped, steps)
    if (counter % 1 != 0).mean() > 0.05 or (steps % usual != 0).mean() > 0.05:
        return values  # it increases, but is not a counter
    position = np.append(0, np.maximum(np.rint(steps / usual), 1).cumsum())
    check_length(position[-1] + 1, None, 8 * len(values), "its sample counter implies")
    out = np.full(int(position[-1]) + 1, np.nan)
    out[position.astype(np.int64)] = values
    return out


def _correct_drift(values: Array, clock: SampleClock) -> Array:
    """Interpolate samples whose rate drifts, as a camera's frame rate does."""
    if np.abs(clock.residuals).max() <= max(_MAX_DRIFT, 2 * clock.period, _jitter(clock)):
        return values
    indices = np.arange(len(values))
    drift = np.interp(indices, clock.anchors, clock.residuals / clock.period)
    width = round(max(1.0, 4 * _jitter(clock)) / clock.period) | 1
    true_indices = indices + ndimage.uniform_filter1d(drift, width, mode="nearest")
    return np.interp(
        np.arange(true_indices[0], true_indices[-1]), np.maximum.accumulate(true_indices), values
    )


def _jitter(clock: SampleClock) -> float:
    """Return the sample-to-sample spread of the residuals in seconds, which excludes drift."""
    return 2 * float(
        np.quantile(np.abs(np.diff(clock.residuals, prepend=clock.residuals[0])), 0.95)
    )


def _round_rate(rate: float, clock: SampleClock, nominal: float | None) -> float:
    """Return the stated rate, or else the roundest one, within the fitted rate's uncertainty."""
    duration = (clock.position[-1] + 1) * clock.period
    uncertainty = min(max(2 * clock.residuals.std() / duration, 1e-9), 1e-3)
    if nominal and abs(nominal / rate - 1) <= max(
        uncertainty, min(clock.resolution / duration, 1e-3)
    ):
        return nominal
    rounded = (round(rate, digits) for digits in range(15))
    return next((r for r in rounded if abs(r - rate) <= uncertainty * rate), rate)


def _truncation_offset(seconds: Array, clock: SampleClock) -> float:
    """Return the first sample's offset from a stamp that was truncated to seconds or minutes."""
    unit = clock.packet_size * clock.period
    if clock.packet_size == 1 or unit < 0.9 or (np.abs(seconds - seconds.round()) > 1e-4).any():
        return 0.0
    return round(float(np.clip(clock.zero + unit - clock.period, 0, unit)), 4)


def place_by_stamps(
    values: Array, stamps: Array, tick: float | tuple[float, ...] | None, fs: float | None
) -> Grid:
    """Place samples by their stamps, whose unit is `tick`. `fs` is the stated rate, if any."""
    clock, unit = _fit_clock_and_unit(stamps, tick, fs)
    rate = _round_rate(1 / clock.period, clock, fs)
    check_length(clock.position[-1] + 1, rate, 8 * len(values), "its time stamps imply")
    if clock.alternative_period:
        raise ReadError(
            "its time stamps pause at regular intervals, so the sampling rate is ambiguous: "
            f"{rate:.4g} Hz if the samples arrive in packets, or "
            f"{1 / clock.alternative_period:.4g} Hz if samples are lost in each pause. {PASS_FS}"
        )
    out = np.full(int(clock.position[-1]) + 1, np.nan)
    out[clock.position.astype(np.int64)] = values
    offset = _truncation_offset(stamps[: 10**4] * unit, clock)
    first = float(stamps[0] * unit)
    out = _correct_drift(out, clock)
    return Grid(out, rate, unit, first + offset, offset, first + clock.zero, clock.period)


def continue_grid(grid: Grid, first: Grid, n_before: int, n_stored: int) -> Array:
    """Return a later block on the first block's grid, preceded by NaN for any gap between them.

    `n_before` grid points precede it, of which `n_stored` came from the file.
    """
    begin = (grid.zero - first.zero) / first.period - n_before
    length = len(grid.values) * grid.period / first.period
    if begin < -2 * first.fs - 2:
        raise ReadError(
            f"its time stamps run backwards near sample {n_before:,}. "
            + advice_on_step_back(-begin / first.fs)
        )
    gap = round(begin) if begin > first.fs + 1 else 0
    stored = 8 * (n_stored + len(grid.values))
    check_length(n_before + gap + length, first.fs, stored, "its time stamps imply")
    values, n = grid.values, round(begin - gap + length)
    if abs(n - len(values)) > first.fs / 2 + 1:  # the clock has drifted by 0.5 s
        values = np.interp(np.linspace(0, len(values) - 1, n), np.arange(len(values)), values)
    return np.append(np.full(gap, np.nan), values)
