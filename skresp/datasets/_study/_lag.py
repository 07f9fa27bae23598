"""By how much a reference lags its recording, as the breathing in both shows it.

No method's rates take part, so the lag favours none. The reference gives the breathing's phase.
In each segment of the recording, the coherence of the signal's surrogates with that phase is
measured at every lag. The lag with the highest mean coherence is taken, if the segments agree.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import signal

from skresp._base.batch import Batch
from skresp._base.sensor_table import BREATH, KINDS, MIN_FS
from skresp._signal.arrays import Array
from skresp.datasets._references import Placed
from skresp.extraction import Surrogates

#: The longest lag either way in seconds, and the most that a clock gains or loses in a second.
LONGEST_LAG, _MOST_DRIFT = 120.0, 0.02
_FS = 4.0  # Hz, for the surrogates and the lags
_SEGMENT, _STRETCH = 32.0, 1920.0  # seconds. The signal is taken a stretch at a time.
_FEWEST_SEGMENTS, _FEWEST_FOR_DRIFT = 6, 18
#: A lag must beat no lag by so many standard errors of the segments' differences, and the best of
#: its rivals, which lie over `_RIVAL` seconds from it, by the second number.
_OVER_NONE, _OVER_RIVAL, _RIVAL = 3.0, 1.5, 15.0
#: A drift has far more lines to choose from, and must beat a steady lag by more.
_OVER_STEADY = 3.5
#: Seconds by which the pulse's answer to a breath may itself be late, and which are no lag.
_LEAST_LAG = 4.0
_MOST_BLOCKS = 64  # of segments, along which a drift is sought

_REACH = round(LONGEST_LAG * _FS)
_LAGS = np.arange(-_REACH, _REACH + 1) / _FS


@dataclass(frozen=True)
class Lag:
    """The seconds of lag at the recording's first sample, and those that each second adds."""

    finding: str
    seconds: float = 0.0
    drift: float = 0.0


FOUND, IN_STEP = "found", "in step"
TOO_STEADY, TOO_SHORT = "too steady or unclear to show a lag", "too short to show a lag"


def _surrogates(stretch: Array, fs: float, kinds: list[str]) -> Array:
    """Return the breathing waveforms in some channels, with a row for each."""
    rows = []
    for x, kind in zip(stretch, kinds, strict=True):
        shows_beats = KINDS[kind].beat and fs >= MIN_FS
        step = Surrogates(kind if shows_beats else BREATH, to=_FS)
        rows.append(step.transform(Batch(x[np.newaxis], fs=fs)).values[0])
    return np.concatenate(rows)


def _segments(values: Array, fs: float, kinds: list[str]) -> Iterator[Array]:
    """Yield the surrogates of each whole segment in turn."""
    size = round(_SEGMENT * _FS)
    for begin in np.arange(0, values.shape[1] / fs - _SEGMENT + 1 / _FS, _STRETCH):
        stretch = values[:, round(begin * fs) : round((begin + _STRETCH) * fs)]
        surrogates = _surrogates(stretch, fs, kinds)
        for first in range(0, surrogates.shape[1] - size + 1, size):
            yield surrogates[:, first : first + size]


def _coherence(segment: Array, phasors: Array) -> Array:
    """Return a segment's coherence with the reference at each lag, or NaN where there is none.

    `phasors` reach beyond the segment by the longest lag, and are 0 where the phase is not known.
    """
    # Slopes, since slow waves are far stronger than the breath.
    slopes = np.diff(segment, prepend=segment[:, :1])
    slopes = np.nan_to_num(slopes[np.isfinite(slopes).mean(axis=1) > 0.75])
    slopes = (slopes - slopes.mean(axis=1, keepdims=True)) * signal.windows.tukey(
        segment.shape[1], 0.25
    )
    slopes = slopes[np.ptp(slopes, axis=1) > 0]
    if len(slopes) == 0:
        return np.full(len(_LAGS), np.nan)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    products = signal.fftconvolve(phasors[np.newaxis], slopes[:, ::-1], axes=1)
    power = np.abs(products[:, segment.shape[1] - 1 : len(phasors)]) ** 2
    known = np.convolve(phasors != 0, np.ones(segment.shape[1]) / segment.shape[1], "valid")
    return np.where(known > 0.9, np.sqrt(2 * power.mean(axis=0) / segment.shape[1]), np.nan)


