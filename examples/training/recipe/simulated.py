"""Simulated recordings to train on, from a wider population than any cohort."""

from typing import Any

import numpy as np
from numpy.random import Generator
from sklearn.utils import Bunch

from skresp._base.interval_input import Intervals
from skresp._base.sensor_table import DEFAULT_KIND, KINDS, MIN_VIBRATION_FS, Beat
from skresp._signal.arrays import Array
from skresp._signal.draws import log_uniform, pick
from skresp._signal.filters import butterworth
from skresp.datasets import make_cohort, make_recording

DURATION = 260  # seconds: a little more than the longest crop
#: The probability of each case in `anyone`. "unseen" breathing leaves no trace in the signal, which
#: teaches the network to output a flat distribution.
_PROBABILITIES = {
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
_EDGE_CASES = {
    "fast": 4.0,
    "slow": 1.5,
    "held": 1.2,
    "unseen": 1.6,
    "hidden": 4.0,
    "ventilated": 2.0,
}
_EDGE_RATES = {
    "fast": (35, 98),
    "slow": (3, 9),
    "held": (8, 25),
    "unseen": (2.4, 60),
    "hidden": (8, 32),
    "ventilated": (8, 60),
}
#: The rates of a newborn's ventilator, which a belt must tell from a heartbeat.
_NEONATAL_VENTILATOR_RATES = (50, 95)
#: The ways in which a breath moves the beats, and the sizes at which one alone shows it.
_MODULATIONS = {"am": (0.02, 0.2), "fm": (0.01, 0.08), "baseline": (0.03, 0.3)}
#: The non-respiratory variations of a paced heart's signal.
_NUISANCES = ("noise", "jitter", "vasomotion", "drift")


def draw_seed(rng: Generator) -> int:
    return int(rng.integers(2**31))


def _draw_subject(kind: str, rng: Generator) -> dict[str, Any]:
    """Draw the simulator's settings for the rate trajectory, the heart rate and the modulations."""
    by_beats = KINDS[kind].sampled_by_beats
    if rng.random() < _PROBABILITIES["usual rate"]:
        rate = log_uniform(rng, 3, 100)
    else:
        rate = log_uniform(rng, 1.2, 130 if by_beats else 220)
    changes = rng.normal(0, rng.choice([0.03, 0.12, 0.4]), rng.integers(2, 9))
    beats_per_breath = 2.1 if rng.random() < _PROBABILITIES["no alias"] else 1.3
    slowest_heart = min(max(45, rate * beats_per_breath), 175)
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
        "three_axes": KINDS[kind].has_axes and rng.random() < _PROBABILITIES["three axes"],
    }
    if not by_beats:
        rest = rng.uniform(0, 0.75 if rate < 25 else 0.3)
        settings["rest"] = rest * (rng.random() < _PROBABILITIES["rests"])
    return settings


def _circumstances(kind: str, rng: Generator) -> dict[str, Any]:
    """Draw whether the subject walks, and whether the recording is unusually clean."""
    settings = {}
    if KINDS[kind].has_axes and rng.random() < _PROBABILITIES["walking, on the chest"]:
        settings["gait"] = log_uniform(rng, 0.3, 50)
    if KINDS[kind].sampled_by_beats and rng.random() < _PROBABILITIES["walking, in the beats"]:
        settings["gait"] = log_uniform(rng, 0.1, 3)
    if rng.random() < _PROBABILITIES["clean"]:
        settings["jitter"] = log_uniform(rng, 1e-4, 0.005)
        settings["vasomotion"] = log_uniform(rng, 1e-4, 0.02)
        settings["drift"] = log_uniform(rng, 1e-3, 0.1)
        settings["irregularity"] = log_uniform(rng, 1e-3, 0.05)
    return settings


