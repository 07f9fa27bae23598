"""Converting a user's references into training examples."""

from typing import Any

import numpy as np

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.references import holds_tables, is_track, read_tables
from skresp._base.scoring import check_per_minute, warn_of_clipping
from skresp._base.sensor_table import FS
from skresp._clock.time_axis import rate_of_signal
from skresp._signal.arrays import Array
from skresp.datasets._belt import belt_reference
from skresp.default._local_surrogates import LocalSurrogates
from skresp.default._network.grid import RATES
from skresp.default._network.sensor import Sensor, sensor_channels
from skresp.default._training.examples import Example
from skresp.default._training.held_out import counted

CALLER = "BreathNetRegressor"


def sensors_of(recording: Batch, kind: Any) -> list[Sensor]:
    surrogates = validation.check_signals(
        LocalSurrogates(kind, vibration=True).transform(recording),
        fs=None,
        accept=("channels",),
        caller=CALLER,
    )
    return [
        Sensor.of(k, surrogates.values[0, rows]) for k, rows in sensor_channels(surrogates, CALLER)
    ]


def tile_windows(n_times: int) -> Array:
    """Split a row of surrogates into windows of about 32 s, as starts and ends in seconds."""
    edges = np.linspace(0, n_times / FS, max(round(n_times / FS / 32), 1) + 1)
    return np.column_stack([edges[:-1], edges[1:]])


def _rates_per_sample(windows: Array, rates: Array, n_times: int) -> Array:
    """Give each sample the mean rate of the windows that contain it."""
    total, number = np.zeros((2, n_times))
    for (start, end), rate in zip(np.rint(windows * FS).astype(int), rates, strict=True):
        if rate >= 0:
            total[start:end] += rate
            number[start:end] += 1
    return total / np.where(number, number, np.nan)


def rates_over_time(y: Any, lengths: list[int]) -> list[Array]:
    """Return a rate for every sample, from one rate, track or table of windows per row."""
    if holds_tables(y):
        tables = read_tables(y, len(lengths), CALLER)
        rates = [
            _rates_per_sample(table[["start", "end"]].to_numpy(), table["rate"].to_numpy(), n)
            for table, n in zip(tables, lengths, strict=True)
        ]
    else:
        tracks = (
            y if is_track(y) else validation.check_target(y, len(lengths), CALLER)[:, np.newaxis]
        )
        tracks = np.asarray(tracks, dtype=float)
        if len(tracks) != len(lengths):
            raise ValueError(f"{CALLER} got {len(lengths)} rows in X and {len(tracks)} in y.")
        rates = [t[np.arange(n) * len(t) // n] for t, n in zip(tracks, lengths, strict=True)]
    every = np.concatenate(rates)
    check_per_minute(every[np.isfinite(every)])
    warn_of_clipping(every, (round(RATES[0], 1), round(RATES[-1])), CALLER)
    return [np.where(rate >= 0, rate, np.nan) for rate in rates]


def from_belt(sensors: list[Sensor], belt: Any, fs: float) -> list[Example]:
    """Label the sensors with a belt's breaths, in the windows that scoring would accept."""
    recording = validation.check_recording(belt, rate_of_signal(belt, fs, CALLER), CALLER)
    if recording.layout != "signals":
        raise ValueError(
            f"{CALLER} takes a 1-D waveform for each of the belts; got shape "
            f"{recording.values.shape[1:]}."
        )
    n = len(sensors[0])
    windows = tile_windows(n)
    rates, _, breaths = belt_reference(
        recording.values[0], recording.fs, windows[:, 0], windows[0, 1]
    )
    trusted = np.isfinite(rates)[np.arange(n) * len(windows) // n]
    return [Example.from_breaths(sensor, breaths, trusted) for sensor in sensors]


def reference_rates(example: Example, windows: Array) -> Array:
    """Return each window's reference rate, by a count if the breaths are known."""
    if example.breaths is not None:
        return counted(example.rate, windows, example.breaths)
    return np.array([example.rate[round(a * FS) : round(b * FS)].mean() for a, b in windows])
