"""Displays of estimates against their reference."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skresp._base.scoring import paired
from skresp.metrics import bland_altman
from skresp.model_selection._table import tabulate
from skresp.plotting._base import RATE_UNIT, Display, format_percent, plain_text
from skresp.plotting._inputs import paired_columns


class BlandAltmanDisplay(Display):
    """Bland-Altman plot, with the bias and the 95% limits of agreement.

    The bars at the right and the legend give the 95% confidence intervals of these 3 lines.

    Parameters
    ----------
    y_true, y_pred, groups
        As in :func:`skresp.metrics.bland_altman`. Each subject gets a colour. The rates may also be
        tables of windows, or lists of them. The predictions of ``compare`` for one method need no
        other argument.

    Examples
    --------
    >>> from skresp.plotting import BlandAltmanDisplay
    >>> display = BlandAltmanDisplay.from_predictions([10, 14, 18, 22], [11, 14, 17, 23])
    """

    def __init__(self, y_true: Any, y_pred: Any = None, *, groups: Any = None) -> None:
        self.y_true = y_true
        self.y_pred = y_pred
        self.groups = groups

    @classmethod
    def from_predictions(
        cls, y_true: Any, y_pred: Any = None, *, groups: Any = None, ax: Any = None
    ) -> Self:
        """Plot estimates against their reference."""
        return cls(y_true, y_pred, groups=groups).plot(ax)

    def _draw(self, ax: Any) -> None:
        from matplotlib import colormaps

        columns = paired_columns(self.y_true, self.y_pred, subject=self.groups)
        y_true, y_pred, groups = paired(*columns.values())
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
    """Bar chart of the MAE and its 95% CI by method. Labels give any coverage below 100%.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`skresp.model_selection.compare`. If it is stratified with ``by``, each stratum
        is a block of bars, with the methods in the same order and colours.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table

    @classmethod
    def from_predictions(cls, table: pd.DataFrame, *, by: Any = None, ax: Any = None) -> Self:
        """Plot the table of ``compare``, or its predictions stratified by `by`."""
        if "y_pred" in table:
            table = tabulate(table, by)
        elif by is not None and list(np.atleast_1d(by)) != list(table.index.names[:-1]):
            raise ValueError(
                f"The table is not broken down by {by!r}. Pass by= to compare, or pass its "
                "predictions here."
            )
        return cls(table).plot(ax)

    def _figure_size(self) -> tuple[float, float]:
        return 8, max(4.5, 1.2 + 0.22 * len(self.table))

    def _draw(self, ax: Any) -> None:
        table = self.table.set_index("method") if "method" in self.table else self.table
        has_intervals = "mae_low" in table and table["mae_low"].notna().any()  # they need groups
        methods = table.index.get_level_values(-1).unique()
        colours = {
            name: f"C{i}" for i, name in enumerate(methods.drop("constant", errors="ignore"))
        }
        blocks, top, rows, labels, headings = [((), table)], 0, [], [], []
        if levels := list(range(table.index.nlevels - 1)):
            strata = table.index.droplevel(-1)
            blocks = [(key, table[strata == key].droplevel(levels)) for key in strata.unique()]
        for key, block in blocks:
            if levels:
                block = block.loc[methods.intersection(block.index, sort=False)]
                rows.append(top)
                headings.append(top)
                labels.append(_stratum_label(table.index.names[:-1], key))
                top -= 1
            at = top - np.arange(len(block))
            fill = [colours.get(name, "0.7") for name in block.index]
            ax.barh(at, block["mae"], color=fill)
            if has_intervals:
                ax.hlines(at, block["mae_low"], block["mae_high"], color="0.1")
            if "constant" in block.index:
                ax.vlines(block.loc["constant", "mae"], at[-1] - 0.5, top + 0.5, "0.4", ":")
            rows += list(at)
            labels += [_method_label(*item) for item in block["coverage"].items()]
            top -= len(block)
        ax.set_yticks(rows, labels)
        for row, tick in zip(rows, ax.get_yticklabels(), strict=True):
            tick.set_fontweight("bold" if row in headings else "normal")
        ax.tick_params(axis="y", length=0)
        ax.set_ylim(top + 0.3, 0.7)
        # A wide interval is cut off, so that the bars can still be compared.
        if (longest := table["mae"].max()) > 0:
            ax.set_xlim(0, min(ax.get_xlim()[1], 2 * longest))
        label = f"Mean absolute error ({RATE_UNIT})"
        ax.set_xlabel(f"{label}, with its 95% CI" if has_intervals else label)


def _stratum_label(names: list[Any], key: Any) -> str:
    pairs = zip(names, key if isinstance(key, tuple) else [key], strict=True)
    return plain_text(", ".join(f"{name}: {value}" for name, value in pairs))


def _method_label(name: Any, coverage: float) -> str:
    shown = "" if coverage == 1 else f" (coverage {format_percent(coverage)})"
    return plain_text(name) + shown


class CoverageDisplay(Display):
    """The risk-coverage curve: the MAE of the most confident windows against their fraction.

    Parameters
    ----------
    y_true, y_pred, confidence : array-like of shape (n_windows,)
        Reference and estimated rates, and a score that is higher for more reliable estimates.
        They may be tables, as for :class:`BlandAltmanDisplay`, whose ``confidence`` column is then
        used.

    Examples
    --------
    >>> from skresp.plotting import CoverageDisplay
    >>> display = CoverageDisplay.from_predictions([10, 14, 18], [10, 15, 24], [0.9, 0.8, 0.2])
    """

    def __init__(self, y_true: Any, y_pred: Any = None, confidence: Any = None) -> None:
        self.y_true = y_true
        self.y_pred = y_pred
        self.confidence = confidence

    @classmethod
    def from_predictions(
        cls, y_true: Any, y_pred: Any = None, confidence: Any = None, *, ax: Any = None
    ) -> Self:
        """Plot the error against the coverage, with that of the constant baseline."""
        return cls(y_true, y_pred, confidence).plot(ax)

    def _draw(self, ax: Any) -> None:
        columns = paired_columns(self.y_true, self.y_pred, confidence=self.confidence)
        if columns["confidence"] is None:
            raise ValueError("CoverageDisplay needs the confidence of each window; got none.")
        y_true, y_pred, confidence = paired(*columns.values())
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
