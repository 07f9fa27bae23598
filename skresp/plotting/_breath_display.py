"""Single breaths."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skresp._base import validation
from skresp._run import find_breathing
from skresp.default._breaths._for_display import display_data, undetected_spans
from skresp.plotting._base import RATE_UNIT, Display, shade
from skresp.plotting._inputs import event_times


class BreathDisplay(Display):
    """A respiratory waveform with its breaths and pauses. Hollow markers have confidence < 0.8.

    Parameters
    ----------
    waveform : xarray.DataArray over time
        One row of :class:`~skresp.default.BreathingWaveform`'s output.
    breaths : pandas.DataFrame
        From :func:`skresp.estimate_breaths`.
    pauses : array-like of shape (n, 2), optional
        Starts and ends, in seconds from the first sample.
    reference : array-like or pandas.DataFrame, optional
        Times of marked breaths, a table of breaths, or a table of windows with their rates.
    span : (float, float), optional
        The time range to show, in seconds. By default, all.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.plotting import BreathDisplay
    >>> belt = make_recording("resp", duration=90, holds=[(30, 45)], random_state=0)
    >>> display = BreathDisplay.from_signal(belt.signal, belt.fs, kind="resp")
    >>> display.pauses.round()
    array([[30., 45.]])
    """

    def __init__(
        self,
        waveform: Any,
        breaths: pd.DataFrame,
        *,
        pauses: Any = (),
        reference: Any = None,
        span: tuple[float, float] | None = None,
    ) -> None:
        self.waveform = waveform
        self.breaths = breaths
        self.pauses = pauses
        self.reference = reference
        self.span = span

    @classmethod
    def from_signal(
        cls,
        signal: Any,
        fs: float | None = None,
        *,
        kind: str | tuple[str, ...] | None = None,
        method: Any = "auto",
        reference: Any = None,
        span: tuple[float, float] | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot the breaths from :func:`skresp.estimate_breaths`, and pauses of at least 5 s."""
        breathing = find_breathing(signal, fs, kind=kind, method=method)
        return cls(**display_data(breathing), reference=reference, span=span).plot(ax)

    def _draw(self, ax: Any) -> None:
        batch = validation.check_recording(self.waveform, None, "BreathDisplay")
        time, wave = batch.time - batch.start, batch.values[0]
        begin, end = self.span or (0, batch.duration)
        shown = (time >= begin - 1) & (time <= end + 1)
        ax.plot(time[shown], wave[shown], color="C0", linewidth=1)
        breaths = self.breaths[self.breaths["time"].between(begin, end)]
        at, is_uncertain = breaths["time"].to_numpy(), (breaths["confidence"] < 0.8).to_numpy()
        height = np.interp(at, time, wave)
        ax.plot(
            at[~is_uncertain], height[~is_uncertain], "o", color="C3", markersize=4, label="breath"
        )
        if is_uncertain.any():
            style = {"color": "C3", "markerfacecolor": "w", "markersize": 4}
            ax.plot(at[is_uncertain], height[is_uncertain], "o", label="confidence < 0.8", **style)
        if isinstance(self.reference, pd.DataFrame) and {"start", "rate"} <= set(self.reference):
            rates = ax.twinx()  # a table of windows holds no breath times
            rates.hlines(*(self.reference[name] for name in ("rate", "start", "end")), "k", "--")
            rates.set(ylabel=f"Reference rate ({RATE_UNIT})", ylim=(0, 1.3 * rates.get_ylim()[1]))
        elif self.reference is not None:
            marks, transform = event_times(self.reference), ax.get_xaxis_transform()
            ax.plot(marks, 0 * marks + 0.03, "k|", transform=transform, label="reference")
        shade(ax, undetected_spans(self.breaths, batch.duration), "0.6", "no breath detected")
        shade(ax, self.pauses, "C1", "pause")
        ax.set(xlabel="Time (s)", ylabel="Breathing (normalized)", xlim=(begin, end))
        ax.margins(y=0.2)
        ax.legend(loc="upper center", ncols=5, frameon=False, fontsize="small", borderaxespad=0)
