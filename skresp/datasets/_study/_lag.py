"""Estimating the lag of a reference behind its recording, from the breathing in both.

The reference gives the respiratory phase. In each segment of the recording, the coherence of the
signal's surrogates with that phase is computed at every lag. The lag of highest mean coherence is
accepted if paired t-tests across the segments support it. No rate estimate takes part, so the lag
favours no method.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from skresp._base.batch import Batch
from skresp._base.sensor_table import BREATH, KINDS, MIN_FS
from skresp._signal.arrays import Array
from skresp.datasets._references import AlignedReference
from skresp.extraction import Surrogates

#: The largest lag either way in seconds, and the largest clock drift in seconds per second.
MAX_LAG, _MAX_DRIFT = 120.0, 0.02
#: A smaller lag, in seconds, may be the physiological delay from a breath to the pulse.
_MIN_LAG = 4.0
_FS = 4.0  # Hz, for the surrogates and the lags
_SEGMENT, _CHUNK = 32.0, 1920.0  # seconds. Surrogates are extracted one chunk at a time.
_MIN_SEGMENTS, _MIN_SEGMENTS_FOR_DRIFT = 6, 18
#: The t statistics by which a lag must beat zero lag, and the best lag outside its own peak.
_MIN_T_OVER_ZERO, _MIN_T_OVER_RUNNER_UP, _PEAK_HALF_WIDTH = 3.0, 1.5, 15.0
#: The search for a drift has more degrees of freedom, so it needs a higher t over a constant lag.
_MIN_T_FOR_DRIFT = 3.5
_MAX_DRIFT_BLOCKS = 64  # segments are pooled into this many blocks for that search
_MAX_OFFSET_SEGMENTS = 320  # on which candidate offsets are compared
#: The t over chance that the best of up to 40 offsets needs, and its t over each other offset.
_MIN_T_OVER_CHANCE, _MIN_T_OVER_OFFSET = 5.0, 3.0
#: A lag is common to a study if this many recordings show one, and this fraction of them agree.
_MIN_RECORDINGS, _MIN_AGREEING_FRACTION = 3, 0.9

_SEGMENT_SIZE, _MAX_SHIFT = round(_SEGMENT * _FS), round(MAX_LAG * _FS)
_LAGS = np.arange(-_MAX_SHIFT, _MAX_SHIFT + 1) / _FS
_TAPER = signal.windows.tukey(_SEGMENT_SIZE, 0.25)

FOUND, IN_STEP = "found", "in step"
TOO_STEADY, TOO_SHORT = "too steady or unclear to show a lag", "too short to show a lag"


@dataclass(frozen=True)
class Lag:
    """The lag in seconds at the recording's first sample, and its growth per second."""

    finding: str
    seconds: float = 0.0
    drift: float = 0.0

    @property
    def is_conclusive(self) -> bool:
        return self.finding in (FOUND, IN_STEP)


class Segment(NamedTuple):
    """The index of a segment's first sample, and the normalized slopes of its surrogates."""

    first: int
    slopes: Array


def _surrogates(chunk: Array, fs: float, kinds: tuple[str, ...]) -> Array:
    """Return the respiratory surrogates of all channels, one per row."""
    rows = []
    for x, kind in zip(chunk, kinds, strict=True):
        shows_beats = KINDS[kind].beat and fs >= MIN_FS
        step = Surrogates(kind if shows_beats or not KINDS[kind].has_beats else BREATH, to=_FS)
        rows.append(step.transform(Batch(x[np.newaxis], fs=fs)).values[0])
    return np.concatenate(rows)


def _normalized_slopes(surrogates: Array) -> Array:
    """Differentiate, to suppress slow waves, and give each usable row a taper and unit norm."""
    slopes = np.diff(surrogates, prepend=surrogates[:, :1])
    slopes = np.nan_to_num(slopes[np.isfinite(slopes).mean(axis=1) > 0.75])
    slopes = (slopes - slopes.mean(axis=1, keepdims=True)) * _TAPER
    slopes = slopes[np.ptp(slopes, axis=1) > 0]
    return slopes / np.linalg.norm(slopes, axis=1, keepdims=True)


