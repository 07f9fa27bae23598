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
from skresp.plotting._base import RATE_UNIT, Display, select_window
from skresp.spectral import HilbertSpectrum

#: Standard deviation of a Hilbert spectrum's lines, as a fraction of the plot's height.
_LINE_WIDTH = 0.006
#: The amplitude quantile that is drawn black, so that a strong mode does not hide the others.
_SATURATION_QUANTILE = 0.85
#: The marker and colour of windows without a rate, by status. "no rate" is any other status.
MISSING_RATE_STYLES = {"unclear": ("d", "C1"), "no breathing": ("v", "C4"), "no rate": ("x", "C3")}


def _draw_line(ax: Any, line: Any, window: int, span: tuple[float, float], **style: Any) -> None:
    """Draw a DataArray over its time, a pair of times and rates, or rates spread over `span`."""
    if isinstance(line, tuple):
        ax.plot(*line, **style)
    elif line is not None:
        rates = np.atleast_1d(np.asarray(line, dtype=float))
        rates = rates[window] if rates.ndim == 2 else rates
        rates = rates.repeat(2) if len(rates) == 1 else rates
        ax.plot(
            line["time"] if isinstance(line, xr.DataArray) else np.linspace(*span, len(rates)),
            rates,
            **style,
        )


class TimeFrequencyDisplay(Display):
    """A time-frequency map of one window, with a track and a reference.

    Parameters
    ----------
    power : xarray.DataArray
        The output of a step of :mod:`skresp.spectral`.
    track, reference : optional
        Rates in breaths/min: a DataArray over time, a pair of times and rates, or values spread
        evenly over the window.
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
        """Plot the map that a step or a pipeline gives, with the track if a tracker ends it."""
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
        (amplitude, top), rates = self._image(batch), 60 * batch.frequency
        mesh = ax.pcolormesh(
            batch.time, rates, amplitude, cmap="Greys", vmin=0, vmax=top, rasterized=True
        )
        ax.figure.colorbar(mesh, ax=ax, label="Amplitude")
        span = (batch.time[0], batch.time[-1])
        _draw_line(
            ax, self.reference, self.window, span, color="C0", linestyle="--", label="reference"
        )
        _draw_line(ax, self.track, self.window, span, color="C3", label="track")
        if self.track is not None or self.reference is not None:
            ax.legend(loc="upper right")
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

        Modes that are faster than `rate_range` are left out. The cardiac component is so much
        stronger than the respiratory one that its brief dips into the range would dominate.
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


def _add_window_times(table: pd.DataFrame) -> pd.DataFrame | None:
    """Add ``start`` and ``end`` to the table of a Pipeline's ``predict``, if they are known."""
    if {"start", "end"} <= set(table):
        return table
    if "windows" not in table.attrs:
        return None
    windows = np.array(table.attrs["windows"])
    rows, indices = np.divmod(table.index.to_numpy(), len(windows))
    if len(set(rows)) > 1:
        raise ValueError(
            f"RateDisplay draws one recording, but the table has {len(set(rows))}. Pass "
            f"the windows of one, such as table[:{len(windows)}]."
        )
    return table.assign(start=windows[indices, 0], end=windows[indices, 1])


def _sort_and_break(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the windows by time, and insert a NaN row in each gap to break the line there."""
    table = table.assign(time=(table["start"] + table["end"]) / 2).sort_values("time")
    spacing = table["time"].diff()
    follows_gap = (spacing > 1.5 * spacing.median()) & (table["start"] > table["end"].shift())
    breaks = pd.DataFrame({"time": (table["time"] - spacing / 2)[follows_gap]})
    return pd.concat([table, breaks]).sort_values("time", kind="stable")


def missing_rate_labels(table: pd.DataFrame) -> pd.Series:
    """Return each window's key in `MISSING_RATE_STYLES`, or NaN if it has a rate."""
    status = table.get("status", pd.Series("", table.index)).astype(object)
    labels = status.where(status.isin(MISSING_RATE_STYLES), "no rate")
    return labels.where(table["rate"].isna() & table["start"].notna())


class RateDisplay(Display):
    """The rate over a recording, with its 90% interval.

    Windows with a confidence below 0.5 have hollow markers. Windows without a rate are marked along
    the time axis as ``unclear``, ``no breathing``, or ``no rate`` for any other status.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`skresp.estimate`, or from a Pipeline's ``predict(X, output="table")``.
    reference : optional
        Rates in breaths/min: one for each row of the table, a DataArray over time, or a pair of
        times and rates.

    Examples
    --------
    >>> import skresp
    >>> from skresp.plotting import RateDisplay
    >>> ppg = skresp.datasets.make_recording(duration=320, rate=(12, 24), random_state=0)
    >>> display = RateDisplay.from_predictions(skresp.estimate(ppg.signal, ppg.fs))
    """

    def __init__(self, table: pd.DataFrame, *, reference: Any = None) -> None:
        self.table = table
        self.reference = reference

    @classmethod
    def from_predictions(
        cls, table: pd.DataFrame, *, reference: Any = None, ax: Any = None
    ) -> Self:
        """Plot a table of rates."""
        return cls(table, reference=reference).plot(ax)

    def _draw(self, ax: Any) -> None:
        timed, numbers = _add_window_times(self.table), np.arange(len(self.table))
        table = (
            self.table.assign(start=numbers - 0.5, end=numbers + 0.5) if timed is None else timed
        )
        has_times = isinstance(self.reference, tuple | xr.DataArray)
        is_by_row = not has_times and np.shape(self.reference) == (len(table),)
        table = _sort_and_break(
            table.assign(reference=np.asarray(self.reference)) if is_by_row else table
        )
        time = table["time"].to_numpy()
        rate, is_uncertain = table["rate"].to_numpy(), (table["confidence"] < 0.5).to_numpy()
        if table["low"].notna().any():
            ax.fill_between(
                time,
                table["low"],
                table["high"],
                color="C0",
                alpha=0.2,
                linewidth=0,
                label="90% interval",
            )
        ax.plot(time, rate, ".-", color="C0", label="estimate")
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
        _draw_line(
            ax,
            (time, table["reference"]) if is_by_row else self.reference,
            0,
            (time[0], time[-1]),
            color="0.2",
            linestyle="--",
            label="reference",
        )
        ax.set(xlabel="Window" if timed is None else "Time (s)")
        ax.set(ylabel=f"Rate ({RATE_UNIT})")
        ax.set(
            xlim=(table["start"].min(), table["end"].max()),
            ylim=(0, 1.15 * max(ax.get_ylim()[1], 20)),
        )
        ax.legend(loc="upper center", ncols=7, frameon=False, fontsize="small", columnspacing=1)
