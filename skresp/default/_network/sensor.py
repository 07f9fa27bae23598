"""One sensor's surrogates, in the form that the network reads."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skresp._core.batch import Array, Batch
from skresp._core.sensors import CHANNELS, FS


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
        """Take one row of one sensor's `CHANNELS`."""
        at = CHANNELS[kind].index("noise")
        series, heart_rate = values[:at].copy(), np.full(values.shape[1], np.inf)
        if kind != "resp":
            beating = series[0] > 0
            interval = np.where(beating, series[0], 0)
            count, total = ndimage.uniform_filter1d([beating * 1.0, interval], round(12 * FS))
            heart_rate[beating] = 60 * count[beating] / total[beating]
            series[0] = np.log(np.where(beating, interval, np.nan))
        noise, *alias = np.nan_to_num(values[at:])
        return cls(kind, series, noise, heart_rate, *alias)

    def __len__(self) -> int:
        return self.series.shape[1]

    @property
    def present(self) -> Array:
        return np.isfinite(self.series[-1])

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
        sensors.append((kind, [names.index(name) for name in wanted]))
    if len(batch) and abs(batch.fs - FS) > 1e-6:
        raise ValueError(f"{who} takes surrogates at {FS:g} Hz, not {batch.fs:g}.")
    return sensors
