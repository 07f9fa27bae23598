"""The index by which skresp recognizes the training recordings: see `default/_fingerprints.py`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from recipe import cohorts
from skresp._base.interval_input import Intervals
from skresp._base.sensor_table import FS
from skresp._heartbeats.intervals import sampled
from skresp._signal.arrays import Array
from skresp.default._fingerprints import (
    MIN_EXCERPT,
    N_BITS,
    OFFSETS,
    SPAN,
    FingerprintIndex,
    find_landmarks,
    fingerprints,
)

#: The width of a quantization cell, relative to the RMS of a projection. Copies match if they
#: differ by less than about a tenth of this. At twice the width, steady pulses of different people
#: match too.
CELL = 0.25
#: Seconds between indexed landmarks, at most. The wrists' accelerometers are a quarter of all the
#: signal, and have no reference by which a window could be scored, so they get few.
SPACING, SPARSE_SPACING = MIN_EXCERPT - SPAN, {("stress_predict", "scg"): 120.0}
#: A waveform is too generic to index if a third of it has less than this RMS relative to the whole,
#: like a step, or if the nearest sinusoid leaves less than this.
MIN_PART, MIN_RESIDUAL = 0.05, 0.1
_PHASES = 2 * np.pi * np.outer(OFFSETS, np.linspace(0.004, 1.996, 499))
#: For each frequency up to 2 Hz, a cosine and a sine. They are orthonormal.
_SINUSOIDS = [x / np.linalg.norm(x, axis=0) for x in (np.cos(_PHASES), np.sin(_PHASES))]


def _series(beats: Intervals) -> Array:
    return sampled(beats, (0.0, beats.times[-1]), FS).values[0]


def _channels(home: Path, cohort: str) -> Iterator[tuple[str, Array, float, float]]:
    """Yield the subject, the samples, the sampling rate and the spacing of each channel."""
    kinds = cohorts.COHORTS[cohort]
    for kind in kinds:
        spacing = SPARSE_SPACING.get((cohort, kind), SPACING)
        for recording in cohorts.signals_of(home, cohort, kind):
            if isinstance(recording.signal, Intervals):
                yield recording.subject, _series(recording.signal), FS, spacing
            else:
                for series in np.atleast_2d(recording.signal):
                    yield recording.subject, series, recording.fs, spacing
    # In intensive care, intervals vary by so little that their rounding changes the fingerprints.
    # Training rounds the times of the beats, whereas users round nothing, or the intervals.
    for recording in cohorts.signals_of(home, cohort, "ecg") if "ecg" in kinds else ():
        if (times := cohorts.detected_beats(recording, "ecg")) is not None:
            for intervals in (np.diff(times), np.diff(times).round(3)):
                series = _series(Intervals(intervals, intervals.cumsum()))
                yield recording.subject, series, FS, 2 * SPACING


def _is_distinctive(waveforms: Array) -> Array:
    thirds = np.linalg.norm(waveforms.reshape(len(waveforms), 3, len(OFFSETS) // 3), axis=2)
    explained = np.sum([(waveforms @ x) ** 2 for x in _SINUSOIDS], axis=0).max(axis=1)
    return (thirds.min(axis=1) * np.sqrt(3) > MIN_PART) & (1 - explained > MIN_RESIDUAL**2)


def _spaced(times: Array, duration: float, spacing: float) -> list[int]:
    """Choose the fewest landmarks that leave no longer gap than `spacing`, where there are any."""
    chosen, reached = [-1], SPAN / 2
    while reached + spacing < duration - SPAN / 2 or len(chosen) == 1:
        following = max(int(times.searchsorted(reached + spacing)) - 1, chosen[-1] + 1)
        if following == len(times):
            break
        chosen.append(following)
        reached = times[following]
    return chosen[1:]


def write(home: Path, path: Path) -> None:
    """Index every training recording under the name of the weights for its cohort and fold."""
    rng = np.random.default_rng(0)
    directions = rng.standard_normal((len(OFFSETS), N_BITS)) / CELL
    projection = np.vstack([directions, 2 * rng.random(N_BITS)]).astype(np.float32).astype(float)
    sources: dict[tuple[str, str], int] = {}
    label_of = {}
    for cohort in cohorts.present_in(home):
        for subject, series, fs, spacing in _channels(home, cohort):
            fold = cohorts.folds_of(home, cohort)[subject]
            label = sources.setdefault((cohort, list(cohorts.HELD_OUT)[fold]), len(sources))
            times, waveforms = find_landmarks(series, fs, min_height=0.9)
            usable = np.flatnonzero(_is_distinctive(waveforms))
            chosen = _spaced(times[usable], len(series) / fs, spacing)
            codes = fingerprints(waveforms[usable[chosen]], projection)[0]
            label_of.update(dict.fromkeys(codes.tolist(), label))
    ordered = sorted(label_of)
    labels = np.array([label_of[code] for code in ordered], np.uint8)
    index = FingerprintIndex(projection, np.array(ordered, np.uint64), labels)
    np.savez_compressed(path, allow_pickle=False, sources=list(sources), **index.to_arrays())
