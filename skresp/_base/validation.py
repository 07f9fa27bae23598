"""Input validation. Every step reads its input through `check_signals` and `repair`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.validation import validate_data

from skresp._base.batch import DIMS, ROW_DURATION, Batch, Layout
from skresp._clock.time_axis import (
    index_to_seconds,
    is_time_index,
    rate_of_index,
    rate_of_time_axis,
)
from skresp._signal.arrays import Array, true_runs

#: Gaps up to this many seconds are interpolated linearly. Longer ones stay gaps.
MAX_BRIDGE = 1.0
#: A series with more than this fraction of its samples missing is unusable.
MAX_MISSING = 0.5
#: Sampling rates that differ by no more than this fraction are the same.
FS_TOLERANCE = 1e-4

_AFTER_FEATURES = (
    "If X contains an earlier step's features or rates, only a regressor such as GBARegressor "
    "can follow. If it contains signals from a FeatureUnion, use ChannelUnion instead."
)
_NAMES: dict[Layout, str] = {
    "signals": "signals",
    "channels": "several channels",
    "modes": "a decomposition",
    "spectra": "spectra",
    "maps": "time-frequency maps",
}
_FROM_SIGNALS: dict[Layout, str] = {
    "channels": "Surrogates",
    "modes": "GAFD",
    "maps": "WSST",
}
_TO_SIGNALS: dict[Layout, str] = {
    "channels": "SelectChannel",
    "modes": "IMFSelector",
    "maps": "PeakTracker",
}


def as_list(X: Any) -> Any:
    """Return a column of arrays, or any other sequence of rows, as a list, and else X as it is.

    The columns of a table of arrays are each row's channels.
    """
    if isinstance(X, Sequence) and not isinstance(X, list | tuple | str | bytes):
        return list(X)
    if not isinstance(X, pd.Series | pd.DataFrame | np.ndarray) or 0 in X.shape or X.ndim == 0:
        return X
    first = X.flat[0] if isinstance(X, np.ndarray) else X.iloc[(0,) * X.ndim]
    if X.ndim > 2 or not (isinstance(X, pd.Series) or X.ndim == 1 or np.ndim(first)):
        return X
    cells = np.asarray(X).reshape(len(X), -1)
    size = (
        next((np.shape(c) for c in cells.flat if np.ndim(c)), None) if cells.dtype == "O" else None
    )
    if size is None:
        return X
    rows = [[cell if np.ndim(cell) else np.full(size, np.nan) for cell in row] for row in cells]
    return [row[0] if len(row) == 1 else np.array(row) for row in rows]


def check_features(estimator: Any, X: Any, *, reset: bool) -> Array:
    """Read features, with NaN for whatever is not finite."""
    if is_nested(X):
        raise _nested_error(X, type(estimator).__name__)
    if isinstance(X, Batch | xr.DataArray) and (layout := _layout_of(X)) not in (None, "spectra"):
        before = [_TO_SIGNALS["maps"]] if layout == "maps" else []
        raise ValueError(
            f"{type(estimator).__name__} takes features (a plain 2-D array), but got "
            f"{_NAMES[layout]}. Put a step such as "
            f"{', then '.join([*before, 'ACFPowerSpectrum'])} before it."
        )
    table = validate_data(estimator, X, reset=reset, dtype=np.float64, ensure_all_finite=False)
    return np.where(np.isfinite(table), table, np.nan)


def _layout_of(X: Batch | xr.DataArray) -> Layout | None:
    if isinstance(X, Batch):
        return X.layout
    return next((name for name, dims in DIMS.items() if {"window", *X.dims} == set(dims)), None)


def is_nested(X: Any) -> bool:
    """Tell whether X has modes or maps for each channel, as inside `EachChannel`."""
    return isinstance(X, xr.DataArray) and X.ndim > 3 and {"window", "channel"} <= set(X.dims)


def has_time_axis(X: Any) -> bool:
    """Tell whether rows state their sampling rate by evenly spaced times."""
    if isinstance(X, Batch | xr.DataArray):
        return isinstance(X, Batch) or "time" in X.indexes
    first = X[0] if isinstance(X, list | tuple) and X else None
    index = X.columns if isinstance(X, pd.DataFrame) else getattr(first, "index", None)
    if not (isinstance(index, pd.Index) and is_time_index(index)):
        return False
    try:
        rate_of_index(index, None, "")
    except ValueError:  # jittered or rounded stamps, which only confirm a given rate
        return False
    return True


def check_signals(X: Any, *, fs: float | None, accept: tuple[Layout, ...], caller: str) -> Batch:
    """Convert the input of a step to a Batch, or raise a ValueError."""
    X = as_list(X)
    if isinstance(X, Batch):
        batch = X
        _check_fs_agrees(fs, batch.fs, caller)
    elif isinstance(X, xr.DataArray) and {"time", "frequency"} & set(X.dims):
        batch = _read_labelled(X, fs, caller)
    else:
        if isinstance(X, pd.DataFrame):
            fs = rate_of_index(X.columns, fs, caller)
        elif isinstance(X, list | tuple):
            for row in (row for row in X if isinstance(row, pd.Series)):
                fs = rate_of_index(row.index, fs, caller)
        batch = _read_plain(X, fs, accept, caller)
    if batch.layout not in accept:
        raise _wrong_layout(batch.layout, accept, caller)
    if batch.layout == "signals":
        _check_orientation(batch, caller)
    return batch


def check_recording(signal: Any, fs: float | None, caller: str) -> Batch:
    """Read one recording, of shape (n_times,) or (n_channels, n_times), as a one-row Batch."""
    if isinstance(signal, Batch):
        return check_signals(signal, fs=fs, accept=("signals", "channels"), caller=caller)
    if isinstance(signal, pd.Series | pd.DataFrame):
        wide = signal.ndim == 2 and is_time_index(signal.columns)
        fs = rate_of_index(signal.columns if wide else signal.index, fs, caller)
    if isinstance(signal, xr.DataArray) and "time" in signal.dims:
        others = set(signal.dims) - {"time", "window", "channel", "mode", "frequency"}
        if signal.ndim == 2 and others:  # such as an accelerometer's "axis"
            signal = signal.rename({others.pop(): "channel"})
        rows = signal if "window" in signal.dims else signal.expand_dims("window")
    else:
        values = np.asarray(signal)
        if values.ndim == 2 and values.shape[0] > values.shape[1]:
            values = values.T  # a column vector, or a table with a column for each channel
        if values.ndim == 2 and len(values) == 1:
            values = values[0]
        if values.ndim not in (1, 2):
            raise ValueError(f"{caller} takes one recording, but got shape {values.shape}.")
        if values.size == 0:
            raise ValueError(f"{caller} got an empty signal.")
        rows = values[np.newaxis]
    batch = check_signals(rows, fs=fs, accept=("signals", "channels"), caller=caller)
    if len(batch) != 1:
        raise ValueError(f"{caller} takes one recording, but got {len(batch)} windows.")
    return batch


def check_series(signal: Any, fs: float | None, caller: str) -> Batch:
    """Read and repair one channel of one recording. The batch is empty if nothing varies."""
    batch = check_recording(signal, fs, caller)
    if batch.layout != "signals":
        raise ValueError(f"{caller} takes one channel, but got {batch.values.shape[1]}.")
    return repair(batch, max_missing=1 - 1.5 / batch.n_times)[0]


def check_target(y: Any, n_rows: int, caller: str) -> Array:
    """Return the reference rates, one per row. NaN marks a row without a reference."""
    if y is None:
        raise ValueError(f"{caller} requires y to be passed, but the target y is None.")
    rates = column_or_1d(y, dtype=np.float64, warn=True)
    if len(rates) != n_rows:
        raise ValueError(
            f"{caller} got {n_rows} rows in X and {len(rates)} rates in y. X must be "
            "(n_windows, n_times); if it is transposed, pass X.T."
        )
    if np.isinf(rates).any():
        raise ValueError(f"{caller} got infinity in y. Mark a missing reference with NaN.")
    if np.isnan(rates).all():
        raise ValueError(f"{caller} got only NaN in y, so there is no reference rate.")
    return rates


def holds_recordings(X: Any) -> bool:
    """Tell whether X is a list of recordings that differ in length or have their own times."""
    if not isinstance(X, list | tuple):
        return isinstance(X, Sequence)
    timed = any(isinstance(row, Batch | xr.DataArray | pd.Series | pd.DataFrame) for row in X)
    return timed or len({np.shape(row) for row in X}) > 1


def repair(batch: Batch, max_missing: float = MAX_MISSING) -> tuple[Batch, Array]:
    """Return the usable rows with their gaps filled, and a mask of which rows those are.

    An unusable channel beside usable ones becomes NaN. The caller's array is never written to.
    """
    values = batch.values
    if batch.layout in ("spectra", "maps"):
        within_row = tuple(range(1, values.ndim))
        finite = np.isfinite(values)
        usable = finite.mean(axis=within_row) >= 1 - max_missing
        usable &= (finite & (values != 0)).any(axis=within_row)
        values = values if finite.all() else np.where(finite, values, np.nan)
        return batch.derive(values if usable.all() else values[usable]), usable

    missing = ~np.isfinite(values)
    present, gaps = np.ones(values.shape[:-1], dtype=bool), None
    if missing.any():
        present = missing.mean(axis=-1) <= max_missing
        values, gaps = _interpolate_gaps(values, missing, present, batch.fs)
    is_valid = present & ~is_flat(values)
    if batch.layout == "signals":
        usable = is_valid
    elif batch.layout == "modes":  # modes that were not found are zero, which is valid
        usable = is_valid.any(axis=1) & present.all(axis=1)
    else:
        usable = is_valid.any(axis=1)
        if not is_valid.all():
            values = np.where(is_valid[..., np.newaxis], values, np.nan)
    repaired = replace(batch, values=values, gaps=gaps, filled=missing if missing.any() else None)
    return (repaired if usable.all() else repaired.take(usable)), usable


def is_flat(values: Array) -> Array:
    """Tell which series vary by no more than rounding error."""
    high, low = values.max(axis=-1), values.min(axis=-1)
    return ~(high - low > 1e-12 * np.maximum(np.abs(high), np.abs(low)))


def _as_floats(X: Any, caller: str) -> Array:
    if (
        type(X) is np.ndarray
        and X.dtype == np.float64
        and X.flags.c_contiguous
        and X.size
        and X.ndim
    ):
        return X
    if isinstance(X, list | tuple) and len({np.shape(row) for row in X}) > 1:
        raise ValueError(
            f"{caller} got rows of different lengths. Cut the recordings into equal windows "
            "with skresp.preprocessing.make_windows."
        )
    return check_array(
        X,
        dtype=np.float64,
        order="C",
        ensure_all_finite=False,
        ensure_2d=False,
        allow_nd=True,
        estimator=caller,
    )


def _read_plain(X: Any, fs: float | None, accept: tuple[Layout, ...], caller: str) -> Batch:
    values = _as_floats(X, caller)
    if values.ndim not in (2, 3):
        raise ValueError(
            f"{caller} needs X of shape (n_windows, n_times), but got {values.shape}. Reshape "
            "your data: pass one recording as X.reshape(1, -1), or split it with "
            "skresp.preprocessing.make_windows."
        )
    if values.shape[-1] < 2:
        raise ColumnError(values.shape, caller)
    layout: Layout = "signals"
    if values.ndim == 3:
        layout = "modes" if "modes" in accept and "channels" not in accept else "channels"
    if layout not in accept:
        error = _wrong_layout(layout, accept, caller)
        raise ValueError(f"{error} {_AFTER_FEATURES}") if values.ndim == 2 else error
    return Batch(values, layout, _require_fs(fs, caller))


def _read_labelled(X: xr.DataArray, fs: float | None, caller: str) -> Batch:
    if "window" not in X.dims:
        X = X.expand_dims("window")
    layout = _layout_of(X)
    if is_nested(X):
        raise _nested_error(X, caller)
    if layout is None:
        known = "; ".join(str(dims) for dims in DIMS.values())
        raise ValueError(f"{caller} got a DataArray with dimensions {X.dims}. Use one of: {known}.")
    dims = DIMS[layout]
    if X.dims != dims:
        X = X.transpose(*dims)
    values = _as_floats(np.abs(X.values) if X.dtype.kind == "c" else X.values, caller)
    axis = X.indexes[dims[1]].to_numpy() if dims[1] != "time" and dims[1] in X.indexes else None
    if dims[1] == "frequency" and (axis is None or (np.diff(axis) <= 0).any()):
        raise ValueError(f"{caller} needs an increasing 'frequency' coordinate, in Hz.")
    if layout == "spectra":
        return Batch(values, layout, axis=axis)
    if values.shape[-1] < 2:
        raise ColumnError(values.shape, caller)
    if "time" not in X.indexes:
        return Batch(values, layout, _require_fs(fs, caller), axis=axis)
    found, start = rate_of_time_axis(index_to_seconds(X.indexes["time"]), caller)
    _check_fs_agrees(fs, found, caller)
    durations = X.coords[ROW_DURATION].to_numpy() if ROW_DURATION in X.coords else None
    durations = None if durations is None else np.broadcast_to(durations, len(values))
    return Batch(values, layout, found, start, axis, durations=durations)


def _check_fs_agrees(fs: float | None, found: float, caller: str) -> None:
    if fs is not None and abs(fs - found) > FS_TOLERANCE * found:
        raise ValueError(
            f"{caller} has fs={fs:g}, but the time coordinate of its input says {found:g} Hz. "
            "Pass fs to the first step only, and leave fs=None in later steps."
        )


class ColumnError(ValueError):
    """X has one sample per row, so it is most likely one signal held as a column."""

    def __init__(self, shape: tuple[int, ...], caller: str) -> None:
        super().__init__(shape, caller)

    def __str__(self) -> str:
        shape, caller = self.args
        return (
            f"{caller} got a column vector of shape {shape} (n_features=1), but each row must be "
            f"a window. For one recording, pass X.reshape(1, -1). {_AFTER_FEATURES}"
        )


def _require_fs(fs: float | None, caller: str) -> float:
    if fs is None:
        raise ValueError(
            f"{caller} does not know the sampling rate. Pass fs= in Hz (--fs on the command line), "
            f"or an xarray.DataArray with a 'time' coordinate in s. {_AFTER_FEATURES}"
        )
    return float(fs)


def _check_orientation(batch: Batch, caller: str) -> None:
    tall = len(batch) >= max(500, 2 * batch.n_times)
    if tall and batch.duration < 2 and len(batch) / batch.fs >= 10:
        raise ValueError(
            f"{caller} got {len(batch)} windows of {batch.duration:.2g} s each, so X looks "
            "transposed. It must be (n_windows, n_times): pass X.T."
        )


def _nested_error(X: xr.DataArray, caller: str) -> ValueError:
    return ValueError(
        f"{caller} got dimensions {X.dims}, which is one input for each channel. Put it inside the "
        "EachChannel that comes before it."
    )


def _wrong_layout(got: Layout, accept: tuple[Layout, ...], caller: str) -> ValueError:
    def describe(layout: Layout) -> str:
        return f"{_NAMES[layout]} ({', '.join(DIMS[layout])})"

    want = accept[0]
    if got == "spectra":
        advice = "End the pipeline with SpectralPeak instead."
    elif (got, want) == ("modes", "maps"):
        advice = "Put a step such as HilbertSpectrum before it."
    else:
        steps = [step for step in (_TO_SIGNALS.get(got), _FROM_SIGNALS.get(want)) if step]
        advice = f"Put a step such as {', then '.join(steps)} before it."
    if got == "channels":
        advice += (
            "To use every channel, insert SurrogateMix instead, or wrap the remaining steps in "
            "EachChannel."
        )
    wanted = " or ".join(describe(layout) for layout in accept)
    return ValueError(f"{caller} takes {wanted}, but got {describe(got)}. {advice}")


def _interpolate_gaps(
    values: Array, missing: Array, present: Array, fs: float
) -> tuple[Array, Array | None]:
    """Interpolate linearly across every gap, and mark those longer than `MAX_BRIDGE`."""
    filled = np.where(missing, 0.0, values)
    gaps = np.zeros(values.shape, dtype=bool)
    for index in zip(*np.nonzero(present & missing.any(axis=-1)), strict=True):
        lost, series = missing[index], filled[index]
        series[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), series[~lost])
        begins, ends = true_runs(lost)
        long = ends - begins > MAX_BRIDGE * fs
        for begin, end in zip(begins[long], ends[long], strict=True):
            gaps[index][begin:end] = True
    return filled, gaps if gaps.any() else None
