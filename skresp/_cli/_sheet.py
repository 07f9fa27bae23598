"""The quality sheet of several recordings: a strip of bounded size for each."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from skresp._cli._figures import (
    UNDETECTED,
    condition_colors,
    condition_labels,
    draw_conditions,
    drawable,
    mark_events,
    typical_time,
)
from skresp._cli._output import write_pages, write_plot
from skresp._run import CheckedRecording
from skresp._signal.arrays import Array, true_runs
from skresp._warnings import plural
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._for_display import display_data, undetected_spans
from skresp.plotting._base import RATE_UNIT, shade
from skresp.plotting._rates import MISSING_RATE_STYLES, missing_rate_labels

STRIPS_PER_PAGE = 12
#: The most strips in a PNG or SVG file, which has only one page.
MAX_STRIPS_PER_IMAGE = 120
#: The most points of any series in a strip. It is about the strip's width in pixels.
_MAX_POINTS = 1000
_SAMPLE_SECONDS = 16.0
#: In inches.
_WIDTH, _STRIP_HEIGHT, _AXES_HEIGHT, _HEADER_HEIGHT = 10.0, 1.05, 0.6, 0.6
_TIME_UNITS = {"h": 3600, "min": 60}
_SHADES = {label: color for label, (_, color) in MISSING_RATE_STYLES.items()}
_SHADES |= {UNDETECTED: "0.3", "pause": "C1"}


@dataclass
class Strip:
    """What the sheet shows of one recording. Times are in s from its first sample."""

    caption: str
    duration: float
    #: A segment of the first channel.
    sample: Array
    #: The date and time of the first sample, if the axis shows the clock.
    start: pd.Timestamp | None
    #: The ``time`` and ``rate`` of windows or breaths.
    rates: pd.DataFrame
    #: The spans without a rate, by their key in `_SHADES`.
    shaded: dict[str, Array]
    #: The ``start``, ``end``, ``rate`` and ``label`` of conditions or periods.
    means: pd.DataFrame | None = None
    events: Array = field(default_factory=lambda: np.empty(0))


def check_sheet_size(path: Path, n_recordings: int) -> None:
    if path.suffix.lower() != ".pdf" and n_recordings > MAX_STRIPS_PER_IMAGE:
        raise ValueError(
            f"A PNG or SVG file can show at most {MAX_STRIPS_PER_IMAGE} recordings; got "
            f"{n_recordings}. Pass --plot {path.with_suffix('.pdf').name} for a multi-page PDF."
        )


def _thinned(rows: Any) -> Any:
    return rows[:: 1 + len(rows) // _MAX_POINTS].copy()


def _on_grid(spans: Any, duration: float) -> Array:
    """Round spans to a grid of `_MAX_POINTS` cells, which bounds their number."""
    edges = np.linspace(0, duration, _MAX_POINTS + 1)
    centres = (edges[:-1] + edges[1:]) / 2
    begun, ended = (np.sort(x).searchsorted(centres) for x in np.reshape(spans, (-1, 2)).T)
    return edges[np.column_stack(true_runs(begun > ended))]


def _sample(recording: CheckedRecording, centre: float) -> Array:
    n = round(_SAMPLE_SECONDS * recording.batch.fs)
    first = max(min(round(centre * recording.batch.fs) - n // 2, recording.batch.n_times - n), 0)
    samples = recording.channels[0, first : first + n]
    if len(samples) <= _MAX_POINTS:
        return samples.copy()
    # The extremes of each bin keep narrow peaks, such as an ECG's.
    bins = np.linspace(0, len(samples), _MAX_POINTS // 2, endpoint=False, dtype=int)
    return np.column_stack([f.reduceat(samples, bins) for f in (np.fmin, np.fmax)]).ravel()


def _caption(recording: CheckedRecording, rates: pd.Series, coverage: str) -> str:
    median = [f"median {rates.median():.1f} {RATE_UNIT}"] if rates.notna().any() else []
    return ", ".join([*dict.fromkeys(recording.kinds), *median, coverage])


def rate_strip(
    recording: CheckedRecording,
    table: pd.DataFrame,
    events: pd.DataFrame | None,
    summary: pd.DataFrame | None,
) -> Strip:
    """Return the strip of `estimate`: its windows, and the `summary` of ``--every`` if any."""
    duration, missing = recording.batch.duration, missing_rate_labels(table)
    spans, means = table[["start", "end"]], None
    rates = pd.DataFrame({"time": spans.mean(axis=1), "rate": table["rate"]})
    if summary is not None:
        means = summary[["start", "end", "rate"]].assign(label="mean")
    elif events is not None:
        means, rates = spans.assign(rate=table["rate"], label=condition_labels(events)), rates[:0]
    coverage = f"a rate in {table['rate'].notna().sum()} of {plural(len(table), 'window')}"
    return Strip(
        _caption(recording, table["rate"], coverage),
        duration,
        _sample(recording, typical_time(table)),
        recording.start if "start_time" in table else None,
        _thinned(rates),
        {label: _on_grid(spans[missing == label], duration) for label in MISSING_RATE_STYLES},
        None if means is None else _thinned(means),
    )


def breath_strip(
    recording: CheckedRecording,
    breathing: Breathing,
    clock: bool,
    *,
    conditions: pd.DataFrame | None = None,
    events: Any = (),
) -> Strip:
    """Return the strip of `breaths` or `waveform`: the rate of each breath."""
    table, duration = breathing.table, recording.batch.duration
    rates = pd.DataFrame({"time": table["time"], "rate": 60 / table["duration"]})
    coverage = (
        f"{plural(len(table), 'breath')} covering {table['duration'].sum() / duration:.0%} of the "
        "time"
    )
    spans = {
        UNDETECTED: undetected_spans(table, duration),
        "pause": display_data(breathing)["pauses"],
    }
    return Strip(
        _caption(recording, rates["rate"], coverage),
        duration,
        _sample(recording, table["time"].iloc[len(table) // 2] if len(table) else 0.0),
        recording.start if clock else None,
        _thinned(rates),
        {label: _on_grid(each, duration) for label, each in spans.items()},
        None if conditions is None else _thinned(conditions),
        _thinned(np.asarray(events, dtype=float)),
    )


def _draw_strip(ax: Any, strip: Strip, colors: dict[str, str], top: float) -> None:
    unit, seconds = next(
        ((u, n) for u, n in _TIME_UNITS.items() if strip.duration > 2.5 * n), ("s", 1)
    )
    origin = 0.0
    if strip.start is None:
        ax.xaxis.set_major_formatter(f"{{x:g}} {unit}")
    else:
        origin, seconds, zone = dates.date2num(strip.start), 86400, strip.start.tz
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(zone, minticks=4))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone, show_offset=False))

    def on_axis(times: Any) -> Any:
        return origin + times / seconds

    ax.set(xlim=(origin, on_axis(strip.duration)), ylim=(0, top))
    for label, spans in strip.shaded.items():
        shade(ax, on_axis(spans), _SHADES[label], label)
    color = "C0" if strip.means is None else "0.65"
    ax.plot(on_axis(strip.rates["time"]), strip.rates["rate"], ".", color=color, markersize=2.5)
    if (means := strip.means) is not None:
        edges = on_axis(means[["start", "end"]])
        draw_conditions(ax, means.assign(start=edges["start"], end=edges["end"]), colors)
    mark_events(ax, on_axis(strip.events))
    ax.tick_params(labelsize=7, length=2, pad=1)


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"...{text[3 - length :]}"


def _page(
    rows: list[tuple[str, Strip | str]], colors: dict[str, str], top: float, n_slots: int
) -> Figure:
    height = _HEADER_HEIGHT + n_slots * _STRIP_HEIGHT
    figure = Figure((_WIDTH, height))
    legend: dict[str, Any] = {}
    heading = f"Left: {_SAMPLE_SECONDS:g} s of the signal. Right: respiratory rate ({RATE_UNIT})."
    figure.text(0.02, 1 - 0.2 / height, heading, size=9)
    for i, (name, strip) in enumerate(rows):
        upper = 1 - (_HEADER_HEIGHT + 0.2 + i * _STRIP_HEIGHT) / height
        lower, baseline = upper - _AXES_HEIGHT / height, upper + 0.04 / height
        figure.text(0.02, baseline, drawable(name), size=8, weight="bold")
        if isinstance(strip, str):
            message = fill(drawable(f"Failed: {strip}"), 160, max_lines=4)
            figure.text(0.02, upper - 0.05 / height, message, size=8, color="C3", va="top")
            continue
        day = "" if strip.start is None else f"{strip.start:%Y-%m-%d}, "
        figure.text(0.98, baseline, day + strip.caption, size=8, ha="right")
        sample = figure.add_axes((0.02, lower, 0.17, upper - lower), xticks=[], yticks=[])
        sample.plot(strip.sample, color="0.25", linewidth=0.5)
        sample.set_xlim(0, max(len(strip.sample) - 1, 1))
        ax = figure.add_axes((0.22, lower, 0.76, upper - lower))
        _draw_strip(ax, strip, colors, top)
        handles, labels = ax.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    if legend:
        corner = (0.98, 1 - 0.22 / height)
        figure.legend(
            legend.values(), legend, bbox_to_anchor=corner, ncols=7, frameon=False, fontsize=8
        )
    return figure


def write_sheet(rows: list[tuple[str, Strip | str]], path: Path) -> None:
    """Draw each recording's name with its strip, or with its error. All share one rate axis."""
    strips = [strip for _, strip in rows if isinstance(strip, Strip)]
    means = [strip.means for strip in strips if strip.means is not None]
    colors = condition_colors([label for table in means for label in table["label"]])
    highest = [strip.rates["rate"].quantile(0.98) for strip in strips]
    top = 1.2 * np.nanmax([25, *highest, *(table["rate"].max() for table in means)])
    # The number identifies a recording whose name the font cannot draw.
    rows = [(f"{i}. {_shortened(name, 54)}", strip) for i, (name, strip) in enumerate(rows, 1)]
    if path.suffix.lower() != ".pdf":
        write_plot(_page(rows, colors, top, len(rows)), path)
        return

    def pages() -> Iterator[Figure]:
        for first in range(0, len(rows), STRIPS_PER_PAGE):
            on_page = rows[first : first + STRIPS_PER_PAGE]
            yield _page(on_page, colors, top, min(len(rows), STRIPS_PER_PAGE))

    write_pages(pages(), path)
