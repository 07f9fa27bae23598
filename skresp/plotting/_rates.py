"""Displays of the rate over time."""

from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._signal.arrays import Array
from skresp.default._network.grid import RATES
from skresp.plotting._base import RATE_UNIT, Display, select_window
from skresp.plotting._inputs import (
    rate_line,
    rate_table,
    rates_of_row,
    select_rates,
    sort_and_break,
)
from skresp.spectral import HilbertSpectrum

#: Standard deviation of a Hilbert spectrum's lines, as a fraction of the plot's height.
_LINE_WIDTH = 0.006
#: The amplitude quantile that is drawn black, so that a strong mode does not hide the others.
_SATURATION_QUANTILE = 0.85
#: The marker and colour of windows without a rate, by status. "no rate" is any other status.
MISSING_RATE_STYLES = {"unclear": ("d", "C1"), "no breathing": ("v", "C4"), "no rate": ("x", "C3")}
#: A line with more points than this has no markers.
_MAX_MARKERS = 100


def _draw_line(ax: Any, rates: Any, window: int, span: tuple[float, float], **style: Any) -> None:
    if rates is not None:
        ax.plot(*rate_line(rates, window, span), **style)


def _draw_reference(
    ax: Any, rates: Any, window: int, span: tuple[float, float], color: str
) -> None:
    if rates is not None:
        time, values = rate_line(rates, window, span)
        marker = "." if 2 < len(time) <= _MAX_MARKERS else ""  # shows an isolated window
        ax.plot(time, values, "--", marker=marker, color=color, label="reference")


def _holds_probabilities(batch: Batch) -> bool:
    return np.array_equal(batch.frequency, RATES / 60)


class TimeFrequencyDisplay(Display):
    """A time-frequency map of one window, with a track and a reference.

    Parameters
    ----------
    power : xarray.DataArray
        The output of a step of :mod:`skresp.spectral`.
    track, reference : optional
        Rates in breaths/min: a table of windows with ``start``, ``end`` and ``rate``, a table of
        breaths, a loader's recording, a DataArray over time, a pair of times and rates, or values
        spread evenly over the window. With several rows, also a `y` with one rate for each.
    window : int, default=0
        The row to show.

    Examples
    --------
    >>> import skresp
    >>> from skresp.plotting import TimeFrequencyDisplay
    >>> ppg = skresp.datasets.make_recording(duration=180, rate=(12, 24), random_state=0)
    >>> method = skresp.make_method("wsst-particle", ppg.fs)
    >>> display = TimeFrequencyDisplay.from_estimator(method, [ppg.signal], reference=ppg.rate)
    """

    def __init__(
        self, power: Any, *, track: Any = None, reference: Any = None, window: int = 0
    ) -> None:
        self.power = power
        self.track = track
        self.reference = reference
        self.window = window

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, reference: Any = None, window: int = 0, ax: Any = None
    ) -> Self:
        """Plot the map from a step or pipeline, and the track if its last step is a tracker."""
        is_tracked = hasattr(estimator, "steps") and hasattr(estimator, "predict")
        power = (estimator[:-1] if is_tracked else estimator).transform(X)
        has_track = is_tracked and isinstance(estimator[-1], SignalTransformer)
        track = estimator[-1].transform(power) if has_track else None
        return cls(power, track=track, reference=reference, window=window).plot(ax)

    def _image(self, batch: Batch) -> tuple[Array, float | None]:
        """Return the amplitudes to draw, and the upper limit of the colour scale."""
        amplitude = np.sqrt(batch.values[0])
        return amplitude, np.quantile(np.nan_to_num(amplitude).max(axis=0), 0.9) or None

    def _draw(self, ax: Any) -> None:
        batch = select_window(self.power, "maps", self.window, type(self).__name__)
        n_rows = len(self.power) if np.ndim(self.power) == 3 else 1
        (amplitude, top), rates = self._image(batch), 60 * batch.frequency
        mesh = ax.pcolormesh(
            batch.time, rates, amplitude, cmap="Greys", vmin=0, vmax=top, rasterized=True
        )
        label = "Amplitude"
        if _holds_probabilities(batch):  # one scale for all such maps, whose rates are log-spaced
            label, ticks = "√Probability", [3, 6, 12, 24, 48, 96]
            mesh.set_clim(0, 0.8)
            ax.set_yscale("log")
            ax.set_yticks(ticks, map(str, ticks))
            ax.set_yticks([], minor=True)
        ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.01)
        span = (batch.time[0], batch.time[-1])
        reference = rates_of_row(self.reference, self.window, n_rows)
        _draw_reference(ax, reference, self.window, span, "C1")
        _draw_line(ax, self.track, self.window, span, color="C3", label="track")
        if self.track is not None or self.reference is not None:
            ax.legend(loc="upper right", fontsize="small")
        ax.set(xlabel="Time (s)", ylabel=f"Rate ({RATE_UNIT})", xlim=span, ylim=rates[[0, -1]])


