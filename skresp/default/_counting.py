"""From frames to windows: a counted rate, and the signs of how far to trust it."""

from dataclasses import dataclass

import numpy as np

from skresp._core.gate import MAX_MISSING
from skresp._numerics.arrays import Array
from skresp.default._network.frames import VALLEY, Frames, closeness, strongest_mode

#: Stored calibrations depend on their order and meaning.
SIGNS = (
    *("one", "rate", "breaths", "missing", "width", "doubt", "log_doubt", "most_doubt"),
    *("roughness", "variation", "ends", "pull", "slowest", "fastest"),
    # Of streams and lone windows, which cannot see past their ends. Format 1 lacks these.
    *("open_end", "open_start", "end_doubt", "end_width", "end_change", "end_slowness"),
    *("end_faster", "late_faster"),
    *("alone", "alone_doubt", "doubt_around", "short_width"),
)
#: From this doubt on, frames at two rates are wavering, and no real change.
_IN_DOUBT = 0.15
#: The ratio of two frames' rates from which the change is a leap: more than to an overtone.
_LEAP = 2.2
#: Seconds on each side of a window that tell whether its end is open, and the doubt around it.
_NEAR, _FAR = 8, 60
#: Typical values, against which the signs are scaled so that each is near 0 for a usual window.
#: The stored calibrations depend on them, and on the small terms that keep each logarithm finite.
_USUAL_RATE, _USUAL_DOUBT, _USUAL_WIDTH, _USUAL_CHANGE = 16, 0.03, 0.07, 0.05
_END, _LATE = 2, 6  # frames that make the end of a window, and its late part


@dataclass(frozen=True)
class Counts:
    """For each window: its rate, its `SIGNS`, and the mean of its frames' distributions."""

    rate: Array
    signs: Array
    chances: Array
    #: The share of the frames at a second mode, which the rate leaves aside.
    aside: Array
    #: The chance that the true rate is outside the user's `rate_range`.
    outside: Array

    def take(self, rows: Array | slice) -> "Counts":
        return Counts(*(values[rows] for values in vars(self).values()))

    @classmethod
    def join(cls, parts: list["Counts"]) -> "Counts":
        return cls(*(np.concatenate([vars(p)[name] for p in parts]) for name in vars(parts[0])))


def _between_breaths(cycles: Array) -> Array:
    """Return the chance that each frame lies between its window's first and last breath."""
    before = cycles.cumsum(axis=1) - cycles / 2
    after = cycles.sum(axis=1, keepdims=True) - before
    return before.clip(0, 1) * after.clip(0, 1)


def _is_leaping(rates: Array, counted: Array, step: float) -> Array:
    """Mark the windows whose rate keeps leaping, and stays slow for less than one such breath.

    Uneven breathing leaps too, but each slow breath then lasts its whole length.
    """
    leaps = (np.abs(np.diff(np.log(rates))) > np.log(_LEAP)) & counted[:, 1:] & counted[:, :-1]
    is_slow = counted & (rates < np.sqrt(rates.min(axis=1) * rates.max(axis=1))[:, np.newaxis])
    slow_breaths = (is_slow * rates).sum(axis=1) * step / 60
    n_leaps = leaps.sum(axis=1)
    return (n_leaps >= np.maximum(3, counted.sum(axis=1) / 8)) & (slow_breaths < 0.4 * n_leaps)


def _of_one_mode(
    frames: Frames, index: Array, weights: Array, chances: Array, step: float
) -> tuple[Array, Array]:
    """Return each window's mean rate, or that of its stronger mode if it wavers between two.

    A real step, or a pause, also has two. But there the frames of one are sure, and keep to it for
    long. Also return the share of the frames that the rate leaves aside.
    """
    rates, doubt = frames.rate[index], frames.doubt[index]
    mean = (weights * rates).sum(axis=1)
    at_mean = (chances * closeness(np.log(frames.rates / mean[:, np.newaxis]))).sum(axis=1)
    mode, at_mode = strongest_mode(chances.T, frames.rates)
    near = weights * closeness(np.log(rates / mode[:, np.newaxis]))
    share, counted = near.sum(axis=1), weights > 1e-9

    def mean_of(values: Array, by: Array) -> Array:
        return (by * values).sum(axis=1) / (by.sum(axis=1) + 1e-12)

    switches = np.diff(near > weights / 2) & counted[:, 1:] & counted[:, :-1]
    surer = np.minimum(mean_of(doubt, near), mean_of(doubt, weights - near))
    in_doubt = np.where(switches.sum(axis=1) > 1, mean_of(doubt, weights), surer) > _IN_DOUBT
    is_split = (
        (in_doubt | _is_leaping(rates, counted, step))
        & (at_mean < VALLEY * at_mode)
        & (share > 0.1)
    )
    return np.where(is_split, mean_of(rates, near), mean), is_split * (1 - share)