def _standard_errors(gains: Array) -> float:
    """Return the t of a paired test: by how many standard errors the mean gain exceeds 0."""
    return float(gains.mean() / (gains.std(ddof=1) / np.sqrt(len(gains)) + 1e-4))


def _along(scores: Array, times: Array, lag: float, drift: float) -> Array:
    """Return each segment's score on a line of lags."""
    places = np.rint((lag + drift * times + LONGEST_LAG) * _FS).astype(int)
    return scores[np.arange(len(scores)), places.clip(0, len(_LAGS) - 1)]


def _best_line(scores: Array, times: Array) -> tuple[float, float]:
    """Return the lag and the drift with the highest score, trying each lag at either end."""
    blocks = np.array_split(np.arange(len(scores)), min(len(scores), _MOST_BLOCKS))
    ends = np.arange(0, len(_LAGS), round(_FS))
    first, last = (each.ravel() for each in np.meshgrid(ends, ends))
    span = times[-1] - times[0]
    is_possible = np.abs(last - first) / _FS <= _MOST_DRIFT * span
    first, last, total = first[is_possible], last[is_possible], np.zeros(is_possible.sum())
    for block in blocks:
        places = first + (last - first) * (times[block].mean() - times[0]) / span
        total += scores[block].sum(axis=0)[np.rint(places).astype(int)]
    begin, end = _LAGS[first[total.argmax()]], _LAGS[last[total.argmax()]]
    drift = (end - begin) / span
    return float(begin - drift * times[0]), float(drift)


def _judged(scores: Array, times: Array) -> Lag:
    """Find the lag from each segment's scores at all lags, and test it across the segments."""
    lag, drift = float(_LAGS[scores.sum(axis=0).argmax()]), 0.0
    if len(scores) >= _FEWEST_FOR_DRIFT:
        line = _best_line(scores, times)
        gains = _along(scores, times, *line) - _along(scores, times, lag, 0)
        is_large = abs(line[1]) * np.ptp(times) >= 2 * _LEAST_LAG
        if is_large and _standard_errors(gains) > _OVER_STEADY:
            lag, drift = line
    own = _along(scores, times, lag, drift)
    others = np.arange(-LONGEST_LAG, LONGEST_LAG + 1)
    rivals = (_along(scores, times, other, drift) for other in others[abs(others - lag) > _RIVAL])
    if _standard_errors(own - max(rivals, key=np.sum)) <= _OVER_RIVAL:
        return Lag(TOO_STEADY)
    if drift == 0 and abs(lag) < _LEAST_LAG:
        return Lag(IN_STEP)
    if _standard_errors(own - scores[:, _REACH]) <= _OVER_NONE:
        return Lag(IN_STEP if drift == 0 and abs(lag) < 2 * _LEAST_LAG else TOO_STEADY)
    return Lag(FOUND, lag, drift)


def find_lag(values: Array, fs: float, kinds: list[str], reference: Placed) -> Lag:
    """Compare a reference with a recording's channels, of which `kinds` has each one's kind."""
    duration, size = values.shape[1] / fs, round(_SEGMENT * _FS)
    if duration < _FEWEST_SEGMENTS * _SEGMENT:
        return Lag(TOO_SHORT)
    grid = np.arange(-_REACH, duration * _FS + _REACH + 1) / _FS
    phasors = np.nan_to_num(np.exp(-2j * np.pi * reference.count(grid)))
    scores = np.array(
        [
            _coherence(segment, phasors[i * size : (i + 1) * size + 2 * _REACH])
            for i, segment in enumerate(_segments(values, fs, kinds))
        ]
    )
    is_scored = np.isfinite(scores).any(axis=1)
    if is_scored.sum() < _FEWEST_SEGMENTS:
        return Lag(TOO_STEADY)
    # A lag at which a segment has no reference neither gains nor loses by it.
    scores = np.nan_to_num(scores[is_scored] - np.nanmean(scores[is_scored], axis=1, keepdims=True))
    return _judged(scores, (np.flatnonzero(is_scored) + 0.5) * _SEGMENT)


def find_lag_of_rates(device: Placed, duration: float, reference: Placed) -> Lag:
    """Where there is no waveform, compare the reference with a tone at the device's rates."""
    tone = np.cos(2 * np.pi * device.count(np.arange(0, duration, 1 / _FS)))
    return find_lag(tone[np.newaxis], _FS, [BREATH], reference)