def coloured_noise(shape: tuple[int, ...], rng: Generator, slope: float) -> Array:
    """Draw noise of deviation 1, whose amplitude falls with the frequency to that power."""
    spectrum = np.fft.rfft(rng.standard_normal(shape))
    noise = np.fft.irfft(spectrum / np.arange(1, spectrum.shape[-1] + 1) ** slope, shape[-1])
    return (noise - noise.mean()) / noise.std()


def _as_recording(made: Bunch, *, shows_breath: bool = True) -> Bunch:
    breaths = made.breaths if shows_breath else None
    return Bunch(signal=made.signal, fs=made.fs, breaths=breaths, shows_breath=shows_breath)


def _with_pulse(signal: Array, pulse: Array, fs: int, largest: float, rng: Generator) -> Array:
    """Add the pulse that shows in a belt, and that rocks the body."""
    size = log_uniform(rng, 0.02, largest) * np.std(signal[..., fs:] - signal[..., :-fs])
    gains = rng.normal(size=(*signal.shape[:-1], 1))
    return signal + size * gains * butterworth(pulse, fs, 0.6, None)


def anyone(kind: str, rng: Generator) -> Bunch:
    """Draw a subject from a far wider population than any cohort: from rodents to held breaths."""
    is_intervals = KINDS[kind].is_intervals
    kind = DEFAULT_KIND if is_intervals else kind
    by_beats, settings = (
        KINDS[kind].sampled_by_beats,
        _draw_subject(kind, rng) | _circumstances(kind, rng),
    )
    is_unseen = (
        rng.random() < _PROBABILITIES["unseen, on the chest" if KINDS[kind].has_axes else "unseen"]
    )
    if is_unseen:
        settings |= {"am": 0, "fm": 0, "baseline": 0, "rate": log_uniform(rng, 2.4, 110)}
    fs = (
        100
        if KINDS[kind].beat is Beat.QRS
        else rng.choice([25, 50, 100] if by_beats else [10, 25, 50, 100])
    )
    settings |= {"duration": DURATION, "fs": float(fs), "random_state": draw_seed(rng)}
    made = make_cohort(1, kind=kind, window=None, hard=True, **settings).recordings[0]
    signal = made.signal
    if is_unseen and (
        not KINDS[kind].has_beats
        or (KINDS[kind].has_axes and rng.random() < _PROBABILITIES["mere noise"])
    ):
        signal = coloured_noise(signal.shape, rng, rng.uniform(0, 1.2))
    if not by_beats and rng.random() < _PROBABILITIES["with a pulse"]:
        settings["three_axes"] = False
        ppg = make_cohort(1, window=None, hard=True, **settings)
        signal = _with_pulse(signal, ppg.recordings[0].signal, fs, 2 if is_unseen else 0.6, rng)
    made.signal = Intervals.at(made.beats) if is_intervals else signal
    return _as_recording(made, shows_breath=not is_unseen)


def at_an_edge(kind: str, rng: Generator) -> Bunch:
    """Draw an edge case: fast, slow, held, masked, invisible or ventilated breathing."""
    case = pick(rng, _EDGE_CASES | ({} if KINDS[kind].sampled_by_beats else {"hidden": 0}))
    rate = log_uniform(rng, *_EDGE_RATES[case])
    if case == "ventilated" and not KINDS[kind].has_beats and rng.random() < 0.5:
        rate = rng.uniform(*_NEONATAL_VENTILATOR_RATES)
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
    if case == "ventilated":  # perfectly steady, with sharp pushes, and often with a paced heart
        settings |= {
            "rate": rate,
            "irregularity": 0,
            "harmonics": rng.uniform(0, 8 / max(rate, 13)),
        }
        if rng.random() < 0.4:
            settings |= {"fm": 0, "jitter": log_uniform(rng, 1e-5, 0.003), "vasomotion": 1e-4}
    if is_unseen := case == "unseen" and KINDS[kind].has_beats:
        settings |= {"am": 0, "fm": 0, "baseline": 0}
    options: dict[str, Any] = {
        "duration": DURATION,
        "fs": 100.0,
        "random_state": draw_seed(rng),
    }
    made = make_cohort(1, kind=kind, window=None, **options, **settings).recordings[0]
    return _as_recording(made, shows_breath=not is_unseen)


