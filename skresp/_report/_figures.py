"""The report's plots, each returned as the bytes of a PNG."""

import io
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from skresp._signal.arrays import Array
from skresp.plotting import BlandAltmanDisplay, ComparisonDisplay, CoverageDisplay, RateDisplay
from skresp.plotting._base import RATE_UNIT, has_glyphs, plain_text

_WIDTH_INCHES = 9.0
_MAX_LABELLED_BARS = 40


def _make_figure(height: float) -> Figure:
    return Figure((_WIDTH_INCHES, height), layout="constrained")


def _to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()


def _short_labels(names: Iterable[object], max_length: int) -> list[str]:
    """Fit names to an axis. One that the font cannot draw is given by its row in the table."""
    labels = []
    for row, name in enumerate(map(str, names), start=1):
        label = name if len(name) <= max_length else f"{name[: max_length - 1]}…"
        labels.append(label if has_glyphs(label) else f"(row {row})")
    return labels


def plot_comparison(table: pd.DataFrame) -> bytes:
    figure = _make_figure(0.9 + 0.33 * len(table))
    ComparisonDisplay(table.set_axis(_short_labels(table.index, 40))).plot(figure.subplots())
    return _to_png(figure)


def plot_agreement(rows: pd.DataFrame) -> bytes:
    figure = _make_figure(4.6)
    display = BlandAltmanDisplay(rows["y_true"], rows["y_pred"], groups=rows["subject"])
    display.plot(figure.subplots())
    return _to_png(figure)


def plot_coverage(rows: pd.DataFrame) -> bytes:
    figure = _make_figure(3.6)
    CoverageDisplay(rows["y_true"], rows["y_pred"], rows["confidence"]).plot(figure.subplots())
    return _to_png(figure)


def plot_subjects(mae: pd.Series, baseline_mae: pd.Series) -> bytes:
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
    ax.legend()
    return _to_png(figure)


def plot_recording(rows: pd.DataFrame, window: float, excluded: Array) -> bytes:
    """Plot one recording's rates and their reference, with the `excluded` spans in grey."""
    figure = _make_figure(2.8)
    ax, table = figure.subplots(), rows.rename(columns={"y_pred": "rate"})
    RateDisplay(table.assign(end=table["start"] + window), reference=rows["y_true"]).plot(ax)
    for start, end in excluded:
        ax.axvspan(start, end, color="0.9", linewidth=0, zorder=0)
    return _to_png(figure)
