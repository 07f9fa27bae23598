import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.transform import Rotation
from signals import drawn_breaths

from skresp import estimate_breaths, estimate_waveform, make_method
from skresp.datasets import make_recording
from skresp.metrics import match_breaths

COLUMNS = ["time", "duration", "depth", "inhale", "exhale", "pause", "confidence", "amplitude"]
every_kind = pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", "resp"])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_each_column_of_a_drawn_belt():
    rng = np.random.default_rng(0)
    inhale, exhale, depth = rng.uniform([1, 1.5, 0.6], [2, 3, 1.6], (40, 3)).T
    rest = np.zeros(40)
    rest[[5, 15, 25]] = 6, 12, 30
    belt, times = drawn_breaths(inhale, exhale, rest, depth, fs=50)
    table = estimate_breaths(belt + 0.005 * rng.standard_normal(len(belt)), 50, kind="resp")
    assert list(table) == COLUMNS
    assert_allclose(table["time"], times, atol=0.15)
    assert_allclose(table["duration"], np.diff(times, append=np.nan), atol=0.25)
    assert_allclose(table["depth"], depth / np.median(depth), rtol=0.15)
    assert_allclose(table["inhale"][1:], inhale[1:], atol=0.35)
    assert_allclose(table["exhale"][:-1], exhale[:-1], atol=0.35)
    assert_allclose(table["pause"][:-1], rest[:-1], atol=1)
    assert table["confidence"].min() > 0.7


def test_a_breath_held_in_ends_where_the_chest_is_full():
    time = np.arange(0, 120, 0.04)
    clock = time - (time - 42).clip(0, 15)  # stops at a peak
    table = estimate_breaths(-np.cos(np.pi * clock / 2), 25, kind="resp")
    held = table.loc[table["pause"].idxmax()]
    assert_allclose(held[["time", "inhale", "exhale"]], [42, 2, 2], atol=0.4)
    assert_allclose(held[["pause", "duration"]], [15, 19], atol=0.7)


@every_kind
@pytest.mark.parametrize("rate", [4, (8, 30), 70])
def test_the_simulated_breaths_are_found(kind, rate):
    # Only the baseline tells 70 from its alias at 100. Without any drift, it passes for filtered.
    fast = {"heart_rate": 170, "drift": 0.05} if rate == 70 else {"heart_rate": 80}
    made = make_recording(kind, duration=180, rate=rate, random_state=1, **fast)
    table = estimate_breaths(made.signal, made.fs, kind=kind)
    assert match_breaths(made.breaths, table).f1 > 0.94
    assert table["pause"].max() < 5 if kind in ("resp", "scg") else table["pause"].isna().all()
    assert kind in ("resp", "scg") or table[["inhale", "exhale"]].isna().all(axis=None)


@every_kind
@pytest.mark.parametrize("length", [12, 25, 70])
def test_no_breath_is_invented_in_a_hold(kind, length):
    made = make_recording(kind, duration=200, holds=[(60, 60 + length)], random_state=length)
    table = estimate_breaths(made.signal, made.fs, kind=kind)
    assert not table["time"].between(62, 58 + length).any()
    assert len(table) >= len(made.breaths) - 3
    if kind in ("resp", "scg"):
        assert table["pause"].max() == pytest.approx(length, abs=1.5)
    else:
        assert table["duration"].max() < 8, "that would say that there was no breath"


@every_kind
@pytest.mark.parametrize("filler", [np.nan, 0.0, "last"])
def test_a_gap_or_a_dead_sensor_is_no_pause(kind, filler):
    made = make_recording(kind, duration=200, random_state=0)
    signal, gap = made.signal.copy(), (made.time > 80) & (made.time < 110)
    signal[gap] = signal[gap][0] if filler == "last" else filler
    table = estimate_breaths(signal, made.fs, kind=kind)
    assert not table["time"].between(80.5, 109.5).any()
    assert len(table) >= len(made.breaths) - 11
    assert table["duration"].max() < 6
    assert not (table["pause"] > 3).any()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sensor", ["noiseless", "coarse", "airflow"])
