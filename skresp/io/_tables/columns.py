"""Classifying the columns of a text table or a DataFrame as signals, clocks or counters."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from skresp._clock.units import time_unit_in
from skresp._signal.arrays import Array
from skresp.io._names import (
    ends_in_unit_of_time,
    is_counter_name,
    is_time_name,
    is_time_word,
)

#: Seconds in a unit of the stamps; several that they could have; None if nothing says; or
#: "count" for a counter of samples.
Tick = float | tuple[float, ...] | Literal["count"] | None


@dataclass(frozen=True)
class Column:
    name: str
    #: Its first rows. For dates or times, any codes that are equal where the stamps are.
    head: Array
    unit: str = ""
    is_dated: bool = False

    @property
    def tick(self) -> float | None:
        return 1.0 if self.is_dated else time_unit_in(self.unit) or time_unit_in(self.name)

    @property
    def n_distinct(self) -> int:
        return int(pd.Series(self.head).nunique())


def rises(values: Array) -> bool:
    """Check whether values increase like time stamps, or like a counter that wraps around."""
    known = values[np.isfinite(values)][: 10**5]
    steps = np.diff(known)
    if len(steps) == 0:
        return False
    if (steps == 1).mean() > 0.5 and (steps == 0).mean() < 0.01 and (steps > 0).mean() > 0.85:
        return True
    if (steps >= 0).mean() > 0.9:
        return bool(
            np.median(steps.cumsum()) > 0 or steps.min() >= 0 < steps.max() or _wraps_around(steps)
        )
    # Jitter may exceed one step, but not 1/30 of the span.
    lag = len(known) // 30
    return lag > 2 and bool((known[lag:] > known[:-lag]).all())


def _wraps_around(steps: Array) -> bool:
    """Detect increasing stamps with one large fall, as at midnight."""
    return (steps < 0).sum() == 1 and -steps.min() > 10 * steps.clip(min=0).sum() > 0


def _is_clock(column: Column) -> bool:
    if column.is_dated:
        return True
    if is_time_name(column.name):
        # A stamp to the minute can be the same in all of the first rows.
        is_coarse = column.n_distinct == 1 and np.nanmax(column.head) > 2e4
        return is_coarse or rises(column.head)
    has_unit = ends_in_unit_of_time(column.name) or ends_in_unit_of_time(f"({column.unit})")
    return has_unit and rises(column.head) and column.n_distinct > 10


def _name_tokens(name: str) -> set[str]:
    """Return the words and numbers that can link a time column to its signal."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    return {word for word in words if not is_time_word(word)}


class ColumnRoles:
    """The clocks, the counters and the signals among columns, each by its key in `columns`."""

    def __init__(self, columns: dict[int, Column], clocks: list[int] | None = None) -> None:
        self._columns = columns
        n_numeric = sum(not column.is_dated for column in columns.values())
        # A table's only numeric column is its signal, whatever its name.
        candidates = {
            i: column for i, column in columns.items() if column.is_dated or n_numeric > 1
        }
        self.clocks = [i for i, c in candidates.items() if _is_clock(c) or i in (clocks or [])]
        self.counters = [
            i
            for i, column in candidates.items()
            if i not in self.clocks and is_counter_name(column.name) and rises(column.head)
        ]
        self.signals = [i for i in columns if i not in self.clocks + self.counters]

    def role_of(self, column: int) -> Literal["signal", "clock", "counter", "words"]:
        """A column that is not in `columns` holds text."""
        if column in self.signals:
            return "signal"
        return (
            "clock" if column in self.clocks else "counter" if column in self.counters else "words"
        )

    def best_clock(self, clocks: list[int]) -> int | None:
        """Prefer fine stamps, and a sensor's own clock to the date-time of its samples' arrival."""
        distinct = {i: self._columns[i].n_distinct for i in clocks}

        def rank(i: int) -> tuple[bool, bool, int]:
            column = self._columns[i]
            source = 1 if column.is_dated else 0 if column.tick else 2
            return distinct[i] <= 1, distinct[i] < max(distinct.values()) / 10, source

        return min(clocks, key=rank, default=None)

    def clock_of(self, signal: int) -> int | None:
        """Return the time column that shares a signal's name, or else the one beside it."""
        running = [i for i in self.clocks if self._columns[i].n_distinct > 1] or self.clocks
        if signal in self.clocks:
            return signal
        if len(running) < 2 or signal not in self.signals:
            return self.best_clock(running)
        labels = _name_tokens(self._columns[signal].name)
        shared = {i: len(labels & _name_tokens(self._columns[i].name)) for i in running}
        named = [i for i in running if shared[i] == max(shared.values())]
        own = self._adjacent_clocks(signal, named)
        is_one_table = all(self._adjacent_clocks(other, named) == own for other in self.signals)
        return self.best_clock(named if is_one_table else own)

    def _adjacent_clocks(self, signal: int, clocks: list[int]) -> list[int]:
        """Return the clocks just before a signal, or just after it if the table has them last."""
        before = [i for i in clocks if i < signal][::-1]
        after = [i for i in clocks if i > signal]
        side = (before or after) if min(clocks) < min(self.signals) else (after or before)
        return sorted(
            i
            for i in side
            if not any(min(i, side[0]) < other < max(i, side[0]) for other in self.signals)
        )
