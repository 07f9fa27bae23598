"""The default on real people that the weights in use have not seen."""

import numpy as np
import pandas as pd
import pytest
from recipe import cohorts, derived
from scipy import signal
from scipy.spatial.transform import Rotation
from sklearn.utils import Bunch

from skresp import StreamEstimator, estimate, estimate_breaths, make_method

pytestmark = pytest.mark.slow


def scored(recordings, **options):
    """Score each recording with weights that have not seen it."""
    parts = []
    for r in recordings:
        weights = r.weights if r.cohort in cohorts.COHORTS else None
        method = make_method("breathnet", kind=r.kind, weights=weights)
        settings = {"method": method, "min_confidence": 0, "tail": False} | options
        table = estimate(r.signal, r.fs, kind=r.kind, **settings)
        windows = r.windows.rename(columns={"rate": "y"})
        change = windows["y"].diff().abs().where(windows["start"].diff() == 32)
        parts.append(windows.assign(change=change).merge(table))
    return pd.concat(parts, ignore_index=True).assign(error=lambda t: (t["rate"] - t["y"]).abs())


@pytest.mark.parametrize(
    ("name", "kind", "most"),
    [
        ("bidmc", "ppg", 0.5),
        ("ds210", "ppg", 0.8),
        ("marsh", "ppg", 0.6),
        ("marsh", "ecg", 0.7),
        ("mimic_perform", "ecg", 0.65),
        ("marsh", "resp", 0.4),
    ],
)
def test_a_third_of_a_cohort(people, name, kind, most):
    table = scored([r for r in people(name, kind) if r.third == 0])
    confident = table[table["confidence"] > 0.9]
    assert table["rate"].notna().all()
    assert table["error"].mean() < most
    assert len(confident) > 0.55 * len(table)
    assert (confident["error"] > 2).mean() <= 0.03
    assert table.eval("low <= y <= high").mean() > 0.82


@pytest.mark.parametrize("name", ["bidmc", "marsh"])
def test_the_interval_holds_nine_in_ten_of_a_whole_cohort(people, name):
    table = scored(people(name, "ppg"))
    assert 0.85 < table.eval("low <= y <= high").mean() < 0.95


def test_paced_changes_are_followed(people):
    table = scored([r for r in people("marsh", "ppg") if r.third == 1])
    assert table.query("change > 4")["error"].mean() < 1.5


def test_a_cohort_that_is_new_as_a_whole(people):
    assert scored(people("marsh", "ppg"))["error"].mean() < 1


@pytest.mark.parametrize("kind", ["ecg", "ppg"])
def test_pacemakers_and_alternans(people, kind):
    assert scored(people("mgh", kind))["error"].mean() < 2


def test_strides_in_a_slow_tilt_are_not_reported_as_breaths(people):
    def as_tilt(r):
        low_passed = signal.sosfiltfilt(signal.butter(2, 1.5, fs=r.fs, output="sos"), r.signal)
        tilt = signal.resample_poly(low_passed, 10, round(r.fs), axis=1, padtype="line")
        return Bunch(**{**r, "signal": tilt, "fs": 10})

    table = scored(list(map(as_tilt, people("exercise", "scg"))))
    assert table["error"].mean() < 4
    assert table.query("confidence > 0.9 and error > 2").empty


def test_slow_ventilation_is_not_doubled_in_single_windows(people):
    rng = np.random.default_rng(2027)
    made = list(filter(None, (derived.ventilated(r, "ppg", rng) for r in people("bidmc", "ppg"))))
    y = np.array([60 / np.diff(r.breaths)[0] for r in made])
    method = make_method("breathnet", 125, weights="without-bidmc")
    rates = method.predict([r.signal[4000:8000] for r in made])
    assert np.mean(np.abs(rates / y - 2) < 0.2) < 0.04


@pytest.mark.parametrize(
    ("name", "kind", "most"),
    [("infants", "ecg", 5), ("infants", "resp", 3), ("phone_paced", "scg", 0.7)],
)
def test_the_shipped_weights_on_cohorts_left_out_whole(people, name, kind, most):
    table = scored(people(name, kind))
    assert table["rate"].notna().all()
    assert table["error"].mean() < most


def test_slow_and_held_breathing_on_a_belt(people):
    slow = [r for r in people("manoeuvres", "resp") if r.name.startswith(("in", "ex", "slow"))]
    assert scored(slow)["error"].mean() < 0.7