def test_a_hold_that_is_exactly_flat_or_at_no_flow(sensor, seed):
    options = {"duration": 120, "fs": 25, "rate": 10 + 5 * seed, "holds": [(50, 70)], "noise": 0}
    belt = make_recording("resp", **options, random_state=seed).signal
    noise = 0.005 * np.random.default_rng(seed).standard_normal(len(belt))
    signal = {
        "noiseless": belt,
        "coarse": np.rint(60 * belt),
        "airflow": 25 * np.gradient(belt) + noise,
    }
    table = estimate_breaths(signal[sensor], 25, kind="flow" if sensor == "airflow" else "resp")
    assert table["pause"].max() == pytest.approx(20, abs=1.5)


def test_a_saturated_belt_is_no_pause():
    made = make_recording("resp", duration=160, noise=0, random_state=0)
    slipped = made.signal + np.interp(made.time, [60, 62, 90, 92], [0, 3, 3, 0])
    assert estimate_breaths(slipped.clip(-1, 1), made.fs, kind="resp")["pause"].max() < 3


def test_a_recording_that_is_mostly_gaps_keeps_its_islands():
    made = make_recording(duration=600, random_state=0)
    seen = (made.time < 70) | (made.time > 500)
    table = estimate_breaths(np.where(seen, made.signal, np.nan), made.fs)
    marks = made.breaths[(made.breaths < 70) | (made.breaths > 500)]
    assert abs(len(table) - len(marks)) <= 2
    assert table["duration"].isna().sum() == 2


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
@pytest.mark.parametrize("seed", range(2))
def test_none_is_found_where_none_shows(kind, seed):
    options = {"duration": 300, "jitter": 0.01, "random_state": seed}
    made, hidden = (
        make_recording(kind, **options, **o) for o in ({}, {"am": 0, "fm": 0, "baseline": 0})
    )
    assert len(estimate_breaths(hidden.signal, made.fs, kind=kind)) == 0
    spliced = np.where((made.time > 100) & (made.time < 190), hidden.signal, made.signal)
    times = estimate_breaths(spliced, made.fs, kind=kind)["time"]
    assert not times.between(104, 186).any()
    assert len(times) > 48


def test_noise_on_a_belt_is_not_breathing():
    made = make_recording("resp", duration=300, random_state=0)
    noise = np.random.default_rng(0).standard_normal(len(made.time))
    assert len(estimate_breaths(noise, made.fs, kind="resp")) == 0
    spliced = np.where((made.time > 100) & (made.time < 190), 2 * noise, made.signal)
    table = estimate_breaths(spliced, made.fs, kind="resp")
    assert not table["time"].between(104, 186).any()
    assert table["duration"].max() < 8


def test_the_heartbeat_in_a_long_hold_is_not_breathing():
    made = make_recording("resp", duration=320, holds=[(80, 230)], random_state=3)
    table = estimate_breaths(made.signal + 0.05 * np.sin(7 * made.time), made.fs, kind="resp")
    assert table["pause"].max() == pytest.approx(150, abs=2)


def test_breathing_that_grows_faint_after_a_turn_is_no_pause():
    made = make_recording("resp", duration=600, noise=0.001, random_state=0)
    signal = made.signal * np.where(made.time > 400, 0.04, 1)
    table = estimate_breaths(signal, made.fs, kind="resp")
    assert match_breaths(made.breaths, table).f1 > 0.96
    assert (table["pause"] > 5).sum() <= 1


def test_a_second_sensor_fills_the_gap_of_a_belt():
    belt, ppg = (make_recording(k, duration=240, random_state=2) for k in ("resp", "ppg"))
    belt.signal[(belt.time > 100) & (belt.time < 150)] = np.nan
    table = estimate_breaths([ppg.signal, belt.signal], belt.fs, kind=("ppg", "resp"))
    match = match_breaths(belt.breaths, table, remove_delay=False)
    assert (match.precision, match.recall > 0.96) == (1, True)
    inside = table["time"].between(101, 149)
    assert table["pause"][inside].isna().all()
    assert table["pause"][~inside].notna().mean() > 0.9


