"""What BreathNet is trained on: real, derived and simulated recordings, and degraded copies."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from sklearn.utils import Bunch

from recipe import cohorts, derived, simulated, wrists
from recipe.degrade import Artefact, Wave, degraded, with_faulty_beats
from recipe.labels import WINDOW
from skresp._base.interval_input import Intervals
from skresp._base.sensor_table import DEFAULT_KIND, FS, INTERVALS, KINDS
from skresp._heartbeats.intervals import sampled
from skresp._signal.arrays import Array, bridge
from skresp._signal.draws import pick
from skresp.default._local_surrogates import LocalSurrogates
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import Weights
from skresp.default._training.examples import NO_BREATH, Example

Shares = dict[str, tuple[float, float]]

#: As `cohorts.COHORTS`, for the recordings that each function simulates. A function's name seeds
#: its recordings, so renaming it changes the training data.
SIMULATED: dict[Callable[[str, Generator], Bunch], Shares] = {
    simulated.anyone: {
        "ppg": (4, 2.5),
        "ecg": (3, 1),
        "resp": (4, 0.6),
        "scg": (3, 0.8),
        "ibi": (0.7, 0.5),
    },
    simulated.at_an_edge: {"ppg": (4.5, 1.5), "ecg": (2.5, 0.7), "resp": (2, 0), "scg": (1, 0.2)},
    simulated.newborn: {"ppg": (1, 0.3), "ecg": (5.5, 0.7), "resp": (1.6, 0.2)},
    simulated.exercising: {"ppg": (0.5, 0.3), "ecg": (1, 0.3), "scg": (0.6, 0)},
    simulated.hardly_seen: {"scg": (3, 0)},
    simulated.detached: {"resp": (0.8, 0), "scg": (1.2, 0)},
    simulated.uneven: {"resp": (1, 0.2), "scg": (1.5, 0)},
    simulated.paced: {"ppg": (0.6, 0.3), "ecg": (0.6, 0.3), "scg": (0.6, 0.2), "ibi": (1.2, 0)},
    simulated.in_one_way: {"ppg": (1.1, 0.6), "ecg": (1.8, 0.3), "scg": (1, 0)},
}
#: Likewise for recordings derived from real ones, with the cohorts and the kind to derive from.
#: Empty strings mean any cohort, and the same kind.
DERIVED: dict[Callable[[Bunch, str, Generator], Bunch | None], tuple[Shares, str, str]] = {
    derived.tilted: ({"scg": (4, 0.3)}, "bidmc ds210 marsh", "resp"),
    derived.with_apnoeas: ({"resp": (2.6, 0.2)}, "bidmc marsh mimic_perform", ""),
    derived.at_real_beats: ({"ecg": (1.5, 0.3), "ppg": (0.4, 0.1)}, "actes", "ibi"),
    derived.one_beat_repeated: ({"ppg": (1.4, 0.4), "ecg": (2.2, 0.6)}, "", ""),
    derived.ventilated: ({"ppg": (1.5, 3), "ecg": (0.8, 0.8)}, "", ""),
    derived.walking: ({"scg": (5, 0)}, "exercise", ""),
}
#: Sources with gait. An accelerometer's are not time-stretched, so that the cadence stays real.
_WITH_GAIT = ("exercise", "exercising", "walking")
#: The probability of each segment length (s) for degraded and generated recordings. The surrogates
#: of a single window rest on few beats, and are noisier than those of a whole recording.
_SEGMENTS = {640: 6, 160: 2, 40: 2}
_RECORDING_KEYS = ("cohort", "subject", "fold", "name", "windows")
#: Maximum number of degraded copies of a recording.
_MAX_COPIES = 16
#: An example's weight is its number of labelled samples, capped at the second value, to this power.
_LABEL_POWER, _MAX_LABELS = 0.7, 1500


@dataclass(frozen=True)
class DataSource:
    """The recordings of one kind from a cohort, or from one of the functions above."""

    name: str
    kind: str
    shares: tuple[float, float]


def sources(present: Sequence[str]) -> list[DataSource]:
    """List all that can be made with the cohorts that are `present`."""
    tables = {name: cohorts.COHORTS[name] for name in present}
    tables |= {make.__name__: shares for make, shares in SIMULATED.items()}
    tables |= {make.__name__: shares for make, (shares, _, _) in DERIVED.items()}
    return [DataSource(name, *item) for name, shares in tables.items() for item in shares.items()]


def _seconds(recording: Bunch) -> float:
    if isinstance(recording.signal, Intervals):
        return float(recording.signal.times[-1])
    return float(recording.signal.shape[-1] / recording.fs)


def _generate(home: Path, source: DataSource, rng: Generator) -> Iterator[Bunch | None]:
    """Yield simulated or derived recordings without end, unless there are none to derive from."""
    for simulate in (make for make in SIMULATED if make.__name__ == source.name):
        while True:
            yield simulate(source.kind, rng)
    derive = next(make for make in DERIVED if make.__name__ == source.name)
    _, named, origin = DERIVED[derive]
    origin = origin or source.kind
    real = [
        recording
        for cohort in cohorts.present_in(home)
        if cohort in (named.split() or [cohort]) and origin in cohorts.COHORTS[cohort]
        for recording in cohorts.for_training(home, cohort, origin)
    ]
    while real:
        yield derive(real[rng.integers(len(real))], source.kind, rng)


def _recordings(home: Path, source: DataSource, hours: float, rng: Generator) -> list[Bunch]:
    """Return a cohort, or generate `hours` of signal per unit of the source's share."""
    if source.name in cohorts.COHORTS:
        return cohorts.for_training(home, source.name, source.kind)
    found, left = [], 3600 * hours * source.shares[0]
    for recording in filter(None, _generate(home, source, rng)):
        found.append(recording)
        if (left := left - _seconds(recording)) <= 0:
            break
    return found


