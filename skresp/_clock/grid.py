"""From samples and their time stamps to an even grid, with NaN in its gaps."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skresp._clock.stamps import AGREEMENT, Clock, StampError, find_clock
from skresp._limits import ReadError, check_length
from skresp._signal.arrays import Array
from skresp._warnings import warn

DAY = 86400.0
#: The units, in seconds, among which that of a time column without one is sought,
_USUAL_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
#: and the sampling rates, in Hz, that they may give.
_PLAUSIBLE = (0.99, 5000.0)
#: A day in the units in which the time of day is counted.
_DAYS = (1.0, DAY, 1e3 * DAY)
#: Seconds that the samples may stray from a steady rate before they are interpolated.
_MOST_WANDER = 1.0


class Grid(NamedTuple):
    values: Array
    fs: float
    #: Seconds in the stamps' unit.
    tick: float
    #: In seconds: the time of the first sample, and by how much it follows its own stamp.
    origin: float
    after_stamp: float
    #: The time of the first sample on the line that fits all stamps, and that line's period. They
    #: join the pieces of a long recording, since a single stamp may be late or rounded.
    zero: float
    period: float


def past_midnight(stamps: Array, last: float | None) -> Array:
    """Count on where the time of day starts again. `last` is the stamp before these, so counted."""
    if last is not None and (day := next((d for d in _DAYS if _is_a_day(last - stamps[0], d)), 0)):
        stamps = stamps + day * round((last - stamps[0]) / day)
    steps = np.diff(stamps, prepend=stamps[0])
    for day in _DAYS if steps.min() < 0 else ():
        fall = (steps < -0.99 * day) & (steps >= -day)
        # A second is a "day" too for stamps in seconds, whose chunks may well step back by one.
        if fall.any() and np.ptp(stamps) <= day:
            return stamps + day * fall.cumsum()
    return stamps


def _is_a_day(fall: float, day: float) -> bool:
    """Tell whether stamps fall by a whole number of days, as they never do in a day's fraction."""
    return 0.99 < fall / day < 32 and abs(fall / day - round(fall / day)) < 1e-3


def _units_for(stamps: Array) -> tuple[float, ...]:
    since_1970 = tuple(unit for unit in _USUAL_UNITS if 6e8 < stamps[0] * unit < 4e9)
    return since_1970 or _USUAL_UNITS


def _is_plausible(rate: float) -> bool:
    return _PLAUSIBLE[0] <= rate <= _PLAUSIBLE[1]


