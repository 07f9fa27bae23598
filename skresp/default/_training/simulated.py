"""Simulated recordings to train on, from a wider population than any cohort."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from scipy.spatial.transform import Rotation
from sklearn.utils import Bunch

from skresp._core.sensor_table import KINDS, Beat
from skresp._numerics.arrays import Array
from skresp._numerics.draws import log_uniform, pick
from skresp._numerics.filters import butterworth
from skresp.datasets import make_cohort, make_recording

_DURATION = 260  # seconds: a little more than the longest crop
#: How often each case applies to a `simulated` subject. "unseen" breathing leaves no trace in the
#: signal, which teaches the network to doubt.
_SHARES = {
    "usual rate": 0.88,
    "no alias": 0.75,
    "three axes": 0.6,
    "rests": 0.5,
    "walking, on the chest": 0.2,
    "walking, in the beats": 0.08,
    "clean": 0.25,
    "unseen": 0.07,
    "unseen, on the chest": 0.15,
    "mere noise": 0.6,
    "with a pulse": 0.6,
}
#: How often each rare case is drawn, and its rates. "hidden" is under strong vasomotor waves.
_EDGES = {"fast": 4.0, "slow": 1.5, "held": 1.2, "unseen": 1.6, "hidden": 4.0}
_EDGE_RATES = {
    "fast": (35, 98),
    "slow": (3, 9),
    "held": (8, 25),
    "unseen": (2.4, 60),
    "hidden": (8, 32),
}


def tilted(belt: Bunch, rng: Generator) -> Bunch:
    """Make an accelerometer that a real belt's waveform tilts, since few real ones are at hand."""
    x = belt.signal[: round(400 * belt.fs)]
    x = (x - np.nanmean(x)) / np.nanstd(x)
    axes = make_recording(
        "scg",
        duration=len(x) / belt.fs,
        fs=belt.fs,
        heart_rate=rng.uniform(50, 110),
        am=0.0,
        fm=0.0,
        baseline=0.0,
        jitter=log_uniform(rng, 0.005, 0.05),
        noise=log_uniform(rng, 0.02, 1),
        drift=log_uniform(rng, 0.05, 3),
        motion=rng.uniform(0, 0.2) * (rng.random() < 0.3),
        three_axes=True,
        random_state=_seed(rng),
    ).signal[:, : len(x)]
    late = ndimage.shift(x, round(rng.uniform(0.1, 0.6) * belt.fs), order=0, mode="nearest")
    tilt = log_uniform(rng, 0.1, 5) * np.array([x, log_uniform(rng, 0.02, 0.5) * late, 0 * x])
    axes = axes + Rotation.from_quat(rng.standard_normal(4)).as_matrix() @ tilt
    return Bunch(**{**belt, "kind": "scg", "signal": axes if rng.random() < 0.6 else axes[0]})


def _seed(rng: Generator) -> int:
    return int(rng.integers(2**31))


def _any_subject(kind: str, rng: Generator) -> dict[str, Any]:
    """Draw the simulator's settings for a course of rates, a heart, and how they show."""
    by_beats = KINDS[kind].sampled_by_beats
    if rng.random() < _SHARES["usual rate"]:
        rate = log_uniform(rng, 3, 100)
    else:
        rate = log_uniform(rng, 1.2, 130 if by_beats else 220)
    changes = rng.normal(0, rng.choice([0.03, 0.12, 0.4]), rng.integers(2, 9))
    beats_a_breath = 2.1 if rng.random() < _SHARES["no alias"] else 1.3
    slowest_heart = min(max(45, rate * beats_a_breath), 175)
    deep = min((15 / rate) ** 0.5, 2)  # slow breaths are deep, and the heart follows them best
    settings: dict[str, Any] = {
        "rate": np.clip(rate * np.exp(changes), 1, 260),
        "profile": rng.choice(["sweep", "step"]),
        "heart_rate": rng.uniform(slowest_heart, max(110, slowest_heart + 35)),
        "am": min(0.35, deep * log_uniform(rng, 0.01, 0.2)),
        "fm": min(0.16, deep**2 * log_uniform(rng, 0.002, 0.07)),
        "baseline": deep * (log_uniform(rng, 0.01, 0.3) if by_beats else log_uniform(rng, 0.03, 5)),
        "harmonics": rng.uniform(0, 0.5 if rate < 14 else 0.3),
        "noise": log_uniform(rng, 0.002, 0.06 if by_beats else 0.4),
        "three_axes": KINDS[kind].has_axes and rng.random() < _SHARES["three axes"],
    }
    if not by_beats:
        rest = rng.uniform(0, 0.75 if rate < 25 else 0.3)
        settings["rest"] = rest * (rng.random() < _SHARES["rests"])
    return settings


