"""The rate over time that guides the search for breaths, and the breathing phase.

Series are resampled at even steps of that phase, in which any breathing looks steady.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array
from skresp._signal.medians import running_median
from skresp.default._network.grid import RANGE, RATES

#: Sampling rate of the breathing waveform, in Hz.
FS = 8.0
#: Phase samples per breathing cycle.
SAMPLES_PER_CYCLE = 12
#: A cycle whose rate is below this fraction of the local rate contains a pause.
_PAUSE_RATE_RATIO = 0.45


def smooth_over_cycles(values: Array, cycles: float, mode: str = "constant") -> Array:
    """Smooth a phase-sampled series by a Gaussian with a standard deviation of `cycles`."""
    return ndimage.gaussian_filter1d(values, cycles * SAMPLES_PER_CYCLE, mode=mode, truncate=3.0)


@dataclass(frozen=True)
class Track:
    """At each `time`: the `rate` in breaths/min or NaN, and the probability of another mode."""

    time: Array
    rate: Array
    ambiguity: Array
    duration: float
    #: The probability that no breath shows, which only a network gives.
    unseen: Array | float = 0.0

    @property
    def has_rate(self) -> bool:
        return bool(np.isfinite(self.rate).any())

    def rate_at(self, times: Array) -> Array:
        known = np.isfinite(self.rate)
        return np.interp(times, self.time[known], self.rate[known])

    def is_paused(self, times: Array) -> Array:
        """Return where the rate is below the validated range, which is how the network marks a
        pause.
        """
        return self.rate_at(times) < 0.95 * RANGE[0]

    def pausing(self, frames: Array) -> "Track":
        return replace(
            self, rate=np.where(frames, RATES[0], self.rate), ambiguity=self.ambiguity * ~frames
        )

    def covers(self, times: Array) -> Array:
        return np.interp(times, self.time, np.isfinite(self.rate)) >= 0.5

    @cached_property
    def _phase(self) -> tuple[Array, Array]:
        times = np.linspace(0, self.duration, int(self.duration * FS) + 2)
        cycles = np.cumsum(self.rate_at(times)) * times[1] / 60
        return times, cycles - cycles[0]

    def cycles_at(self, times: Array) -> Array:
        """Return the cumulative phase, in cycles."""
        return np.interp(times, *self._phase)

    @cached_property
    def _edges(self) -> Array:
        times, cycles = self._phase
        n = max(round(cycles[-1] * SAMPLES_PER_CYCLE), 4)
        return np.interp(np.linspace(0, cycles[-1], n + 1), cycles, times)

    @cached_property
    def phase_times(self) -> Array:
        """The times of the even steps of the phase."""
        return (self._edges[1:] + self._edges[:-1]) / 2

    @cached_property
    def carrier(self) -> Array:
        return np.exp(2j * np.pi * self.cycles_at(self.phase_times))

    def is_slowed(self, times: Array) -> Array:
        """Return where a cycle is far longer than its neighbours, and so contains a pause."""
        halves = self.phase_times[:: SAMPLES_PER_CYCLE // 2]
        local_rate = np.interp(times, halves, running_median(self.rate_at(halves), 9))
        return self.rate_at(times) < _PAUSE_RATE_RATIO * local_rate

    def on_phase(self, series: Array, fs: float) -> Array:
        """Average the rows over each step of the phase, so that nothing aliases into the breath."""
        total = np.pad(series.cumsum(axis=1), ((0, 0), (1, 0)))
        total = np.column_stack([total, total[:, -1:] + series[:, -1:] * [1, 2]])
        at = [self._edges * fs + 0.5]
        sums = [ndimage.map_coordinates(row, at, order=2, mode="nearest") for row in total]
        return np.diff(sums) / (np.diff(self._edges) * fs)

    def ambiguity_around(self, times: Array, seconds: float) -> Array:
        return self._mean_around(self.ambiguity, times, seconds)

    def no_breath_around(self, times: Array, seconds: float) -> Array:
        return self._mean_around(self.unseen, times, seconds)

    def _mean_around(self, values: Array | float, times: Array, seconds: float) -> Array:
        """Average the frames that have a rate, by a Gaussian with a standard deviation of
        `seconds`.
        """
        known = np.isfinite(self.rate)
        frames = seconds * len(self.time) / self.duration
        total, share = ndimage.gaussian_filter1d([known * values, known * 1.0], frames)
        return np.interp(times, self.time[known], total[known] / share[known])
