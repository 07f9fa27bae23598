"""Displays of estimates against their reference."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skresp._base.scoring import paired
from skresp.metrics import bland_altman
from skresp.plotting._base import RATE_UNIT, Display, plain_text


class BlandAltmanDisplay(Display):
    """Differences against means, with the bias and the limits of agreement.

    The bars at the right are their 95% confidence intervals, which the legend gives too.

    Parameters
    ----------
    y_true, y_pred, groups
        As in :func:`skresp.metrics.bland_altman`. Each subject gets a colour.

    Examples
    --------
    >>> from skresp.plotting import BlandAltmanDisplay
    >>> display = BlandAltmanDisplay.from_predictions([10, 14, 18, 22], [11, 14, 17, 23])
    """

    def __init__(self, y_true: Any, y_pred: Any, *, groups: Any = None) -> None:
        self.y_true = y_true
        self.y_pred = y_pred
        self.groups = groups

    @classmethod
    def from_predictions(
        cls, y_true: Any, y_pred: Any, *, groups: Any = None, ax: Any = None
    ) -> Self:
        """Plot estimates against their reference."""
        return cls(y_true, y_pred, groups=groups).plot(ax)

    def _draw(self, ax: Any) -> None:
        from matplotlib import colormaps

        y_true, y_pred, groups = paired(self.y_true, self.y_pred, self.groups)
        result = bland_altman(y_true, y_pred, groups=groups)
        means, differences = (y_true + y_pred) / 2, y_pred - y_true
        label = f"{result.n} of {len(y_true)} windows"
        if groups is None:
            ax.plot(means, differences, ".", alpha=0.5, label=label)
        else:
            colours = colormaps["tab20"]([*range(0, 20, 2), *range(1, 20, 2)])  # dark ones first
            subjects = pd.factorize(groups)[0] % len(colours)
            ax.scatter(
                means, differences, 14, colours[subjects], alpha=0.7, linewidths=0, label=label
            )
        lines = {
            "upper limit": (result.upper, result.upper_interval, "--"),
            "bias": (result.bias, result.bias_interval, "-"),
            "lower limit": (result.lower, result.lower_interval, "--"),
        }
        for name, (level, (low, high), style) in lines.items():
            shown = f" ({low:.2f} to {high:.2f})" if np.isfinite(low) else ""
            ax.axhline(
                level, c="0.2", linestyle=style, linewidth=1, label=f"{name} {level:.2f}{shown}"
            )
        # With few subjects the intervals are wide and overlap. Each is therefore a bar in the
        # margin, and does not affect the axis limits.
        ax.margins(y=0.12)
        (left, right), height = ax.get_xlim(), ax.get_ylim()
        for offset, (level, interval, _) in zip((0.03, 0.06, 0.09), lines.values(), strict=True):
            x = right + offset * (right - left)
            ax.plot([x, x], interval, "_-", color="0.2", linewidth=1.5)
            ax.plot(x, level, "o", color="0.2", markersize=4)
        ax.set(xlim=(left, right + 0.12 * (right - left)), ylim=height)
        ax.set_xlabel(f"Mean of estimate and reference ({RATE_UNIT})")
        ax.set_ylabel(f"Estimate - reference ({RATE_UNIT})")
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")


class ComparisonDisplay(Display):
    """Each method's MAE and its 95% CI, against the constant baseline, with coverage below 100%.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`skresp.model_selection.compare`.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table

    @classmethod
    def from_predictions(cls, table: pd.DataFrame, *, ax: Any = None) -> Self:
        """Plot a comparison."""
        return cls(table).plot(ax)

    def _draw(self, ax: Any) -> None:
        table, rows = self.table, -np.arange(len(self.table))
        ax.barh(
            rows,
            table["mae"],
            color=["0.7" if name == "constant" else "C0" for name in table.index],
        )
        has_intervals = "mae_low" in table and table["mae_low"].notna().any()  # they need groups
        if has_intervals:
            ax.hlines(rows, table["mae_low"], table["mae_high"], color="0.1")
        if "constant" in table.index:
            ax.axvline(table.loc["constant", "mae"], color="0.4", linestyle=":")
        labels = [
            plain_text(name)
            + ("" if coverage == 1 else f" (coverage {np.floor(1000 * coverage) / 10:g}%)")
            for name, coverage in table["coverage"].items()
        ]
        ax.set_yticks(rows, labels)
        # A wide interval is cut off, so that the bars can still be compared.
        if (longest := table["mae"].max()) > 0:
            ax.set_xlim(0, min(ax.get_xlim()[1], 2 * longest))
        label = f"Mean absolute error ({RATE_UNIT})"
        ax.set_xlabel(f"{label}, with its 95% CI" if has_intervals else label)


class CoverageDisplay(Display):
    """The risk-coverage curve: the MAE of the most confident windows against their fraction.

    Parameters
    ----------
    y_true, y_pred, confidence : array-like of shape (n_windows,)
        Reference and estimated rates, and a score that is higher for more reliable estimates.

    Examples
    --------
    >>> from skresp.plotting import CoverageDisplay
    >>> display = CoverageDisplay.from_predictions([10, 14, 18], [10, 15, 24], [0.9, 0.8, 0.2])
    """

    def __init__(self, y_true: Any, y_pred: Any, confidence: Any) -> None:
        self.y_true = y_true
        self.y_pred = y_pred
        self.confidence = confidence

    @classmethod
    def from_predictions(cls, y_true: Any, y_pred: Any, confidence: Any, *, ax: Any = None) -> Self:
        """Plot the error against the coverage, with that of the constant baseline."""
        return cls(y_true, y_pred, confidence).plot(ax)

    def _draw(self, ax: Any) -> None:
        y_true, y_pred, confidence = paired(self.y_true, self.y_pred, self.confidence)
        order = np.argsort(-confidence, kind="stable")
        order = order[np.isfinite(y_pred[order])]
        kept = np.arange(1, len(order) + 1)
        for prediction, style in (
            (y_pred[order], {"label": "estimate"}),
            (
                np.median(y_true),
                {
                    "label": "constant baseline, on the same windows",
                    "color": "0.4",
                    "linestyle": ":",
                },
            ),
        ):
            ax.plot(kept / len(y_true), np.abs(prediction - y_true[order]).cumsum() / kept, **style)
        ax.set(xlabel="Coverage, most confident windows first", xlim=(0, 1), ylim=(0, None))
        ax.set_ylabel(f"Mean absolute error ({RATE_UNIT})")
        ax.legend(loc="best")
