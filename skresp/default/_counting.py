"""From frames to windows: a counted rate, and the signs of how far to trust it."""

from dataclasses import dataclass

import numpy as np

from skresp._core.batch import Array
from skresp._core.gate import MAX_MISSING
from skresp.default._network.frames import Frames

#: Stored calibrations depend on their order and meaning.
SIGNS = (
    *("one", "rate", "breaths", "missing", "width", "doubt", "log_doubt", "most_doubt"),
    *("roughness", "variation", "ends", "pull", "slowest", "fastest"),
)


@dataclass(frozen=True)
class Counts:
    """For each window: its rate, its `SIGNS`, and the mean of its frames' distributions."""

    rate: Array
    signs: Array
    chances: Array

    def take(self, rows: Array) -> "Counts":
        return Counts(self.rate[rows], self.signs[rows], self.chances[rows])

    @classmethod
    def join(cls, parts: list["Counts"]) -> "Counts":
        return cls(*(np.concatenate([vars(p)[name] for p in parts]) for name in vars(parts[0])))


def _between_breaths(cycles: Array) -> Array:
    """Return the chance that each frame lies between its window's first and last breath."""
    before = cycles.cumsum(axis=1) - cycles / 2
    after = cycles.sum(axis=1, keepdims=True) - before
    return before.clip(0, 1) * after.clip(0, 1)


def count(frames: Frames, windows: Array, step: float) -> Counts:
    """Count over windows, given as start and end in frames of `step` seconds.

    The rate is NaN where more than half of a window has no signal.
    """
    n, (start, end) = len(frames.present), windows.T[..., np.newaxis]
    index = np.floor(start).astype(int) + np.arange(int((end - start).max(initial=0)) + 2)
    inside = (np.minimum(index + 1, end) - np.maximum(index, start)).clip(0) * (index < n)
    index = index.clip(0, n - 1)
    length = (end - start)[:, 0]
    seen = inside * frames.present[index]
    missing = 1 - seen.sum(axis=1) / length
    rates = frames.rate[index]
    # A count runs from the first breath to the last. A pause at an end still counts, though.
    weights = seen * _between_breaths(inside * np.maximum(rates, 10) * step / 60) + 1e-12
    weights /= weights.sum(axis=1, keepdims=True)

    def mean(values: Array) -> Array:
        return (weights * values).sum(axis=1)

    rate, doubt = mean(rates), frames.doubt[index] * (seen > 0)
    chances = np.einsum("wt,rwt->wr", weights, frames.chances[:, index])
    jumps = np.abs(np.diff(np.log(rates), prepend=np.log(rates[:, :1])))
    jumps *= np.roll(seen, 1, axis=1) > 0
    whole = (seen * rates).sum(axis=1) / (seen.sum(axis=1) + 1e-12)
    signs = {
        "one": np.ones(len(rate)),
        "rate": np.log(rate / 16),
        "breaths": np.log(rate * length * step / 480).clip(-2.5, 1.5),
        "missing": 3 * missing,
        "width": 2 * np.log(mean(frames.width[index]) / 0.07 + 0.01),
        "doubt": 4 * mean(doubt),
        "log_doubt": 0.5 * np.log(mean(doubt) / 0.03 + 0.3),
        "most_doubt": 2 * doubt.max(axis=1),
        "roughness": np.log(mean(jumps) / 0.03 + 0.05),
        "variation": np.log(mean(np.abs(rates / rate[:, np.newaxis] - 1)) / 0.05 + 0.05),
        "ends": np.log(np.abs(whole / rate - 1) / 0.01 + 0.3),
        "pull": np.log(np.abs(chances @ frames.rates / rate - 1) / 0.05 + 0.3),
        "slowest": 2 * np.sqrt(chances[:, :3].sum(axis=1)),
        "fastest": 2 * np.sqrt(chances[:, -3:].sum(axis=1)),
    }
    rate = np.where(missing <= MAX_MISSING + 1e-9, rate, np.nan)
    return Counts(rate, np.column_stack([signs[name] for name in SIGNS]), chances)
