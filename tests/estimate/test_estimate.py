import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import io
from signals import tone
from sklearn.dummy import DummyRegressor

from skresp import StreamEstimator, estimate, make_method
from skresp.datasets import make_cohort, make_recording

PPG = make_recording(duration=200, rate=(12, 20), vasomotion=0.1, random_state=0)


def errors(cohort, **options):
    options = {"kind": "ppg", "min_confidence": 0} | options
    rates = pd.concat(estimate(r.signal, r.fs, **options)["rate"] for r in cohort.recordings)
    assert rates.notna().all()
    return np.abs(rates.to_numpy() - cohort.y)


def test_tables_are_ordinary_and_share_nothing():
    first = estimate(PPG.signal, PPG.fs, method="fusion")
    expected = pd.DataFrame(first.to_dict("list"))
    assert_frame_equal(first, expected)
    first.loc[0, ["rate", "status"]] = 0.0, "mine"
    first.columns.name = "mine"
    assert_frame_equal(estimate(PPG.signal, PPG.fs, method="fusion"), expected)


def test_the_table():
    table = estimate(PPG.signal, PPG.fs, window=20, step=15)
    assert list(table) == ["start", "end", "rate", "low", "high", "confidence", "status"]
    assert_allclose(table[["start", "end"]], [(t, t + 20) for t in range(0, 181, 15)])
    assert table.eval("low < rate < high and 0.5 < confidence <= 1 and status == 'ok'").all()
    assert_allclose(table["rate"], 12 + (table["start"] + 10) / 25, atol=0.6)


@pytest.mark.parametrize("method", ["auto", "fusion"])
@pytest.mark.parametrize("low", range(5, 45, 5))
def test_every_band_of_rates(method, low):
    cohort = make_cohort(8, duration=128, rate_range=(low, low + 5), random_state=low)
    assert errors(cohort, method=method).mean() < 1


@pytest.mark.parametrize("kind", ["ecg", "scg", "resp", ("ppg", "ecg")])
def test_other_kinds(kind):
    cohort = make_cohort(10, kind=kind, duration=96, rate_range=(6, 40), random_state=0)
    assert errors(cohort, kind=kind).mean() < 0.6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "rate"),
    [("sweep", (30, 5)), ("step", (12, 24, 8)), ("step", (30, 20, 14, 9, 6, 5))],
)
def test_smoothing_follows_real_changes(profile, rate):
    cohort = make_cohort(12, duration=384, rate=rate, profile=profile, random_state=0)
    smoothed, plain = (errors(cohort, smooth=smooth).mean() for smooth in (True, False))
    assert smoothed <= plain + 0.02
    assert smoothed < 0.6


def test_the_hard_simulator_shows_what_smoothing_erases():
    sweeps = {"rate": (8, 25, 8, 25, 8, 25, 8), "holds": (), "fibrillation": 0.0}
    cohort = make_cohort(12, duration=384, hard=True, random_state=0, **sweeps)
    plain, smoothed = (errors(cohort, method="pretrained", smooth=s).mean() for s in (False, True))
    assert errors(cohort).mean() < 0.6 * min(plain, smoothed)
    assert smoothed > plain


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize("window", [8, 12.5, 60, 200])
def test_any_window_from_eight_seconds(window, smooth):
    table = estimate(PPG.signal, PPG.fs, window=window, smooth=smooth)
    assert (table["status"] == "ok").all()
    assert np.abs(table["rate"] - 12 - (table["start"] + window / 2) / 25).median() < 0.7


@pytest.mark.parametrize("seed", range(4))
def test_noise_gets_no_rate_from_the_clean_pulses_in_its_segment(seed):
    x = np.tile(PPG.signal[:24000], 3)
    noisy = 2 + 3 * seed + np.arange(4)
    x.reshape(-1, 4000)[noisy] = np.random.default_rng(seed).standard_normal((4, 4000))
    status = estimate(x, 125, kind="ppg", min_confidence=0)["status"]
    assert list(status.index[status == "no pulse"]) == list(noisy)


