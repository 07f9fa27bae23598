"""The base class of displays, and drawing helpers."""

from typing import Any, Self

import numpy as np

from skresp._base import validation
from skresp._base.batch import DIMS, Batch, Layout
from skresp._signal.arrays import Array

RATE_UNIT = "breaths/min"
#: How an error message describes the input of each layout.
_EXPECTED_INPUT = {
    "modes": "modes (window, mode, time), from a step such as GAFD or EMD",
    "maps": "a map (window, frequency, time), from a step such as WSST",
}


def select_window(X: Any, layout: Layout, window: int, caller: str) -> Batch:
    """Return one window of a step's output, which must have the coordinates of a DataArray."""
    dims = getattr(X, "dims", None)
    if not isinstance(X, Batch) and set(dims or ()) - {"window"} != set(DIMS[layout][1:]):
        got = f"the dimensions ({', '.join(map(str, dims))})" if dims else f"a {type(X).__name__}"
        raise ValueError(
            f"{caller} draws {_EXPECTED_INPUT[layout]}, but got {got}. Pass the output "
            f"of that step's transform, or call {caller}.from_estimator(step, X)."
        )
    with_rows = X.expand_dims("window") if dims and "window" not in dims else X
    batch = validation.check_signals(with_rows, fs=None, accept=(layout,), caller=caller)
    if not -len(batch) <= window < len(batch):
        raise ValueError(f"{caller} got window={window}, but there are {len(batch)} windows.")
    return batch.take([window])


def scale_to_height(values: Array, height: float) -> Array:
    """Scale a trace to a peak-to-peak `height`, centred on zero."""
    known = values[np.isfinite(values)]
    if len(known) == 0 or np.ptp(known) == 0:
        return values * 0
    return (values - (known.max() + known.min()) / 2) * (height / np.ptp(known))


def format_percent(fraction: float) -> str:
    """Round down to 0.1%, so that only a complete coverage reads 100%."""
    return f"{np.floor(1000 * fraction + 1e-9) / 10:g}%"


def plain_text(text: Any) -> str:
    """Escape a user's text, so that matplotlib does not parse it as mathtext."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def has_glyphs(text: str) -> bool:
    """Return whether matplotlib's default font can draw every printable character."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = get_font(findfont(FontProperties()))
    return all(font.get_char_index(ord(c)) for c in text if c.isprintable())


def shade(ax: Any, spans: Any, color: str, label: str) -> None:
    """Shade the full height of sorted (start, end) spans. Overlapping spans are merged."""
    spans = np.reshape(spans, (-1, 2))
    if len(spans):
        is_gap = spans[1:, 0] > spans[:-1, 1]
        starts, ends = spans[np.append(True, is_gap), 0], spans[np.append(is_gap, True), 1]
        style = {"color": color, "alpha": 0.25, "linewidth": 0, "label": label}
        bars = np.column_stack([starts, ends - starts])
        limits = ax.dataLim.frozen()
        ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), **style)
        ax.dataLim.set(limits)


class Display:
    """Base class: subclasses store their data and implement `_draw`."""

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError

    def _figure_size(self) -> tuple[float, float]:
        return 8, 4.5

    def plot(self, ax: Any = None, *, name: str | None = None) -> Self:
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The Axes to draw on. By default, a new figure is created.
        name : str, optional
            A title, shown as plain text.

        Returns
        -------
        self
            With the attributes ``ax_`` and ``figure_``.
        """
        if ax is None:
            from matplotlib import pyplot as plt

            ax = plt.subplots(figsize=self._figure_size(), layout="constrained")[1]
        self._draw(ax)
        if name is not None:
            ax.set_title(plain_text(name))
        self.ax_, self.figure_ = ax, ax.figure
        return self