def sensor_of(kind: str, signal: Array | Intervals, fs: float, segment: float = 640) -> Sensor:
    if isinstance(signal, Intervals):
        series = sampled(signal, (0.0, signal.times[-1]), FS).values[0]
        return Sensor.of(KINDS[INTERVALS], np.array([series, np.zeros(len(series))]))
    front = LocalSurrogates(kind, fs=fs, segment=segment, vibration=True)
    return Sensor.of(KINDS[kind], front.transform(signal[np.newaxis]).values[0])


def _degraded(recording: Bunch, kind: str, artefacts: Sequence[Artefact], rng: Generator) -> Sensor:
    if isinstance(recording.signal, Intervals):
        return sensor_of(kind, Intervals.at(with_faulty_beats(recording.signal.times, rng)), FS)
    axes = np.atleast_2d(recording.signal).astype(float)
    for axis in axes:
        bridge(axis, np.arange(len(axis)), np.isfinite(axis))
    known = recording.breaths is not None and len(recording.breaths) > 2
    rates = 1 / np.diff(np.unique(recording.breaths)) if known else np.array([0.1, 0.5])
    breathing = tuple(np.nanquantile(rates, [0.05, 0.95]))
    wave = degraded(Wave(KINDS[kind], axes, recording.fs, breathing, artefacts), rng)
    return sensor_of(kind, wave.samples.squeeze(), wave.fs, pick(rng, _SEGMENTS))


def _labelled(sensor: Sensor, recording: Bunch) -> Example:
    if recording.breaths is None:
        rate = np.nan if recording.get("shows_breath", True) else NO_BREATH
        return Example(sensor, np.full(len(sensor), rate))
    if "windows" not in recording:  # a simulated course is varied enough: it is not resynthesized
        return replace(Example.from_breaths(sensor, recording.breaths), breaths=None)
    trusted = np.isin(np.arange(len(sensor)) // (WINDOW * FS) * WINDOW, recording.windows["start"])
    example = Example.from_breaths(sensor, recording.breaths, trusted)
    return (
        example if recording.get("can_be_resynthesized", True) else replace(example, breaths=None)
    )


def gather(
    home: Path, source: DataSource, hours: float, max_recordings: int | None = None
) -> list[Bunch]:
    """Return each ``example`` with its ``source``, its subject, and whether it is ``degraded``.

    About `hours` of signal are made per unit of the source's share, from up to `max_recordings`.
    """
    rng = np.random.default_rng(zlib.crc32(f"{source.name} {source.kind}".encode()))
    artefacts = wrists.artefacts(home) if KINDS[source.kind].motion_sensitive else []
    recordings, found = _recordings(home, source, hours, rng)[:max_recordings], []
    copies = 3600 * hours * source.shares[1] / max(sum(map(_seconds, recordings)), 1)
    copies = min(np.ceil(copies) if source.name in cohorts.COHORTS else copies, _MAX_COPIES)
    is_stretchable = not (source.name in _WITH_GAIT and KINDS[source.kind].has_axes)
    for recording in recordings:
        segment = max(_SEGMENTS) if source.name in cohorts.COHORTS else pick(rng, _SEGMENTS)
        sensors = [sensor_of(source.kind, recording.signal, recording.get("fs"), segment)]
        for _ in range(int(copies + rng.random())):
            sensors.append(_degraded(recording, source.kind, artefacts, rng))
        origin_keys = {key: recording.get(key) for key in _RECORDING_KEYS}
        for i, sensor in enumerate(sensors):
            example = replace(_labelled(sensor, recording), is_stretchable=is_stretchable)
            found.append(Bunch(example=example, source=source, degraded=i > 0, **origin_keys))
    return found


def model_labelled(items: list[Bunch], weights: Weights) -> list[Bunch]:
    """Label the cohorts without a reference by the network's own rates from their clean PPG."""
    unlabelled = [i for i in items if i.source.name == i.cohort and i.windows is None]
    rates = {
        (item.cohort, item.name): wrists.confident_rates(weights, item.example.sensor)
        for item in unlabelled
        if item.source.kind == DEFAULT_KIND and not item.degraded
    }

    def labelled(item: Bunch) -> Bunch:
        sensor, known = item.example.sensor, rates.get((item.source.name, item.name))
        if known is None:
            return item
        rate = np.append(known, np.full(len(sensor), np.nan))[: len(sensor)]
        return Bunch(**{**item, "example": Example(sensor, rate)})

    return list(map(labelled, items))


def weights_of(items: list[Bunch]) -> Array:
    """Return sampling weights that divide a source's share among its subjects by their labels."""
    labels = np.array([len(item.example.labelled) for item in items])
    parts = [(item.source, item.degraded) for item in items]
    subjects = [(*parts[i], item.cohort, item.subject or i) for i, item in enumerate(items)]
    per_subject, totals = Counter(subjects), dict.fromkeys(parts, 1e-12)
    weights = labels.clip(max=_MAX_LABELS) ** _LABEL_POWER / [*map(per_subject.get, subjects)]
    for part, weight in zip(parts, weights, strict=True):
        totals[part] += weight
    return weights * [
        source.shares[degraded] / totals[source, degraded] for source, degraded in parts
    ]