def _signs_of_edges(
    frames: Frames, windows: Array, step: float, rate: Array, doubt: Array
) -> dict[str, Array]:
    """Return the signs of how much of the row lies around each window, and of an open end."""
    n = len(frames.present)
    so_far, doubts = (
        np.append(0, x.cumsum()) for x in (frames.present, frames.present * frames.doubt)
    )

    def between(total: Array, first: Array, last: Array) -> Array:
        return np.interp(last, np.arange(n + 1), total) - np.interp(first, np.arange(n + 1), total)

    start, end = windows.T
    near, far = _NEAR / step, _FAR / step
    open_start = 1 - between(so_far, start - near, start) / near
    open_end = 1 - between(so_far, end, end + near) / near
    n_around = between(so_far, start - far, end + far).clip(1)
    around = between(doubts, start - far, end + far) / n_around
    late = np.ceil(end - 1e-6).astype(int).clip(1, n)[:, np.newaxis] - np.arange(1, _LATE + 1)
    late = late.clip(0)
    last = late[:, :_END]
    # A jump to a faster rate shows first as a slight chance of it, and adds many breaths at once.
    gain = (frames.rates / rate[:, np.newaxis] - 1.4).clip(0, 1)
    faster = np.einsum("wr,rwt->wt", gain, frames.chances[:, late])
    is_seen = open_end * frames.present[last].all(axis=1)
    rates = frames.rate[last].mean(axis=1)
    return {
        "open_end": open_end,
        "open_start": open_start,
        "end_doubt": is_seen * 0.5 * np.log(frames.doubt[last].mean(axis=1) / _USUAL_DOUBT + 0.1),
        "end_width": is_seen * 2 * np.log(frames.width[last].mean(axis=1) / _USUAL_WIDTH + 0.01),
        "end_change": is_seen * np.log(np.abs(rates / rate - 1) / _USUAL_CHANGE + 0.3),
        "end_slowness": is_seen * np.log(_USUAL_RATE / rates),
        "end_faster": is_seen * np.log(faster[:, :_END].mean(axis=1) / 0.005 + 0.2),
        "late_faster": is_seen * np.log(faster.mean(axis=1) / 0.005 + 0.2),
        "alone": open_start * open_end,
        "alone_doubt": open_start * open_end * doubt,
        "doubt_around": 0.5 * np.log(around / _USUAL_DOUBT + 0.3),
    }


@dataclass(frozen=True)
class _Within:
    """The frames in each window. Arrays are (window, frame) or (window,)."""

    index: Array
    #: How much of each frame lies in the window and has a signal, and its weight in the count.
    seen: Array
    weights: Array
    #: The share of the window without a signal.
    missing: Array

    @classmethod
    def of(cls, frames: Frames, windows: Array, step: float) -> "_Within":
        n, (start, end) = len(frames.present), windows.T[..., np.newaxis]
        index = np.floor(start).astype(int) + np.arange(int((end - start).max(initial=0)) + 2)
        inside = (np.minimum(index + 1, end) - np.maximum(index, start)).clip(0) * (index < n)
        index = index.clip(0, n - 1)
        seen = inside * frames.present[index]
        # A count runs from the first breath to the last. A pause at an end still counts, though.
        cycles = inside * np.maximum(frames.rate[index], 10) * step / 60
        weights = seen * _between_breaths(cycles) + 1e-12
        weights /= weights.sum(axis=1, keepdims=True)
        return cls(index, seen, weights, 1 - seen.sum(axis=1) / (end - start)[:, 0])

    def mean(self, values: Array) -> Array:
        return (self.weights * values).sum(axis=1)


def _signs_within(
    frames: Frames, within: _Within, rate: Array, chances: Array, seconds: Array
) -> dict[str, Array]:
    """Return the signs of how sharp and how steady each window's own frames are."""
    rates, seen, mean = frames.rate[within.index], within.seen, within.mean
    doubt = frames.doubt[within.index] * (seen > 0)
    jumps = np.abs(np.diff(np.log(rates), prepend=np.log(rates[:, :1])))
    jumps *= np.roll(seen, 1, axis=1) > 0
    whole = (seen * rates).sum(axis=1) / (seen.sum(axis=1) + 1e-12)  # from end to end
    return {
        "one": np.ones(len(rate)),
        "rate": np.log(rate / _USUAL_RATE),
        "breaths": np.log(rate * seconds / 480).clip(-2.5, 1.5),
        "missing": 3 * within.missing,
        "width": 2 * np.log(mean(frames.width[within.index]) / _USUAL_WIDTH + 0.01),
        "doubt": 4 * mean(doubt),
        "log_doubt": 0.5 * np.log(mean(doubt) / _USUAL_DOUBT + 0.3),
        "most_doubt": 2 * doubt.max(axis=1),
        "roughness": np.log(mean(jumps) / 0.03 + 0.05),
        "variation": np.log(mean(np.abs(rates / rate[:, np.newaxis] - 1)) / _USUAL_CHANGE + 0.05),
        "ends": np.log(np.abs(whole / rate - 1) / 0.01 + 0.3),
        "pull": np.log(np.abs(chances @ frames.rates / rate - 1) / _USUAL_CHANGE + 0.3),
        "slowest": 2 * np.sqrt(chances[:, :3].sum(axis=1)),
        "fastest": 2 * np.sqrt(chances[:, -3:].sum(axis=1)),
    }


def count(frames: Frames, windows: Array, step: float, in_range: Array | None = None) -> Counts:
    """Count over windows, given as start and end in frames of `step` seconds.

    The rate is NaN where more than half of a window has no signal. `in_range` is each frame's
    chance of being in the user's `rate_range`.
    """
    within, seconds = _Within.of(frames, windows, step), np.diff(windows)[:, 0] * step
    mean_rate = within.mean(frames.rate[within.index])
    chances = np.einsum("wt,rwt->wr", within.weights, frames.chances[:, within.index])

    signs = _signs_within(frames, within, mean_rate, chances, seconds)
    signs |= _signs_of_edges(frames, windows, step, mean_rate, signs["log_doubt"])
    signs["short_width"] = signs["width"] * np.log(32 / seconds).clip(0, 1.5)

    rate, aside = _of_one_mode(frames, within.index, within.weights, chances, step)
    rate = np.where(within.missing <= MAX_MISSING + 1e-9, rate, np.nan)
    outside = np.zeros(len(rate))
    if in_range is not None:
        outside = (1 - within.mean(in_range[within.index])).clip(0, 1)
    return Counts(rate, np.column_stack([signs[name] for name in SIGNS]), chances, aside, outside)
