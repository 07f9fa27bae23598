"""The report's plots."""

import io
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from skresp._base.writing import replace_file
from skresp._signal.arrays import Array
from skresp.io._results import GENERATOR, check_output
from skresp.plotting import BlandAltmanDisplay, ComparisonDisplay, CoverageDisplay, RateDisplay
from skresp.plotting._base import RATE_UNIT, has_glyphs, plain_text

_WIDTH_INCHES = 9.0
_MAX_LABELLED_BARS = 40


def _make_figure(height: float) -> Figure:
    return Figure((_WIDTH_INCHES, height), layout="constrained")


def _render(figure: Figure, file_format: str, **metadata: str | None) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=110, metadata=metadata)
    return buffer.getvalue()


class Figures:
    """Renders figures as PNG for the page, and keeps them as SVG if asked to."""

    def __init__(self, *, keep_vectors: bool) -> None:
        self.keep_vectors = keep_vectors
        self.vectors: dict[str, bytes] = {}

    def add(self, figure: Figure, description: str) -> bytes:
        if self.keep_vectors:
            stem = "-".join(re.findall(r"[a-z0-9]+", description.lower()))[:80]
            name = f"{len(self.vectors) + 1:02}-{stem}.svg"
            self.vectors[name] = _render(figure, "svg", Creator=GENERATOR, Date=None)
        return _render(figure, "png", Software=None)

    def save_vectors(self, folder: Path, *, overwrite: bool) -> None:
        folder.mkdir(exist_ok=True)
        for name in self.vectors:
            check_output(folder / name, overwrite=overwrite)
        for name, content in self.vectors.items():
            replace_file(content, folder / name)


def _short_labels(names: Iterable[object], max_length: int) -> list[str]:
    """Fit names to an axis. One that the font cannot draw is given by its row in the table."""
    labels = []
    for row, name in enumerate(map(str, names), start=1):
        label = name if len(name) <= max_length else f"{name[: max_length - 1]}…"
        labels.append(label if has_glyphs(label) else f"(row {row})")
    return labels


def plot_comparison(table: pd.DataFrame) -> Figure:
    figure = _make_figure(0.9 + 0.3 * len(table))
    for level in range(table.index.nlevels):
        names = table.index.unique(level)
        labels = dict(zip(names, _short_labels(names, 40), strict=True))
        if len(set(labels.values())) == len(labels):
            table = table.rename(index=labels, level=level)
    ComparisonDisplay(table).plot(figure.subplots())
    return figure


def plot_agreement(rows: pd.DataFrame, limit: float | None) -> Figure:
    figure = _make_figure(4.6)
    ax = BlandAltmanDisplay(rows).plot(figure.subplots()).ax_
    if limit is not None:
        ax.axhspan(-limit, limit, color="C2", alpha=0.1, linewidth=0, zorder=0)
    return figure


def plot_coverage(rows: pd.DataFrame) -> Figure:
    figure = _make_figure(3.6)
    CoverageDisplay(rows).plot(figure.subplots())
    return figure


def plot_subjects(mae: pd.Series, baseline_mae: pd.Series) -> Figure:
    """Plot each subject's MAE as a bar, the largest first, with that of the constant baseline."""
    figure, order = _make_figure(3.6), np.argsort(-mae.to_numpy(), kind="stable")
    ax, positions = figure.subplots(), np.arange(len(mae))
    ax.bar(positions, mae.iloc[order], label="this method")
    ax.plot(
        positions,
        baseline_mae.iloc[order],
        "_",
        color="0.2",
        markersize=10,
        label="constant baseline",
    )
    if len(mae) <= _MAX_LABELLED_BARS:
        labels = _short_labels(mae.index, 14)
        ax.set_xticks(positions, [plain_text(labels[i]) for i in order], rotation=90)
    ax.set(xlabel="Subject", ylabel=f"MAE ({RATE_UNIT})")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return figure


def plot_recording(rows: pd.DataFrame, excluded: Array) -> Figure:
    """Plot one recording's rates and their reference, with the `excluded` spans in grey."""
    figure = _make_figure(2.8)
    ax = RateDisplay(rows).plot(figure.subplots()).ax_
    for start, end in excluded:
        ax.axvspan(start, end, color="0.9", linewidth=0, zorder=0)
    return figure