def _likely_unit(stamps: Array, units: tuple[float, ...], fs: float | None) -> float:
    """Guess the unit well enough to tell a stall from a gap."""
    lag = max(min(len(stamps) // 4, 4096), 1)
    step = np.median(stamps[lag:][: 10**5] - stamps[:-lag][: 10**5]) / lag
    step = step if step > 0 else np.ptp(stamps) / len(stamps) or 1.0
    return min(units, key=lambda unit: abs(np.log(step * unit * (fs or 50.0))))


def _unit(step: float, units: tuple[float, ...], rare: list[float], fs: float | None) -> float:
    """Return the unit of stamps that advance by `step`. The `rare` ones come last."""
    plausible = [unit for unit in units if _is_plausible(1 / (step * unit))]
    if not plausible and DAY in rare and _is_plausible(1 / (step * DAY)):
        plausible = [DAY]  # as Excel and MATLAB count
    if fs is not None:
        agreeing = [unit for unit in (*units, *rare) if abs(step * unit * fs - 1) <= AGREEMENT]
        if agreeing or step == 1 or not plausible:  # a step of 1 is a counter
            return agreeing[0] if agreeing else 1 / (step * fs)
    elif len(plausible) != 1:
        other, called = (60.0, "minutes") if 60.0 in units else (1e-3, "milliseconds")
        raise ReadError(
            f"its time column has no unit and steps by {step:.6g}, which is {1 / step:.6g} Hz in "
            f"seconds or {1 / (step * other):.6g} Hz in {called}. Pass fs=."
        )
    return plausible[0]


def _clock_of(
    stamps: Array, tick: float | tuple[float, ...] | None, fs: float | None
) -> tuple[Clock, float]:
    """Return the clock in seconds from the first stamp, and the stamps' unit."""

    def in_unit(unit: float) -> Clock:
        try:
            return find_clock((stamps - stamps[0]) * unit, fs and 1 / fs)
        except StampError as error:
            raise ReadError(f"its time stamps {error}") from None

    if isinstance(tick, float | int):
        return in_unit(tick), tick
    units = tick or _units_for(stamps)
    rare = [60.0, 3600.0, DAY] if units == _USUAL_UNITS else []
    guess = _likely_unit(stamps, (*units, *rare[-1:]), fs)
    clock = in_unit(guess)
    unit = _unit(float(f"{clock.period / guess:.12g}"), units, rare, fs)
    return clock if unit == guess else in_unit(unit), unit


def filled(values: Array, stamps: Array) -> tuple[Array, Array]:
    """Give rows that lack a stamp the one that their place implies. Drop those that are empty."""
    if np.isfinite(stamps).all():
        return values, stamps
    kept = np.isfinite(stamps) | np.isfinite(values)
    values, stamps = values[kept], stamps[kept]
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        raise ReadError("its time column is empty. Remove it, and pass fs=.")
    elapsed, rows = stamps[known] - stamps[known[0]], np.arange(len(stamps))
    steps = np.diff(elapsed) / np.diff(known)
    step = np.median(steps) or steps.mean()
    beyond = (rows - rows.clip(known[0], known[-1])) * step
    return values, stamps[known[0]] + np.interp(rows, known, elapsed) + beyond


def counted(values: Array, counter: Array) -> Array:
    """Leave NaN for the samples that a counter skips. It may start again at a round number."""
    steps, top = np.diff(counter), counter.max() + 1
    if not np.isfinite(top) or (steps > 0).mean() < 0.8:
        return values  # it counts packets, not samples
    periods = (2.0 ** np.ceil(np.log2(max(top, 2))), 10.0 ** np.ceil(np.log10(max(top, 2))))
    period = next((p for p in periods if p - top <= 0.01 * p), None)
    usual = np.quantile(steps[steps > 0], 0.25, method="lower")
    wrapped = usual if period is None else steps + period
    steps = np.where(steps < 0, wrapped, steps)
    if (counter % 1 != 0).mean() > 0.05 or (steps % usual != 0).mean() > 0.05:
        return values  # it rises, but is no count
    position = np.append(0, np.maximum(np.rint(steps / usual), 1).cumsum())
    check_length(position[-1] + 1, None, 8 * len(values), "its counter implies")
    out = np.full(int(position[-1]) + 1, np.nan)
    out[position.astype(np.int64)] = values
    return out


def _steadied(values: Array, clock: Clock) -> Array:
    """Interpolate samples whose rate wanders, as a camera's does, so that time stays right."""
    if np.abs(clock.offsets).max() <= max(_MOST_WANDER, 2 * clock.period, _scatter(clock)):
        return values
    places = np.arange(len(values))
    ahead = np.interp(places, clock.timed, clock.offsets / clock.period)
    width = round(max(1.0, 4 * _scatter(clock)) / clock.period) | 1
    true = places + ndimage.uniform_filter1d(ahead, width, mode="nearest")
    return np.interp(np.arange(true[0], true[-1]), np.maximum.accumulate(true), values)


def _scatter(clock: Clock) -> float:
    """Return the seconds by which the stamps' offsets jump about, as wandering ones do not."""
    return 2 * float(np.quantile(np.abs(np.diff(clock.offsets, prepend=clock.offsets[0])), 0.95))


def _roundest(rate: float, clock: Clock, nominal: float | None) -> float:
    """Return the stated or the roundest rate that the stamps cannot tell from the fitted one."""
    duration = (clock.position[-1] + 1) * clock.period
    doubt = min(max(2 * clock.offsets.std() / duration, 1e-9), 1e-3)
    if nominal and abs(nominal / rate - 1) <= max(doubt, min(clock.resolution / duration, 1e-3)):
        return nominal
    rounded = (round(rate, digits) for digits in range(15))
    return next((r for r in rounded if abs(r - rate) <= doubt * rate), rate)


def _after_stamp(seconds: Array, clock: Clock) -> float:
    """Return how far into its second or its minute a recording with such stamps began."""
    unit = clock.packet * clock.period
    if clock.packet == 1 or unit < 0.9 or (np.abs(seconds - seconds.round()) > 1e-4).any():
        return 0.0
    return round(float(np.clip(clock.zero + unit - clock.period, 0, unit)), 4)


def on_even_grid(
    values: Array, stamps: Array, tick: float | tuple[float, ...] | None, fs: float | None
) -> Grid:
    """Place samples by their stamps, whose unit is `tick`. `fs` is the rate that is stated."""
    clock, unit = _clock_of(stamps, tick, fs)
    rate = _roundest(1 / clock.period, clock, fs)
    check_length(clock.position[-1] + 1, rate, 8 * len(values), "its time stamps imply")
    if clock.other_period:
        warn(
            f"The time stamps pause at regular times. They are read as packets of samples at "
            f"{rate:.4g} Hz. They could also be {1 / clock.other_period:.4g} Hz, with the samples "
            "in each pause lost. Pass fs= to settle it."
        )
    out = np.full(int(clock.position[-1]) + 1, np.nan)
    out[clock.position.astype(np.int64)] = values
    later = _after_stamp(stamps[: 10**4] * unit, clock)
    first = float(stamps[0] * unit)
    out = _steadied(out, clock)
    return Grid(out, rate, unit, first + later, later, first + clock.zero, clock.period)
