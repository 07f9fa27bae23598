"""The form that data has inside a step: plain arrays with their axes."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from skresp._signal.arrays import Array

Layout: TypeAlias = Literal["signals", "channels", "modes", "spectra", "maps"]

DIMS: dict[Layout, tuple[str, ...]] = {
    "signals": ("window", "time"),
    "channels": ("window", "channel", "time"),
    "modes": ("window", "mode", "time"),
    "spectra": ("window", "frequency"),
    "maps": ("window", "frequency", "time"),
}
#: The coordinate that holds `Batch.durations`.
ROW_DURATION = "row_duration"
SERIES: tuple[Layout, ...] = ("signals", "channels", "modes")


@dataclass(frozen=True)
class Batch:
    """Rows of one layout. Building a DataArray is slow, so steps work on this instead."""

    values: Array
    layout: Layout = "signals"
    fs: float = np.nan
    start: float = 0.0
    #: The coordinate of the second axis: channel names, mode names or frequencies in Hz.
    axis: Array | None = None
    #: True where `values` is interpolated across a gap longer than `MAX_BRIDGE`.
    gaps: Array | None = None
    #: The duration of each row in s, if some are shorter than the batch: see `unequal`.
    durations: Array | None = None
    #: True where `values` is interpolated across a gap of any length.
    filled: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def n_times(self) -> int:
        return self.values.shape[-1]

    @property
    def n_channels(self) -> int:
        return 1 if self.layout == "signals" else self.values.shape[1]

    @property
    def duration(self) -> float:
        return self.n_times / self.fs

    @property
    def time(self) -> Array:
        return self.start + np.arange(self.n_times) / self.fs

    @property
    def frequency(self) -> Array:
        return np.asarray(self.axis, dtype=float)

    def derive(self, values: Array, layout: Layout | None = None, **changes: Any) -> "Batch":
        """Copy with new values. The axes stay, except for `changes`."""
        if layout not in (None, self.layout):
            changes = {"axis": None, "layout": layout, **changes}
        changes.setdefault("durations", None)
        return replace(self, values=values, gaps=None, filled=None, **changes)

    def take(self, rows: Any) -> "Batch":
        by_row = {name: getattr(self, name) for name in ("values", "gaps", "durations", "filled")}
        return replace(self, **{name: x[rows] for name, x in by_row.items() if x is not None})

    def with_gaps(self) -> Array:
        """Return the values with NaN back in the long gaps."""
        return self.values if self.gaps is None else np.where(self.gaps, np.nan, self.values)

    def in_gap(self, row: int, times: Array) -> Array:
        """Tell which times, in seconds from the first sample, lie in a long gap of a signal."""
        if self.gaps is None:
            return np.zeros(len(times), dtype=bool)
        return self.gaps[row, np.rint(times * self.fs).astype(int).clip(0, self.n_times - 1)]

    def to_xarray(self, windows: Any = None) -> xr.DataArray:
        dims = DIMS[self.layout]
        coords: dict[str, Any] = {}
        if windows is not None:
            coords["window"] = windows
        if self.axis is not None:
            coords[dims[1]] = self.axis
        if "time" in dims:
            coords["time"] = self.time
        if self.durations is not None:
            coords[ROW_DURATION] = ("window", self.durations)
        return xr.DataArray(self.values, dims=dims, coords=coords)


def is_residue(batch: Batch) -> Array:
    """Mark the residue. In a plain array it is the last of several modes."""
    n = batch.values.shape[1]
    return (np.arange(n) == n - 1) & (n > 1) if batch.axis is None else batch.axis == "residue"
