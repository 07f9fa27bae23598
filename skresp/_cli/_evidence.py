"""The pictures of `estimate` and `breaths`: the result, and what it rests on."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from skresp._core.batch import Array, Batch
from skresp._core.drawing import PER_MINUTE, literal, shade
from skresp.default._breaths import Breathing, parts_of, unshown
from skresp.plotting import BreathDisplay, RateDisplay

_COLUMNS = 1500  # of a map: more than the picture has pixels for


def _panels(n: int, title: str) -> tuple[Figure, list[Any]]:
    figure = Figure((10, 0.6 + 2.4 * n), layout="constrained")
    figure.suptitle(literal(title))
    return figure, list(figure.subplots(n))


def _around(middle: float, length: float, duration: float) -> tuple[float, float]:
    begin = max(min(middle - length / 2, duration - length), 0)
    return begin, min(begin + length, duration)


def _draw_signal(ax: Any, recording: Batch, span: tuple[float, float]) -> None:
    first, last = (round(end * recording.fs) for end in span)
    samples = np.atleast_2d(recording.values[0])[:, first:last]
    ax.plot((first + np.arange(samples.shape[1])) / recording.fs, samples.T, linewidth=0.6)
    ax.lines[0].set_color("0.25")
    ax.set(xlabel="Time (s)", ylabel="Signal", xlim=span)


def _draw_map(ax: Any, breathing: Breathing, span: tuple[float, float]) -> None:
    if breathing.chances is not None:
        chances = breathing.chances
        frames = pd.DataFrame(chances.values[0].T, chances.time)
        merged = np.arange(chances.n_times) // (1 + chances.n_times // _COLUMNS)
        frames = frames.reset_index().groupby(merged).mean().set_index("index")
        image = (frames.index, 60 * chances.frequency, np.sqrt(frames.to_numpy().T))
        ax.pcolormesh(*image, cmap="Greys", vmin=0, vmax=0.8, rasterized=True)
    if breathing.track is not None:
        width = 1.0 if len(breathing.track.time) < _COLUMNS else 0.3
        ax.plot(breathing.track.time, breathing.track.rate, "C3", linewidth=width, label="track")
    along = {"transform": ax.get_xaxis_transform(), "solid_capstyle": "butt"}
    ax.plot(span, [0.02, 0.02], "k", linewidth=3, label="shown above", **along)
    ticks = [3, 6, 12, 24, 48, 96]
    ax.set(yscale="log", ylim=(2.3, 160), xlim=(0, breathing.row.duration))
    ax.set_yticks(ticks, map(str, ticks))
    ax.set_yticks([], minor=True)
    ax.set(xlabel="Time (s)", ylabel=f"Rate ({PER_MINUTE})")


def _legend(ax: Any) -> None:
    ax.legend(loc="upper center", ncols=6, frameon=False, fontsize="small", borderaxespad=0)


def _windows(table: pd.DataFrame, chosen: pd.Series) -> Array:
    return table.loc[chosen, ["start", "end"]].to_numpy()


def of_rates(
    table: pd.DataFrame, recording: Batch, breathing: Breathing | None, title: str
) -> Figure:
    """Draw a window of middling confidence, the map if the method has one, and the rates."""
    figure, (top, *below) = _panels(2 if breathing is None else 3, title)
    answered = table.dropna(subset="rate").sort_values("confidence", kind="stable")
    typical = answered.iloc[len(answered) // 2] if len(answered) else table.iloc[0]
    span = _around((typical["start"] + typical["end"]) / 2, 32, recording.duration)
    _draw_signal(top, recording, span)
    if breathing is not None:
        _draw_map(below[0], breathing, span)
        unsure = table["rate"].notna() & (table["confidence"] < 0.5)
        shade(below[0], _windows(table, unsure), "C1", "confidence under 0.5")
        shade(below[0], _windows(table, table["rate"].isna()), "C0", "no rate")
        _legend(below[0])
    RateDisplay(table).plot(below[-1])
    below[-1].set(xlim=(0, recording.duration))
    return figure


def of_breaths(breathing: Breathing, title: str) -> Figure:
    """Draw a stretch with its breaths, around the longest pause if there is one, and the map."""
    figure, (top, middle, bottom) = _panels(3, title)
    parts, table, duration = parts_of(breathing), breathing.table, breathing.row.duration
    centre = table["time"].median() if len(table) else 0.0
    if len(parts["pauses"]):
        centre = parts["pauses"][np.diff(parts["pauses"]).argmax()].mean()
    span = _around(centre, 64, duration)
    _draw_signal(top, breathing.row, span)
    BreathDisplay(**parts, span=span).plot(middle)
    _draw_map(bottom, breathing, span)
    rates = table["time"] + table["duration"] / 2, 60 / table["duration"]
    bottom.plot(*rates, ".", color="C0", markersize=2, label="each breath", rasterized=True)
    shade(bottom, unshown(table, duration), "C0", "no breath shows")
    shade(bottom, parts["pauses"], "C1", "pause")
    _legend(bottom)
    return figure
