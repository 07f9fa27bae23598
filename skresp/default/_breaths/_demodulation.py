"""Complex demodulation: a waveform's amplitude and coherence at the tracked rate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import TINY, Array
from skresp.default._breaths._mixing import swings
from skresp.default._breaths._track import FS, PER_CYCLE, Track, over_cycles

#: Deviations, in cycles, of the smoothing that keeps: what is in step with the track, each breath's
#: own depth, and all within about half the tracked rate.
_NARROW, _ONE_BREATH, _WIDE = 1.0, 0.6, 0.3
#: Under this ambiguity, breathing is plain to see.
_PLAIN = 0.1
#: The least that the usual depth may be, against the recording's: where it is plain, and elsewhere.
_FAINTEST = (0.03, 0.4)
#: A swing over this rate a minute, and under that share of the usual depth, may be the heart.
FAST, _FAINT = 40, 0.3


@dataclass(frozen=True)
class Demodulated:
    """`amplitude` is the waveform in steps of the phase, demodulated. So are all results."""

    amplitude: Array
    track: Track

    @classmethod
    def of(cls, wave: Array, track: Track) -> Self:
        return cls(swings(wave[np.newaxis], FS, track)[0] / track.carrier, track)

    def at(self, values: Array, times: Array) -> Array:
        return np.interp(times, self.track.phase_times, values)

    def _over(self, cycles: float) -> Array:
        inside = over_cycles(np.ones(len(self.amplitude)), cycles)
        return over_cycles(self.amplitude, cycles) / inside

    @cached_property
    def swing(self) -> Array:
        """The depth from trough to peak, with the phase against the track."""
        return 4 * self._over(_ONE_BREATH)

    @cached_property
    def _typical(self) -> tuple[float, float]:
        """The depth and the rate of the recording's breathing, where it is confident and strong."""
        track, times = self.track, self.track.phase_times[::PER_CYCLE]
        depths, rates = np.abs(self.swing[::PER_CYCLE]), track.rate_at(times)
        confident = track.covers(times) * (1 - track.ambiguity_around(times, 6)) ** 4 + 1e-9
        weights = confident / rates * (depths.clip(0, np.quantile(depths, 0.9)) + TINY)
        depth, rate = np.quantile(
            [depths, rates], 0.5, axis=1, weights=weights, method="inverted_cdf"
        )
        return depth, rate

    @cached_property
    def usual(self) -> Array:
        """The depth of the breaths nearby. It does not fade away when they do."""
        track, times, (depth, rate) = self.track, self.track.phase_times[::PER_CYCLE], self._typical
        # After a turn in bed, plain breathing may be far fainter.
        plain = (track.ambiguity_around(times, 6) < _PLAIN) & (track.rate_at(times) > 5)
        plain &= track.rate_at(times) < 2 * rate
        nearby = ndimage.median_filter(np.pad(np.abs(self.swing[::PER_CYCLE]), 10, "symmetric"), 21)
        usual = np.maximum(nearby[10:-10], depth * np.where(plain, *_FAINTEST))
        return np.interp(track.phase_times, times, usual) + TINY

    def is_fast_and_faint(self, times: Array) -> Array:
        depth, rate = self._typical
        faint = self.at(over_cycles(np.abs(self.swing), 1.5, "nearest"), times) < _FAINT * depth
        return faint & (self.track.rate_at(times) > max(FAST, 2 * rate))

    @cached_property
    def coherence(self) -> Array:
        """The share of the power near the tracked rate that keeps in step with it."""
        steady, broad = (over_cycles(np.abs(self._over(s)) ** 2, 1.5) for s in (_NARROW, _WIDE))
        return (steady / (broad + TINY)).clip(0, 1)

    def waveform(self, times: Array) -> Array:
        """Return what lies within about half the tracked rate of it."""
        carrier = np.exp(2j * np.pi * self.track.cycles_at(times))
        return 2 * (self.at(self._over(_WIDE), times) * carrier).real

    def crests(self) -> Array:
        """Return the times at which the phase, corrected by the waveform, completes a cycle."""
        times = self.track.phase_times
        phase = self.track.cycles_at(times) + np.unwrap(np.angle(self.swing)) / (2 * np.pi)
        phase = np.maximum.accumulate(phase)
        return np.interp(np.arange(np.ceil(phase[0]), phase[-1]), phase, times)