def _circumstances(kind: str, rng: Generator) -> dict[str, Any]:
    """Draw whether the subject walks, and whether the recording is unusually clean."""
    settings = {}
    if KINDS[kind].has_axes and rng.random() < _SHARES["walking, on the chest"]:
        settings["gait"] = log_uniform(rng, 0.3, 50)
    if KINDS[kind].sampled_by_beats and rng.random() < _SHARES["walking, in the beats"]:
        settings["gait"] = log_uniform(rng, 0.1, 3)
    if rng.random() < _SHARES["clean"]:
        settings["jitter"] = log_uniform(rng, 1e-4, 0.005)
        settings["vasomotion"] = log_uniform(rng, 1e-4, 0.02)
        settings["drift"] = log_uniform(rng, 1e-3, 0.1)
        settings["irregularity"] = log_uniform(rng, 1e-3, 0.05)
    return settings


def _coloured_noise(shape: tuple[int, ...], rng: Generator) -> Array:
    spectrum = np.fft.rfft(rng.standard_normal(shape))
    return np.fft.irfft(spectrum / np.arange(1, spectrum.shape[-1] + 1) ** rng.uniform(0, 1.2))


def _with_pulse(signal: Array, pulse: Array, fs: int, largest: float, rng: Generator) -> Array:
    """Add the pulse that shows in a belt, and that rocks the body."""
    size = log_uniform(rng, 0.02, largest) * np.std(signal[..., fs:] - signal[..., :-fs])
    gains = rng.normal(size=(*signal.shape[:-1], 1))
    return signal + size * gains * butterworth(pulse, fs, 0.6, None)


def simulated(kind: str, rng: Generator) -> Bunch:
    """Draw a subject from a far wider population than any cohort: from rodents to held breaths."""
    by_beats, settings = (
        KINDS[kind].sampled_by_beats,
        _any_subject(kind, rng) | _circumstances(kind, rng),
    )
    is_unseen = rng.random() < _SHARES["unseen, on the chest" if KINDS[kind].has_axes else "unseen"]
    if is_unseen:
        settings |= {"am": 0, "fm": 0, "baseline": 0, "rate": log_uniform(rng, 2.4, 110)}
    fs = (
        100
        if KINDS[kind].beat is Beat.QRS
        else rng.choice([25, 50, 100] if by_beats else [10, 25, 50, 100])
    )
    settings |= {"duration": _DURATION, "fs": float(fs), "random_state": _seed(rng)}
    made = make_cohort(1, kind=kind, window=None, hard=True, **settings).recordings[0]
    signal = made.signal
    if is_unseen and (
        not KINDS[kind].has_beats or (KINDS[kind].has_axes and rng.random() < _SHARES["mere noise"])
    ):
        signal = _coloured_noise(signal.shape, rng)
    if not by_beats and rng.random() < _SHARES["with a pulse"]:
        settings["three_axes"] = False
        ppg = make_cohort(1, window=None, hard=True, **settings)
        signal = _with_pulse(signal, ppg.recordings[0].signal, fs, 2 if is_unseen else 0.6, rng)
    return Bunch(**{**made, "kind": kind, "signal": signal})