def _irregular_recording(kind: str, settings: dict[str, Any], rng: Generator) -> Bunch:
    """Simulate irregular breathing with weak respiratory sinus arrhythmia."""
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
    seed = draw_seed(rng)
    made = make_cohort(
        1, kind=kind, duration=DURATION, fs=100, window=None, random_state=seed, **settings
    )
    return _as_recording(made.recordings[0])


def newborn(kind: str, rng: Generator) -> Bunch:
    """Draw breathing that often exceeds half the heart rate, so that only the baseline shows it."""
    settings = {
        "rate": (rng.uniform(35, 80) * np.exp(rng.normal(0, 0.15, 12))).clip(25, 100),
        "heart_rate": rng.uniform(105, 175),
        "am": log_uniform(rng, 0.003, 0.08),
        "baseline": log_uniform(rng, 0.01, 0.3),
    }
    return _irregular_recording(kind, settings, rng)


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
    return _irregular_recording(kind, settings, rng)


def hardly_seen(kind: str, rng: Generator) -> Bunch:
    """Draw a short, clean recording whose breathing is invisible, or too fast for the beats.

    With few beats, the principal components of the beat shape can fit pure noise.
    """
    settings: dict[str, Any] = {
        "rate": log_uniform(rng, 2.4, 60),
        "heart_rate": rng.uniform(50, 110),
        "jitter": log_uniform(rng, 1e-4, 0.02),
        "noise": log_uniform(rng, 0.003, 0.1),
        "three_axes": KINDS[kind].has_axes and rng.random() < 0.4,
    }
    if is_unseen := rng.random() < 0.75:
        settings |= {"am": 0, "fm": 0, "baseline": 0}
    else:
        settings |= {"rate": rng.uniform(60, 140), "heart_rate": rng.uniform(130, 235)}
    duration, fs = rng.choice([32, 32, 64, 128]), rng.choice([50, 100, 125])
    made = make_recording(kind, duration=duration, fs=fs, random_state=draw_seed(rng), **settings)
    return _as_recording(made, shows_breath=not is_unseen)


def detached(kind: str, rng: Generator) -> Bunch:
    """Draw the noise and drift of a belt or an accelerometer that is not worn."""
    fs = float(pick(rng, {10: 1, 25: 2, 50: 1, 100: 1}))
    shape = (pick(rng, {1: 1, 3: 1}) if KINDS[kind].has_axes else 1, round(DURATION * fs))
    noise = rng.standard_normal(shape)
    if rng.random() < 0.4:
        noise = butterworth(noise, fs, None, log_uniform(rng, 0.8, 4), int(rng.integers(1, 5)))
    noise += (rng.random() < 0.4) * log_uniform(rng, 0.1, 5) * coloured_noise(shape, rng, 1)
    return _as_recording(Bunch(signal=noise.squeeze(), fs=fs), shows_breath=False)


def paced(kind: str, rng: Generator) -> Bunch:
    """Draw a fixed heart rate without breathing. Quantized beat times add a spurious rhythm."""
    heart_rate = pick(rng, {rng.uniform(45, 130): 2, 5.0 * rng.integers(10, 25): 1})
    if KINDS[kind].is_intervals:
        beats = np.arange(1, DURATION * heart_rate / 60) * 60 / heart_rate
        if rng.random() < 0.3:  # a pacemaker that follows the activity, or a slow drift
            beats += log_uniform(rng, 0.003, 0.3) * coloured_noise(beats.shape, rng, 3)
        ticks = pick(rng, {1000: 5, 1024: 1, 500: 1, 250: 2, 200: 1, 128: 1, 125: 1, 100: 1, 64: 1})
        jitter = pick(rng, {0: 2, log_uniform(rng, 0.02, 1): 1}) * rng.standard_normal(len(beats))
        beats = np.unique(np.rint(beats * ticks + jitter)) / ticks
        return _as_recording(Bunch(signal=Intervals.at(beats), fs=None), shows_breath=False)
    faint: dict[str, Any] = {
        name: pick(rng, {0: 2, log_uniform(rng, 1e-4, 0.02): 1}) for name in _NUISANCES
    }
    made = make_recording(
        kind,
        duration=pick(rng, {DURATION: 3, 64: 1}),
        fs=pick(rng, {25: 1, 50: 2, 64: 1, 100: 3, 125: 3, 250: 1}),
        heart_rate=heart_rate,
        three_axes=KINDS[kind].has_axes and rng.random() < 0.4,
        random_state=draw_seed(rng),
        am=0,
        fm=0,
        baseline=0,
        **faint,
    )
    return _as_recording(made, shows_breath=False)


