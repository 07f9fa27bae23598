"""What all displays share."""

from typing import Any, Self

import numpy as np

from skresp._core import gate
from skresp._core.batch import Array, Batch, Layout

PER_MINUTE = "per minute"


def literal(text: Any) -> str:
    """Make text from a user's file show as it is, and not as a formula."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def one_row(X: Any, layout: Layout, window: int, who: str) -> Batch:
    batch = gate.read(X, fs=None, accept=(layout,), who=who)
    if not -len(batch) <= window < len(batch):
        raise ValueError(f"{who} got window={window}, but there are {len(batch)} windows.")
    return batch.take([window])


def spanning(values: Array, height: float) -> Array:
    """Fit a trace into `height`, centred on zero."""
    known = values[np.isfinite(values)]
    if len(known) == 0 or np.ptp(known) == 0:
        return values * 0
    return (values - (known.max() + known.min()) / 2) * (height / np.ptp(known))


def shade(ax: Any, spans: Any, color: str, label: str) -> None:
    """Tint the full height between each start and end, in order. Spans that overlap are joined."""
    spans = np.reshape(spans, (-1, 2))
    if len(spans):
        apart = spans[1:, 0] > spans[:-1, 1]
        starts, ends = spans[np.append(True, apart), 0], spans[np.append(apart, True), 1]
        style = {"color": color, "alpha": 0.25, "linewidth": 0, "label": label}
        bars = np.column_stack([starts, ends - starts])
        limits = ax.dataLim.frozen()
        ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), **style)
        ax.dataLim.set(limits)


class Display:
    """Subclasses hold their data, and write `_draw`."""

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError

    def plot(self, ax: Any = None, *, name: str | None = None) -> Self:
        """Draw the picture.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        name : str, optional
            A title, shown as plain text.

        Returns
        -------
        self
            With the attributes ``ax_`` and ``figure_``.
        """
        if ax is None:
            from matplotlib import pyplot as plt

            ax = plt.subplots(figsize=(8, 4.5), layout="constrained")[1]
        self._draw(ax)
        if name is not None:
            ax.set_title(literal(name))
        self.ax_, self.figure_ = ax, ax.figure
        return self
