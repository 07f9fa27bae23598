"""The report's pictures, each as a PNG."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from skresp._base.drawing import PER_MINUTE, literal
from skresp.plotting import BlandAltmanDisplay, ComparisonDisplay, CoverageDisplay, RateDisplay

_WIDTH = 9.0  # inches
_MOST_BARS = 40


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The page gives every name as text too, in the browser's own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()


def _figure(height: float) -> Figure:
    return Figure((_WIDTH, height), layout="constrained")


def comparison(table: pd.DataFrame) -> bytes:
    figure = _figure(0.9 + 0.33 * len(table))
    ComparisonDisplay(table).plot(figure.subplots())
    return _png(figure)


def agreement(rows: pd.DataFrame) -> bytes:
    figure = _figure(4.6)
    display = BlandAltmanDisplay(rows["y_true"], rows["y_pred"], groups=rows["subject"])
    display.plot(figure.subplots())
    return _png(figure)


def coverage(rows: pd.DataFrame) -> bytes:
    figure = _figure(3.6)
    CoverageDisplay(rows["y_true"], rows["y_pred"], rows["confidence"]).plot(figure.subplots())
    return _png(figure)


def subjects(errors: pd.Series, constant: pd.Series) -> bytes:
    """Draw each subject's error as a bar, the largest first, beside the constant's."""
    errors, figure = errors.sort_values(ascending=False), _figure(3.6)
    ax, places = figure.subplots(), np.arange(len(errors))
    ax.bar(places, errors, label=literal(errors.name)[:40])
    ax.plot(places, constant[errors.index], "_", color="0.2", markersize=10, label="constant")
    if len(errors) <= _MOST_BARS:
        ax.set_xticks(places, [literal(name)[:14] for name in errors.index], rotation=90)
    ax.set(xlabel="Subject", ylabel=f"Mean absolute error ({PER_MINUTE})")
    ax.legend()
    return _png(figure)


def recording(rows: pd.DataFrame, window: float, excluded: Sequence[Sequence[float]]) -> bytes:
    """Draw one recording's rates and their reference, with the excluded windows in grey."""
    figure = _figure(2.8)
    ax, table = figure.subplots(), rows.rename(columns={"y_pred": "rate"})
    RateDisplay(table.assign(end=table["start"] + window), reference=rows["y_true"]).plot(ax)
    for start, end in excluded:
        ax.axvspan(start, end, color="0.9", linewidth=0, zorder=0)
    return _png(figure)