def signal_segments(values: Array, fs: float, kinds: tuple[str, ...]) -> list[Segment]:
    """Split a recording of shape (n_channels, n_times) into segments, if it has enough of them."""
    duration, segments = values.shape[1] / fs, []
    if duration < _MIN_SEGMENTS * _SEGMENT:
        return []
    for begin in np.arange(0, duration - _SEGMENT + 1 / _FS, _CHUNK):
        chunk = values[:, round(begin * fs) : round((begin + _CHUNK) * fs)]
        surrogates = _surrogates(chunk, fs, kinds)
        for first in range(0, surrogates.shape[1] - _SEGMENT_SIZE + 1, _SEGMENT_SIZE):
            slopes = _normalized_slopes(surrogates[:, first : first + _SEGMENT_SIZE])
            segments.append(Segment(round(begin * _FS) + first, slopes))
    return segments


def device_segments(device: AlignedReference, duration: float) -> list[Segment]:
    """Stand in for a missing waveform with a sinusoid at the device's rates."""
    sinusoid = np.cos(2 * np.pi * device.phase(np.arange(0, duration, 1 / _FS)))
    return signal_segments(sinusoid[np.newaxis], _FS, (BREATH,))


def _phasors(reference: AlignedReference, segments: list[Segment]) -> Array:
    """Return unit phasors that cover the segments and the largest lag. They are 0 if unknown."""
    times = np.arange(-_MAX_SHIFT, segments[-1].first + _SEGMENT_SIZE + _MAX_SHIFT) / _FS
    return np.nan_to_num(np.exp(-2j * np.pi * reference.phase(times)))


def _coherence(segments: list[Segment], phasors: Array) -> Array:
    """Return the coherence with shape (n_segments, n_lags). It is NaN without a reference."""
    coherence = np.full((len(segments), len(_LAGS)), np.nan)
    for row, (first, slopes) in zip(coherence, segments, strict=True):
        nearby = phasors[first : first + _SEGMENT_SIZE + 2 * _MAX_SHIFT]
        if len(slopes) and nearby.any():
            products = signal.fftconvolve(nearby[np.newaxis], slopes[:, ::-1], axes=1)
            power = np.abs(products[:, _SEGMENT_SIZE - 1 : len(nearby)]) ** 2
            is_known = (
                np.convolve(nearby != 0, np.ones(_SEGMENT_SIZE), "valid") / _SEGMENT_SIZE > 0.9
            )
            row[is_known] = np.sqrt(2 * power.mean(axis=0) / _SEGMENT_SIZE)[is_known]
    return coherence


def _centred(coherence: Array) -> Array:
    """Subtract each segment's mean, so that a lag without a reference neither gains nor loses."""
    return np.nan_to_num(coherence - np.nanmean(coherence, axis=1, keepdims=True))


def _t_statistic(differences: Array) -> float:
    """Return the paired t statistic of the finite differences, or NaN if there are too few."""
    known = differences[np.isfinite(differences)]
    if len(known) < _MIN_SEGMENTS:
        return np.nan
    return float(known.mean() / (known.std(ddof=1) / np.sqrt(len(known)) + 1e-4))


def _scores_along(scores: Array, times: Array, lag: float, drift: float) -> Array:
    """Return each segment's score at a lag that changes linearly with time."""
    columns = np.rint((lag + drift * times + MAX_LAG) * _FS).astype(int)
    return scores[np.arange(len(scores)), columns.clip(0, len(_LAGS) - 1)]


def _best_line(scores: Array, times: Array) -> tuple[float, float]:
    """Return the lag and drift of highest score, by a grid search over the lags at both ends."""
    blocks = np.array_split(np.arange(len(scores)), min(len(scores), _MAX_DRIFT_BLOCKS))
    ends = np.arange(0, len(_LAGS), round(_FS))
    first, last = (each.ravel() for each in np.meshgrid(ends, ends))
    span = times[-1] - times[0]
    is_possible = np.abs(last - first) / _FS <= _MAX_DRIFT * span
    first, last, total = first[is_possible], last[is_possible], np.zeros(is_possible.sum())
    for block in blocks:
        columns = first + (last - first) * (times[block].mean() - times[0]) / span
        total += scores[block].sum(axis=0)[np.rint(columns).astype(int)]
    begin, end = _LAGS[first[total.argmax()]], _LAGS[last[total.argmax()]]
    drift = (end - begin) / span
    return float(begin - drift * times[0]), float(drift)


