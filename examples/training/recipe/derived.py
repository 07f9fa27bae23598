"""Recordings made from real ones, for the cases that no cohort has.

Each keeps the subject of its origin, so that it is left out with that subject.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from scipy.spatial.transform import Rotation
from sklearn.utils import Bunch

from recipe.simulated import DURATION, coloured_noise, draw_seed
from skresp._base.sensor_table import BREATH, KINDS
from skresp._heartbeats.find import beat_times, find_beats
from skresp._signal.arrays import TINY, Array
from skresp._signal.draws import log_uniform, pick
from skresp._signal.filters import butterworth
from skresp._signal.resampling import resample
from skresp.datasets import make_recording

_TEMPLATE_LEAD = 0.3  # the share of a beat's template that precedes its mark


def _template(x: Array, fs: float, kind: str, rng: Generator) -> Array | None:
    """Cut out one beat, levelled so that it begins and ends at 0."""
    times = beat_times(next(find_beats(x[np.newaxis], fs, KINDS[kind])), KINDS[kind])
    if len(times) < 5:
        return None
    i = rng.integers(1, len(times) - 2)
    period = min(times[i + 1] - times[i], 1.3)
    beat = x[max(round((times[i] - _TEMPLATE_LEAD * period) * fs), 0) :][: round(period * fs)]
    return beat - np.linspace(beat[0], beat[-1], len(beat))


def _beats_at(template: Array, marks: Array, gains: Array, n: int) -> Array:
    """Add up a template at each of `marks`, which are in samples and may lie between two."""
    at, out = np.arange(n), np.zeros(n)
    begins = marks - _TEMPLATE_LEAD * len(template)
    for back in (1, 2, 3):  # at a fast rate, beats overlap
        beat = begins.searchsorted(at, "right") - back
        since = np.where(beat >= 0, at - begins[beat], -1)
        out += gains[beat] * np.interp(since, np.arange(len(template)), template, 0, 0)
    return out


def _any_template(recording: Bunch, kind: str, rng: Generator) -> Array | None:
    x, n = np.atleast_2d(recording.signal)[-1], round(20 * recording.fs)
    excerpt = x[rng.integers(max(len(x) - n, 1)) :][:n]
    return _template(np.nan_to_num(excerpt), recording.fs, kind, rng)


def _origin(recording: Bunch) -> dict[str, Any]:
    return {key: recording[key] for key in ("cohort", "subject", "fold", "name")}


def one_beat_repeated(recording: Bunch, kind: str, rng: Generator) -> Bunch | None:
    """Repeat one beat, as a pacemaker or a test signal does. Rounded beat times add a rhythm.

    Half of these recordings also have the equally steady modulation of a ventilator.
    """
    fs, template = recording.fs, _any_template(recording, kind, rng)
    if template is None:
        return None
    period = pick(rng, {len(template) * rng.uniform(0.85, 1.3): 1, 6 * fs / rng.integers(5, 11): 1})
    marks = np.arange(rng.random(), DURATION * fs / period + 1) * period
    ticks = pick(rng, {1.0: 5, 1000 / fs: 2, 1e6: 3})  # in a sample
    # Whether the breath shows in the beats' height, and whether in the baseline.
    shown = pick(rng, {(0, 0): 5, (1, 0): 2.5, (0, 1): 1, (1, 1): 1.5})
    in_height, in_baseline = (on * log_uniform(rng, 0.015, 0.15) for on in shown)
    length = max(fs * 60 / log_uniform(rng, 8, 35), 2.3 * period)  # of a breath, in samples
    overtone, at = rng.uniform(0, 0.4) * (rng.random() < 0.5), np.arange(round(DURATION * fs))
    breath = np.cos(2 * np.pi * at / length) + overtone * np.sin(4 * np.pi * at / length)
    gains = 1 + in_height * np.interp(marks + rng.uniform(0, length), at, breath)
    x = _beats_at(template, np.rint(marks * ticks) / ticks, gains, len(at))
    x += x.std() * pick(rng, {0: 1, log_uniform(rng, 1e-3, 0.1): 1}) * rng.standard_normal(len(x))
    x += in_baseline * np.ptp(template) * breath
    breaths = np.arange(0, len(at), length) / fs if any(shown) else None
    return Bunch(signal=x, fs=fs, breaths=breaths, shows_breath=any(shown), **_origin(recording))


def _lung_volume(cycles: Array, rng: Generator) -> Array:
    """Return a ventilator's volume, from 0 to 1: a short inspiration, then a passive expiration."""
    phase, inspiration = cycles % 1, rng.uniform(0.17, 0.45)
    plateau = rng.uniform(0, 0.1) * (rng.random() < 0.4)
    rise = (phase / inspiration).clip(max=1)
    if rng.random() < 0.25:  # a pulse of pressure, which has ended when expiration begins
        return np.sin(np.pi * rise) ** rng.choice([1, 2])
    since = (phase - inspiration - plateau).clip(0)
    return rise ** log_uniform(rng, 0.5, 1.5) * np.exp(-since / log_uniform(rng, 0.04, 0.3))