def test_it_is_not_sure_of_an_accelerometer_in_motion(people):
    table = scored([r for r in people("exercise", "scg") if r.third == 0])
    assert table["error"].mean() > 2, "the case is no longer hard"
    assert table.query("error > 2")["confidence"].max() < 0.9


def test_turning_an_accelerometer_changes_nothing(people):
    phone = people("phone_paced", "scg")[3]
    turned = Rotation.from_rotvec([0.4, -1.9, 0.8]).as_matrix() @ phone.signal
    rates = [
        estimate(x, phone.fs, kind="scg", min_confidence=0, tail=False)["rate"]
        for x in (phone.signal, turned, turned.T)
    ]
    assert np.ptp(rates, axis=0).max() < 0.1
    stream = StreamEstimator(phone.fs, kind="scg", min_confidence=0)
    live = pd.concat(stream.update(chunk) for chunk in np.array_split(turned, 9, axis=1))
    np.testing.assert_allclose(live["rate"], 6, atol=0.6)


def test_bigeminy_is_not_taken_for_breathing(people):
    record = [r for r in people("bidmc", "ecg") if r.name == "bidmc41"]
    assert scored(record)["error"].max() < 6  # half its heart rate is 35 off


def test_context_helps_where_the_signal_is_weak(people):
    patients = [r for r in people("mimic_perform", "ppg") if r.third == 0 and r.name[:2] == "af"]
    plain = make_method("breathnet", weights="without-ds210", context__strength=0)
    errors = [scored(patients, **o)["error"] for o in ({}, {"method": plain})]
    assert errors[0].mean() < errors[1].mean()


@pytest.mark.parametrize(
    ("name", "kind", "band", "most"),
    [
        ("bidmc", "ppg", (0.5, 4), 0.7),
        ("ds210", "ppg", (0.5, 4), 0.45),
        ("marsh", "ppg", (0.7, 3.5), 0.7),
        ("marsh", "ecg", (5, 15), 0.55),
        ("mscardio", "scg", (5, 30), 1.3),
    ],
)
def test_a_third_of_a_cohort_after_a_band_pass(people, name, kind, band, most):
    def filtered(r):
        sections = signal.butter(3, band, "band", fs=r.fs, output="sos")
        return Bunch(**{**r, "signal": signal.sosfiltfilt(sections, r.signal)})

    table = scored([filtered(r) for r in people(name, kind) if r.third == 0])
    assert table["rate"].notna().all()
    assert table["error"].mean() < most


def test_intervals_alone(people):
    third = [r for r in people("marsh", "ibi") if r.third == 0]
    listed = [Bunch(**{**r, "signal": np.diff(r.signal.times, prepend=0)}) for r in third]
    assert scored(listed)["error"].mean() < 0.7


@pytest.mark.filterwarnings("ignore:For .* the intervals jump at random")
def test_the_intervals_of_real_atrial_fibrillation_are_named(people):
    shares = {
        r.name: (estimate(r.signal.intervals, kind="ibi")["status"] == "irregular rhythm").mean()
        for r in people("mimic_perform", "ibi")
    }
    assert np.mean([share for name, share in shares.items() if name.startswith("af")]) > 0.9
    assert np.median([share for name, share in shares.items() if name.startswith("non")]) == 0


def test_a_wrist_beats_the_constant_and_is_not_sure_in_movement(people):
    wrists = people("wesad", "ppg")
    table = scored(wrists)
    constant = (table["y"] - table["y"].median()).abs()
    assert table["rate"].notna().mean() > 0.9
    assert table["error"].fillna(constant).mean() < 0.9 * constant.mean()
    speaking = scored([r for r in wrists if "stress" in r.name])
    assert len(speaking.query("confidence > 0.9 and error > 2")) <= 1


@pytest.mark.parametrize(("name", "most"), [("actes", 2.8), ("apnea_ecg", 0.7)])
def test_intervals_in_exercise_and_in_sleep(people, name, most):
    table = scored(people(name, "ibi"))
    assert table["rate"].notna().mean() > 0.95
    assert table["error"].mean() < most
    assert (table.query("confidence > 0.9")["error"] > 2).mean() <= 0.05


def test_few_breaths_are_listed_in_gait(people):
    walks, n_listed = people("exercise", "scg"), 0
    for r in walks:
        method = make_method("breathnet", kind="scg", weights=r.weights)
        n_listed += len(estimate_breaths(r.signal, r.fs, kind="scg", method=method))
    assert n_listed < 0.05 * sum(len(r.breaths) for r in walks)
