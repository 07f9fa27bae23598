"""Simulated recordings to train on, from a wider population than any cohort."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from scipy.spatial.transform import Rotation
from sklearn.utils import Bunch

from skresp._numerics.draws import log_uniform, pick
from skresp._numerics.filters import butterworth
from skresp.datasets import make_cohort, make_recording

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
        random_state=int(rng.integers(2**31)),
    ).signal[:, : len(x)]
    late = ndimage.shift(x, round(rng.uniform(0.1, 0.6) * belt.fs), order=0, mode="nearest")
    tilt = log_uniform(rng, 0.1, 5) * np.array([x, log_uniform(rng, 0.02, 0.5) * late, 0 * x])
    axes = axes + Rotation.from_quat(rng.standard_normal(4)).as_matrix() @ tilt
    return Bunch(**{**belt, "kind": "scg", "signal": axes if rng.random() < 0.6 else axes[0]})


def simulated(kind: str, rng: Generator) -> Bunch:
    """Draw a subject from a far wider population than any cohort: from rodents to held breaths."""
    by_beats, duration = kind in ("ppg", "ecg"), 260
    rate = (
        log_uniform(rng, 3, 100)
        if rng.random() < 0.88
        else log_uniform(rng, 1.2, 130 if by_beats else 220)
    )
    changes = rng.normal(0, rng.choice([0.03, 0.12, 0.4]), rng.integers(2, 9))
    slowest = min(max(45, rate * (2.1 if rng.random() < 0.75 else 1.3)), 175)
    deep = min((15 / rate) ** 0.5, 2)  # slow breaths are deep, and the heart follows them best
    settings: dict[str, Any] = {
        "rate": np.clip(rate * np.exp(changes), 1, 260),
        "profile": rng.choice(["sweep", "step"]),
        "heart_rate": rng.uniform(slowest, max(110, slowest + 35)),
        "am": min(0.35, deep * log_uniform(rng, 0.01, 0.2)),
        "fm": min(0.16, deep**2 * log_uniform(rng, 0.002, 0.07)),
        "baseline": deep * (log_uniform(rng, 0.01, 0.3) if by_beats else log_uniform(rng, 0.03, 5)),
        "harmonics": rng.uniform(0, 0.5 if rate < 14 else 0.3),
        "noise": log_uniform(rng, 0.002, 0.06 if by_beats else 0.4),
        "three_axes": kind == "scg" and rng.random() < 0.6,
    }
    if not by_beats:
        settings["rest"] = rng.uniform(0, 0.75 if rate < 25 else 0.3) * (rng.random() < 0.5)
    if kind == "scg" and rng.random() < 0.2:
        settings["gait"] = log_uniform(rng, 0.3, 50)
    if by_beats and rng.random() < 0.08:
        settings["gait"] = log_uniform(rng, 0.1, 3)
    if rng.random() < 0.25:  # a clean recording
        settings |= {
            "jitter": log_uniform(rng, 1e-4, 0.005),
            "vasomotion": log_uniform(rng, 1e-4, 0.02),
        }
        settings |= {
            "drift": log_uniform(rng, 1e-3, 0.1),
            "irregularity": log_uniform(rng, 1e-3, 0.05),
        }
    unseen = rng.random() < (0.15 if kind == "scg" else 0.07)
    if unseen:
        settings |= {"am": 0, "fm": 0, "baseline": 0, "rate": log_uniform(rng, 2.4, 110)}
    fs = 100 if kind == "ecg" else rng.choice([25, 50, 100] if by_beats else [10, 25, 50, 100])
    options: dict[str, Any] = {
        "duration": duration,
        "fs": float(fs),
        "random_state": int(rng.integers(2**31)),
    }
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
        size = log_uniform(rng, 0.02, 2 if unseen else 0.6) * np.std(
            signal[..., fs:] - signal[..., :-fs]
        )
        signal = signal + size * rng.normal(size=(*signal.shape[:-1], 1)) * butterworth(
            pulse, fs, 0.6, None
        )
    return Bunch(**{**made, "kind": kind, "signal": signal})


def at_an_edge(kind: str, rng: Generator) -> Bunch:
    """Draw breathing that is fast, slow, held, hidden or not to be seen, and may be steady."""
    case = pick(rng, _EDGES | ({} if kind in ("ppg", "ecg") else {"hidden": 0}))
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
    if case == "unseen" and kind != "resp":
        settings |= {"am": 0, "fm": 0, "baseline": 0}
    options: dict[str, Any] = {
        "duration": 260,
        "fs": 100.0,
        "random_state": int(rng.integers(2**31)),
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
    seed = int(rng.integers(2**31))
    made = make_cohort(
        1, kind=kind, duration=260, fs=100, window=None, random_state=seed, **settings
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
        "gait": log_uniform(rng, 3, 50) if kind == "scg" else log_uniform(rng, 0.03, 0.6),
        "am": log_uniform(rng, 0.01, 0.15),
        "baseline": log_uniform(rng, 0.2, 3) if kind == "scg" else log_uniform(rng, 0.01, 0.3),
        "three_axes": kind == "scg",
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
        "three_axes": kind == "scg" and rng.random() < 0.4,
    }
    if rng.random() < 0.75:
        settings |= {"am": 0, "fm": 0, "baseline": 0}
    else:
        settings |= {"rate": rng.uniform(60, 140), "heart_rate": rng.uniform(130, 235)}
    duration, fs = rng.choice([32, 32, 64, 128]), rng.choice([50, 100, 125])
    made = make_recording(
        kind, duration=duration, fs=fs, random_state=int(rng.integers(2**31)), **settings
    )
    return Bunch(**made, kind=kind)