def test_a_few_good_minutes_among_many_lost_ones():
    x = np.random.default_rng(0).standard_normal(125 * 1280)
    x[:60000], x[100_000:124_000] = np.nan, PPG.signal[:24000]
    table = estimate(x, 125, kind="ppg")
    assert list(table["status"]) == 15 * ["missing"] + 10 * ["no pulse"] + 6 * ["ok"] + 9 * [
        "no pulse"
    ]
    assert_allclose(table["rate"].dropna(), estimate(PPG.signal, 125)["rate"][:6], atol=0.5)


def test_one_sensor_stands_in_for_another():
    both = make_cohort(1, kind=("ppg", "ecg"), duration=192, random_state=0)
    x = both.recordings[0].signal.copy()
    x[0, :8000], x[1, 16000:] = np.nan, np.nan
    assert_allclose(estimate(x, 125, kind=("ppg", "ecg"))["rate"], both.y, atol=0.6)


def test_hours_are_as_accurate_as_minutes():
    made = make_recording("resp", duration=7200, fs=10, rate=20 * (8, 24), random_state=0)
    assert_allclose(
        estimate(made.signal, 10, kind="resp")["rate"], made.rate.reshape(-1, 320).mean(1), atol=0.6
    )


def test_smoothing_mends_windows_that_slow_waves_swamp():
    cohort = make_cohort(10, duration=320, vasomotion=0.3, jitter=0.05, random_state=0)
    plain, smoothed = (errors(cohort, method="pretrained", smooth=s).mean() for s in (False, True))
    assert smoothed < 0.7 * plain


def test_the_default_is_right_or_unsure_under_slow_waves():
    cohort = make_cohort(10, duration=320, vasomotion=0.3, jitter=0.05, random_state=0)
    table = pd.concat(estimate(r.signal, r.fs) for r in cohort.recordings)
    sure = table["confidence"] > 0.9
    assert sure.mean() > 0.8
    assert (table["rate"] - cohort.y)[sure].abs().max() < 1


@pytest.mark.parametrize("settings", [{}, {"jitter": 0.02}, {"noise": 0}])
@pytest.mark.parametrize("method", ["auto", "fusion"])
def test_a_pulse_without_breathing_gets_low_confidence(method, settings):
    cohort = make_cohort(10, am=0, fm=0, baseline=0, vasomotion=0, random_state=0, **settings)
    table = pd.concat(estimate(r.signal, r.fs, method=method) for r in cohort.recordings)
    assert table["confidence"].mean() < 0.25
    assert (table["confidence"] > 0.8).mean() < 0.05


@pytest.mark.filterwarnings("ignore:No window contains a heartbeat")
@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", "resp"])
def test_noise_gets_low_confidence(kind):
    noise = np.random.default_rng(0).standard_normal(80_000)
    assert estimate(noise, 125, kind=kind)["confidence"].mean() < 0.4


def test_unusable_windows_say_why_and_spare_the_rest():
    x = PPG.signal[:24000].reshape(6, 4000).copy()
    x[1], x[2], x[4] = np.nan, 3.0, np.random.default_rng(0).standard_normal(4000)
    table = estimate(x.ravel(), 125)
    assert list(table["status"]) == ["ok", "missing", "flat", "ok", "no pulse", "ok"]
    expected = estimate(PPG.signal, 125)["rate"][:6].where(table["status"] == "ok")
    assert_allclose(table["rate"], expected, atol=0.3)
    assert set(estimate(PPG.signal, 125, window=6)["status"]) == {"too short"}


