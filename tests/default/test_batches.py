import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skresp import make_method
from skresp.datasets import make_cohort, make_recording

FS = 50


def unlike_rows(kind):
    """Rows that take different branches: arrhythmia, exertion, a filter, gaps, noise, no signal."""
    settings = [
        {"heart_rate": 45},
        {"heart_rate": 150, "rate": 40},
        {"heart_rate": 70, "rate": 50},
        {"fibrillation": 0.2},
        {"rate": 6},
        {"rate": 25},
    ]
    made = [make_recording(kind, duration=32, fs=FS, random_state=0, **each) for each in settings]
    made += make_cohort(3, kind=kind, duration=32, fs=FS, hard=True, random_state=0).recordings
    rows = np.array([each.signal for each in made])
    high_passed = signal.sosfiltfilt(signal.butter(4, 0.6, "high", fs=FS, output="sos"), rows[5])
    rows[4, 400:700] = rows[5, 200:210] = np.nan
    noise = np.random.default_rng(0).standard_normal(32 * FS)
    return np.vstack([noise, rows[:3], 0 * noise, high_passed, rows[3:]])


@pytest.mark.parametrize("rate_range", [None, (10, 30)])
@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", "resp", ("ppg", "scg", "resp")])
def test_a_row_does_not_depend_on_its_batch(kind, rate_range):
    if isinstance(kind, str):
        X = unlike_rows(kind)
    else:  # each sensor is off in other rows
        X = np.stack([np.roll(unlike_rows(k), i, axis=0) for i, k in enumerate(kind)], axis=1)
    method = make_method("breathnet", FS, kind=kind, rate_range=rate_range)
    options = {"output": "table", "windows": [(0, 16), (10, 32), (20, 40)]}
    alone = np.vstack([method.predict(row[np.newaxis], **options) for row in X])
    assert_allclose(method.predict(X, **options), alone, rtol=1e-3, atol=1e-3)


def test_working_memory_does_not_grow_with_the_number_of_rows():
    x = make_recording(duration=32, fs=FS, random_state=0).signal
    method = make_method("breathnet", FS, localsurrogates__n_jobs=1, breathnet__n_jobs=1)
    method.predict([x])
    peaks = []
    for n_rows in (64, 256):
        X = np.tile(x, (n_rows, 1))
        tracemalloc.start()
        method.predict(X)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[1] - peaks[0]) / 192 < 5 * x.nbytes  # a row's outputs, but not its features
