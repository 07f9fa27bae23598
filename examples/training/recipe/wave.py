"""A waveform on its way through the effects of `degrade`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skresp._base.sensor_table import Beat, Kind
from skresp._signal.arrays import Array
from skresp._signal.filters import butterworth


@dataclass(frozen=True)
class Artefact:
    """A real wrist's PPG, in deviations of its clean pulse, and how much of it is movement."""

    samples: Array
    moving: Array
    fs: float


@dataclass(frozen=True)
class Wave:
    """A recording of shape (axis, time), without gaps."""

    kind: Kind
    samples: Array
    fs: float
    #: Its slowest and fastest breathing in Hz, which a sensible user's filter lets through.
    breathing: tuple[float, float]
    #: What `wrist_movement` draws from.
    artefacts: Sequence[Artefact] = ()

    def of(self, samples: Array) -> "Wave":
        return replace(self, samples=samples)

    @property
    def time(self) -> Array:
        return np.arange(self.samples.shape[1]) / self.fs

    @property
    def size(self) -> float:
        """The deviation of the beats, or of a belt's breaths, over the first minutes."""
        first = self.samples[:, : round(200 * self.fs)]
        edge = min({None: 0.05, Beat.VIBRATION: 2.0}.get(self.kind.beat, 0.6), 0.2 * self.fs)
        return float(np.sqrt(np.pi / 2) * np.abs(butterworth(first, self.fs, edge, None)).mean())

    def odd(self, seconds: float) -> int:
        """Return an odd number of samples for a window of that length."""
        return max(round(seconds * self.fs) | 1, 3)
