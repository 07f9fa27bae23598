"""Answering windows that lie anywhere, and last from an instant to a night.

A method answers only windows of some lengths. A shorter one is widened, a longer one is cut into
pieces, and the pieces' answers are put together again.
"""

import numpy as np
import pandas as pd
from scipy import special

from skresp._base.pipelines import split_training_free
from skresp._base.scoring import COLUMNS, TOLERANCE
from skresp._base.windows import MIN_DURATION
from skresp._run.bursts import with_bursts
from skresp._run.engine import LONGEST, Engine, Watcher
from skresp._run.given import Input
from skresp._run.mean import Z90, mean_with_interval
from skresp._run.table import make_table
from skresp._signal.arrays import Array

#: The seconds that a method needs which judges each window alone, and has no track.
_ALONE = 16.0
#: An instant's rate is so many times as uncertain as that of the shortest window around it.
_OF_AN_INSTANT = 1.25


def _lengths(engine: Engine) -> tuple[float, float]:
    """Return the seconds in the shortest and the longest window that the method takes whole."""
    if engine.follows_rate:
        return (MIN_DURATION if engine.smooth else _ALONE), LONGEST
    if split_training_free(engine.method)[1]:
        return engine.window, engine.window
    return min(_ALONE, engine.window), 1.5 * engine.window


def _pieces(start: float, end: float, engine: Engine, room: float) -> Array:
    least, most = _lengths(engine)
    if end - start > most:
        size = min(engine.window, most)
        starts = np.linspace(start, end - size, int(np.ceil((end - start) / size - 1e-9)))
        return np.column_stack([starts, starts + size])
    if end - start >= least:
        return np.array([[start, end]])
    size = min(least, room)
    first = np.clip((start + end - size) / 2, 0, room - size)
    return np.array([[first, first + size]])


def _widened(row: pd.Series, seconds: float) -> list[float]:
    """Return the answer for so many seconds within a longer piece."""
    factor = np.interp(seconds / (row["end"] - row["start"]), [0, 1], [_OF_AN_INSTANT, 1])
    rate, low, high, confidence = row[list(COLUMNS)]
    if factor == 1:
        return [rate, low, high, confidence]
    # As for errors with exponential tails, which grow by that factor.
    confidence = 1 - (1 - confidence) ** (1 / factor)
    return [rate, max(rate - factor * (rate - low), 0), rate + factor * (high - rate), confidence]


def _joined(pieces: pd.DataFrame, seconds: float) -> list[object]:
    """Return a window's answer and its status, from those of its pieces."""
    if len(pieces) == 1:
        return [*_widened(pieces.iloc[0], seconds), pieces["status"].iloc[0]]
    if pieces["rate"].notna().mean() < 0.5:
        return [np.nan, np.nan, np.nan, 0.0, pieces["status"][pieces["rate"].isna()].mode()[0]]
    rate, low, high, _ = mean_with_interval(pieces, np.full(len(pieces), seconds / len(pieces)))
    deviation = (high - low) / (2 * Z90)
    return [rate, low, high, special.erf(TOLERANCE / deviation / np.sqrt(2)), "ok"]


def rates_in(
    given: Input, engine: Engine, spans: Array, progress: bool, watch: Watcher | None
) -> pd.DataFrame:
    """Return a row for each of the `spans`, in their order."""
    room = given.batch.duration
    inside = spans.clip(0, room)
    share = (np.diff(inside)[:, 0] + 1e-9) / (np.diff(spans)[:, 0] + 1e-9)
    is_inside = (share >= 0.5) & (spans[:, 0] <= room) & (spans[:, 1] >= 0)
    statuses = np.where(np.isnan(spans).any(axis=1), "no time", "outside")
    rows: list[list[object]] = [[np.nan, np.nan, np.nan, 0.0, str(each)] for each in statuses]
    if is_inside.any():
        parts = [_pieces(start, end, engine, room) for start, end in inside[is_inside]]
        windows, places = np.unique(np.concatenate(parts), axis=0, return_inverse=True)
        answers = engine.answers_anywhere(given.batch, windows, progress=progress, watch=watch)
        answers = with_bursts(engine, given.batch, windows, answers)
        table = make_table(engine, given, windows, answers)
        own = np.split(places.ravel(), np.cumsum(list(map(len, parts)))[:-1])
        for i, pieces in zip(np.flatnonzero(is_inside), own, strict=True):
            rows[i] = _joined(table.iloc[pieces], inside[i, 1] - inside[i, 0])
    result = pd.DataFrame(rows, columns=[*COLUMNS, "status"]).astype(dict.fromkeys(COLUMNS, float))
    return pd.DataFrame(spans, columns=["start", "end"]).join(result)
