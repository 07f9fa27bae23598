"""Displays of mean rates per period or condition, and of the breathing waveform."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skresp._run import summarize_rates
from skresp._signal.arrays import true_runs
from skresp.plotting._base import RATE_UNIT, Display, plain_text, shade
from skresp.plotting._inputs import event_times

_SUMMARY_COLUMNS = {
    "start",
    "end",
    "rate",
    "low",
    "high",
    "sd",
    "coverage",
    "start_time",
    "end_time",
}
_LOW_COVERAGE = 0.5  # means with a lower coverage are marked


class SummaryDisplay(Display):
    """Mean rates with their 90% intervals: over time, or side by side for conditions.

    A mean with a coverage below 50% has a hollow marker.

    Parameters
    ----------
    summary : pandas.DataFrame
        From :func:`skresp.summarize_rates`. If it has one row per value of ``by``, the groups are
        drawn side by side.
    rates : pandas.DataFrame, optional
        The table that was summarized, whose windows are drawn behind the means.

    Examples
    --------
    >>> import skresp
    >>> from skresp.plotting import SummaryDisplay
    >>> ppg = skresp.datasets.make_recording(duration=1800, rate=(12, 18), random_state=0)
    >>> display = SummaryDisplay.from_rates(skresp.estimate(ppg.signal, ppg.fs), every="10min")
    """

    def __init__(self, summary: pd.DataFrame, *, rates: pd.DataFrame | None = None) -> None:
        self.summary = summary
        self.rates = rates

    @classmethod
    def from_rates(
        cls, rates: pd.DataFrame, every: Any = None, by: Any = None, *, ax: Any = None
    ) -> Self:
        """Summarize a table from :func:`skresp.estimate`, and plot the summary."""
        return cls(summarize_rates(rates, every, by), rates=rates).plot(ax)

    def _draw(self, ax: Any) -> None:
        keys = [name for name in self.summary if name not in _SUMMARY_COLUMNS]
        if keys and not self.summary.duplicated(keys).any():
            self._side_by_side(ax, keys)
        else:
            self._over_time(ax, keys)
        ax.set(ylabel=f"Respiratory rate ({RATE_UNIT})")
        ax.margins(y=0.15)
        ax.legend(loc="upper center", ncols=4, frameon=False, fontsize="small")

    def _side_by_side(self, ax: Any, keys: list[Any]) -> None:
        names = _group_labels(self.summary, keys)
        if self.rates is not None:
            places = pd.Index(names).get_indexer(_group_labels(self.rates, keys))
            _draw_windows(ax, places - 0.2, self.rates)
        _draw_means(ax, np.arange(len(names)), self.summary, "mean, 90% interval", "C0")
        ax.set_xticks(range(len(names)), list(map(plain_text, names)))
        ax.set(xlim=(-0.6, len(names) - 0.4))

    def _over_time(self, ax: Any, keys: list[Any]) -> None:
        from matplotlib import dates

        is_dated = all("start_time" in t for t in (self.summary, self.rates) if t is not None)
        per_unit = 3600 if self.summary["end"].max() > 7200 else 60

        def edges(table: pd.DataFrame) -> list[Any]:
            if is_dated:
                return [dates.date2num(table[name]) for name in ("start_time", "end_time")]
            return [table[name].to_numpy() / per_unit for name in ("start", "end")]

        if self.rates is not None:
            _draw_windows(ax, np.mean(edges(self.rates), axis=0), self.rates)
        names = (
            _group_labels(self.summary, keys)
            if keys
            else ["mean, 90% interval"] * len(self.summary)
        )
        for i, (name, rows) in enumerate(self.summary.groupby(np.array(names), sort=False)):
            ax.hlines(rows["rate"], *edges(rows), color=f"C{i}")
            _draw_means(ax, np.mean(edges(rows), axis=0), rows, plain_text(str(name)), f"C{i}")
        if is_dated:
            zone = pd.Timestamp(self.summary["start_time"].iloc[0]).tz
            ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(zone))
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
        else:
            ax.set(xlabel="Time (h)" if per_unit == 3600 else "Time (min)")


def _group_labels(table: pd.DataFrame, keys: list[Any]) -> list[str]:
    return [", ".join(map(str, row)) for row in table[keys].itertuples(index=False)]


def _draw_windows(ax: Any, at: Any, rates: pd.DataFrame) -> None:
    ax.plot(at, rates["rate"], ".", color="0.7", markersize=3, label="windows", zorder=1)


def _draw_means(ax: Any, at: Any, rows: pd.DataFrame, label: str, color: str) -> None:
    errors = np.abs(rows[["low", "high"]].to_numpy().T - rows["rate"].to_numpy())
    ax.errorbar(at, rows["rate"], errors, fmt="o", color=color, capsize=3, label=label)
    if (is_low := ((rows["coverage"] < _LOW_COVERAGE) & rows["rate"].notna()).to_numpy()).any():
        style = {"color": color, "markerfacecolor": "w", "zorder": 3}
        ax.plot(at[is_low], rows["rate"][is_low], "o", label="coverage < 50%", **style)


class WaveformDisplay(Display):
    """The breathing waveform, with its amplitude and events. Inspiration is shaded.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`skresp.estimate_waveform`, on its even grid.
    events : array-like or pandas.DataFrame, optional
        Event times in seconds from the first sample, drawn as vertical lines, or a table of
        breaths, events or windows.
    span : (float, float), optional
        The time range to show, in seconds. By default, all.

    Examples
    --------
    >>> import skresp
    >>> from skresp.plotting import WaveformDisplay
    >>> belt = skresp.datasets.make_recording("resp", duration=60, random_state=0)
    >>> table = skresp.estimate_waveform(belt.signal, belt.fs, kind="resp")
    >>> display = WaveformDisplay(table, events=[20, 41]).plot()
    """

    def __init__(
        self, table: pd.DataFrame, *, events: Any = (), span: tuple[float, float] | None = None
    ) -> None:
        self.table = table
        self.events = events
        self.span = span

    def _draw(self, ax: Any) -> None:
        begin, end = self.span or (self.table["time"].min(), self.table["time"].max())
        table = self.table[self.table["time"].between(begin - 1, end + 1)]
        time, has_unit = table["time"].to_numpy(), self.table["amplitude"].notna().any()
        ax.plot(time, table["waveform"], color="C0", linewidth=1, label="waveform")
        if has_unit:
            ax.plot(time, table["amplitude"], color="C1", linewidth=1, label="amplitude")
        for mask, color, label in (
            (table["phase"] < np.pi, "C0", "breathing in"),
            (table["confidence"] == 0, "0.6", "no breath detected"),
        ):
            first, last = true_runs(mask.to_numpy())
            shade(
                ax, np.column_stack([time[first], time[last.clip(max=len(time) - 1)]]), color, label
            )
        if len(events := event_times(self.events)):
            ax.vlines(events, 0, 0.88, "C3", transform=ax.get_xaxis_transform(), label="events")
        unit = "sensor units" if has_unit else "normalized"
        ax.set(xlabel="Time (s)", ylabel=f"Breathing ({unit})", xlim=(begin, end))
        ax.margins(y=0.2)
        ax.legend(loc="upper center", ncols=5, framealpha=1, fontsize="small", borderaxespad=0)
