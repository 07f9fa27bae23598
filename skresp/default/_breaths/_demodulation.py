"""Complex demodulation: a waveform's amplitude and coherence at the tracked rate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import TINY, Array
from skresp.default._breaths._mixing import phase_resample
from skresp.default._breaths._track import FS, SAMPLES_PER_CYCLE, Track, smooth_over_cycles

#: Standard deviations, in cycles, of the low-pass filters that keep the component locked to the
#: track, each breath's depth, and the band within about 50% of the tracked rate.
_NARROW, _ONE_BREATH, _WIDE = 1.0, 0.6, 0.3
#: Ambiguity below which breathing is clearly visible.
_MAX_CLEAR_AMBIGUITY = 0.1
#: Floor of the local depth relative to the recording's, where breathing is clear and elsewhere.
_MIN_RELATIVE_DEPTH = (0.03, 0.4)
#: An oscillation above this rate per minute and below this relative depth may be cardiac.
MIN_CARDIAC_RATE, _MAX_CARDIAC_DEPTH = 40, 0.3


@dataclass(frozen=True)
class Demodulated:
    """`amplitude` is the complex amplitude at uniform steps of the phase, as are all results."""

    amplitude: Array
    track: Track

    @classmethod
    def of(cls, wave: Array, track: Track) -> Self:
        return cls(phase_resample(wave[np.newaxis], FS, track)[0] / track.carrier, track)

    def at(self, values: Array, times: Array) -> Array:
        return np.interp(times, self.track.phase_times, values)

    def _smoothed(self, cycles: float) -> Array:
        inside = smooth_over_cycles(np.ones(len(self.amplitude)), cycles)
        return smooth_over_cycles(self.amplitude, cycles) / inside

    @cached_property
    def swing(self) -> Array:
        """The peak-to-trough depth, with the phase relative to the track."""
        return 4 * self._smoothed(_ONE_BREATH)

    @cached_property
    def _typical(self) -> tuple[float, float]:
        """The depth and the rate of the recording's breathing, where it is confident and strong."""
        track, times = self.track, self.track.phase_times[::SAMPLES_PER_CYCLE]
        depths, rates = np.abs(self.swing[::SAMPLES_PER_CYCLE]), track.rate_at(times)
        confident = track.covers(times) * (1 - track.ambiguity_around(times, 6)) ** 4 + 1e-9
        weights = confident / rates * (depths.clip(0, np.quantile(depths, 0.9)) + TINY)
        depth, rate = np.quantile(
            [depths, rates], 0.5, axis=1, weights=weights, method="inverted_cdf"
        )
        return depth, rate

    @cached_property
    def local_depth(self) -> Array:
        """The running median of the breath depth, with a floor for stretches without breathing."""
        track, times, (depth, rate) = (
            self.track,
            self.track.phase_times[::SAMPLES_PER_CYCLE],
            self._typical,
        )
        # After a change of posture, clear breathing may be far shallower.
        is_clear = (track.ambiguity_around(times, 6) < _MAX_CLEAR_AMBIGUITY) & (
            track.rate_at(times) > 5
        )
        is_clear &= track.rate_at(times) < 2 * rate
        nearby = ndimage.median_filter(
            np.pad(np.abs(self.swing[::SAMPLES_PER_CYCLE]), 10, "symmetric"), 21
        )
        local_depth = np.maximum(nearby[10:-10], depth * np.where(is_clear, *_MIN_RELATIVE_DEPTH))
        return np.interp(track.phase_times, times, local_depth) + TINY

    def is_fast_and_faint(self, times: Array) -> Array:
        depth, rate = self._typical
        faint = (
            self.at(smooth_over_cycles(np.abs(self.swing), 1.5, "nearest"), times)
            < _MAX_CARDIAC_DEPTH * depth
        )
        return faint & (self.track.rate_at(times) > max(MIN_CARDIAC_RATE, 2 * rate))

    @cached_property
    def coherence(self) -> Array:
        """The fraction of the power near the tracked rate that is phase-locked to it."""
        steady, broad = (
            smooth_over_cycles(np.abs(self._smoothed(s)) ** 2, 1.5) for s in (_NARROW, _WIDE)
        )
        return (steady / (broad + TINY)).clip(0, 1)

    def waveform(self, times: Array) -> Array:
        """Return the waveform band-passed to within about 50% of the tracked rate."""
        carrier = np.exp(2j * np.pi * self.track.cycles_at(times))
        return 2 * (self.at(self._smoothed(_WIDE), times) * carrier).real

    def crests(self) -> Array:
        """Return the times at which the phase, corrected by the waveform, completes a cycle."""
        times = self.track.phase_times
        phase = self.track.cycles_at(times) + np.unwrap(np.angle(self.swing)) / (2 * np.pi)
        phase = np.maximum.accumulate(phase)
        return np.interp(np.arange(np.ceil(phase[0]), phase[-1]), phase, times)