def test_the_orientation_of_three_axes_does_not_matter():
    made = make_recording("scg", duration=160, three_axes=True, rest=0.25, random_state=0)
    turned = Rotation.from_euler("xyz", [1, 2, 3]).as_matrix() @ made.signal
    first, second = (estimate_breaths(x, made.fs, kind="scg") for x in (made.signal, -turned.T))
    assert_allclose(first[COLUMNS[:-1]], second[COLUMNS[:-1]], atol=0.15)
    assert match_breaths(made.breaths, first).f1 > 0.97
    assert (first["inhale"] + first["exhale"]).median() == pytest.approx(3, abs=0.4)


def test_the_delay_stays_the_same_for_an_hour():
    made = make_recording(duration=3600, fs=50, rate=(12, 20, 10), jitter=0.02, random_state=4)
    match = match_breaths(made.breaths, estimate_breaths(made.signal, made.fs))
    assert match.f1 > 0.99
    assert match.timing_error < 0.15


def test_other_methods_can_guide():
    made = make_recording(duration=140, rate=17, random_state=0)
    named = estimate_breaths(made.signal, made.fs, method="fusion", window=20, step=10)
    assert match_breaths(made.breaths, named).f1 > 0.95
    assert named["confidence"].isna().all()
    ecg = make_recording("ecg", random_state=0)
    assert_frame_equal(
        estimate_breaths(ecg.signal, ecg.fs, method=make_method("breathnet", kind="ecg")),
        estimate_breaths(ecg.signal, ecg.fs, kind="ecg"),
    )


def test_what_cannot_be_answered_says_why():
    with pytest.warns(UserWarning, match="heartbeat"):
        table = estimate_breaths(np.zeros(5000), 100, kind="ppg")
    assert (list(table), len(table)) == (COLUMNS, 0)
    with pytest.raises(ValueError, match="lasts 5 s"):
        estimate_breaths(np.ones(500), 100, kind="ppg")
    with pytest.raises(ValueError, match="sampling rate"):
        estimate_breaths(np.ones(5000))


@given(st.integers(0, 10**6), st.sampled_from([1.5, 4, 10, 33.3]), st.floats(8, 120))
def test_any_belt_gives_a_consistent_table(seed, fs, duration):
    rng = np.random.default_rng(seed)
    made = make_recording(
        "resp",
        duration=duration,
        fs=fs,
        rate=rng.uniform(4, 40),
        irregularity=rng.uniform(0, 0.4),
        dropout=rng.choice([0, 0.2, 0.7]),
        motion=rng.choice([0, 0.2]),
        drift=rng.choice([0, 3]),
        random_state=seed,
    )
    table = estimate_breaths(1e4 + 1e-3 * made.signal, fs, kind="resp")
    assert table["time"].between(0, duration + 1).all()
    assert (np.diff(table["time"]) > 0).all()
    known = table["duration"].notna()
    assert_allclose(table["duration"][known], -table["time"].diff(-1)[known])
    assert not (table < 0).any(axis=None)
    assert not np.isinf(table).any(axis=None)
    assert table["confidence"].between(0, 1).all()


@pytest.mark.parametrize("end", [300, 400], ids=["put back", "left off"])
@pytest.mark.parametrize("noise", ["faint", "loud", "drift"])
def test_the_waveform_has_no_rate_while_a_belt_is_off(noise, end):
    made = make_recording("resp", duration=400, fs=25, rate=12, random_state=0)
    white = made.signal.std() * np.random.default_rng(0).standard_normal(len(made.time))
    off = {"faint": 0.01 * white, "loud": white, "drift": 0.01 * white.cumsum()}[noise]
    x = np.where((made.time > 120) & (made.time < end), made.signal.mean() + off, made.signal)
    table = estimate_waveform(x, 25, kind="resp")
    assert table.query(f"135 < time < {end - 15}")["rate"].isna().all()
    assert_allclose(table.query(f"time < 110 or time > {end + 10}")["rate"], 12, atol=1.5)
