"""The output of every step of a pipeline, on one time axis."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from sklearn.frozen import FrozenEstimator

from skresp._base import validation
from skresp._base.batch import DIMS, Batch
from skresp._base.estimators import SignalTransformer, Step
from skresp._base.pipelines import as_user_input, first_steps, method_within, steps_of, winner_of
from skresp._signal.arrays import Array
from skresp.default import BreathNet, CountedRate
from skresp.default._network.held import weights_of
from skresp.extraction import IntervalSeries
from skresp.plotting._base import RATE_UNIT, Display, plain_text
from skresp.plotting._inputs import rate_line, select_rates
from skresp.plotting._rates import RateDisplay, TimeFrequencyDisplay
from skresp.plotting._signals import ModesDisplay, SignalDisplay
from skresp.rate import Windowed

#: The R² above which a step's output counts as a combination of the modes before it.
_MIN_R2 = 0.9
#: The fraction of that output's standard deviation that a chosen mode contributes at least.
_MIN_CONTRIBUTION = 0.1
_MAX_NAMED_FEATURES = 30


class Panel(NamedTuple):
    """One step's title, the display of its output, and its height in inches."""

    title: str
    display: Display
    height: float


class _ValuesDisplay(Display):
    """An output without a time axis: a spectrum over rates, or features."""

    def __init__(self, values: pd.Series) -> None:
        self.values = values

    def _draw(self, ax: Any) -> None:
        index = self.values.index
        if index.name is None and len(index) <= _MAX_NAMED_FEATURES:
            ax.bar(range(len(index)), self.values)
            ax.set_xticks(range(len(index)), list(map(plain_text, index)), fontsize="small")
            ax.tick_params(axis="x", rotation=0 if isinstance(index, pd.RangeIndex) else 45)
        else:
            ax.plot(index if index.name else range(len(index)), self.values, linewidth=1)
        ax.set(xlabel=index.name or "Feature")


def _flat_steps(estimator: Any) -> list[Any]:
    """Return the steps, with a search or a wrapper replaced by the pipeline that it holds."""
    steps = []
    for step in steps_of(estimator):
        if isinstance(step, FrozenEstimator):
            inner = step.estimator
        else:
            inner = getattr(step, "pipeline_", None) or winner_of(method_within(step))
        steps += [step] if inner is step else _flat_steps(inner)
    return steps


def _chosen_modes(modes: Batch, output: Any) -> Array:
    """Return the indices of the modes that a step combined into `output`, by least squares."""
    if np.shape(output) != (1, modes.n_times):
        return np.empty(0, dtype=int)
    target = np.asarray(output, dtype=float)[0]
    known = np.isfinite(target)
    if not known.any() or np.ptp(target[known]) == 0:
        return np.empty(0, dtype=int)
    columns = np.nan_to_num(np.vstack([modes.values[0], target])[:, known]).T
    columns = (columns - columns.mean(axis=0)) / (columns.std(axis=0) + np.finfo(float).tiny)
    weights = np.linalg.lstsq(columns[:, :-1], columns[:, -1], rcond=None)[0]
    r2 = 1 - np.var(columns[:, -1] - columns[:, :-1] @ weights)
    return np.flatnonzero((np.abs(weights) > _MIN_CONTRIBUTION) & (r2 > _MIN_R2))


def _without_prior(step: BreathNet) -> BreathNet:
    weights = {**weights_of(step), "prior": np.array(0.0)}
    return BreathNet(**step.get_params() | {"weights": weights})


def _as_batch(output: Any, previous: Batch | None) -> Batch | None:
    """Return a step's output with its axes, or None for features.

    Another package's step returns a plain array. It is a signal if its shape is unchanged.
    """
    if isinstance(output, xr.DataArray) and output.dims in DIMS.values():
        return validation.check_signals(output, fs=None, accept=tuple(DIMS), caller="StepsDisplay")
    if previous is not None and np.shape(output) == previous.values.shape:
        return previous.derive(np.asarray(output, dtype=float))
    return None


