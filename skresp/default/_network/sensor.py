"""One sensor's surrogates, in the form that the network reads."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from skresp._core.batch import Batch
from skresp._core.sensors import CHANNELS, FS, channels_of
from skresp._numerics.arrays import Array

#: Where the `VIBRATION` channels begin in an accelerometer's series: just before its baseline.
VIBRATION_FROM = CHANNELS["scg"].index("baseline")


def _heart_rate(interval: Array) -> Array:
    """Return the rate per minute over 12 s, and infinity where there are no beats."""
    beating, rate = interval > 0, np.full(len(interval), np.inf)
    known = [beating * 1.0, np.where(beating, interval, 0)]
    count, total = ndimage.uniform_filter1d(known, round(12 * FS))
    rate[beating] = 60 * count[beating] / total[beating]
    return rate


def _log_where_positive(values: Array) -> Array:
    return np.log(np.where(values > 0, values, np.nan))


@dataclass(frozen=True)
class Sensor:
    """`series` has the shape (channel, time), and ends with the baseline. NaN is missing."""

    kind: str
    series: Array
    noise: Array
    #: Per minute, and infinite where there are no beats.
    heart_rate: Array
    #: The rate of a wave too fast for the beats, or 0. None for a sensor that has no such limit.
    alias: Array | None = None

    @classmethod
    def of(cls, kind: str, values: Array) -> "Sensor":
        """Take one row of one sensor's `CHANNELS`, and of its `VIBRATION` if it has those."""
        at, end = CHANNELS[kind].index("noise"), len(CHANNELS[kind])
        series, heart_rate = values[:at].copy(), np.full(values.shape[1], np.inf)
        if kind == "ibi":  # like an ECG of which nothing else is known
            series = np.vstack([series, np.full(values.shape[1], np.nan)])
        elif len(values) > end:
            series = np.vstack([series[:-1], values[end:], series[-1:]])
        if kind != "resp":
            heart_rate = _heart_rate(series[0])
            series[0] = _log_where_positive(series[0])
        if len(values) > end:
            matched = _heart_rate(series[VIBRATION_FROM])
            heart_rate = np.where(np.isfinite(matched), matched, heart_rate)
            series[VIBRATION_FROM] = _log_where_positive(series[VIBRATION_FROM])
        noise, *alias = np.nan_to_num(values[at:end])
        return cls(kind, series, noise, heart_rate, *alias)

    @property
    def is_interval(self) -> Array:
        """Mark the channels that hold the time between beats."""
        marks = np.arange(len(self.series)) < (self.kind != "resp")
        if self.kind == "scg" and len(marks) > VIBRATION_FROM + 1:
            marks[VIBRATION_FROM] = True
        return marks

    def without_vibration(self) -> "Sensor":
        if self.kind != "scg":
            return self
        return replace(self, series=np.vstack([self.series[:VIBRATION_FROM], self.series[-1:]]))

    def __len__(self) -> int:
        return self.series.shape[1]

    @property
    def present(self) -> Array:
        return np.asarray(np.isfinite(self.series).any(axis=0))

    def take(self, times: slice | Array) -> "Sensor":
        alias = None if self.alias is None else self.alias[times]
        series, noise = self.series[:, times], self.noise[times]
        return Sensor(self.kind, series, noise, self.heart_rate[times], alias)


def sensor_channels(batch: Batch, who: str) -> list[tuple[str, list[int]]]:
    """Return each sensor's kind, and the positions of its channels."""
    names = [] if batch.axis is None else [str(name) for name in batch.axis]
    sensors = []
    for label in dict.fromkeys(name.split("_")[0] for name in names or [""]):
        kind = label.rstrip("0123456789")
        wanted = [f"{label}_{name}" for name in CHANNELS.get(kind, ["?"])]
        if not set(wanted) <= set(names):
            raise ValueError(
                f"{who} takes all the channels that LocalSurrogates gives, but got "
                f"{names or 'unnamed ones'}. Put LocalSurrogates right before it."
            )
        with_vibration = [f"{label}_{name}" for name in channels_of(kind, vibration=True)]
        wanted = with_vibration if set(with_vibration) <= set(names) else wanted
        sensors.append((kind, [names.index(name) for name in wanted]))
    if len(batch) and abs(batch.fs - FS) > 1e-6:
        raise ValueError(f"{who} takes surrogates at {FS:g} Hz, not {batch.fs:g}.")
    return sensors
