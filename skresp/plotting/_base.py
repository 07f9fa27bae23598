"""What all displays share."""

from typing import Any, Self

import numpy as np

from skresp._base import validation
from skresp._base.batch import DIMS, Batch, Layout
from skresp._base.drawing import literal
from skresp._signal.arrays import Array

#: What a display of each layout must be given, and from where.
_SOURCES = {
    "modes": "modes (window, mode, time), from a step such as GAFD or EMD",
    "maps": "a map (window, frequency, time), from a step such as WSST",
}


def one_row(X: Any, layout: Layout, window: int, caller: str) -> Batch:
    """Return one row of a step's output. Only a DataArray has the axes that a picture needs."""
    dims = getattr(X, "dims", None)
    if not isinstance(X, Batch) and set(dims or ()) - {"window"} != set(DIMS[layout][1:]):
        got = f"the dimensions ({', '.join(map(str, dims))})" if dims else f"a {type(X).__name__}"
        raise ValueError(
            f"{caller} draws {_SOURCES[layout]}, but got {got}. Pass what that step's transform "
            f"gives, or call {caller}.from_estimator(step, X)."
        )
    with_rows = X.expand_dims("window") if dims and "window" not in dims else X
    batch = validation.check_signals(with_rows, fs=None, accept=(layout,), caller=caller)
    if not -len(batch) <= window < len(batch):
        raise ValueError(f"{caller} got window={window}, but there are {len(batch)} windows.")
    return batch.take([window])


def spanning(values: Array, height: float) -> Array:
    """Fit a trace into `height`, centred on zero."""
    known = values[np.isfinite(values)]
    if len(known) == 0 or np.ptp(known) == 0:
        return values * 0
    return (values - (known.max() + known.min()) / 2) * (height / np.ptp(known))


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