def _batch_panel(title: str, batch: Batch, reference: Any) -> Panel:
    rows = batch.to_xarray()
    if batch.layout == "maps":
        return Panel(title, TimeFrequencyDisplay(rows, reference=reference), 2.0)
    if batch.layout == "spectra":
        rates = pd.Index(60 * batch.frequency, name=f"Rate ({RATE_UNIT})")
        return Panel(title, _ValuesDisplay(pd.Series(batch.values[0], rates)), 1.8)
    display = ModesDisplay(rows) if batch.layout == "modes" else SignalDisplay(rows[0])
    return Panel(title, display, 0.9 + 0.2 * batch.n_channels)


def _features_panel(title: str, output: Any) -> Panel:
    names = output.columns if isinstance(output, pd.DataFrame) else None
    values = output.toarray() if sparse.issparse(output) else np.asarray(output, dtype=float)
    return Panel(title, _ValuesDisplay(pd.Series(values.ravel(), names)), 1.8)


def _rate_panel(step: Any, X: Any, signal: Batch, reference: Any) -> Panel:
    """Return the panel of a last step: its rates, and its track if it has one."""
    windows = np.array([[0, signal.duration]])
    if isinstance(step, CountedRate):
        if isinstance(reference, pd.DataFrame) and {"start", "end"} <= set(reference):
            inside = reference[reference["start"].between(0, signal.duration, "left")]
            windows = inside[["start", "end"]].to_numpy() if len(inside) else windows
        table = step.predict(X, output="table", windows=windows)
    elif isinstance(step, Windowed):
        table = step.predict(X, output="table")
    else:
        rate = np.ravel(step.predict(X))
        table = pd.DataFrame({"start": 0.0, "end": signal.duration, "rate": rate})
    track = step.transform(X) if isinstance(step, SignalTransformer) else None
    if reference is not None:  # so that it is not mistaken for one rate per row of the table
        reference = rate_line(reference, 0, (0, signal.duration))
    return Panel(type(step).__name__, RateDisplay(table, track=track, reference=reference), 2.2)


def _read_row(steps: list[Any], x: Any, fs: float | None) -> tuple[Batch, list[Any]]:
    """Return the row with times from 0, and the steps that remain to be applied to it."""
    if isinstance(steps[0], IntervalSeries):
        rows = [x] if np.ndim(x) == 1 else x
        x, fs, steps = steps[0].transform(rows), None, steps[1:]
    elif fs is None and not isinstance(x, xr.DataArray):
        readers = (first for step in steps for first in first_steps(step))
        fs = next((step.fs for step in readers if isinstance(step, Step) and step.fs), None)
    row = validation.check_recording(x, fs, "StepsDisplay")
    return row.derive(row.values, start=0.0), steps


def _panels(steps: list[Any], row: Batch, reference: Any) -> Iterator[Panel]:
    X = as_user_input(steps[0], row)
    batch: Batch | None = row
    panel = None
    for position, step in enumerate(steps, start=1):
        title = type(step).__name__
        if position == len(steps) and hasattr(step, "predict"):
            yield _rate_panel(step, X, row, reference)
            return
        if isinstance(step, BreathNet):
            evidence = TimeFrequencyDisplay(_without_prior(step).transform(X), reference=reference)
            yield Panel(f"{title}, before the prior", evidence, 2.0)
            title += ", after the prior"
        X = step.transform(X)
        if batch and panel and isinstance(panel.display, ModesDisplay):
            panel.display.chosen = _chosen_modes(batch, X)
        batch = _as_batch(X, batch)
        panel = _batch_panel(title, batch, reference) if batch else _features_panel(title, X)
        yield panel


