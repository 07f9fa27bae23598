"""At the edges of what can be measured, an estimate is right or has a low confidence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skresp import estimate, estimate_breaths, make_method
from skresp.datasets import make_cohort, make_recording
from skresp.io import read_signal

pytestmark = pytest.mark.filterwarnings("ignore:No window contains a heartbeat")
both_ways = pytest.mark.parametrize("smooth", [True, False])


def right_or_unsure(table, rate):
    return (((table["rate"] - rate).abs() <= 2) | (table["confidence"] < 0.5)).all()


@both_ways
@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", "resp"])
@pytest.mark.parametrize(
    ("rate", "heart_rate"),
    [(1, 60), (2, 60), (45, 75), (70, 100), (100, 75), (100, 130), (120, 230), (150, 170)],
)
def test_breathing_that_is_too_slow_or_too_fast(rate, heart_rate, kind, smooth):
    made = make_recording(kind, duration=96, rate=rate, heart_rate=heart_rate, random_state=2)
    assert right_or_unsure(estimate(made.signal, made.fs, kind=kind, smooth=smooth), rate)


@pytest.mark.parametrize("kind", ["ppg", "ecg", "resp"])
@pytest.mark.parametrize("rate", [3.2, 65, 85])
def test_the_ends_of_the_range_are_measured(kind, rate):
    made = make_recording(
        kind, duration=128, rate=rate, heart_rate=max(70, 2.3 * rate), random_state=0
    )
    # A regular belt signal at a cardiac rate may be a heartbeat, so its confidence is low.
    threshold = 0 if kind == "resp" and rate > 60 else "auto"
    table = estimate(made.signal, made.fs, kind=kind, min_confidence=threshold)
    assert_allclose(table["rate"], rate, rtol=0.04, atol=0.3)


@pytest.mark.parametrize("irregularity", [0, 0.05])
@pytest.mark.parametrize("rate", [45, 60, 75, 85])
def test_a_belt_as_fast_as_a_heart_is_measured_however_steady(rate, irregularity):
    made = make_recording(
        "resp", duration=128, rate=rate, irregularity=irregularity, random_state=0
    )
    may_be_heartbeat = rate > 80 and not irregularity
    threshold, tolerance = (0, 0.15) if may_be_heartbeat else ("auto", 0.05)
    table = estimate(made.signal, made.fs, kind="resp", min_confidence=threshold)
    assert_allclose(table["rate"], rate, rtol=0.04)
    found = estimate_breaths(made.signal, made.fs, kind="resp")
    assert len(found) == pytest.approx(len(made.breaths), rel=tolerance)


@pytest.mark.parametrize("kind", ["scg", "resp"])
@pytest.mark.parametrize(("short", "long"), [(3, 5), (2, 3), (3, 6)])
def test_long_and_short_breaths_that_take_turns_each_count(short, long, kind):
    fs, lengths = 50, np.tile([short, long], 40)
    time, edges = np.arange(192 * fs) / fs, np.append(0, lengths.cumsum())
    cycles = np.interp(time, edges, np.arange(len(edges)))
    x = lengths[cycles.astype(int)] / 8 * (1 - np.cos(2 * np.pi * cycles))
    if kind == "scg":
        still = {"am": 0, "fm": 0, "baseline": 0}
        x += make_recording(kind, duration=192, fs=fs, random_state=0, **still).signal
    assert_allclose(estimate(x, fs, kind=kind)["rate"], 60 / lengths.mean(), rtol=0.08)


@pytest.mark.parametrize("method", ["auto", "fusion", "pretrained"])
@pytest.mark.parametrize("heart_rate", [280, 350, 450, 600])
def test_a_rodents_ecg(heart_rate, method):
    made = make_recording(
        "ecg", fs=1000, rate=heart_rate / 4, heart_rate=heart_rate, random_state=0
    )
    assert (estimate(made.signal, made.fs, kind="ecg", method=method)["confidence"] < 0.5).all()


@both_ways
@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", "resp"])
@pytest.mark.parametrize("hold", [(38, 58), (44, 64), (28, 100)])
def test_a_held_breath(hold, kind, smooth):
    made = make_recording(kind, duration=160, holds=[hold], random_state=0)
    threshold = "auto" if kind == "resp" and hold[1] - hold[0] < 32 else 0
    table = estimate(made.signal, made.fs, kind=kind, smooth=smooth, min_confidence=threshold)
    assert right_or_unsure(table, made.rate.reshape(5, -1).mean(axis=1))
    assert table["confidence"][4] > 0.9
    assert not smooth or table["rate"][1] < 9


@pytest.mark.parametrize(
    ("file", "kind", "rate"), [("fast_ppg_70", "ppg", 70), ("fast_belt_65", "resp", 65)]
)
@pytest.mark.parametrize("method", ["auto", "fusion", "pretrained"])
def test_the_fast_cases(data_home, file, kind, rate, method):
    signal = read_signal(data_home.parent / "cases" / f"{file}.csv")
    assert right_or_unsure(estimate(signal, kind=kind, method=method), rate)


def test_drift_costs_a_belt_no_confidence():
    made = make_recording("resp", duration=288, fs=10, rate=11, drift=5, random_state=0)
    table = estimate(made.signal + made.time / 10, made.fs, kind="resp")
    assert_allclose(table["rate"], 11, atol=0.5)
    assert table["confidence"].min() > 0.8


@pytest.fixture(scope="module")
def learned():
    data = make_cohort(8, random_state=0)
    return make_method("learned", learnedfusion__n_estimators=20, surrogates__fs=125).fit(
        data.X, data.y
    )


@both_ways
@pytest.mark.parametrize("method", ["fusion", "learned", "pretrained"])
@pytest.mark.parametrize(
    ("rate", "heart_rate"), [(1.5, 60), (2, 70), (70, 100), (70, 160), (100, 130)]
)
def test_the_window_fusions_are_unsure_out_of_their_range(
    rate, heart_rate, method, smooth, learned
):
    for kind in ["ppg"] if method == "learned" else ["ppg", "ecg", "resp"]:
        made = make_recording(kind, duration=128, rate=rate, heart_rate=heart_rate, random_state=0)
        options = {"method": learned if method == "learned" else method, "smooth": smooth}
        assert estimate(made.signal, made.fs, kind=kind, **options)["confidence"].max() < 0.5


def test_nor_are_they_sure_outside_a_narrowed_range_or_beyond_what_resampling_keeps():
    made = make_recording(duration=32, rate=12, harmonics=0.5, random_state=0)
    narrow = make_method("fusion", 125, spectralfusion__rate_range=(20, 60))
    assert narrow.predict([made.signal], output="table")["confidence"][0] < 0.5
    panting = make_recording("resp", rate=200, random_state=0).signal
    panting += 0.05 * np.sin(np.arange(len(panting)) / 80)
    assert estimate(panting, 125, kind="resp", method="pretrained")["confidence"].max() < 0.5
