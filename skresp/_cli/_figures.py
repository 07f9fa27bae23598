"""The figures of ``--plot``: a command's result beside the signal that it came from."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from skresp._base.batch import Batch
from skresp._base.sensor_table import KINDS
from skresp._run import CheckedRecording
from skresp._run.events import spans_of
from skresp._signal.arrays import Array, n_samples
from skresp._signal.filters import butterworth
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._for_display import display_data, undetected_spans
from skresp.default._breaths._spans import track_from_map
from skresp.default._breaths._track import Track
from skresp.io._text_table import find_column
from skresp.plotting import (
    BreathDisplay,
    ComparisonDisplay,
    RateDisplay,
    SummaryDisplay,
    WaveformDisplay,
)
from skresp.plotting._base import RATE_UNIT, has_glyphs, plain_text, shade
from skresp.plotting._rates import MISSING_RATE_STYLES, missing_rate_labels

_MAX_MAP_COLUMNS = 1500  # more than the figure has pixels
#: Out-of-band noise above this fraction of the signal's standard deviation would hide the trace.
_VISIBLE_NOISE = 0.15
_CONDITION_COLUMNS = ("condition", "trial_type", "label", "description", "task", "stage", "event")
#: They differ from the colours of missing rates. More conditions than these share the first.
_CONDITION_COLORS = ("C0", "C2", "C5", "C6", "C9", "C8", "k", "navy")
UNDETECTED = "no breath detected"


def _replace_missing_glyphs(text: str) -> str:
    return "".join(c if has_glyphs(c) else "?" for c in text)


def drawable(text: str) -> str:
    """Return a user's text in a form that matplotlib draws literally and without warnings."""
    return plain_text(_replace_missing_glyphs(text))


def _make_panels(n: int, title: str) -> tuple[Figure, list[Any]]:
    figure = Figure((10, 0.6 + 2.4 * n), layout="constrained")
    figure.suptitle(drawable(title))
    return figure, list(figure.subplots(n))


def _centred_span(middle: float, length: float, duration: float) -> tuple[float, float]:
    begin = max(min(middle - length / 2, duration - length), 0)
    return begin, min(begin + length, duration)


def _draw_signal(
    ax: Any, recording: Batch, kinds: Sequence[str], span: tuple[float, float]
) -> None:
    """Draw a segment of each channel. A noisy one is drawn faintly, behind its low-passed form."""
    first, last = (round(end * recording.fs) for end in span)
    channels = np.atleast_2d(recording.values[0])[:, first:last]
    time = (first + np.arange(channels.shape[1])) / recording.fs
    for i, (x, kind) in enumerate(zip_longest(channels, kinds)):  # a published method needs no kind
        clean = _lowpass(x, recording.fs, kind) if kind else x
        if len(channels) > 1 and np.isfinite(x).any():  # stacked, each at its own scale
            level, height = np.nanmedian(clean), (np.nanmax(clean) - np.nanmin(clean)) or 1
            x, clean = ((each - level) / height - i for each in (x, clean))
        if np.isfinite(x).any() and np.nanstd(x - clean) > _VISIBLE_NOISE * np.nanstd(clean):
            ax.plot(time, x, color="0.85", linewidth=0.4, rasterized=True, scaley=False)
            ax.set_title(
                f"dark: low-pass filtered at {KINDS[kind].max_frequency:g} Hz",
                loc="right",
                fontsize="small",
            )
            x = clean
        ax.plot(time, x, color="0.25" if i == 0 else f"C{i - 1}", linewidth=0.7)
    ax.set(xlabel="Time (s)", ylabel="Signal", xlim=span)
    if len(channels) > 1:
        ax.set_yticks([])


def _lowpass(x: Array, fs: float, kind: str) -> Array:
    is_finite = np.isfinite(x)
    if fs < 2.5 * KINDS[kind].max_frequency or is_finite.sum() < fs:
        return x
    interpolated = np.interp(np.arange(len(x)), np.flatnonzero(is_finite), x[is_finite])
    return np.where(
        is_finite, butterworth(interpolated, fs, None, KINDS[kind].max_frequency), np.nan
    )


def _concatenate_maps(maps: list[Batch], duration: float) -> Batch:
    """Place the probability maps of a recording's segments on one time axis."""
    fs = maps[0].fs
    whole = np.full((*maps[0].values.shape[:-1], n_samples(duration, fs)), np.nan)
    for part in maps:
        into = whole[..., int(part.start * fs) :][..., : part.n_times]
        values = part.values[..., : into.shape[-1]]
        np.copyto(into, values, where=np.isfinite(values))
    return maps[0].derive(whole, start=0.5 / fs)