def at_an_edge(kind: str, rng: Generator) -> Bunch:
    """Draw breathing that is fast, slow, held, hidden or not to be seen, and may be steady."""
    case = pick(rng, _EDGES | ({} if KINDS[kind].sampled_by_beats else {"hidden": 0}))
    rate = log_uniform(rng, *_EDGE_RATES[case])
    slowest = max(50, 2.1 * rate)
    settings: dict[str, Any] = {
        "rate": rate * np.exp(rng.normal(0, log_uniform(rng, 1e-3, 0.1), 3)),
        "heart_rate": rng.uniform(slowest, min(max(110, 1.5 * slowest), 225)),
        "irregularity": log_uniform(rng, 1e-3, 0.15),
        "harmonics": rng.uniform(0, 0.4) * (rng.random() < 0.6),
        "jitter": log_uniform(rng, 3e-4, 0.03),
        "vasomotion": log_uniform(rng, 0.002 if case == "fast" else 0.01, 0.15),
        "drift": log_uniform(rng, 0.003, 0.5),
    }
    if case == "held":
        settings["holds"] = [
            (t, t + log_uniform(rng, 12, 70)) for t in rng.uniform([20, 140], [50, 170])
        ]
    if case == "hidden":
        settings |= {"vasomotion": rng.uniform(0.1, 0.4), "jitter": log_uniform(rng, 0.01, 0.07)}
    if case == "unseen" and KINDS[kind].has_beats:
        settings |= {"am": 0, "fm": 0, "baseline": 0}
    options: dict[str, Any] = {
        "duration": _DURATION,
        "fs": 100.0,
        "random_state": _seed(rng),
    }
    made = make_cohort(1, kind=kind, window=None, **options, **settings).recordings[0]
    return Bunch(**made, kind=kind)


def _with_pace(kind: str, settings: dict[str, Any], rng: Generator) -> Bunch:
    """Simulate someone whose breathing is uneven, and whose heart follows it little."""
    settings = {
        "irregularity": rng.uniform(0.05, 0.25),
        "harmonics": rng.uniform(0, 0.3),
        "fm": log_uniform(rng, 0.0005, 0.01),
        "jitter": log_uniform(rng, 0.004, 0.04),
        "vasomotion": log_uniform(rng, 0.02, 0.25),
        "drift": log_uniform(rng, 0.01, 1),
        "motion": rng.uniform(0, 0.15) * (rng.random() < 0.3),
        **settings,
    }
    seed = _seed(rng)
    made = make_cohort(
        1, kind=kind, duration=_DURATION, fs=100, window=None, random_state=seed, **settings
    )
    return Bunch(**made.recordings[0], kind=kind)


def newborn(kind: str, rng: Generator) -> Bunch:
    """Draw breathing that often outruns half the heart rate, so that only the baseline shows it."""
    settings = {
        "rate": (rng.uniform(35, 80) * np.exp(rng.normal(0, 0.15, 12))).clip(25, 100),
        "heart_rate": rng.uniform(105, 175),
        "am": log_uniform(rng, 0.003, 0.08),
        "baseline": log_uniform(rng, 0.01, 0.3),
    }
    return _with_pace(kind, settings, rng)


def exercising(kind: str, rng: Generator) -> Bunch:
    """Draw a walker or a runner, whose steps alias in the beats."""
    effort = rng.random()
    settings = {
        "rate": (19 + 16 * effort) * np.exp(rng.normal(0, 0.2) + rng.normal(0, 0.1, 5)),
        "heart_rate": 95 + 70 * effort + rng.normal(0, 8),
        "cadence": 95 + 75 * effort + rng.normal(0, 10),
        "gait": log_uniform(rng, 3, 50) if KINDS[kind].has_axes else log_uniform(rng, 0.03, 0.6),
        "am": log_uniform(rng, 0.01, 0.15),
        "baseline": log_uniform(rng, 0.2, 3)
        if KINDS[kind].has_axes
        else log_uniform(rng, 0.01, 0.3),
        "three_axes": KINDS[kind].has_axes,
    }
    return _with_pace(kind, settings, rng)


def hardly_seen(kind: str, rng: Generator) -> Bunch:
    """Draw a short, clean recording whose breath is unseen, or too fast for the beats.

    Few beats let the search for their changes in shape find some in mere noise.
    """
    settings: dict[str, Any] = {
        "rate": log_uniform(rng, 2.4, 60),
        "heart_rate": rng.uniform(50, 110),
        "jitter": log_uniform(rng, 1e-4, 0.02),
        "noise": log_uniform(rng, 0.003, 0.1),
        "three_axes": KINDS[kind].has_axes and rng.random() < 0.4,
    }
    if rng.random() < 0.75:
        settings |= {"am": 0, "fm": 0, "baseline": 0}
    else:
        settings |= {"rate": rng.uniform(60, 140), "heart_rate": rng.uniform(130, 235)}
    duration, fs = rng.choice([32, 32, 64, 128]), rng.choice([50, 100, 125])
    made = make_recording(kind, duration=duration, fs=fs, random_state=_seed(rng), **settings)
    return Bunch(**made, kind=kind)