def in_one_way(kind: str, rng: Generator) -> Bunch:
    """Draw breathing with only one or two kinds of modulation, often steady and with a paced heart.

    Without these, `paced` would teach that a steady rhythm in a clean signal is never breathing.
    """
    heart_rate, shown = rng.uniform(50, 115), rng.permutation(list(_MODULATIONS))
    shown = shown[: pick(rng, {1: 3, 2: 1})]
    settings: dict[str, Any] = {
        name: log_uniform(rng, *sizes) * (name in shown) for name, sizes in _MODULATIONS.items()
    }
    is_clean = rng.random() < 0.5
    for name in (name for name in _NUISANCES if rng.random() < (0.9 if is_clean else 0.15)):
        settings[name] = pick(rng, {0: 2, log_uniform(rng, 1e-4, 0.02): 1})
    made = make_recording(
        kind,
        duration=DURATION / 2,
        fs=pick(rng, {50: 1, 64: 1, 100: 3, 125: 3, 250: 1}),
        rate=log_uniform(rng, 4.5, 0.45 * heart_rate),
        heart_rate=heart_rate,
        irregularity=pick(rng, {0: 3, log_uniform(rng, 0.01, 0.15): 2}),
        three_axes=KINDS[kind].has_axes and rng.random() < 0.4,
        random_state=draw_seed(rng),
        **settings,
    )
    return _as_recording(made)


def uneven(kind: str, rng: Generator) -> Bunch:
    """Draw alternating long and short breaths, whose pairs add a rhythm at half the rate."""
    fs, period = float(rng.choice([10, 25, 50])), 60 / log_uniform(rng, 8, 40)
    turns = (-1) ** np.arange(round(DURATION / period))
    lengths = period * (1 + rng.uniform(0.08, 0.4) * turns)
    lengths *= np.exp(log_uniform(rng, 0.002, 0.08) * rng.standard_normal(len(turns)))
    edges = np.append(0, lengths.cumsum())
    cycles = np.interp(np.arange(0, edges[-1], 1 / fs), edges, np.arange(len(edges)))
    depths = (lengths / period) ** rng.choice([0, rng.uniform(0, 1)])
    wave = depths[cycles.astype(int)] * (rng.choice([0, 1]) - np.cos(2 * np.pi * cycles))
    if KINDS[kind].has_axes:
        wave = rng.standard_normal((3, 1)) * wave
    wave += log_uniform(rng, 0.005, 0.3) * coloured_noise(wave.shape, rng, rng.uniform(0, 1))
    if KINDS[kind].has_axes and fs >= MIN_VIBRATION_FS and rng.random() < 0.7:
        options: dict[str, Any] = {"am": 0, "fm": 0, "baseline": 0, "random_state": draw_seed(rng)}
        heart = make_recording(kind, duration=edges[-1] + 1, fs=fs, three_axes=True, **options)
        wave += log_uniform(rng, 0.3, 10) * heart.signal[:, : len(cycles)]
    signal = wave[0] if wave.ndim == 2 and rng.random() < 0.5 else wave
    return _as_recording(Bunch(signal=signal, fs=fs, breaths=edges[:-1] + lengths / 2))
