"""One sensor's surrogates, in the form that the network reads."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from skresp._base.batch import Batch
from skresp._base.sensor_table import FS, Kind
from skresp._base.sensors import kind_of_channel
from skresp._signal.arrays import Array


def _heart_rate(interval: Array) -> Array:
    """Return the rate per minute over 12 s, and infinity where there are no beats."""
    beating, rate = interval > 0, np.full(interval.shape, np.inf)
    known = [beating * 1.0, np.where(beating, interval, 0)]
    count, total = ndimage.uniform_filter1d(known, round(12 * FS))
    rate[beating] = 60 * count[beating] / total[beating]
    return rate


@dataclass(frozen=True)
class Sensor:
    """`series` has a channel for each of `names`, with the baseline last. NaN is missing.

    Its shape is (channel, time), or (channel, row, time) for a batch of rows. The other arrays have
    the shape of one channel. Inter-beat intervals are given as logarithms.
    """

    kind: Kind
    names: tuple[str, ...]
    series: Array
    noise: Array
    #: In beats/min, and infinite where there are no beats.
    heart_rate: Array
    #: The rate of an aliased wave, or 0. None for a sensor that is not sampled by beats.
    alias: Array | None = None

    @classmethod
    def of(cls, kind: Kind, values: Array) -> Self:
        """Build a sensor from the channels of `LocalSurrogates`, which lie on the first axis."""
        has_vibration, n = len(values) > len(kind.channels()), values.shape[1:]
        given = dict(zip(kind.channels(has_vibration), values, strict=True))
        names, heart_rate = kind.surrogates(has_vibration), np.full(n, np.inf)
        series = np.array([given[name] if name in given else np.full(n, np.nan) for name in names])
        for name, row in zip(names, series, strict=True):
            # The later channel, from the matched filter, is more precise.
            if name.endswith("interval"):
                own = _heart_rate(row)
                heart_rate = np.where(np.isfinite(own), own, heart_rate)
                row[:] = np.log(np.where(row > 0, row, np.nan))
        alias = np.nan_to_num(given["alias"]) if "alias" in given else None
        return cls(kind, names, series, np.nan_to_num(given["noise"]), heart_rate, alias)

    def rows(self, names: Collection[str]) -> list[int]:
        """Return the row indices of those of `names` that the sensor has."""
        return [i for i, name in enumerate(self.names) if name in names]

    def only(self, names: Collection[str]) -> Self:
        rows = self.rows(names)
        if len(rows) == len(self.names):
            return self
        return replace(self, names=tuple(self.names[i] for i in rows), series=self.series[rows])

    @property
    def is_interval(self) -> Array:
        """Mask of the channels that hold inter-beat intervals."""
        return np.array([name.endswith("interval") for name in self.names])

    def __len__(self) -> int:
        return self.series.shape[-1]

    @property
    def present(self) -> Array:
        return np.asarray(np.isfinite(self.series).any(axis=0))

    def take(self, times: slice | Array) -> "Sensor":
        alias = None if self.alias is None else self.alias[..., times]
        series, noise = self.series[..., times], self.noise[..., times]
        return Sensor(self.kind, self.names, series, noise, self.heart_rate[..., times], alias)


def sensor_channels(batch: Batch, caller: str) -> list[tuple[Kind, list[int]]]:
    """Return each sensor's kind, and the positions of its channels."""
    names = [] if batch.axis is None else [str(name) for name in batch.axis]
    sensors = []
    for label in dict.fromkeys(name.split("_")[0] for name in names or [""]):
        kind = kind_of_channel(label)
        if kind is None or not {f"{label}_{name}" for name in kind.channels()} <= set(names):
            raise ValueError(
                f"{caller} takes all the channels that LocalSurrogates gives, but got "
                f"{names or 'unnamed ones'}. Put LocalSurrogates right before it."
            )
        has_vibration = all(f"{label}_{name}" in names for name in kind.vibration)
        sensors.append((kind, [names.index(f"{label}_{n}") for n in kind.channels(has_vibration)]))
    if len(batch) and abs(batch.fs - FS) > 1e-6:
        raise ValueError(
            f"{caller} takes surrogates at {FS:g} Hz; got {batch.fs:g} Hz. Do not resample the "
            "output of LocalSurrogates."
        )
    return sensors
