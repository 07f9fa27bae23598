"""A list of sensors, each with its own sampling rate, length or clock."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base.batch import Batch
from skresp._base.sensor_table import KINDS
from skresp._base.sensors import axes_of, check_fs, kinds_of
from skresp._clock.events import EventClock
from skresp._clock.zones import to_zone
from skresp._limits import ReadError
from skresp._run.recording import CheckedRecording
from skresp._warnings import plural, warn
from skresp.io._infer_kind import sensors_of
from skresp.io._raw import is_raw
from skresp.io._series import align_rows

#: Durations agree if they differ by less than this fraction, or this many seconds.
DURATION_RTOL, DURATION_ATOL = 0.03, 2.0
#: A longer list holds samples, each with its channels.
MAX_SENSORS = 16


def is_sensor_list(signal: Any, fs: Any) -> bool:
    """Tell whether `signal` is a list that cannot be stacked into the channels of one array."""
    if np.ndim(fs) > 0:
        return True
    if not isinstance(signal, list | tuple) or len(signal) == 0:
        return False
    if all(isinstance(part, str | PathLike) for part in signal):
        return True
    if not 2 <= len(signal) <= MAX_SENSORS or np.isscalar(signal[-1]):
        return False
    with_own_clock = str | PathLike | xr.DataArray | pd.Series | pd.DataFrame
    if any(isinstance(part, with_own_clock) or is_raw(part) for part in signal):
        return True
    return len({np.shape(part) for part in signal}) > 1 or np.ndim(signal[0]) > 1


def split_sensors(signal: Any, fs: Any, channel: Any, caller: str) -> list[tuple[Any, Any, Any]]:
    """Return the signal, the sampling rate and the channel of each sensor."""
    if not isinstance(signal, list | tuple):
        raise ValueError(f"{caller} got fs={fs!r}, so it needs a list with one signal per rate.")

    def for_each(name: str, value: Any) -> list[Any]:
        values = list(value) if np.ndim(value) > 0 else [value] * len(signal)
        if len(values) != len(signal):
            raise ValueError(
                f"{caller} got {plural(len(signal), 'sensor')}, but {name}={value!r}. Pass one "
                "value per sensor."
            )
        return values

    return list(zip(signal, for_each("fs", fs), for_each("channel", channel), strict=True))


def _origins(sensors: list[CheckedRecording]) -> tuple[list[float], pd.Timestamp | None]:
    """Return the time of each first sample on a shared clock, and the earliest date-time."""
    starts = [sensor.start for sensor in sensors if sensor.start is not None]
    if not starts:
        clocks = [sensor.event_clock for sensor in sensors]
        times = [None if c.timer is None else c.timer + c.first_onset for c in clocks]
        earliest = min((time for time in times if time is not None), default=0.0)
        return [earliest if time is None else time for time in times], None
    if len({start.tz is None for start in starts}) > 1:
        raise ValueError("Only some of the sensors have a time zone. Pass timezone=.")
    if len(starts) == len(sensors):
        return [(start - starts[0]).total_seconds() for start in starts], min(starts)
    if len(set(starts)) > 1:
        raise ValueError(
            f"The sensors start at different times ({', '.join(map(str, starts))}), so those "
            "without date-times cannot be aligned. Give every sensor a DatetimeIndex."
        )
    warn("Only some of the sensors have date-times, so all are assumed to start together.")
    return [0.0] * len(sensors), starts[0]


def _joint_clock(sensors: list[CheckedRecording], origins: list[float]) -> EventClock:
    """Return the event clock of the earliest sensor, or of the earliest whose onsets are offset."""

    def priority(i: int) -> tuple[bool, float, bool]:
        clock = sensors[i].event_clock
        is_offset = clock.first_onset or clock.pauses or clock.annotation_zero
        return not is_offset, origins[i], not clock.annotations

    chosen = min(range(len(sensors)), key=priority)
    return sensors[chosen].event_clock.cropped(min(origins) - origins[chosen])


def _durations_agree(durations: Any) -> bool:
    return bool(np.ptp(durations) <= max(DURATION_RTOL * max(durations), DURATION_ATOL))


def _check_durations(batches: list[Batch], fs: Any) -> None:
    """Refuse sampling rates that the lengths of the sensors contradict."""
    sizes, rates = np.array([(batch.n_times, batch.fs) for batch in batches]).T
    if fs is None or _durations_agree(sizes / rates):
        return
    found = f"The sensors last {' and '.join(f'{d:.5g}' for d in sizes / rates)} s at fs={fs}"
    if np.ndim(fs) == 0:
        raise ValueError(
            f"{found}, so they probably differ in sampling rate. Pass one rate per sensor, such as "
            "fs=(64, 32). If a sensor stopped early, pad it with NaN."
        )
    if _durations_agree(np.sort(sizes) / np.sort(rates)):
        raise ValueError(
            f"{found}, but their durations agree if the sampling rates are reordered. Pass fs in "
            "the order of the sensors."
        )
    warn(f"{found}. They are assumed to start together.")


def _check_kinds(batches: list[Batch], kinds: tuple[str, ...], caller: str) -> None:
    """Refuse kinds that map to the joined channels differently than to the sensors."""
    edges = np.cumsum([batch.n_channels for batch in batches])
    sensors = axes_of(kinds, edges[-1], caller)
    if len(kinds) == len(batches) and [axes.stop for _, axes in sensors] != list(edges):
        each = tuple(k for k, b in zip(kinds, batches, strict=True) for _ in range(b.n_channels))
        raise ValueError(f"{caller} needs one kind per channel here. Pass kind={each!r}.")
    for kind, axes in sensors:
        own = batches[edges.searchsorted(axes.stop)]
        check_fs(own.fs, f"{caller}'s {kind} sensor", KINDS[kind].min_fs)


def join_sensors(
    sensors: list[CheckedRecording], kinds: tuple[str, ...], fs: Any, caller: str
) -> CheckedRecording:
    """Put all sensors on the time axis of the one with the highest sampling rate."""
    batches = [sensor.batch for sensor in sensors]
    if not kinds and all(sensor.kinds for sensor in sensors):
        kinds = kinds_of(sensors_of([k for s in sensors for k in s.channel_kinds]), caller)
    if kinds:
        _check_kinds(batches, kinds, caller)
    origins, start = _origins(sensors)
    if np.ptp(origins) == 0:
        _check_durations(batches, fs)
    rows = [
        (row, sensor.batch.fs, origin)
        for sensor, origin in zip(sensors, origins, strict=True)
        for row in sensor.channels
    ]
    try:
        values, rate = align_rows(*map(list, zip(*rows, strict=True)))
    except ReadError as error:
        raise ValueError(f"{caller} cannot join the sensors: {error}") from None
    batch = Batch(values[np.newaxis], "channels", rate) if len(rows) > 1 else Batch(values, fs=rate)
    notes = tuple(note for sensor in sensors for note in sensor.notes)
    zone = next((sensor.timezone for sensor in sensors if sensor.timezone), None)
    clock = _joint_clock(sensors, origins)
    return CheckedRecording(
        batch, kinds, to_zone(start, zone), notes=notes, event_clock=clock, timezone=zone
    )
