"""A guess is never reported as a measurement."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import signal
from sklearn.model_selection import GridSearchCV

from skresp import StreamEstimator, estimate, estimate_breaths, make_method, summarize_rates
from skresp.datasets import make_cohort, make_recording
from skresp.metrics import make_rate_scorer
from skresp.preprocessing import rates_from_breaths

FS = 25
BELT = make_recording("resp", duration=192, fs=FS, rate=14, random_state=0).signal
#: Its confidence spans the whole range.
NOISY = make_recording(
    duration=320, fs=50, rate=(10, 30), noise=0.1, vasomotion=0.5, jitter=0.1, random_state=0
).signal


def noise(name, duration=448):
    white = np.random.default_rng(0).standard_normal(FS * duration)
    time = np.arange(len(white)) / FS
    x = {
        "white": white,
        "random walk": white.cumsum(),
        "ramp": time + 0.01 * white,
        "slow wave": np.sin(2 * np.pi * time / 150) + 0.01 * white,
        "low-passed": signal.sosfilt(signal.butter(2, 1, fs=FS, output="sos"), white),
    }[name]
    return (x - x[0]) / np.median(x.reshape(-1, 32 * FS).std(axis=1))


def comes_off(name, level):
    return np.append(BELT, BELT[-1] + level * BELT.std() * noise(name))


@pytest.mark.parametrize("level", [0.02, 2])
@pytest.mark.parametrize("name", ["white", "random walk", "ramp", "slow wave"])
def test_a_belt_that_comes_off_shows_no_breathing(name, level):
    table = estimate(comes_off(name, level), FS, kind="resp")
    assert list(table["status"]) == 6 * ["ok"] + 14 * ["no breathing"]
    assert table[6:][["rate", "low", "high"]].isna().all(axis=None)
    summary = summarize_rates(table).iloc[0]
    assert (summary["rate"], summary["coverage"]) == pytest.approx((14, 0.3), abs=0.15)


@pytest.mark.parametrize("level", [0.3, 2])
@pytest.mark.parametrize("name", ["random walk", "low-passed"])
def test_no_breaths_are_listed_after_a_belt_comes_off(name, level):
    times = estimate_breaths(comes_off(name, level), FS, kind="resp")["time"]
    assert times.max() < 192 + 60 / 14  # the first swing of the noise continues the rhythm
    assert len(times) == pytest.approx(14 * 192 / 60, abs=1.5)


def test_a_condition_counts_only_the_time_before_the_belt_came_off():
    table = estimate(comes_off("white", 0.02), FS, kind="resp", windows=[(180, 300), (100, 220)])
    assert list(table["status"]) == ["no breathing", "ok"]
    assert table["rate"][1] == pytest.approx(14, abs=0.7)


def test_the_context_carries_no_rate_into_low_passed_noise():
    x = comes_off("low-passed", 0.3)
    assert estimate(x, FS, kind="resp")["rate"][6:].isna().all()
    assert estimate(x, FS, kind="resp", min_confidence=0)["rate"].notna().all()


@pytest.mark.parametrize("method", ["auto", "fusion", "root-music"])
def test_noise_is_no_breathing_for_any_method_and_in_a_stream(method):
    x = comes_off("white", 0.3)[: 320 * FS]
    live = StreamEstimator(FS, kind="resp", method=method).update(x)
    for table in (live, estimate(x, FS, kind="resp", method=method)):
        assert list(table["status"]) == 6 * ["ok"] + 4 * ["no breathing"]


@pytest.mark.parametrize("pause", [8, 16, 20, 24])
def test_a_shorter_pause_lowers_the_rate(pause):
    holds = [(80 - pause / 2, 80 + pause / 2)]
    belt = make_recording("resp", duration=160, fs=FS, rate=15, holds=holds, random_state=1)
    row = estimate(belt.signal, FS, kind="resp").iloc[2]
    assert row["status"] == "ok"
    assert row["rate"] == pytest.approx(rates_from_breaths(belt.breaths, [64])[0], abs=1.5)


@pytest.mark.parametrize("hold", [(70, 84), (64, 80), (80, 96), (72, 92)])
@pytest.mark.parametrize("rate", [12, 18])
def test_a_pause_is_kept_anywhere_in_its_window(rate, hold):
    belt = make_recording("resp", duration=160, fs=FS, rate=rate, holds=[hold], random_state=1)
    row = estimate(belt.signal, FS, kind="resp").iloc[2]
    assert row["rate"] == pytest.approx(rate * (1 - np.ptp(hold) / 32), abs=2)


@pytest.mark.parametrize("seed", range(3))
def test_a_mean_keeps_the_windows_with_a_pause(seed):
    holds = [(38, 58), (108, 128), (170, 184), (228, 250)]
    belt = make_recording("resp", duration=288, fs=FS, holds=holds, random_state=seed)
    assert set(estimate(belt.signal, FS, kind="resp")["status"]) == {"ok"}


def test_a_faint_breath_in_noise_is_not_called_no_breathing():
    x = noise("white", 192) + 0.15 * np.sin(2 * np.pi * 14 / 60 * np.arange(192 * FS) / FS)
    assert "no breathing" not in set(estimate(x, FS, kind="resp")["status"])


@pytest.mark.parametrize("options", [{}, {"windows": [(0, 4), (40, 100), (130, 134), (250, 290)]}])
def test_a_number_is_a_plain_threshold(options):
    guesses = estimate(NOISY, 50, kind="ppg", min_confidence=0, **options)
    threshold = guesses["confidence"].median()
    table = estimate(NOISY, 50, kind="ppg", min_confidence=threshold, **options)
    is_kept = guesses["confidence"] >= threshold
    assert 0 < is_kept.mean() < 1
    assert_frame_equal(table[is_kept], guesses[is_kept])
    assert table["rate"][~is_kept].isna().all()
    assert (table["status"][~is_kept & guesses["rate"].notna()] == "unclear").all()
    assert_array_equal(table["confidence"], guesses["confidence"])


@pytest.mark.parametrize("value", [-0.1, 1.5, "high", None])
def test_a_bad_threshold_is_named(value):
    with pytest.raises(ValueError, match="min_confidence"):
        estimate(BELT, FS, min_confidence=value)


def test_a_threshold_needs_a_method_with_a_confidence():
    with pytest.raises(ValueError, match="gives no confidence"):
        estimate(BELT, FS, method="root-music", min_confidence=0.5)


@pytest.mark.parametrize(
    ("name", "last"), [("breathnet", "countedrate"), ("fusion", "spectralfusion")]
)
def test_a_pipeline_guesses_unless_its_last_step_has_a_threshold(name, last):
    X, method = NOISY.reshape(10, -1), make_method(name, 50)
    guesses = method.predict(X, output="table")
    threshold = guesses["confidence"].dropna().median()
    method.set_params(**{f"{last}__min_confidence": threshold})
    assert_array_equal(method.predict(X), guesses["rate"].where(guesses["confidence"] >= threshold))
    # `estimate` takes that threshold in place of its own, and a number overrides it.
    every_guess = estimate(NOISY, 50, method=method, smooth=False, min_confidence=0)
    assert_allclose(every_guess["rate"], guesses["rate"], atol=1e-4)
    assert_allclose(
        estimate(NOISY, 50, method=method, smooth=False)["rate"], method.predict(X), 1e-4
    )


def test_the_threshold_can_be_tuned():
    data = make_cohort(4, duration=96, fs=50, vasomotion=0.5, jitter=0.1, random_state=0)
    grid = {"countedrate__min_confidence": [0, 0.6, 1]}
    scoring = make_rate_scorer(penalty=50)
    search = GridSearchCV(make_method("breathnet", 50), grid, cv=2, scoring=scoring)
    scores = search.fit(data.X, data.y).cv_results_["mean_test_score"]
    assert scores[0] > scores[1] > scores[2] == -50


def test_a_stored_stream_holds_no_private_class():
    time = pd.date_range("2025-03-01", periods=len(BELT), freq="40ms")
    for options, chunks in (
        ({"fs": FS}, np.split(BELT, 2)),
        ({"fs": FS, "method": "fusion"}, [pd.Series(BELT, time)[s] for s in np.s_[:999, 999:]]),
        ({"kind": "ibi"}, np.array_split(np.diff(make_recording(duration=128).beats), 2)),
    ):
        stream = StreamEstimator(**options)
        stream.update(chunks[0])
        stored = pickle.dumps(stream)
        texts = {text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)}
        assert not any(text.startswith("skresp") and "._" in text for text in texts)
        rows = pickle.loads(stored).update(chunks[1])
        assert len(rows) > 1
        assert_frame_equal(rows, stream.update(chunks[1]))


@pytest.mark.parametrize("method", ["auto", "fusion"])
def test_a_stream_answers_bursts_as_estimate_does(method):
    ppg = make_recording(duration=320, fs=50, rate=18, random_state=0)
    x = np.where((ppg.time - 3) % 32 < 14, ppg.signal, np.nan)
    options = {"method": method, "smooth": False, "min_confidence": 0}
    table = estimate(x, 50, **options)
    assert table["rate"].notna().all()
    assert_frame_equal(StreamEstimator(50, **options).update(x), table, atol=1e-3)


@pytest.mark.parametrize("three_axes", [False, True])
def test_an_accelerometer_that_is_taken_off_gives_no_rate(three_axes):
    worn = make_recording("scg", duration=192, fs=FS, three_axes=three_axes, random_state=0).signal
    off = np.random.default_rng(0).standard_normal((*worn.shape[:-1], 448 * FS))
    table = estimate(np.hstack([worn, worn[..., -1:] + 0.1 * worn.std() * off]), FS, kind="scg")
    assert list(table["rate"].notna()) == 6 * [True] + 14 * [False]
