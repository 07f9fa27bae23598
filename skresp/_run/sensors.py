"""A list of sensors, each with a sampling rate, a length or a clock of its own."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base.batch import Batch
from skresp._base.sensor_table import KINDS
from skresp._base.sensors import axes_of, check_fs
from skresp._run.given import Input
from skresp._warnings import warn
from skresp.io._limits import ReadError
from skresp.io._raw import is_raw
from skresp.io._together import aligned

#: Sensors without a shared clock should last equally long, within this share and these seconds.
_SHARE, _SECONDS = 0.03, 2.0


def are_sensors(signal: Any, fs: Any) -> bool:
    """Tell a list that cannot simply be stacked into the channels of one array."""
    if np.ndim(fs) > 0:
        return True
    if not isinstance(signal, list | tuple) or len(signal) < 2 or np.isscalar(signal[-1]):
        return isinstance(signal, list | tuple) and _are_all_paths(signal)
    has_own_clock = str | PathLike | xr.DataArray | pd.Series | pd.DataFrame
    if len(signal) > 16:  # the samples, each with its channels
        return False
    if any(isinstance(part, has_own_clock) or is_raw(part) for part in signal):
        return True
    return len({np.shape(part) for part in signal}) > 1 or np.ndim(signal[0]) > 1


def _are_all_paths(parts: Any) -> bool:
    return len(parts) > 0 and all(isinstance(part, str | PathLike) for part in parts)


def _for_each(value: Any, name: str, n: int, caller: str) -> list[Any]:
    values = list(value) if np.ndim(value) > 0 else [value] * n
    if len(values) != n:
        raise ValueError(f"{caller} got {n} sensors, but {name}={value!r}. Give one for each.")
    return values


def _origins(parts: list[Input]) -> tuple[list[float], pd.Timestamp | None]:
    """Return each one's first second on a shared clock, and the date and time of the earliest."""
    starts = [part.start for part in parts if part.start is not None]
    if len(starts) < len(parts):
        if starts:
            warn("Only some of the sensors have date-times, so all are taken to start together.")
        return [0.0 if starts else part.origin for part in parts], next(iter(starts), None)
    if len({start.tz is None for start in starts}) > 1:
        raise ValueError("Only some of the sensors' times have a time zone. Give it to all.")
    return [(start - starts[0]).total_seconds() for start in starts], min(starts)


def _check_kinds(batches: list[Batch], kinds: tuple[str, ...], caller: str) -> None:
    """Refuse kinds that would be dealt out to the channels otherwise than to the sensors."""
    edges = np.cumsum([batch.n_channels for batch in batches])
    sensors = axes_of(kinds, edges[-1], caller)
    if len(kinds) == len(batches) and [axes.stop for _, axes in sensors] != list(edges):
        each = tuple(k for k, b in zip(kinds, batches, strict=True) for _ in range(b.n_channels))
        raise ValueError(f"{caller} needs a kind for each channel of these sensors: kind={each!r}.")
    for kind, axes in sensors:
        own = batches[edges.searchsorted(axes.stop)]
        check_fs(own.fs, f"{caller}'s {kind} sensor", KINDS[kind].least_fs)


def read_sensors(
    signal: Any,
    fs: Any,
    channel: Any,
    kinds: tuple[str, ...],
    read: Callable[[Any, float | None, Any], Input],
    caller: str,
) -> Input:
    """Read each sensor alone, and put them all on the fastest one's time axis."""
    if not isinstance(signal, list | tuple):
        raise ValueError(f"{caller} got several sampling rates, so it needs a list of sensors.")
    rates = _for_each(fs, "fs", len(signal), caller)
    parts = list(map(read, signal, rates, _for_each(channel, "channel", len(signal), caller)))
    batches = [part.batch for part in parts]
    _check_kinds(batches, kinds, caller)
    (origins, start), durations = _origins(parts), [batch.duration for batch in batches]
    if np.ptp(origins) == 0 and np.ptp(durations) > max(_SHARE * max(durations), _SECONDS):
        warn(
            f"The sensors last {' and '.join(f'{d:.5g}' for d in durations)} s, and are taken to "
            "start together. Check that fs gives each one's own rate, as in fs=(64, 32)."
        )
    rows = [
        (row, batch.fs, origin)
        for batch, origin in zip(batches, origins, strict=True)
        for row in np.atleast_2d(batch.values[0])
    ]
    try:
        values, rate = aligned(*map(list, zip(*rows, strict=True)))
    except ReadError as error:
        raise ValueError(f"{caller} cannot join the sensors: {error}") from None
    batch = Batch(values[np.newaxis], "channels", rate) if len(rows) > 1 else Batch(values, fs=rate)
    return Input(batch, start)
