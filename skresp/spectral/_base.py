"""What all time-frequency maps share."""

from typing import Any

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import ARRAY, POSITIVE, Rules, optional
from skresp._signal.arrays import Array
from skresp._signal.spectrum import rate_grid

MAP_RULES: Rules = {"resolution": POSITIVE, "frequencies": optional(ARRAY)}


def bin_edges(grid: Array) -> Array:
    """Return the edges of the bins whose centres are `grid`."""
    padded = np.concatenate([[2 * grid[0] - grid[1]], grid, [2 * grid[-1] - grid[-2]]])
    return (padded[1:] + padded[:-1]) / 2


class MapTransformer(SignalTransformer):
    """A step that gives power over a band of frequencies, and over time."""

    rate_range: tuple[float, float]
    resolution: float
    frequencies: Any

    def _check_input(self, batch: Batch) -> None:
        self._grid(batch.fs)

    def _default_grid(self, fs: float) -> Array:
        return rate_grid(self.rate_range, self.resolution, fs)

    def _grid(self, fs: float) -> Array:
        if self.frequencies is None:
            return self._default_grid(fs)
        grid = np.array(self.frequencies, dtype=float)
        rising = grid.ndim == 1 and len(grid) > 1 and (np.diff(grid, prepend=0) > 0).all()
        if not rising or grid[-1] > fs / 2:
            raise ValueError(
                "frequencies must be 2 or more increasing values in Hz, above 0 and at most the "
                f"Nyquist frequency of {fs / 2:g} Hz; got {np.array2string(grid, threshold=6)}."
            )
        return grid
