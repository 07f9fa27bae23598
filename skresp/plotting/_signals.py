"""Displays of a signal, its surrogates and its modes."""

from typing import Any, Self

import numpy as np

from skresp._base import validation
from skresp._base.sensors import one_kind
from skresp.extraction import Beats, Surrogates, detect_beats
from skresp.plotting._base import Display, plain_text, scale_to_height, select_window

_DEFAULT_SURROGATES = ("interval", "amplitude", "baseline")


class SignalDisplay(Display):
    """A signal with its beats, above its surrogates. Each trace has its own scale.

    Parameters
    ----------
    signal : xarray.DataArray of dimensions (time,) or (channel, time)
        The recording, or one row of a step's output.
    beats : Beats, optional
        The detected beats.
    surrogates : xarray.DataArray of dimensions (channel, time), optional
        The respiratory surrogates.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.plotting import SignalDisplay
    >>> ppg = make_recording(duration=32, random_state=0)
    >>> display = SignalDisplay.from_signal(ppg.signal, ppg.fs)
    """

    def __init__(self, signal: Any, beats: Beats | None = None, surrogates: Any = None) -> None:
        self.signal = signal
        self.beats = beats
        self.surrogates = surrogates

    @classmethod
    def from_signal(
        cls,
        signal: Any,
        fs: float | None = None,
        *,
        kind: str = "ppg",
        channels: tuple[str, ...] | None = _DEFAULT_SURROGATES,
        ax: Any = None,
    ) -> Self:
        """Find the beats and the surrogates named in `channels` (None for all), and plot them."""
        row = validation.check_recording(signal, fs, "SignalDisplay").to_xarray()
        surrogates = Surrogates(kind).transform(row)[0]
        names = [str(name).split("_")[1] for name in surrogates["channel"].values]
        shown = [i for i, name in enumerate(names) if channels is None or name in channels]
        beats = detect_beats(row, kind=kind) if one_kind(kind, "SignalDisplay").beat else None
        trace = row[0].rename(getattr(signal, "name", None) or kind)
        return cls(trace, beats, surrogates.assign_coords(channel=names)[shown]).plot(ax)

    def _draw(self, ax: Any) -> None:
        signal = validation.check_recording(self.signal, None, "SignalDisplay")
        time = signal.time
        if signal.layout == "channels":
            labels = list(range(signal.n_channels) if signal.axis is None else signal.axis)
            for i, channel in enumerate(signal.values[0]):
                ax.plot(time, scale_to_height(channel, 0.85) - i, linewidth=0.8)
            positions = [-float(i) for i in range(len(labels))]
        else:
            trace = scale_to_height(signal.values[0], 1.8) + 0.5
            ax.plot(time, trace, color="0.25", linewidth=0.8)
            if self.beats is not None:
                at = time[0] + self.beats.peak
                ax.plot(at, np.interp(at, time, trace), ".", color="C3")
            labels, positions = [getattr(self.signal, "name", None) or "signal"], [0.5]
        if self.surrogates is not None:
            for row in self.surrogates[0] if self.surrogates.ndim == 3 else self.surrogates:
                positions.append(-len(labels))
                ax.plot(row["time"], scale_to_height(row.values, 0.8) + positions[-1])
                labels.append(row["channel"].item())
        ax.set_yticks(positions, [plain_text(label) for label in labels])
        ax.set(xlabel="Time (s)", xlim=(time[0], time[-1]))


class ModesDisplay(Display):
    """The modes of one window as stacked traces, each with its fraction of the variance.

    Parameters
    ----------
    modes : xarray.DataArray
        The output of a decomposition. Modes that were not found are left out.
    window : int, default=0
        The row to show.
    chosen : array-like of int, default=()
        The positions of the modes to mark as chosen.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.decomposition import GAFD
    >>> from skresp.plotting import ModesDisplay
    >>> ppg = make_recording(duration=32, random_state=0)
    >>> display = ModesDisplay.from_estimator(GAFD(fs=ppg.fs), [ppg.signal])
    """

    def __init__(self, modes: Any, *, window: int = 0, chosen: Any = ()) -> None:
        self.modes = modes
        self.window = window
        self.chosen = chosen

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, *, window: int = 0, ax: Any = None) -> Self:
        """Decompose X with a step or a pipeline that gives modes, and plot one row."""
        if not hasattr(estimator, "transform"):
            raise ValueError(
                "ModesDisplay.from_estimator takes a step that gives modes, such as GAFD, and then "
                f"the signals. It got a {type(estimator).__name__} first."
            )
        return cls(estimator.transform(X), window=window).plot(ax)

    def _draw(self, ax: Any) -> None:
        batch = select_window(self.modes, "modes", self.window, "ModesDisplay")
        modes = batch.values[0]
        found = np.flatnonzero(np.nan_to_num(modes).any(axis=1))
        variance = np.nanvar(modes[found], axis=1)
        names = found if batch.axis is None else batch.axis[found]
        labels = []
        for i, position in enumerate(found):
            labels.append(f"{plain_text(names[i])} ({variance[i] / variance.sum():.0%})")
            style: dict[str, Any] = {"color": "0.5" if len(self.chosen) else None, "linewidth": 0.9}
            if position in self.chosen:
                labels[-1] = f"chosen: {labels[-1]}"
                style = {"color": "C3", "linewidth": 1.5, "label": "chosen"}
            ax.plot(batch.time, scale_to_height(modes[position], 0.85) - i, **style)
        ax.set_yticks(-np.arange(len(found)), labels)
        ax.set(xlabel="Time (s)", xlim=batch.time[[0, -1]])
