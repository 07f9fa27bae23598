"""Candidates for breaths, from a mixture of surrogates or from the chest's own movement."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array
from skresp._signal.medians import running_median
from skresp.default._breaths import _confidence, _inhale_exhale, _movement, _pauses
from skresp.default._breaths._demodulation import Demodulated
from skresp.default._breaths._peaks import breathing_peaks
from skresp.default._breaths._track import FS
from skresp.default._network.weights import Weights

Columns = dict[str, Array]
HELD = 3.0  # seconds of stillness that are no part of breathing in or out
#: A wait of so many usual breaths, but within those seconds, has no duration. It would claim a
#: pause, where the breaths may only be too faint.
_LONG_WAIT, _LONG_WAIT_SECONDS = 2.5, (8, 24)
#: Deviations, in cycles, of the smoothing in which peaks are sought, and of that which is shown.
_FOR_PEAKS, _FOR_SHAPE = 0.08, 0.035


@dataclass(frozen=True)
class Source:
    """A waveform at `FS`, and the samples that are `lost` to it."""

    wave: Array
    lost: Array
    demodulated: Demodulated
    #: Those of the network that made the track, for the confidence.
    weights: Weights

    @cached_property
    def times(self) -> Array:
        return np.arange(len(self.wave)) / FS

    @property
    def shown(self) -> Array:
        return self.wave

    @property
    def candidates(self) -> Columns:
        raise NotImplementedError

    @cached_property
    def _chosen(self) -> tuple[Columns, Array]:
        """The candidates that are likely to be breaths, and the times of the others."""
        confidence = _confidence.confidence(self.candidates, type(self).__name__, self.weights)
        keep, found = confidence >= _confidence.LEAST, self.candidates | {"confidence": confidence}
        return {name: values[keep] for name, values in found.items()}, found["time"][~keep]

    @property
    def breaths(self) -> Columns:
        raise NotImplementedError

    @cached_property
    def unit(self) -> float:
        """The depth of the usual breath."""
        depths = self.breaths["depth"]
        return float(np.median(depths if len(depths) else self.demodulated.usual)) or 1.0

    @cached_property
    def coherence(self) -> float:
        weights = ~self.is_lost(self.demodulated.track.phase_times) + 1e-9
        return float(np.average(self.demodulated.coherence, weights=weights))

    def is_lost(self, times: Array) -> Array:
        return self.lost.take(np.rint(times * FS).astype(int), mode="clip")

    def durations(self, times: Array, rejected: Array) -> Array:
        """Return the time to the next breath, or NaN where another may have been missed."""
        missed = np.diff(np.searchsorted(rejected, times), append=0) > 0
        missed |= np.diff(np.interp(times, self.times, self.lost.cumsum()), append=0) > 0
        return np.where(missed, np.nan, np.diff(times, append=np.nan))


class Combination(Source):
    """The mixture of all surrogates. It shows the cycles, but not their shape."""

    @cached_property
    def candidates(self) -> Columns:
        demodulated, track, times = (
            self.demodulated,
            self.demodulated.track,
            self.demodulated.crests(),
        )
        times = times[~(self.is_lost(times) | track.is_paused(times) | track.is_slowed(times))]
        depth = demodulated.at(np.abs(demodulated.swing), times)
        sizes = depth / demodulated.at(demodulated.usual, times)
        return {"time": times, "depth": depth, **_confidence.features(times, sizes, demodulated)}

    @cached_property
    def breaths(self) -> Columns:
        breaths, rejected = self._chosen
        duration = self.durations(breaths["time"], rejected)
        if len(duration) > 1:
            longest = (_LONG_WAIT * running_median(np.diff(breaths["time"]), 5)).clip(
                *_LONG_WAIT_SECONDS
            )
            duration[:-1][duration[:-1] > longest] = np.nan
        return breaths | {"duration": duration}


@dataclass(frozen=True)
class Movement(Source):
    """A belt's or an accelerometer's own waveform."""

    #: Along the phase, 1 where it is known to rise with breathing in.
    has_known_polarity: Array
    #: What turns the waveform into the belt's own unit. An accelerometer's tilt has none.
    scale: float = np.nan

    @cached_property
    def _smooth(self) -> Array:
        return _movement.smoothed(self.wave, self.demodulated.track, _FOR_PEAKS)

    @cached_property
    def shown(self) -> Array:
        """Without the noise, but with the shape: what smoothing took is smoothed and put back."""
        first = _movement.smoothed(self.wave, self.demodulated.track, _FOR_SHAPE)
        return first + _movement.smoothed(self.wave - first, self.demodulated.track, _FOR_SHAPE)

    @cached_property
    def _usual(self) -> Array:
        return self.demodulated.at(self.demodulated.usual, self.times)

    @cached_property
    def candidates(self) -> Columns:
        barred = ndimage.maximum_filter1d(self.lost, 5)
        peaks, sizes = breathing_peaks(self._smooth, self._usual, barred, self.demodulated.track)
        marks = _inhale_exhale.marks(self.shown, peaks, self.lost)
        features = _confidence.features(peaks / FS, sizes, self.demodulated)
        features |= _movement.texture(self.wave, peaks, self.demodulated.track)
        # A track that is sure of a pause does not speak for a peak in noise.
        as_noise = self.demodulated.track.is_paused(peaks / FS) * features["jaggedness"]
        features["lasting_ambiguity"] *= 1 - as_noise
        return marks | features

    @cached_property
    def stretches(self) -> Array:
        """The start and end of each stillness. Without a breath there is no scale for it."""
        found = self._chosen[0]
        if len(found["time"]) == 0:
            return np.empty((0, 2))
        depth = np.interp(self.times, found["time"], found["depth"])
        depth = depth.clip(0.5 * self._usual, 3 * self._usual)
        return _pauses.still_stretches(self._smooth, self.shown, depth, self.lost, found["halfway"])

    @cached_property
    def breaths(self) -> Columns:
        (found, rejected), stretches = self._chosen, self.stretches
        held = stretches[np.diff(stretches)[:, 0] >= HELD]
        time = _pauses.back_to_start(found["time"], held)
        moving = np.searchsorted(stretches.ravel(), rejected) % 2 == 0
        duration = self.durations(time, rejected[moving])
        pause = _pauses.longest_after(found["halfway"], stretches)
        pause[np.isnan(duration) & (pause < _pauses.NOTABLE)] = np.nan

        def moved(begin: str, end: str) -> Array:
            marks = np.array([found[begin], found[end]])
            seconds = np.diff(marks - _pauses.held_until(marks, held), axis=0)[0]
            return np.where(
                self.demodulated.at(self.has_known_polarity, time) > 0.5, seconds, np.nan
            )

        parts = {"inhale": moved("onset", "time"), "exhale": moved("release", "empty")}
        parts["amplitude"] = self.scale * found["depth"]
        return found | parts | {"time": time, "duration": duration, "pause": pause}
