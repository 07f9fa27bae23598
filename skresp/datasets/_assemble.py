"""The data set that every loader returns, and the one rule by which recordings are resampled."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import median_high
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._base.batch import Batch
from skresp._base.on_demand import OnDemand
from skresp._base.windows import check_windowing, cut, window_starts
from skresp._signal.arrays import Array
from skresp._signal.resampling import resample_with_gaps


class WindowRates(NamedTuple):
    """A reference rate for each window, or NaN with the reason why it has none."""

    rates: Array
    reasons: Array


#: Maps the starts of windows and their length in seconds to a rate for each, or NaN.
RateFunction = Callable[[Array, float], Array | WindowRates]


def split_windows(
    found: Array | WindowRates, starts: Array, window: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the windows that have a reference with its ``rate``, and the rest with ``reason``."""
    rates, reasons = found if isinstance(found, WindowRates) else (found, "no reference")
    table = pd.DataFrame({"start": starts, "end": starts + window})
    kept = np.isfinite(rates)
    return (
        table.assign(rate=rates)[kept].reset_index(drop=True),
        table.assign(reason=reasons)[~kept].reset_index(drop=True),
    )


def mean_of_series(time: Array, rate: Array) -> RateFunction:
    """Make a reference that averages a series of rates over each window."""
    known = np.isfinite(rate) & np.isfinite(time) & (rate > 0)
    order = np.argsort(time[known], kind="stable")
    time, total = time[known][order], np.append(0, np.cumsum(rate[known][order]))

    def reference(starts: Array, window: float) -> Array:
        first, last = np.searchsorted(time, starts), np.searchsorted(time, starts + window)
        return (total[last] - total[first]) / np.where(last > first, last - first, np.nan)

    return reference


def common_rate(rates: Iterable[float]) -> float:
    """Return the sampling rate for recordings that need a single one: their upper median."""
    return median_high(rates)


def at_rate(values: Array, fs: float, to: float) -> Array:
    """Resample the last axis, and keep its gaps."""
    if abs(fs / to - 1) <= 1e-9:
        return values
    return np.apply_along_axis(resample_with_gaps, -1, values, fs, to)


@dataclass(frozen=True, repr=False)
class Signals(OnDemand):
    """The signals of a data set's `recordings`. A study's are read from their files on access."""

    items: tuple[Bunch, ...]
    kind: str | tuple[str, ...] | None = None

    @classmethod
    def of(cls, recordings: Iterable[Bunch], kind: Any) -> Self:
        """Keep only what reading needs, since each item is sent to a worker."""
        keys = ("name", "fs", "signal", "read", "training_source")
        items = (type(each)(**{k: each[k] for k in keys if k in each}) for each in recordings)
        return cls(tuple(items), kind)

    def __repr__(self) -> str:
        return f"<{len(self)} recordings, read on demand>"

    def _read(self, item: Bunch) -> Any:
        return item.signal


def data_set(
    recordings: list[Bunch], kind: Any, metadata: pd.DataFrame | None, **others: Any
) -> Bunch:
    """Return a data set of recordings, which have name, subject, signal, fs and windows."""
    names = pd.Index([recording.name for recording in recordings], name="recording")
    metadata = pd.DataFrame(index=names) if metadata is None else metadata.set_axis(names)
    return Bunch(recordings=recordings, metadata=metadata, kind=kind, fs=recordings[0].fs, **others)


def _listed_windows(table: pd.DataFrame, row: Batch, length: float) -> tuple[Any, Any]:
    """Split a table's own windows as `split_windows` does, and keep its other columns."""
    is_inside = np.rint(table["start"] * row.fs) + round(length * row.fs) <= row.n_times
    others = table.loc[~is_inside, ["start", "end"]].assign(reason="after the recording's end")
    return table[is_inside].reset_index(drop=True), others


def assemble(
    recordings: Iterable[tuple[Bunch, RateFunction | pd.DataFrame]],
    window: float | None,
    step: float | None,
    kind: Any = None,
    metadata: pd.DataFrame | None = None,
) -> Bunch:
    """Resample recordings to one rate, and cut out the windows that have a reference.

    A recording has ``name``, ``subject``, ``fs`` and ``signal``, a sequence of channels, which
    becomes one array. With ``window=None`` each is one row, cut to the length of the shortest. Each
    gains ``windows``, the table of its kept windows. A reference may be such a table already.
    """
    check_windowing("the loader", None, 1.0 if window is None else window, step)
    pairs = list(recordings)
    fs = common_rate(recording.fs for recording, _ in pairs)
    for recording, _ in pairs:
        signal = np.stack(recording.signal) if len(recording.signal) > 1 else recording.signal[0]
        recording.update(signal=at_rate(signal, recording.fs, fs), fs=fs)
    length = window or min(recording.signal.shape[-1] for recording, _ in pairs) / fs
    parts, excluded = [], []
    for recording, reference in pairs:
        row = Batch(recording.signal[np.newaxis], fs=fs)
        if isinstance(reference, pd.DataFrame):
            recording.windows, others = _listed_windows(reference, row, length)
        else:
            starts = window_starts(row.n_times, fs, length, step)[: None if window else 1]
            recording.windows, others = split_windows(reference(starts, length), starts, length)
        excluded.append(others.assign(record=recording.name)[["record", *others]])
        starts, y = (recording.windows[column].to_numpy() for column in ("start", "rate"))
        X = cut(row, starts, length).values
        parts.append((X, y, starts, [recording.subject] * len(y), [recording.name] * len(y)))
    parts = [part for part in parts if len(part[1])]
    if not parts:
        raise ValueError(
            f"No recording has a complete window of {length:g} s with a reference rate. Pass a "
            "shorter window=, and check that the reference's times overlap the recording."
        )
    X, y, start, groups, record = (np.concatenate(column) for column in zip(*parts, strict=True))
    return data_set(
        [recording for recording, _ in pairs],
        kind,
        metadata,
        X=X,
        y=y,
        groups=groups,
        record=record,
        start=start,
        excluded=pd.concat(excluded, ignore_index=True),
    )