def ventilated(recording: Bunch, kind: str, rng: Generator) -> Bunch | None:
    """Modulate one real beat by slow mechanical ventilation, whose second harmonic is strong.

    The pulse's response is often biphasic: it rises with the airway pressure, and falls a few beats
    later, when the reduced venous return reaches the left ventricle.
    """
    fs, template = recording.fs, _any_template(recording, kind, rng)
    if template is None:
        return None
    time = np.arange(round(DURATION / 2 * fs)) / fs
    period = len(template) / fs * rng.uniform(0.85, 1.25)
    length = max(60 / log_uniform(rng, 5.5, 24), 2.5 * period)
    volume = ndimage.gaussian_filter1d(_lung_volume(time / length, rng), 0.1 * fs)
    beats = np.arange(rng.random(), time[-1] / period) * period
    noise = pick(rng, {0: 1, log_uniform(rng, 0.03, 0.7): 3})

    def response(smallest: float, largest: float, probability: float) -> Array:
        early, late = (np.roll(volume, round(lag * fs)) for lag in rng.uniform([0, 1], [0.7, 3]))
        wave = early - rng.uniform(0, 1.5) * (rng.random() < 0.5) * late
        wave = (rng.random() < probability) * (wave - wave.mean()) / wave.std()
        wave += noise * coloured_noise(time.shape, rng, rng.uniform(0.4, 0.9))
        return rng.choice([-1, 1]) * log_uniform(rng, smallest, largest) * wave

    beats += np.interp(beats, time, response(0.001, 0.02, 0.5))
    gains = 1 + np.interp(beats, time, response(0.01, 0.12, 0.9))
    x = _beats_at(template / np.ptp(template), beats * fs, gains, len(time))
    x += response(0.015, 0.2, 0.85) + log_uniform(rng, 3e-4, 0.02) * rng.standard_normal(len(x))
    breaths = np.arange(0, time[-1] + length, length)
    return Bunch(signal=x, fs=fs, breaths=breaths, **_origin(recording))


def walking(recording: Bunch, kind: str, rng: Generator) -> Bunch:
    """Simulate the tilt that an IMU reports in gait, in which the stride rate may dominate.

    The gait is real. Either it keeps its own breathing, or it is replayed at another cadence and
    added in bouts to a simulated chest.
    """
    fs = float(pick(rng, {10: 5, 5: 0.5, 20: 1, 25: 1, 50: 1}))
    keeps_breathing = rng.random() < 0.15
    speed = 1.0 if keeps_breathing else log_uniform(rng, 0.6, 1.55)
    n, axes = round(DURATION * speed * recording.fs), recording.signal
    if not keeps_breathing:
        axes = axes[:, rng.integers(max(axes.shape[1] - n, 1)) :][:, :n]
        axes = butterworth(axes, recording.fs, rng.uniform(0.3, 0.7), None, 4)  # its own breaths
    axes = resample(axes, recording.fs, round(fs / speed, 1))
    axes = butterworth(
        axes, fs, None, min(log_uniform(rng, 0.5, 4), 0.45 * fs), int(rng.integers(1, 5))
    )
    made = Bunch(**{**recording, "can_be_resynthesized": False})
    if not keeps_breathing:
        time = np.arange(axes.shape[1]) / fs
        edges = np.exp(rng.uniform(np.log([60, 15]), np.log([400, 60]), (9, 2))).cumsum()
        is_walking = ndimage.uniform_filter1d(1.0 - edges.searchsorted(time) % 2, round(2 * fs))
        chest = make_recording(
            BREATH,
            duration=time[-1] + 1,
            fs=fs,
            rate=(23 * speed**0.6 * np.exp(rng.normal(0, 0.27) + rng.normal(0, 0.1, 5))).clip(8),
            irregularity=rng.uniform(0.03, 0.25),
            harmonics=rng.uniform(0, 0.3),
            noise=log_uniform(rng, 0.01, 0.4),
            drift=log_uniform(rng, 0.1, 5),
            random_state=draw_seed(rng),
        )
        tilt = rng.standard_normal((3, 1)) * chest.signal[: len(time)]
        gait = log_uniform(rng, 0.7, 40) * is_walking * axes / axes.std(axis=1).mean()
        sway = log_uniform(rng, 0.01, 0.3) * coloured_noise(axes.shape, rng, rng.uniform(0.5, 1.2))
        axes = tilt + gait + sway * (1 + gait.std() * is_walking)
        made = Bunch(breaths=chest.breaths, **_origin(recording))
    rows = pick(rng, {1: 4, 2: 2, 3: 4})
    if rng.random() < 0.5:
        axes = Rotation.from_quat(rng.standard_normal(4)).as_matrix() @ axes
    return Bunch(**{**made, "signal": rng.permutation(axes)[:rows].squeeze(), "fs": fs})


