"""Step 4 of `estimate`: make the table, and say why a window has no rate."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.interval_input import Intervals
from skresp._base.scoring import COLUMNS
from skresp._base.sensor_table import BREATH, KINDS, MIN_FS
from skresp._base.windows import cut, in_blocks
from skresp._run.engine import Engine
from skresp._run.given import Input
from skresp._signal.arrays import Array
from skresp.extraction import SignalQuality

_HEADER = pd.Index(["start", "end", *COLUMNS, "status"])
STATUSES = pd.Index(["ok", "missing", "clipped", "flat", "too short", "no pulse", "no estimate"])
#: The shares of a window's samples from which it counts as clipped, and as flat,
_CLIPPED, _FLAT = 0.9, 0.5
#: and the share of its time from which an irregular rhythm is why it has no rate.
_IRREGULAR = 0.25


@lru_cache(maxsize=8)
def _all_ok(n: int) -> Any:
    return STATUSES.values.take(np.zeros(n, dtype=int))


def _as_frame(numbers: Array, status: Array) -> pd.DataFrame:
    """Take a row of `numbers` for each numeric column, and each window's place in `STATUSES`.

    pandas' usual constructors would take a tenth of the time of the quickest method.
    """
    texts = STATUSES.values.take(status) if status.any() else _all_ok(len(status)).copy()
    if isinstance(texts, np.ndarray) or pd.__version__.startswith("2."):
        return pd.DataFrame(dict(zip(_HEADER, [*numbers, texts], strict=True)))
    from pandas.api.internals import create_dataframe_from_blocks

    places = np.arange(len(_HEADER))
    blocks = [(numbers, places[:-1]), (texts, places[-1:])]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(len(status)), _HEADER.copy())


def _faults(engine: Engine, windows: Batch) -> Array:
    """Return the place in `STATUSES` of each window's fault, as seen in the first sensor."""
    first = windows.values.reshape(len(windows), -1, windows.n_times)[:, 0]
    kind = engine.kinds[0] if windows.fs >= MIN_FS and not engine.takes_intervals else BREATH
    quality = np.asarray(SignalQuality(kind, fs=windows.fs).transform(first)).T
    missing, flat, clipped, *_, heart_rate = quality
    reasons = {
        "missing": missing > validation.MAX_MISSING,
        "clipped": (clipped > _CLIPPED) & (not engine.takes_intervals),
        "flat": flat > _FLAT,
        "too short": windows.duration < engine.shortest - 1 / windows.fs,
        "no pulse": np.isnan(heart_rate) & KINDS[kind].needs_pulse,
    }
    conditions = [np.broadcast_to(applies, len(first)) for applies in reasons.values()]
    return STATUSES.get_indexer(np.select(conditions, list(reasons), "no estimate"))


def _with_rhythm(table: pd.DataFrame, irregular: Intervals | None) -> pd.DataFrame:
    """Give the unanswered windows in an irregular rhythm that status."""
    if irregular is None or len(irregular) == 0:
        return table
    so_far = np.append(0, irregular.intervals.cumsum())
    before, after = (so_far[irregular.times.searchsorted(table[end])] for end in ("start", "end"))
    applies = table["rate"].isna() & (after - before > _IRREGULAR * (table["end"] - table["start"]))
    return table.assign(status=table["status"].mask(applies, "irregular rhythm"))


def make_table(
    engine: Engine, given: Input, windows: Array, answers: Array, listed: Array | None = None
) -> pd.DataFrame:
    """Return a row for each of the `windows` in `given`. A stream has them `listed` otherwise."""
    status, failed = np.zeros(len(windows), dtype=int), np.flatnonzero(np.isnan(answers[:, 0]))
    recording, lengths = given.batch, np.diff(windows[failed])[:, 0].round(6)
    for length in np.unique(lengths):
        alike = failed[lengths == length]
        last = (recording.n_times - round(length * recording.fs)) / recording.fs
        for block in in_blocks(len(alike), length, recording.fs):
            rows = cut(recording, windows[alike[block], 0].clip(max=last), length)
            status[alike[block]] = _faults(engine, rows)
    table = _as_frame(np.array([*(windows if listed is None else listed).T, *answers.T]), status)
    return _with_rhythm(table, given.irregular)


def empty_table() -> pd.DataFrame:
    return _as_frame(np.empty((len(_HEADER) - 1, 0)), np.empty(0, dtype=int))
