"""What BreathNet is trained on: real recordings, and simulated ones from a wide population."""

from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation
from sklearn.utils import Bunch

from skresp._core.filters import butterworth
from skresp.datasets import make_cohort, make_recording
from skresp.default._local import LocalSurrogates
from skresp.default._network.sensor import Sensor
from skresp.default._training import cohorts
from skresp.default._training.examples import Example
from skresp.preprocessing import rates_from_breaths

#: The share of the crops that each sensor takes from each source.
SHARES = {
    "ppg": {"bidmc": 10, "ds210": 6, "marsh": 9, "mimic_perform": 9, "simulated": 8},
    "ecg": {"bidmc": 7.5, "marsh": 5.5, "mimic_perform": 6, "exercise": 0.5, "simulated": 5.5},
    "resp": {"bidmc": 3, "ds210": 3, "marsh": 4, "mimic_perform": 2, "exercise": 1, "simulated": 7},
    "scg": {"exercise": 2.5, "tilted": 4.5, "simulated": 6},
}


#: Shares that the second stage adds, for cases that are too rare in the wide population.
EDGE_SHARES = {"ppg": 5, "ecg": 3, "resp": 1, "scg": 1.5}
_OF_RECORDING = ("cohort", "subject", "fold", "name", "windows")


def sensor_of(kind: str, signal: np.ndarray, fs: float) -> Sensor:
    return Sensor.of(kind, LocalSurrogates(kind, fs=fs).transform(signal[np.newaxis]).values[0])


