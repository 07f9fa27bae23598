"""What BreathNet is trained on: real and simulated recordings, as they are and degraded."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator
from sklearn.utils import Bunch

from skresp._core.interval_input import Intervals
from skresp._core.sensor_table import FS, INTERVALS, KINDS
from skresp._core.sensors import is_intervals
from skresp._heartbeats.intervals import sampled
from skresp._numerics.arrays import Array, bridge
from skresp.default._local_surrogates import LocalSurrogates
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import Weights
from skresp.default._training import cohorts, wrists
from skresp.default._training.degrade import Artefact, Wave, degraded, with_faulty_beats
from skresp.default._training.examples import Example
from skresp.default._training.simulated import (
    at_an_edge,
    exercising,
    hardly_seen,
    newborn,
    simulated,
    tilted,
)
from skresp.preprocessing import rates_from_breaths

#: For each kind and source: its share of the crops as it is, its share degraded, and how many
#: degraded copies of each recording that takes.
SOURCES = {
    "ppg": {
        "bidmc": (5.5, 5.5, 8),
        "ds210": (3.5, 4, 5),
        "marsh": (5, 6, 16),
        "mimic_perform": (5, 4, 5),
        "simulated": (4, 2.5, 1),
        "edge": (4, 1.5, 1),
        "stress_predict": (1.5, 1.5, 2),
        "newborn": (1, 0.3, 1),
        "exercising": (0.5, 0.3, 1),
    },
    "ecg": {
        "bidmc": (4.5, 2.5, 5),
        "marsh": (3.5, 2, 8),
        "mimic_perform": (3.5, 1.5, 3),
        "exercise": (0.5, 0.2, 3),
        "simulated": (3, 1, 1),
        "edge": (2, 0.7, 1),
        "newborn": (3, 0.5, 1),
        "exercising": (1.2, 0.3, 1),
    },
    "resp": {
        "bidmc": (1.6, 0.4, 2),
        "ds210": (1.6, 0.4, 2),
        "marsh": (2.2, 0.5, 3),
        "mimic_perform": (1.1, 0.2, 1),
        "exercise": (0.7, 0.1, 2),
        "simulated": (4, 0.6, 1),
        "edge": (0.6, 0, 0),
    },
    "scg": {
        "mscardio": (1.5, 7, 7),
        "exercise": (2, 0.3, 2),
        "tilted": (2.2, 0.2, 1),
        "simulated": (3, 0.8, 1),
        "edge": (0.8, 0.2, 1),
        "stress_predict": (1, 0, 0),
        "exercising": (0.6, 0, 0),
        "hardly seen": (3.5, 0, 0),
    },
    "ibi": {
        "bidmc": (0.8, 0.6, 3),
        "ds210": (1.2, 1, 3),
        "marsh": (2, 2, 10),
        "mimic_perform": (0.4, 0.3, 2),
        "exercise": (0.1, 0.1, 2),
        "simulated": (0.7, 0.5, 1),
        "stress_predict": (0.4, 0, 0),
    },
}
#: The cohort whose rates are the network's own: see `self_taught`.
UNLABELLED = "stress_predict"
#: Simulated cases that are too rare in the wide population.
_RARE = {
    "edge": at_an_edge,
    "newborn": newborn,
    "exercising": exercising,
    "hardly seen": hardly_seen,
}
_OF_RECORDING = ("cohort", "subject", "fold", "name", "windows")
#: A window's breaths are trusted if their rate is within so many a minute of the reference's.
_AGREES = 1.2
#: An example's weight grows with its labelled samples, to this power and up to so many.
_LABEL_POWER, _ENOUGH_LABELS = 0.7, 1500


def sensor_of(kind: str, signal: Array, fs: float) -> Sensor:
    front = LocalSurrogates(kind, fs=fs, vibration=True)
    return Sensor.of(KINDS[kind], front.transform(signal[np.newaxis]).values[0])


def _sensor_of_beats(beats: Intervals) -> Sensor:
    series = sampled(beats, (0.0, beats.times[-1]), FS).values[0]
    return Sensor.of(KINDS[INTERVALS], np.array([series, np.zeros(len(series))]))


def _as_it_is(recording: Bunch) -> Sensor:
    if is_intervals(recording.kind):
        return _sensor_of_beats(recording.signal)
    return sensor_of(recording.kind, recording.signal, recording.fs)


def _degraded(recording: Bunch, artefacts: Sequence[Artefact], rng: Generator) -> Sensor:
    if is_intervals(recording.kind):
        return _sensor_of_beats(Intervals.at(with_faulty_beats(recording.signal.times, rng)))
    axes = np.atleast_2d(recording.signal).astype(float)
    for axis in axes:
        bridge(axis, np.arange(len(axis)), np.isfinite(axis))
    known = recording.breaths is not None and len(recording.breaths) > 2
    rates = 1 / np.diff(np.unique(recording.breaths)) if known else np.array([0.1, 0.5])
    breathing = tuple(np.nanquantile(rates, [0.05, 0.95]))
    wave = degraded(Wave(KINDS[recording.kind], axes, recording.fs, breathing, artefacts), rng)
    return sensor_of(recording.kind, wave.samples.squeeze(), wave.fs)


def _labelled(sensor: Sensor, recording: Bunch) -> Example:
    """Trust a real recording's breaths in the scored windows whose rate they give."""
    if recording.breaths is None:
        return Example(sensor, np.full(len(sensor), np.nan))
    if "cohort" not in recording:  # a simulated course is varied enough: it is not resynthesized
        return Example(sensor, Example.from_breaths(sensor, recording.breaths).rate)
    starts, rates = recording.windows["start"], recording.windows["rate"]
    agree = np.abs(rates_from_breaths(recording.breaths, starts) - rates) < _AGREES
    trusted = np.isin(np.arange(len(sensor)) // (32 * FS) * 32, starts[agree])
    return Example.from_breaths(sensor, recording.breaths, trusted)


def _recordings(home: Path, kind: str, source: str, size: int, rng: Generator) -> Iterator[Bunch]:
    """Yield a source's recordings. `size` is how many are simulated, and the most of a cohort."""
    if source == "tilted":
        for cohort, copies in (("bidmc", 1), ("ds210", 1), ("marsh", 4)):
            for belt in copies * cohorts.load(home, cohort, "resp")[:size]:
                yield tilted(belt, rng)
    elif source == "simulated" and is_intervals(kind):
        for made in (simulated("ppg", rng) for _ in range(size // 2 + 1)):
            yield Bunch(kind=kind, signal=Intervals.at(made.beats), breaths=made.breaths)
    elif source == "simulated":
        yield from (simulated(kind, rng) for _ in range(size))
    elif source in _RARE:
        for _ in range(int(size * SOURCES[kind][source][0] / 5) + 1):
            yield _RARE[source](kind, rng)
    else:
        yield from cohorts.load(home, source, kind)[:size]


def gather(home: Path, kind: str, size: int, seed: int = 0) -> list[Bunch]:
    """Return each ``example`` of a kind, its ``source``, if it is ``degraded``, and whose it is."""
    artefacts, found = wrists.artefacts(home) if KINDS[kind].spoiled_by_gestures else [], []
    for number, (source, (_, _, copies)) in enumerate(SOURCES[kind].items()):
        rng = np.random.default_rng([seed, list(SOURCES).index(kind), number])
        for recording in _recordings(home, kind, source, size, rng):
            whose = {key: recording.get(key) for key in _OF_RECORDING}
            for copy in range(1 + min(copies, size)):
                sensor = _degraded(recording, artefacts, rng) if copy else _as_it_is(recording)
                example = _labelled(sensor, recording)
                found.append(
                    Bunch(example=example, kind=kind, source=source, degraded=copy > 0, **whose)
                )
    return found


def self_taught(items: list[Bunch], weights: Weights) -> list[Bunch]:
    """Label the wrists' other sensors and degraded copies by the rates of their own clean PPG."""
    teachers = (i for i in items if (i.source, i.kind, i.degraded) == (UNLABELLED, "ppg", False))
    rates = {item.name: wrists.confident_rates(weights, item.example.sensor) for item in teachers}

    def taught(item: Bunch) -> Bunch:
        sensor, known = item.example.sensor, rates.get(item.name, np.empty(0))
        rate = np.append(known, np.full(len(sensor), np.nan))[: len(sensor)]
        return Bunch(**{**item, "example": Example(sensor, rate)})

    return [taught(item) if item.source == UNLABELLED else item for item in items]


def weights_of(items: list[Bunch]) -> Array:
    """Share a source's crops among its subjects. One with few labels counts for less."""
    weights = np.array(
        [min(len(item.example.labelled), _ENOUGH_LABELS) ** _LABEL_POWER for item in items]
    )
    keys = [(item.kind, item.source, item.degraded) for item in items]
    for kind, source, is_degraded in set(keys):
        rows = np.flatnonzero([key == (kind, source, is_degraded) for key in keys])
        subjects = [items[i].subject or i for i in rows]
        weights[rows] /= [subjects.count(subject) for subject in subjects]
        weights[rows] *= SOURCES[kind][source][is_degraded] / (weights[rows].sum() or 1)
    return weights