def _significant_lag(scores: Array, times: Array) -> Lag:
    """Find the best lag in scores of shape (n_segments, n_lags), and test it across segments."""
    lag, drift = float(_LAGS[scores.sum(axis=0).argmax()]), 0.0
    if len(scores) >= _MIN_SEGMENTS_FOR_DRIFT:
        line = _best_line(scores, times)
        gains = _scores_along(scores, times, *line) - _scores_along(scores, times, lag, 0)
        is_large = abs(line[1]) * np.ptp(times) >= 2 * _MIN_LAG
        if is_large and _t_statistic(gains) > _MIN_T_FOR_DRIFT:
            lag, drift = line
    best = _scores_along(scores, times, lag, drift)
    others = np.arange(-MAX_LAG, MAX_LAG + 1)
    others = others[abs(others - lag) > _PEAK_HALF_WIDTH]
    runner_up = max((_scores_along(scores, times, other, drift) for other in others), key=np.sum)
    if _t_statistic(best - runner_up) <= _MIN_T_OVER_RUNNER_UP:
        return Lag(TOO_STEADY)
    if drift == 0 and abs(lag) < _MIN_LAG:
        return Lag(IN_STEP)
    if _t_statistic(best - scores[:, _MAX_SHIFT]) <= _MIN_T_OVER_ZERO:
        return Lag(IN_STEP if drift == 0 and abs(lag) < 2 * _MIN_LAG else TOO_STEADY)
    return Lag(FOUND, lag, drift)


def find_lag(segments: list[Segment], reference: AlignedReference) -> Lag:
    """Estimate the lag and the drift of a reference behind a recording's segments."""
    if not segments:
        return Lag(TOO_SHORT)
    coherence = _coherence(segments, _phasors(reference, segments))
    is_scored = np.isfinite(coherence).any(axis=1)
    if is_scored.sum() < _MIN_SEGMENTS:
        return Lag(TOO_STEADY)
    times = np.array([segment.first / _FS + _SEGMENT / 2 for segment in segments])
    return _significant_lag(_centred(coherence[is_scored]), times[is_scored])


def common_lag(lags: list[Lag]) -> Lag | None:
    """Return the constant lag that a study's conclusive recordings share, if they do."""
    found = [lag for lag in lags if lag.finding == FOUND]
    if len(found) < _MIN_RECORDINGS or any(lag.finding == IN_STEP for lag in lags):
        return None
    median = float(np.median([lag.seconds for lag in found]))
    agrees = [lag.drift == 0 and abs(lag.seconds - median) <= _MIN_LAG for lag in found]
    return Lag(FOUND, median) if np.mean(agrees) >= _MIN_AGREEING_FRACTION else None


def _peak_coherence(segments: list[Segment], phasors: Array, max_lag: float) -> Array:
    """Return each segment's coherence at the best common lag up to `max_lag`."""
    coherence = _coherence(segments, phasors)[:, np.abs(_LAGS) <= max_lag]
    scored = coherence[np.isfinite(coherence).any(axis=1)]
    return coherence[:, _centred(scored).sum(axis=0).argmax()]


def _circularly_shifted(phasors: Array) -> Array:
    """Shift the known phasors among themselves, by a fraction that no protocol repeats at."""
    known, shifted = phasors != 0, phasors.copy()
    shifted[known] = np.roll(phasors[known], round(0.382 * known.sum()))
    return shifted


def best_candidate(segments: list[Segment], candidates: list[AlignedReference]) -> int | None:
    """Return the index of the one offset of a reference that matches the recording, if any.

    It must be significantly more coherent than its own circular shift. Each other candidate must
    fall well short of that, or be significantly less coherent on the segments that both cover.
    """
    if not segments:
        return None
    segments = segments[:: -(-len(segments) // _MAX_OFFSET_SEGMENTS)]
    spacing = np.diff(sorted(candidate.offset for candidate in candidates)).min(initial=np.inf)
    max_lag, peaks, t_values = min(MAX_LAG, spacing / 2 - 1), [], []
    for candidate in candidates:
        phasors = _phasors(candidate, segments)
        peaks.append(_peak_coherence(segments, phasors, max_lag))
        by_chance = _peak_coherence(segments, _circularly_shifted(phasors), max_lag)
        t_values.append(np.nan_to_num(_t_statistic(peaks[-1] - by_chance)))

    def beats(one: int, other: int) -> bool:
        is_weak = t_values[other] < min(t_values[one] / 2, _MIN_T_OVER_CHANCE)
        return is_weak or _t_statistic(peaks[one] - peaks[other]) > _MIN_T_OVER_OFFSET

    best = int(np.argmax(t_values))
    others = (i for i in range(len(candidates)) if i != best)
    is_clear = t_values[best] > _MIN_T_OVER_CHANCE and all(beats(best, i) for i in others)
    return best if is_clear else None