def from_recording(recording: Bunch) -> Example:
    """Trust the breaths in the scored windows whose rate they give."""
    sensor, windows = sensor_of(recording.kind, recording.signal, recording.fs), recording.windows
    agree = np.abs(rates_from_breaths(recording.breaths, windows["start"]) - windows["rate"]) < 1.2
    trusted = np.isin(np.arange(len(sensor)) // 128 * 32, windows["start"][agree])
    return Example.from_breaths(sensor, recording.breaths, trusted)


def around(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def tilted(belt: Bunch, rng: np.random.Generator) -> Bunch:
    """Make an accelerometer that a real belt's waveform tilts, since few real ones are at hand."""
    x = belt.signal[: round(400 * belt.fs)]
    x = (x - np.nanmean(x)) / np.nanstd(x)
    axes = make_recording(
        "scg",
        duration=len(x) / belt.fs,
        fs=belt.fs,
        heart_rate=rng.uniform(50, 110),
        **dict.fromkeys(("am", "fm", "baseline"), 0.0),
        jitter=around(rng, 0.005, 0.05),
        noise=around(rng, 0.02, 1),
        drift=around(rng, 0.05, 3),
        motion=rng.uniform(0, 0.2) * (rng.random() < 0.3),
        three_axes=True,
        random_state=int(rng.integers(2**31)),
    ).signal[:, : len(x)]
    late = ndimage.shift(x, round(rng.uniform(0.1, 0.6) * belt.fs), order=0, mode="nearest")
    tilt = around(rng, 0.1, 5) * np.array([x, around(rng, 0.02, 0.5) * late, 0 * x])
    axes = axes + Rotation.from_quat(rng.standard_normal(4)).as_matrix() @ tilt
    return Bunch(**{**belt, "kind": "scg", "signal": axes if rng.random() < 0.6 else axes[0]})


def simulated(kind: str, rng: np.random.Generator) -> Example:
    """Draw a subject from a far wider population than any cohort: from rodents to held breaths."""
    by_beats, duration = kind in ("ppg", "ecg"), 260
    rate = (
        around(rng, 3, 100) if rng.random() < 0.88 else around(rng, 1.2, 130 if by_beats else 220)
    )
    changes = rng.normal(0, rng.choice([0.03, 0.12, 0.4]), rng.integers(2, 9))
    slowest = min(max(45, rate * (2.1 if rng.random() < 0.75 else 1.3)), 175)
    deep = min((15 / rate) ** 0.5, 2)  # slow breaths are deep, and the heart follows them best
    settings = {
        "rate": np.clip(rate * np.exp(changes), 1, 260),
        "profile": rng.choice(["sweep", "step"]),
        "heart_rate": rng.uniform(slowest, max(110, slowest + 35)),
        "am": min(0.35, deep * around(rng, 0.01, 0.2)),
        "fm": min(0.16, deep**2 * around(rng, 0.002, 0.07)),
        "baseline": deep * (around(rng, 0.01, 0.3) if by_beats else around(rng, 0.03, 5)),
        "harmonics": rng.uniform(0, 0.5 if rate < 14 else 0.3),
        "noise": around(rng, 0.002, 0.06 if by_beats else 0.4),
        "three_axes": kind == "scg" and rng.random() < 0.6,
    }
    if not by_beats:
        settings["rest"] = rng.uniform(0, 0.75 if rate < 25 else 0.3) * (rng.random() < 0.5)
    if kind == "scg" and rng.random() < 0.2:
        settings["gait"] = around(rng, 0.3, 50)
    if by_beats and rng.random() < 0.08:
        settings["gait"] = around(rng, 0.1, 3)
    if rng.random() < 0.25:  # a clean recording
        settings |= {"jitter": around(rng, 1e-4, 0.005), "vasomotion": around(rng, 1e-4, 0.02)}
        settings |= {"drift": around(rng, 1e-3, 0.1), "irregularity": around(rng, 1e-3, 0.05)}
    unseen = rng.random() < (0.15 if kind == "scg" else 0.07)
    if unseen:
        settings |= {"am": 0, "fm": 0, "baseline": 0, "rate": around(rng, 2.4, 110)}
    fs = 100 if kind == "ecg" else rng.choice([25, 50, 100] if by_beats else [10, 25, 50, 100])
    options = {"duration": duration, "fs": float(fs), "random_state": int(rng.integers(2**31))}
    made = make_cohort(1, kind=kind, window=None, hard=True, **options, **settings).recordings[0]
    signal = made.signal
    if unseen and (kind == "resp" or (kind == "scg" and rng.random() < 0.6)):
        spectrum = np.fft.rfft(rng.standard_normal(signal.shape))
        signal = np.fft.irfft(
            spectrum / np.arange(1, spectrum.shape[-1] + 1) ** rng.uniform(0, 1.2)
        )
    if not by_beats and rng.random() < 0.6:  # the pulse shows in a belt, and rocks the body
        settings["three_axes"] = False
        pulse = make_cohort(1, window=None, hard=True, **options, **settings).recordings[0].signal
        size = around(rng, 0.02, 2 if unseen else 0.6) * np.std(
            signal[..., fs:] - signal[..., :-fs]
        )
        signal = signal + size * rng.normal(size=(*signal.shape[:-1], 1)) * butterworth(
            pulse, fs, 0.6, None
        )
    sensor = sensor_of(kind, signal, fs)
    example = Example.from_breaths(sensor, made.breaths)
    return Example(sensor, example.rate)  # its course is varied enough: no breathing anew


def at_an_edge(kind: str, rng: np.random.Generator) -> Example:
    """Draw breathing that is fast or slow and may be quite steady, held, or not to be seen."""
    case = rng.choice(["fast", "slow", "held", "unseen"], p=[0.5, 0.15, 0.15, 0.2])
    rate = around(
        rng, *{"fast": (35, 98), "slow": (3, 9), "held": (8, 25), "unseen": (2.4, 60)}[case]
    )
    slowest = max(50, 2.1 * rate)
    settings = {
        "rate": rate * np.exp(rng.normal(0, around(rng, 1e-3, 0.1), 3)),
        "heart_rate": rng.uniform(slowest, min(max(110, 1.5 * slowest), 225)),
        "irregularity": around(rng, 1e-3, 0.15),
        "harmonics": rng.uniform(0, 0.4) * (rng.random() < 0.6),
        "jitter": around(rng, 3e-4, 0.03),
        "vasomotion": around(rng, 0.002 if case == "fast" else 0.01, 0.15),
        "drift": around(rng, 0.003, 0.5),
    }
    if case == "held":
        settings["holds"] = [
            (t, t + around(rng, 12, 70)) for t in rng.uniform([20, 140], [50, 170])
        ]
    if case == "unseen" and kind != "resp":
        settings |= {"am": 0, "fm": 0, "baseline": 0}
    options = {"duration": 260, "fs": 100.0, "random_state": int(rng.integers(2**31))}
    made = make_cohort(1, kind=kind, window=None, **options, **settings).recordings[0]
    sensor = sensor_of(kind, made.signal, 100)
    return Example(sensor, Example.from_breaths(sensor, made.breaths).rate)


def gather(home: Path, n_simulated: int, seed: int = 0) -> list[Bunch]:
    """Return every ``example`` with its ``kind``, its ``source`` and its recording's details."""
    rng, found = np.random.default_rng(seed), []

    def add(example: Example, source: str, recording: Bunch | None = None) -> None:
        whose = {key: recording and recording[key] for key in _OF_RECORDING}
        found.append(Bunch(example=example, kind=example.sensor.kind, source=source, **whose))

    for kind, sources in SHARES.items():
        for source in sources:
            for recording in cohorts.load(home, source, kind) if source in cohorts.SENSORS else ():
                add(from_recording(recording), source, recording)
        for _ in range(n_simulated):
            add(simulated(kind, rng), "simulated")
    for cohort, copies in (("bidmc", 1), ("ds210", 1), ("marsh", 4)):
        for belt in copies * cohorts.load(home, cohort, "resp")[:n_simulated]:
            add(from_recording(tilted(belt, rng)), "tilted", belt)
    rng = np.random.default_rng([seed, 1])
    for kind, share in EDGE_SHARES.items():
        for _ in range(int(share * n_simulated / 10) + 1):
            add(at_an_edge(kind, rng), "edge")
    return found


def weights_of(items: list[Bunch]) -> np.ndarray:
    """Share a source's crops among its subjects. One with few labels counts for less."""
    weights = np.array([min(len(item.example.labelled), 1500) ** 0.7 for item in items])
    keys = np.array([f"{item.kind} {item.source}" for item in items])
    for key in np.unique(keys):
        rows = np.flatnonzero(keys == key)
        subjects = [items[i].subject or i for i in rows]
        weights[rows] /= [subjects.count(subject) for subject in subjects]
        kind, source = key.split()
        weights[rows] *= {**SHARES[kind], "edge": EDGE_SHARES[kind]}[source] / (
            weights[rows].sum() or 1
        )
    return weights
