"""From time stamps to a sampling rate and an even grid."""

import re
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skresp._core.batch import Array
from skresp._readers.limits import ReadError, check_length

_UNITS = {
    1.0: "s sec secs second seconds",
    1e-3: "ms msec millis millisec millisecond milliseconds",
    1e-6: "us μs usec μsec micros microsec microsecond microseconds",
    1e-9: "ns nanos nanosecond nanoseconds",
    60.0: "min mins minute minutes",
    2.5e-3: "tics",  # a Siemens scanner's
}
SECONDS = {word: seconds for seconds, words in _UNITS.items() for word in words.split()}
_TIME_WORDS = re.compile(
    r"(date)?time(r|s|stamps?)?|t|ts|elapsed|epoch|zeit(stempel)?|temps|tiempo|tempo"
)
_COUNTERS = re.compile(
    r"|unnamed: 0|__index_level_0__|index|idx|n|no\.?|nr\.?|#|n?seq|row|counter"
    r"|(samples?|sequence|seq|packet|frame)[ _]?(no\.?|nr|num|number|index|count|counter|id)?",
    re.I,
)
#: Sampling rates, in Hz, among which a time column without a unit is sought.
_PLAUSIBLE = (1.0, 5000.0)
#: How far a stated sampling rate may be from the file's.
AGREEMENT = 0.02


class Grid(NamedTuple):
    values: Array
    fs: float
    #: The first stamp, and the step between samples, in the stamps' unit.
    origin: float
    step: float

    @property
    def tick(self) -> float:
        """Seconds in the stamps' unit."""
        seconds = 1 / (self.fs * self.step)
        return next((unit for unit in _UNITS if abs(seconds / unit - 1) < 0.05), seconds)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def unit_in(name: str) -> float | None:
    return next((SECONDS[word] for word in _words(name)[::-1] if word in SECONDS), None)


def names_time(name: str) -> bool:
    words = _words(name)
    return any(map(_TIME_WORDS.fullmatch, words)) or (len(words) == 1 and words[0] in SECONDS)


def names_counter(name: str) -> bool:
    return _COUNTERS.fullmatch(name) is not None


def rises(values: Array) -> bool:
    """Tell whether values could be time stamps."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) == 0:
        return False
    wrapping = (
        (steps == 1).mean() > 0.5 and (steps == 0).mean() < 0.01 and (steps > 0).mean() > 0.85
    )
    return wrapping or ((steps >= 0).mean() > 0.9 and np.median(steps[: 10**5].cumsum()) > 0)


def _positions(times: Array) -> Array:
    """Return each sample's place on an even grid, leaving room for those that were lost."""
    steps = np.diff(times)
    forward = steps[steps > 0]
    if len(forward) == 0:
        raise ReadError("its time stamps never advance. Remove that column, and pass fs=.")
    usual = np.quantile(forward, 0.95, method="lower")
    if steps.min() < -2 * usual:
        row = int(steps.argmin()) + 2
        raise ReadError(f"its time stamps run backwards at sample {row}. Sort or split the file.")
    step = np.median(forward)
    lost = np.maximum(np.rint(steps / step) - 1, 0)
    ordinary = steps[lost == 0]
    if (np.abs(ordinary - step) > 0.3 * step).mean() < 1e-3 and (lost > 0).mean() < 0.4:
        lost = np.maximum(np.rint(steps / ordinary.mean()) - 1, 0)  # stamps as good as a counter
    else:
        # Jittered, repeated or rounded stamps: a long step is a gap only if the delay stays.
        moves = np.flatnonzero(steps > 0)
        sharing, within = np.diff(moves, prepend=-1), steps[moves] <= 5 * usual
        step = steps[moves][within].sum() / sharing[within].sum()
        delay, lost = times - step * np.arange(len(times)), np.zeros(len(steps))
        for i in np.flatnonzero(steps > step + 3 * usual):
            shift = np.median(delay[i + 1 : i + 51]) - np.median(delay[max(i - 49, 0) : i + 1])
            if shift > 3 * usual:
                lost[i] = np.rint(
                    (shift if abs(shift - steps[i]) < 3 * usual else steps[i] - step) / step
                )
    return np.append(0, np.cumsum(1 + lost))


def _rate(step: float, first: float, tick: float | None, fs: float | None) -> float:
    """Return the rate for a `step` in the stamps' unit, working that out if need be."""
    if tick is not None:
        return 1 / (step * tick)
    units = [1.0, 1e-3, 1e-6, 1e-9]
    since_1970 = [unit for unit in units if 6e8 < first * unit < 4e9]
    rates = [1 / (step * unit) for unit in since_1970 or units]
    plausible = [rate for rate in rates if _PLAUSIBLE[0] * 0.99 <= rate <= _PLAUSIBLE[1]]
    if fs is not None:
        agreeing = [rate for rate in rates if abs(rate / fs - 1) <= AGREEMENT]
        if agreeing or step == 1 or not plausible:  # a step of 1 is a counter
            return agreeing[0] if agreeing else fs
        return plausible[0]
    if len(plausible) != 1:
        raise ReadError(
            f"its time column has no unit and steps by {step:.6g}, which is {1 / step:.6g} Hz in "
            f"seconds or {1e3 / step:.6g} Hz in milliseconds. Pass fs=."
        )
    return plausible[0]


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


def on_even_grid(values: Array, stamps: Array, tick: float | None, fs: float | None) -> Grid:
    """Place samples by their stamps, with NaN in the gaps. `tick` is the stamps' unit, if known."""
    times = stamps - stamps[0]
    position = _positions(times)
    middle = position - position.mean()
    step = float(middle @ times / (middle @ middle))
    if not 0 < step < np.inf:
        raise ReadError("its time stamps do not rise. Remove that column, and pass fs=.")
    rate = _rate(step, stamps[0], tick, fs)
    check_length(position[-1] + 1, rate, 8 * len(values), "its time stamps imply")

    off = times / step - middle
    off -= off.mean()
    out = np.full(int(position[-1]) + 1, np.nan)
    out[position.astype(np.int64)] = values
    if np.abs(off).max() > max(rate, 2):  # a second or more: the rate itself wanders
        smooth = ndimage.uniform_filter1d(off, round(rate) | 1, mode="nearest")
        true = np.arange(len(out)) + np.interp(np.arange(len(out)), position, smooth)
        out = np.interp(np.arange(true[0], true[-1]), np.maximum.accumulate(true), out)
    # The roundest rate that the stamps cannot tell from the fitted one.
    doubt = min(max(2 * off.std() / len(out), 1e-9), 1e-3)
    rounded = (round(rate, digits) for digits in range(15))
    rate = next((r for r in rounded if abs(r - rate) <= doubt * rate), rate)
    return Grid(out, rate, float(stamps[0]), step)
