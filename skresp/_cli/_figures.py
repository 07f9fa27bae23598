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
from skresp._signal.arrays import Array, n_samples
from skresp._signal.filters import butterworth
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._for_display import display_data, undetected_spans
from skresp.default._breaths._spans import track_from_map
from skresp.default._breaths._track import Track
from skresp.plotting import BreathDisplay, ComparisonDisplay, RateDisplay, WaveformDisplay
from skresp.plotting._base import RATE_UNIT, has_glyphs, plain_text, shade
from skresp.plotting._rates import MISSING_RATE_STYLES, missing_rate_labels

_MAX_MAP_COLUMNS = 1500  # more than the figure has pixels
#: Out-of-band noise above this fraction of the signal's standard deviation would hide the trace.
_VISIBLE_NOISE = 0.15


def _replace_missing_glyphs(text: str) -> str:
    return "".join(c if has_glyphs(c) else "?" for c in text)


def _make_panels(n: int, title: str) -> tuple[Figure, list[Any]]:
    figure = Figure((10, 0.6 + 2.4 * n), layout="constrained")
    figure.suptitle(plain_text(_replace_missing_glyphs(title)))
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
                f"dark: low-passed at {KINDS[kind].max_frequency:g} Hz",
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
        ax.plot(track.time, track.rate, "C3", linewidth=width, label="track")
    style = {"transform": ax.get_xaxis_transform(), "solid_capstyle": "butt"}
    ax.plot(span, [0.02, 0.02], "k", linewidth=3, label="shown above", **style)
    ticks = [3, 6, 12, 24, 48, 96]
    ax.set(yscale="log", ylim=(2.3, 160), xlim=(0, duration))
    ax.set_yticks(ticks, map(str, ticks))
    ax.set_yticks([], minor=True)
    ax.set(xlabel="Time (s)", ylabel=f"Rate ({RATE_UNIT})")


def _add_legend(ax: Any) -> None:
    ax.legend(loc="upper center", ncols=6, frameon=False, fontsize="small", borderaxespad=0)


def plot_rates(
    table: pd.DataFrame, recording: CheckedRecording, maps: list[Batch], title: str
) -> Figure:
    """Plot the window of median confidence, the method's probability map, and the rates."""
    figure, (top, *below) = _make_panels(3 if maps else 2, title)
    duration = recording.batch.duration
    answered = table.dropna(subset="rate").sort_values("confidence", kind="stable")
    typical = answered.iloc[len(answered) // 2] if len(answered) else table.iloc[0]
    span = _centred_span(np.nan_to_num((typical["start"] + typical["end"]) / 2), 32, duration)
    _draw_signal(top, recording.batch, recording.channel_kinds, span)
    if maps:
        probabilities = _concatenate_maps(maps, duration)
        _draw_map(
            below[0],
            probabilities,
            track_from_map(probabilities, duration),
            duration,
            span,
        )
        windows = table.sort_values("start")
        labels = missing_rate_labels(windows)
        for label, (_, color) in MISSING_RATE_STYLES.items():
            shade(below[0], windows.loc[labels == label, ["start", "end"]].to_numpy(), color, label)
        _add_legend(below[0])
    RateDisplay(table).plot(below[-1])
    below[-1].set(xlim=(0, duration))
    return figure


def plot_breaths(breathing: Breathing, title: str) -> Figure:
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
    bottom.plot(*rates, ".", color="C0", markersize=2, label="each breath", rasterized=True)
    shade(bottom, undetected_spans(table, duration), "C0", "no breath detected")
    shade(bottom, parts["pauses"], "C1", "pause")
    _add_legend(bottom)
    return figure


def plot_waveform(table: pd.DataFrame, events: Any, title: str) -> Figure:
    """Plot the middle 90 s, and the rate and the RVT of the whole recording."""
    columns = {"rate": f"Rate ({RATE_UNIT})", "rvt": "RVT (sensor units/s)"}
    columns = {name: label for name, label in columns.items() if table[name].notna().any()}
    figure, (top, *below) = _make_panels(1 + max(len(columns), 1), title)
    duration = table["time"].iloc[-1]
    span = _centred_span(duration / 2, 90, duration)
    WaveformDisplay(table, events=events, span=span).plot(top)
    for ax, (name, label) in zip(below, columns.items(), strict=False):
        ax.plot(table["time"], table[name], linewidth=1, rasterized=True)
        ax.set(xlabel="Time (s)", ylabel=label, xlim=(0, duration), ylim=(0, None))
    return figure


def plot_comparison(table: pd.DataFrame, title: str) -> Figure:
    figure = Figure((9, 1.5 + 0.35 * len(table)), layout="constrained")
    ComparisonDisplay(table).plot(figure.subplots(), name=_replace_missing_glyphs(title))
    return figure