def _draw_map(
    ax: Any,
    probabilities: Batch | None,
    track: Track | None,
    duration: float,
    span: tuple[float, float],
) -> None:
    if probabilities is not None:
        frames = pd.DataFrame(probabilities.values[0].T, probabilities.time)
        merged = np.arange(probabilities.n_times) // (1 + probabilities.n_times // _MAX_MAP_COLUMNS)
        frames = frames.reset_index().groupby(merged).mean().set_index("index")
        image = (frames.index, 60 * probabilities.frequency, np.sqrt(frames.to_numpy().T))
        ax.pcolormesh(*image, cmap="Greys", vmin=0, vmax=0.8, rasterized=True)
    if track is not None:
        width = 1.0 if len(track.time) < _MAX_MAP_COLUMNS else 0.3
        ax.plot(track.time, track.rate, "C3", linewidth=width, label="rate track")
    style = {"transform": ax.get_xaxis_transform(), "solid_capstyle": "butt"}
    ax.plot(span, [0.02, 0.02], "k", linewidth=3, label="segment above", **style)
    ticks = [3, 6, 12, 24, 48, 96]
    ax.set(yscale="log", ylim=(2.3, 160), xlim=(0, duration))
    ax.set_yticks(ticks, map(str, ticks))
    ax.set_yticks([], minor=True)
    ax.set(xlabel="Time (s)", ylabel=f"Rate ({RATE_UNIT})")


def _add_legend(ax: Any) -> None:
    ax.legend(loc="upper center", ncols=7, frameon=False, fontsize="small", borderaxespad=0)


def condition_labels(events: pd.DataFrame) -> Array:
    """Return each window's condition: from a column that is named so, or the first with text."""
    text = events.select_dtypes(exclude=["number", "datetime", "datetimetz", "timedelta"])
    if (column := find_column(events, _CONDITION_COLUMNS) or next(iter(text), None)) is None:
        return np.full(len(events), "window")
    return events[column].astype("string").fillna("(no label)").to_numpy(str)


def condition_colors(labels: Sequence[str]) -> dict[str, str]:
    """Return a colour for each condition, or none if there are too many to tell apart."""
    unique = dict.fromkeys(labels)
    if len(unique) > len(_CONDITION_COLORS):
        return {}
    return dict(zip(unique, _CONDITION_COLORS, strict=False))


def _legend_text(label: str) -> str:
    return drawable(label[:24]).lstrip("_")  # matplotlib hides a label that starts with "_"


def _shade_conditions(ax: Any, conditions: pd.DataFrame) -> None:
    timed = conditions.dropna(subset=["start", "end"]).sort_values("start")
    colors = condition_colors(timed["label"].tolist())
    for label, rows in timed.groupby("label", sort=False) if colors else [("window", timed)]:
        shade(ax, rows[["start", "end"]].to_numpy(), colors.get(label, "C0"), _legend_text(label))


def draw_conditions(ax: Any, means: pd.DataFrame, colors: dict[str, str]) -> None:
    """Draw each ``rate`` as a bar from ``start`` to ``end``, in the colour of its ``label``."""
    for label, rows in means.groupby("label", sort=False) if colors else [("window", means)]:
        color, name = colors.get(label, "C0"), _legend_text(label)
        bars = rows["rate"], rows["start"], rows["end"]
        ax.hlines(*bars, color, linewidth=2, label=name, zorder=3)
        centres = (rows["start"] + rows["end"]) / 2
        ax.plot(centres, rows["rate"], "o", color=color, markersize=3)  # an instant has no bar
        if "low" in rows:
            ax.vlines(centres, rows["low"], rows["high"], color, linewidth=1)


def breath_conditions(
    recording: CheckedRecording, breathing: Breathing, events: pd.DataFrame | None
) -> pd.DataFrame | None:
    """Return each window's span and label, and the mean rate of the breaths in it."""
    if events is None:
        return None
    spans, breaths = spans_of(events, recording), breathing.table.dropna(subset="duration")
    positions = breaths["time"].to_numpy().searchsorted(spans)
    seconds = np.diff(np.append(0, breaths["duration"].cumsum())[positions])[:, 0]
    rates = 60 * np.diff(positions)[:, 0] / np.where(seconds > 0, seconds, np.nan)
    table = pd.DataFrame(spans, columns=["start", "end"])
    return table.assign(rate=rates, label=condition_labels(events))


def mark_events(ax: Any, times: Array) -> None:
    if len(times):
        style = {"transform": ax.get_xaxis_transform(), "linewidth": 0.8, "label": "events"}
        ax.vlines(times, 0, 0.15, "C3", **style)


