"""Cutting recordings and their references into the Bunch that every loader returns."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._base.batch import Batch
from skresp._base.windows import check_windowing, cut, window_starts
from skresp._signal.arrays import Array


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


def assemble(
    recordings: Iterable[tuple[Bunch, RateFunction]], window: float | None, step: float | None
) -> Bunch:
    """Cut recordings into windows, and keep the windows that have a reference.

    A recording has ``name``, ``subject``, ``fs`` and ``signal``, a sequence of channels, which
    becomes one array. With ``window=None`` each is one row, cut to the length of the shortest. Each
    gains ``windows``, the table of its kept windows.
    """
    check_windowing("the loader", None, 1.0 if window is None else window, step)
    pairs = list(recordings)
    for recording, _ in pairs:
        channels = recording.signal
        recording.signal = np.stack(channels) if len(channels) > 1 else channels[0]
    rates = {recording.fs for recording, _ in pairs}
    if len(rates) != 1:
        raise ValueError(f"The recordings must share one sampling rate; got {sorted(rates)}.")
    fs = rates.pop()
    length = window or min(recording.signal.shape[-1] for recording, _ in pairs) / fs
    parts, excluded = [], []
    for recording, reference in pairs:
        starts = window_starts(recording.signal.shape[-1], fs, length, step)
        starts = starts if window else starts[:1]
        recording.windows, others = split_windows(reference(starts, length), starts, length)
        excluded.append(others.assign(record=recording.name)[["record", *others]])
        starts, y = (recording.windows[column].to_numpy() for column in ("start", "rate"))
        X = cut(Batch(recording.signal[np.newaxis], fs=fs), starts, length).values
        parts.append((X, y, starts, [recording.subject] * len(y), [recording.name] * len(y)))
    parts = [part for part in parts if len(part[1])]
    if not parts:
        raise ValueError(f"No recording holds a whole window of {length:g} s with a reference.")
    X, y, start, groups, record = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Bunch(
        X=X,
        y=y,
        groups=groups,
        fs=fs,
        record=record,
        start=start,
        excluded=pd.concat(excluded, ignore_index=True),
        recordings=[recording for recording, _ in pairs],
    )
