"""A simulated cohort: subjects that differ."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skresp._base.estimators import draw_seed
from skresp._base.params import BOOLEAN, check_params, count
from skresp._base.sensors import as_kind, kinds_of, sampled_kinds
from skresp._signal.draws import log_uniform
from skresp.datasets._assemble import assemble, mean_of_series
from skresp.datasets._simulate import make_recording


def make_cohort(
    n_subjects: int = 12,
    *,
    kind: str | tuple[str, ...] = "ppg",
    duration: float = 192.0,
    fs: float = 125.0,
    window: float | None = 32.0,
    step: float | None = None,
    rate_range: tuple[float, float] = (8.0, 28.0),
    hard: bool = False,
    random_state: Any = None,
    **settings: Any,
) -> Bunch:
    """Simulate a heterogeneous cohort, and split its recordings into windows.

    Subjects differ in respiratory rate, heart rate, waveform, noise and vasomotion, and in the
    depth of the respiratory amplitude, frequency and baseline modulation.

    Parameters
    ----------
    n_subjects : int, default=12
        Number of subjects, with one recording each.
    kind : str or tuple of str, default="ppg"
        "ppg", "ecg", "scg" or "resp". With a tuple, X has a channel axis.
    duration : float, default=192
        Length of a recording in seconds.
    fs : float, default=125
        Sampling rate in Hz.
    window, step : float or None, default=32, None
        As in :func:`load_bidmc`.
    rate_range : (float, float), default=(8, 28)
        Range of the respiratory rates in breaths/min. A subject's heart rate is at least 2.5 times
        the respiratory rate.
    hard : bool, default=False
        Use realistic signals: respiratory modulation of a few percent, stronger vasomotion and
        drift, and sighs. Some subjects hold their breath, walk, or are in atrial fibrillation.
    random_state : int, RandomState or None
        Seeds the cohort.
    **settings
        Arguments of :func:`make_recording`, which are fixed for all subjects.

    Returns
    -------
    Bunch
        As for :func:`load_bidmc`. ``y`` is the mean of the true rate over each window.

    Examples
    --------
    >>> from skresp.datasets import make_cohort
    >>> data = make_cohort(3, duration=64, random_state=0)
    >>> data.X.shape, data.groups.tolist()
    ((6, 4000), [0, 0, 1, 1, 2, 2])
    """
    params = {"n_subjects": n_subjects, "rate_range": rate_range, "random_state": random_state}
    check_params("make_cohort", {**params, "hard": hard}, {"n_subjects": count(), "hard": BOOLEAN})
    kinds = kinds_of(kind, "make_cohort", sampled_kinds())
    rng = np.random.default_rng(draw_seed(random_state))
    recordings = []
    for subject in range(n_subjects):
        person = _draw_subject(rng, rate_range, duration, settings.get("rate"))
        person |= (_draw_disturbances(rng, duration) if hard else {}) | settings
        sensors = [make_recording(k, duration=duration, fs=fs, **person) for k in kinds]
        recording = Bunch(**sensors[0], name=f"subject{subject:02d}", subject=subject)
        recording.signal = [sensor.signal for sensor in sensors]
        recordings.append((recording, mean_of_series(recording.time, recording.rate)))
    return assemble(recordings, window, step, as_kind(kinds))


def _draw_disturbances(rng: np.random.Generator, duration: float) -> dict[str, Any]:
    draw = partial(log_uniform, rng)
    starts = rng.uniform(0, duration, rng.poisson(duration / 100) * (rng.random() < 0.25))
    return {
        "am": draw(0.008, 0.1),
        "fm": draw(0.002, 0.06),
        "baseline": draw(0.01, 0.2),
        "irregularity": rng.uniform(0.01, 0.16),
        "jitter": draw(0.003, 0.04),
        "vasomotion": draw(0.01, 0.2),
        "drift": draw(0.02, 2),
        "rest": rng.uniform(0, 0.4) * (rng.random() < 0.5),
        "sighs": rng.uniform(0, 0.04) * (rng.random() < 0.5),
        "holds": [(start, start + draw(8, 45)) for start in starts],
        "fibrillation": rng.uniform(0.12, 0.3) * (rng.random() < 0.12),
        "ectopic": rng.uniform(0, 0.1) * (rng.random() < 0.1),
        "motion": rng.uniform(0, 0.2) * (rng.random() < 0.12),
        "gait": draw(0.02, 0.3) * (rng.random() < 0.1),
        "cadence": rng.uniform(80, 180),
    }


def _draw_subject(
    rng: np.random.Generator, rate_range: tuple[float, float], duration: float, rate: Any
) -> dict[str, Any]:
    draw = partial(log_uniform, rng)
    drift = np.exp(0.05 * rng.standard_normal(2 + int(duration // 60)))
    drawn = np.clip(rng.uniform(*rate_range) * drift, *rate_range)
    rate = drawn if rate is None else rate
    slowest = max(55.0, 2.5 * np.max(rate))
    return {
        "rate": rate,
        "heart_rate": rng.uniform(slowest, max(100.0, slowest + 45)),
        "am": draw(0.03, 0.2),
        "fm": draw(0.01, 0.08),
        "baseline": draw(0.03, 0.25),
        "irregularity": rng.uniform(0.01, 0.08),
        "harmonics": rng.uniform(0, 0.3),
        "jitter": draw(0.003, 0.02),
        "vasomotion": draw(0.01, 0.08),
        "noise": draw(0.005, 0.04),
        "random_state": int(rng.integers(2**31)),
    }