class HilbertSpectrumDisplay(TimeFrequencyDisplay):
    """The Hilbert spectrum of a decomposition. The parameters are :class:`TimeFrequencyDisplay`'s.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.decomposition import GAFD
    >>> from skresp.plotting import HilbertSpectrumDisplay
    >>> ppg = make_recording(random_state=0)
    >>> display = HilbertSpectrumDisplay.from_modes(GAFD(fs=ppg.fs).transform([ppg.signal]))
    """

    @classmethod
    def from_modes(
        cls,
        modes: Any,
        *,
        rate_range: tuple[float, float] = (4.0, 60.0),
        reference: Any = None,
        window: int = 0,
        ax: Any = None,
    ) -> Self:
        """Compute the Hilbert spectrum of any decomposition's output, and plot one row.

        Modes with a mean frequency above `rate_range` are excluded. Otherwise the much stronger
        cardiac component would dominate wherever its instantaneous frequency drops into the range.
        """
        batch = validation.check_signals(
            modes, fs=None, accept=("modes", "signals"), caller=cls.__name__
        )
        crossings = np.count_nonzero(np.diff(batch.values > 0), axis=-1, keepdims=True)
        is_faster = (30 * crossings / batch.duration > rate_range[1]) & (batch.layout == "modes")
        slow = batch.derive(np.where(is_faster, 0, batch.values))
        power = HilbertSpectrum(rate_range).transform(slow.to_xarray())
        return cls(power, reference=reference, window=window).plot(ax)

    def _image(self, batch: Batch) -> tuple[Array, float | None]:
        """Smooth the spectrum, because a mode occupies a single bin at each instant."""
        power = np.nan_to_num(batch.values[0])
        widths = np.maximum(_LINE_WIDTH * np.array(power.shape) * [1, 0.5], 0.5)
        amplitude = np.sqrt(ndimage.gaussian_filter(power, widths))
        lines = amplitude[power > 0]
        return amplitude, (np.quantile(lines, _SATURATION_QUANTILE) if len(lines) else None)


def _is_series(table: pd.DataFrame) -> bool:
    """Return whether the windows sample a time series, unlike conditions or a single window."""
    lengths = (table["end"] - table["start"]).dropna().to_numpy()
    labels = table.select_dtypes(exclude=["number", "datetime", "datetimetz"])
    has_labels = (
        "y_pred" not in table
        and (labels.drop(columns="status", errors="ignore").nunique() > 1).any()
    )
    return len(lengths) > 1 and np.ptp(lengths[:-1]) < 1e-3 and not has_labels


def missing_rate_labels(table: pd.DataFrame) -> pd.Series:
    """Return each window's key in `MISSING_RATE_STYLES`, or NaN if it has a rate."""
    status = table.get("status", pd.Series("", table.index)).astype(object)
    labels = status.where(status.isin(MISSING_RATE_STYLES), "no rate")
    return labels.where(table["rate"].isna() & table["start"].notna())