@pytest.mark.parametrize("name", ["SCGwithResp", "f04sSCGwithResp", "wristPPGwithRIIV"])
def test_real_scg_and_wrist_recordings(data_home, name):
    file = io.loadmat(data_home / "gafd" / f"{name}.mat")
    kind = "ppg" if "ppg" in file else "scg"
    options = {"fs": 100, "window": 30, "step": 10}
    reference = estimate(file["resp"], kind="resp", method="peak-interval", smooth=False, **options)
    table = estimate(file[kind], kind=kind, **options)
    assert ((table["rate"] - reference["rate"]).abs() <= 2).mean() > 0.7


def test_any_method():
    X = PPG.signal[:24000].reshape(6, 4000)
    table = estimate(PPG.signal, 125, method="hgt", smooth=False, tail=False)
    assert_allclose(table["rate"], make_method("hgt", 125).predict(X))
    assert table["confidence"].isna().all()
    constant = DummyRegressor().fit(X, np.full(6, 15))
    assert (estimate(PPG.signal, 125, method=constant)["rate"] == 15).all()
    with pytest.raises(ValueError, match="must be trained first"):
        estimate(PPG.signal, 125, method="cagba")
    with pytest.raises(ValueError, match="fs=50"):
        estimate(PPG.signal, 125, method=make_method("fusion", 50))
    lone = np.concatenate([tone(rate) for rate in (12, 12, 30, 12, 20, 20)])
    table = estimate(lone, 25, kind="resp", method="root-music")
    assert_allclose(table["rate"], [12, 12, 30, 12, 20, 20], atol=0.1)
    table = estimate(lone, 25, kind="resp", method="root-music", smooth="median")
    assert_allclose(table["rate"], [12, 12, 12, 20, 20, 20], atol=0.1)


@settings(max_examples=12)
@given(cuts=st.lists(st.integers(0, 25000), max_size=12), step=st.sampled_from([None, 10.01, 50]))
def test_a_stream_does_not_depend_on_its_chunks(cuts, step):
    whole = StreamEstimator(125, step=step).update(PPG.signal)
    stream = StreamEstimator(125, step=step)
    parts = [stream.update(chunk) for chunk in np.split(PPG.signal, sorted(cuts))]
    assert_frame_equal(pd.concat(parts, ignore_index=True), whole, check_exact=True)


def test_a_stream_is_causal_and_matches_estimate():
    early = StreamEstimator(125).update(PPG.signal[:12000])
    assert_frame_equal(StreamEstimator(125).update(PPG.signal)[:3], early)
    plain = StreamEstimator(125, smooth=False).update(PPG.signal)
    assert_frame_equal(plain, estimate(PPG.signal, 125, smooth=False, tail=False), atol=1e-4)


def test_a_streams_first_chunk_tells_an_accelerometers_axes():
    chest = make_recording("scg", duration=32, three_axes=True, baseline=1, random_state=0).signal
    stream = StreamEstimator(125, kind="scg")
    tables = [stream.update(chunk) for chunk in np.split(chest, [0, 1], axis=1)]
    assert_allclose(tables[-1]["rate"], [15], atol=0.3)
    column = StreamEstimator(125, kind="scg")
    with pytest.raises(ValueError, match="3 samples or 3 channels"):
        column.update(chest[0, :3, np.newaxis])
    column.update(chest[0, :3])
    assert len(column.update(chest[0, 3:, np.newaxis])) == 1


def test_a_stream_follows_a_step_at_once_and_keeps_little():
    made = make_recording(duration=640, rate=(24, 9), profile="step", random_state=0)
    stream = StreamEstimator(125)
    table = pd.concat(stream.update(chunk) for chunk in np.split(made.signal, 20))
    assert_allclose(table["rate"], np.repeat([24, 9], 10), atol=1)
    assert len(pickle.dumps(stream)) < made.signal.nbytes / 3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "fusion"])
def test_memory_does_not_grow_with_length(method):
    peaks = []
    for repeats in (1, 25, 100):
        signal = np.tile(PPG.signal, repeats)
        tracemalloc.start()
        estimate(signal, 125, method=method)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