def at_real_beats(recording: Bunch, kind: str, rng: Generator) -> Bunch | None:
    """Synthesize a waveform at real beat times, which carry respiratory sinus arrhythmia.

    Amplitude modulation by breathing is weak or absent, and often exceeded by that of gait.
    """
    fs, times = float(rng.choice([100, 128, 200])), recording.signal.times
    times = times[times < 1800]
    heart_rate = min(60 / np.quantile(np.diff(times), 0.2), 180)
    clean = make_recording(
        kind, duration=20, fs=fs, heart_rate=heart_rate, random_state=draw_seed(rng)
    )
    template = _template(clean.signal, fs, kind, rng)
    if template is None:
        return None
    time = np.arange(round(times[-1] * fs)) / fs
    cycles = np.interp(time, recording.breaths, np.arange(len(recording.breaths)))
    steps = np.cumsum(rng.uniform(1, 3) + 0.03 * coloured_noise(time.shape, rng, 2)) / fs

    def swings() -> Array:
        by_breath, by_gait = log_uniform(rng, 0.003, 0.1), log_uniform(rng, 0.01, 0.3)
        breath, gait = (np.cos(2 * np.pi * (x + rng.random())) for x in (cycles, steps))
        noise = log_uniform(rng, 0.01, 0.1) * coloured_noise(time.shape, rng, rng.uniform(0.3, 1))
        return by_breath * shown * breath + by_gait * moving * gait + noise

    shown, moving = rng.random(2) < (0.5, 0.6)
    gains = 1 + np.interp(times, time, swings())
    x = _beats_at(template / np.ptp(template), times * fs, gains, len(time)) + swings()
    x += log_uniform(rng, 0.002, 0.03) * rng.standard_normal(len(x))
    return Bunch(**{**recording, "signal": x, "fs": fs, "can_be_resynthesized": False})


def with_apnoeas(belt: Bunch, kind: str, rng: Generator) -> Bunch:
    """Insert long or continuous apnoeas, which keep the cardiogenic oscillations."""
    fs = min(belt.fs, 25.0)
    x = resample(np.nan_to_num(belt.signal - np.nanmean(belt.signal)), belt.fs, fs)
    time = np.arange(len(x)) / fs
    heart, throughout = butterworth(x, fs, rng.uniform(0.7, 1.1), None, 4), rng.random() < 0.3
    if rng.random() < 0.6:
        options: dict[str, Any] = {
            "heart_rate": rng.uniform(50, 120),
            "baseline": 0,
            "am": 0,
            "fm": 0.003,
        }
        pulse = make_recording(duration=time[-1] + 1, fs=fs, random_state=draw_seed(rng), **options)
        # With no breaths beside it, only its overtones tell a pulse from a fast ventilator.
        highest = log_uniform(rng, 3.5 if throughout else 1.5, 0.45 * fs)
        pulse = butterworth(pulse.signal[: len(x)], fs, 0.5, highest)
        added = log_uniform(rng, 0.03, 0.4) * x.std() * pulse / (pulse.std() + TINY)
        x, heart = x + added, added + heart * (rng.random() < 0.3)
    if throughout:
        heart = heart[rng.integers(max(len(x) - round(DURATION * fs), 1)) :][: round(DURATION * fs)]
        changes = {"signal": heart, "fs": fs, "breaths": None, "shows_breath": False}
        return Bunch(**{**belt, **changes})
    lengths = np.exp(rng.uniform(np.log([30, 12]), np.log([200, 180]), (40, 2)))
    edges = lengths.cumsum()  # breathing and still in turn
    still = ndimage.uniform_filter1d(1.0 * (edges.searchsorted(time) % 2), round(fs))
    level = np.quantile(x, rng.choice([0.1, 0.5])) if rng.random() < 0.7 else 0
    breaths = belt.breaths[edges.searchsorted(belt.breaths) % 2 == 0]
    changes = {"signal": x + still * (level + heart - x), "fs": fs, "breaths": breaths}
    return Bunch(**{**belt, **changes, "can_be_resynthesized": False})


def tilted(belt: Bunch, kind: str, rng: Generator) -> Bunch | None:
    """Simulate an accelerometer that a real belt's waveform tilts, since real ones are scarce.

    Some are an IMU's slow tilt. Without those, any signal that lacks heartbeats would suggest gait.
    """
    x = belt.signal[: round(400 * belt.fs)]
    x = (x - np.nanmean(x)) / np.nanstd(x)
    axes = make_recording(
        kind,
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
        random_state=draw_seed(rng),
    ).signal[:, : len(x)]
    late = ndimage.shift(x, round(rng.uniform(0.1, 0.6) * belt.fs), order=0, mode="nearest")
    tilt = log_uniform(rng, 0.1, 5) * np.array([x, log_uniform(rng, 0.02, 0.5) * late, 0 * x])
    axes = axes + Rotation.from_quat(rng.standard_normal(4)).as_matrix() @ tilt
    fs = float(pick(rng, {belt.fs: 5.5, 10: 3, 5: 0.5, 20: 1}))
    axes = resample(axes, belt.fs, fs)
    return Bunch(**{**belt, "signal": axes if rng.random() < 0.6 else axes[0], "fs": fs})