def typical_time(table: pd.DataFrame) -> float:
    """Return the centre of the window with the median confidence among those that have a rate."""
    answered = table.dropna(subset="rate").sort_values("confidence", kind="stable")
    windows = answered if len(answered) else table
    centres = ((windows["start"] + windows["end"]) / 2).dropna()
    return centres.iloc[len(centres) // 2] if len(centres) else 0.0


def _shade_missing_rates(ax: Any, table: pd.DataFrame) -> None:
    windows = table.sort_values("start")
    labels = missing_rate_labels(windows)
    for label, (_, color) in MISSING_RATE_STYLES.items():
        shade(ax, windows.loc[labels == label, ["start", "end"]].to_numpy(), color, label)


def plot_rates(
    recording: CheckedRecording,
    table: pd.DataFrame,
    events: pd.DataFrame | None,
    summary: pd.DataFrame | None,
    maps: list[Batch],
    title: str,
) -> Figure:
    """Plot a typical window, the method's probability map, and the rates that were asked for."""
    figure, (top, *below) = _make_panels(3 if maps else 2, title)
    duration, bottom = recording.batch.duration, below[-1]
    span = _centred_span(typical_time(table), 32, duration)
    _draw_signal(top, recording.batch, recording.channel_kinds, span)
    if maps:
        probabilities = _concatenate_maps(maps, duration)
        _draw_map(below[0], probabilities, track_from_map(probabilities, duration), duration, span)
        _shade_missing_rates(below[0], table)
        _add_legend(below[0])
    if summary is not None and len(timed := table.dropna(subset=["start", "end"])):
        SummaryDisplay(summary, rates=timed).plot(bottom)
        return figure
    if events is None:
        RateDisplay(table).plot(bottom)
    else:
        labels = condition_labels(events)
        draw_conditions(bottom, table.assign(label=labels), condition_colors(labels.tolist()))
        _shade_missing_rates(bottom, table)
        top_rate = 1.2 * max(bottom.get_ylim()[1], 20)
        bottom.set(xlabel="Time (s)", ylabel=f"Rate ({RATE_UNIT})", ylim=(0, top_rate))
        _add_legend(bottom)
    bottom.set(xlim=(0, duration))
    return figure


def plot_breaths(breathing: Breathing, conditions: pd.DataFrame | None, title: str) -> Figure:
    """Plot 64 s with their breaths, around the longest pause if any, and the probability map."""
    figure, (top, middle, bottom) = _make_panels(3, title)
    parts, table, duration = display_data(breathing), breathing.table, breathing.row.duration
    centre = table["time"].median() if len(table) else 0.0
    if len(parts["pauses"]):
        start, end = parts["pauses"][np.diff(parts["pauses"]).argmax()]
        centre = min((start + end) / 2, start + 16)  # breaths before a long pause stay in view
    span = _centred_span(centre, 64, duration)
    _draw_signal(top, breathing.row, breathing.kinds.tolist(), span)
    BreathDisplay(**parts, span=span).plot(middle)
    _draw_map(bottom, breathing.probabilities, breathing.track, duration, span)
    rates = table["time"] + table["duration"] / 2, 60 / table["duration"]
    bottom.plot(*rates, ".", color="C0", markersize=2, label="per breath", rasterized=True)
    if conditions is not None:
        _shade_conditions(bottom, conditions)
    shade(bottom, undetected_spans(table, duration), "0.3", UNDETECTED)
    shade(bottom, parts["pauses"], "C1", "pause")
    _add_legend(bottom)
    return figure


def plot_waveform(table: pd.DataFrame, events: Array, title: str) -> Figure:
    """Plot 90 s around the middle or the median event, and the whole recording's rate and RVT."""
    columns = {"rate": f"Rate ({RATE_UNIT})", "rvt": "RVT (sensor units/s)"}
    columns = {name: label for name, label in columns.items() if table[name].notna().any()}
    figure, (top, *below) = _make_panels(1 + max(len(columns), 1), title)
    duration = table["time"].iloc[-1]
    events = np.sort(events[(events >= 0) & (events <= duration)])
    span = _centred_span(events[len(events) // 2] if len(events) else duration / 2, 90, duration)
    WaveformDisplay(table, events=events, span=span).plot(top)
    for ax, (name, label) in zip(below, columns.items(), strict=False):
        ax.plot(table["time"], table[name], linewidth=1, rasterized=True)
        mark_events(ax, events)
        ax.set(xlabel="Time (s)", ylabel=label, xlim=(0, duration), ylim=(0, None))
    return figure


def plot_comparison(table: pd.DataFrame, title: str) -> Figure:
    figure = Figure((9, 1.5 + 0.35 * len(table)), layout="constrained")
    ComparisonDisplay(table).plot(figure.subplots(), name=_replace_missing_glyphs(title))
    return figure