class RateDisplay(Display):
    """The rate over a recording, with its 90% interval.

    Windows with a confidence below 0.5 have hollow markers. Windows without a rate are marked along
    the time axis as ``unclear``, ``no breathing``, or ``no rate`` for any other status. Windows
    that have labels or differ in length, such as conditions, are drawn as separate segments.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`skresp.estimate` or a Pipeline's ``predict(X, output="table")``, any other table
        of windows, or the predictions of ``compare`` for one method and recording.
    reference : optional
        Rates in breaths/min: one for each row of the table, or as for
        :class:`TimeFrequencyDisplay`, such as a table of windows. The predictions of ``compare``
        already contain the reference.
    track : optional
        The instantaneous rate, as for :class:`TimeFrequencyDisplay`.

    Examples
    --------
    >>> import skresp
    >>> from skresp.plotting import RateDisplay
    >>> ppg = skresp.datasets.make_recording(duration=320, rate=(12, 24), random_state=0)
    >>> display = RateDisplay.from_predictions(skresp.estimate(ppg.signal, ppg.fs))
    """

    def __init__(self, table: pd.DataFrame, *, reference: Any = None, track: Any = None) -> None:
        self.table = table
        self.reference = reference
        self.track = track

    @classmethod
    def from_predictions(
        cls, table: pd.DataFrame, *, reference: Any = None, ax: Any = None
    ) -> Self:
        """Plot a table of rates."""
        return cls(table, reference=reference).plot(ax)

    def _draw(self, ax: Any) -> None:
        table, numbers = rate_table(self.table, "y_pred"), np.arange(len(self.table))
        if "time" in table and "start" not in table:
            table = table.assign(start=table["time"], end=table["time"])
        if not (is_timed := "start" in table and "end" in table):
            table = table.assign(start=numbers - 0.5, end=numbers + 0.5)
        reference = table.get("y_true") if self.reference is None else self.reference
        reference = select_rates(reference, 0)
        has_times = isinstance(reference, tuple | xr.DataArray)
        is_by_row = not has_times and np.shape(reference) == (len(table),)
        if is_by_row:
            reference = table[["start", "end"]].assign(rate=np.asarray(reference))
        span = (table["start"].min(), table["end"].max())
        is_series = _is_series(table)
        columns = dict.fromkeys([*table, "low", "high", "confidence"])
        table = sort_and_break(table.reindex(columns=list(columns)))
        time = table["time"].to_numpy()
        _draw_line(ax, self.track, 0, span, color="C2", linewidth=1, label="track")
        rate, is_uncertain = table["rate"].to_numpy(), (table["confidence"] < 0.5).to_numpy()
        band = {"color": "C0", "alpha": 0.2, "linewidth": 0, "label": "90% interval"}
        low, high = table["low"], table["high"]
        if low.notna().any() and is_series:
            ax.fill_between(time, low, high, **band)
        elif low.notna().any():
            ax.bar(time, high - low, table["end"] - table["start"], low, **band)
        if not is_series:
            ax.hlines(rate, table["start"], table["end"], "C0")
        ax.plot(time, rate, ".-" if is_series else ".", color="C0", label="estimate")
        if (is_uncertain & np.isfinite(rate)).any():
            ax.plot(
                time[is_uncertain],
                rate[is_uncertain],
                "o",
                color="C0",
                markerfacecolor="w",
                label="confidence < 0.5",
            )
        labels = missing_rate_labels(table)
        for label, (marker, color) in MISSING_RATE_STYLES.items():
            if len(at := time[labels == label]):
                style = {"color": color, "transform": ax.get_xaxis_transform(), "label": label}
                ax.plot(at, np.full(len(at), 0.03), marker, **style)
        _draw_reference(ax, reference, 0, span, "0.2")
        ax.set(xlabel="Time (s)" if is_timed else "Window", ylabel=f"Rate ({RATE_UNIT})")
        ax.set(xlim=span, ylim=(0, 1.25 * max(ax.get_ylim()[1], 20)))
        ax.legend(loc="upper center", ncols=7, frameon=False, fontsize="small", columnspacing=1)