class StepsDisplay(Display):
    """The output of every step of a pipeline for one row, to show where a method fails.

    Signals, surrogates, modes, maps and tracks share one time axis. Features and spectra have their
    own. The modes that the next step selected are highlighted. For the default method, the
    network's probabilities are drawn before the prior, after the prior, and after the ``Context``
    step.

    Parameters
    ----------
    panels : list of (str, Display, float)
        Each panel's title, display and height in inches. Use :meth:`from_estimator`.

    Attributes
    ----------
    axes_ : ndarray of matplotlib.axes.Axes
        One for each panel. ``ax_`` is the last.
    figure_ : matplotlib.figure.Figure
        The figure that holds them.

    Examples
    --------
    >>> import skresp
    >>> from skresp.plotting import StepsDisplay
    >>> ppg = skresp.datasets.make_recording(duration=64, rate=15, random_state=0)
    >>> method = skresp.make_method("hgt", ppg.fs)
    >>> display = StepsDisplay.from_estimator(method, ppg.signal, reference=15)
    >>> [panel.title for panel in display.panels]
    ['Input', 'Resample', 'GAFD', 'IMFSelector', 'HilbertMeanFrequency']
    """

    def __init__(self, panels: list[Panel]) -> None:
        self.panels = panels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        x: Any,
        *,
        fs: float | None = None,
        reference: Any = None,
        ax: Any = None,
    ) -> Self:
        """Run a pipeline on one row, step by step, and plot each output.

        Parameters
        ----------
        estimator : estimator
            A Pipeline, a single step, or a fitted search. It must be fitted if it needs training.
        x : array-like or xarray.DataArray
            One window or recording, of shape (n_times,) or (n_channels, n_times), or its beat
            intervals. Times are drawn from its first sample.
        fs : float, optional
            Sampling rate in Hz, if neither `x` nor the estimator has it.
        reference : optional
            The true rates, as for :class:`TimeFrequencyDisplay`, such as a table of windows.
        ax : matplotlib.axes.Axes or list of them, optional
            As for :meth:`plot`.

        Returns
        -------
        StepsDisplay
        """
        steps = _flat_steps(estimator)
        if not steps or not all(hasattr(s, "transform") or hasattr(s, "predict") for s in steps):
            raise ValueError(
                "StepsDisplay.from_estimator takes a pipeline, such as skresp.make_method('hgt'), "
                f"and then the signal; got a {type(estimator).__name__} first."
            )
        row, remaining = _read_row(steps, x, fs)
        first = _batch_panel("Input" if remaining is steps else "IntervalSeries", row, None)
        others = _panels(remaining, row, select_rates(reference, 0)) if remaining else ()
        return cls([first, *others]).plot(ax)

    def _make_axes(self, ax: Any) -> Any:
        heights = [panel.height for panel in self.panels]
        if ax is None:
            from matplotlib import pyplot as plt

            figure = plt.figure(figsize=(10, 0.5 + sum(heights)), layout="constrained")
            grid = figure.add_gridspec(len(heights), height_ratios=heights)
        elif np.ndim(ax) == 0:
            grid = ax.get_subplotspec().subgridspec(len(heights), 1, height_ratios=heights)
            ax.remove()
        elif np.size(ax) == len(heights):
            return np.ravel(ax)
        else:
            raise ValueError(f"ax must be one Axes or {len(heights)}; got {np.size(ax)}.")
        return grid.subplots(squeeze=False)[:, 0]

    def plot(self, ax: Any = None, *, name: str | None = None) -> Self:
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, optional
            One Axes for each panel, or a single Axes that the panels replace. By default, a new
            figure.
        name : str, optional
            A title, shown as plain text.

        Returns
        -------
        self
        """
        self.axes_, timed = self._make_axes(ax), []
        for (title, display, _), each in zip(self.panels, self.axes_, strict=True):
            display.plot(each)
            each.set_title(plain_text(title), loc="left", fontsize="medium", fontweight="bold")
            if not isinstance(display, _ValuesDisplay):
                timed.append(each)
        span = timed[0].get_xlim()
        for each in timed[1:]:
            each.sharex(timed[0])
        for each in timed[:-1]:
            each.set(xlabel="")
        timed[0].set(xlim=span)
        if name is not None:
            self.axes_[0].set_title(plain_text(name))
        self.ax_, self.figure_ = self.axes_[-1], self.axes_[-1].figure
        return self
