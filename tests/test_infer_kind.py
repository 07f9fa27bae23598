"""Inferring the kind of a signal from its name and its waveform."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from skresp import estimate
from skresp.datasets import make_recording
from skresp.io._infer_kind import check_same_person, find_kind_conflict, infer_kinds

FS = 100
DATA = Path(os.environ.get("SKRESP_TEST_DATA", "../shared/data"))
NOISE = np.random.default_rng(0).standard_normal(64 * FS)


def simulate(kind="ppg", **settings):
    return make_recording(kind, **{"fs": FS, "random_state": 0, **settings}).signal


def inferred(x, fs=FS, name="", unit=""):
    try:
        return infer_kinds(x, fs, [(name, unit)])
    except ValueError:
        return None


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
@pytest.mark.parametrize(
    "settings",
    [
        {"duration": 15},
        {"heart_rate": 40, "rate": 6},
        {"heart_rate": 170, "rate": 55},
        {"fibrillation": 0.3},
        {"ectopic": 0.2},
        {"motion": 0.3},
        {"dropout": 0.5},
        {"noise": 0.1},
        {"baseline": 0.5, "am": 0.4, "drift": 3},
        {"fs": 25},
        {"fs": 1000},
    ],
    ids=str,
)
def test_heartbeats_are_recognized_in_any_unit_and_polarity(kind, settings):
    x, fs = simulate(kind, **settings), settings.get("fs", FS)
    assert inferred(x, fs) == inferred(5e4 - 1e3 * x, fs) == inferred(1e-9 * x, fs) == kind


@pytest.mark.parametrize("fs", [2, 10, 100])
@pytest.mark.parametrize("rate", [6, 15, 35])
def test_breathing_is_recognized(rate, fs):
    assert inferred(simulate("resp", rate=rate, fs=fs), fs) == "resp"


@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_a_short_burst_in_a_long_dead_recording_is_found(filler):
    x = np.full(7200 * FS, filler)
    x[500_000:504_000] = simulate("ecg", duration=40)
    assert inferred(x) == "ecg"


@pytest.mark.parametrize(
    "x",
    [
        NOISE,
        NOISE.cumsum(),
        ndimage.gaussian_filter1d(NOISE, 8 * FS),
        np.arange(6400.0),
        np.ones(6400),
        np.full(6400, np.nan),
        simulate("resp", rate=57),
    ],
    ids=["white", "random walk", "drift", "ramp", "flat", "missing", "infant"],
)
def test_an_unrecognized_signal_is_refused(x):
    with pytest.raises(ValueError, match=r"no name.*kind=.*--kind"):
        estimate(x, FS)


@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize("fs", [1, 4, 100])
def test_intervals_are_refused_with_advice(unit, fs):
    intervals = unit * np.diff(make_recording(duration=300, random_state=0).beats)
    with pytest.raises(ValueError, match="kind='ibi'"):
        infer_kinds(intervals, fs)


@pytest.mark.parametrize(
    ("name", "signal", "expected"),
    [
        ("pleth", None, "ppg"),
        ("ECG lead I", None, "ecg"),
        ("Thermistor", None, "flow"),
        *((name, "ppg", "ppg") for name in ("ABP", "ART1", "IBP", "A-line", "Blood Pressure")),
        *((name, "resp", "co2") for name in ("CO2", "etCO2", "Capnogram")),
        ("Paw", "resp", "resp"),
        ("I", "ecg", "ecg"),
        ("I", "ppg", "ppg"),
        ("I", "resp", None),
        ("I", None, None),
        ("green", None, None),
        ("resp", "ecg", None),
        ("ppg", "resp", None),
        ("ecg", "ppg", None),
        ("CVP", "ppg", None),
    ],
)
def test_the_name_proposes_and_the_waveform_must_agree(name, signal, expected):
    assert inferred(simulate(signal) if signal else NOISE, name=name) == expected


def test_an_ambiguous_name_needs_less_evidence_than_none():
    fast = simulate("resp", rate=50)
    assert (inferred(fast), inferred(fast, name="strain")) == (None, "resp")
    camera = simulate(noise=1)
    assert (inferred(camera), inferred(camera, name="green")) == (None, "ppg")
    assert inferred(fast, unit="cmH2O") == "resp"
    assert infer_kinds(np.array([simulate(), NOISE]), FS, [("ir", ""), ("red", "")]) == ("ppg",) * 2


def test_three_axes_are_one_sensor():
    axes, notes = simulate("scg", three_axes=True), []
    assert infer_kinds(axes, FS, [(name, "") for name in "xyz"]) == "scg"
    assert infer_kinds(axes / 100 * 9.81, FS, notes=notes) == "scg"
    assert "gravity" in notes[0]


def test_only_a_clear_conflict_with_a_given_kind_is_reported():
    assert "kind='ecg'" in find_kind_conflict(simulate("ecg"), FS, ["ppg"])
    assert find_kind_conflict(NOISE, FS, ["ppg"]) is None
    assert find_kind_conflict(simulate("resp", gait=0.3), FS, ["resp"]) is None
    assert find_kind_conflict(simulate(baseline=3), FS, ["ppg"]) is None


@pytest.mark.parametrize(
    ("kinds", "other"),
    [
        (("ppg", "ppg"), {"heart_rate": 66}),
        (("ppg", "ppg"), {"rate": 10}),
        (("ecg", "ecg"), {"heart_rate": 66}),
        (("ppg", "ecg"), {"heart_rate": 60}),
        (("resp", "resp"), {"rate": 19}),
    ],
    ids=str,
)
def test_separate_people_are_refused(kinds, other):
    rows = np.array([simulate(kinds[0]), simulate(kinds[1], random_state=1, **other)])
    with pytest.raises(ValueError, match="not simultaneous"):
        estimate(rows, FS, kind=kinds)


@pytest.mark.parametrize("kind", ["ppg", "ecg", "resp"])
def test_one_person_is_accepted_with_a_bad_inverted_or_delayed_channel(kind):
    x = simulate(kind, irregularity=0.2)
    for other in (NOISE, 0 * x, np.nan * x, -x, np.roll(x, FS)):
        check_same_person(np.array([x, other]), FS, [kind] * 2)
        check_same_person(np.array([other, x]), FS, [kind] * 2)


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the real recordings in SKRESP_TEST_DATA")
def test_real_recordings_are_never_misread():
    truths = {"ppg": "ppg", "abp": "ppg", "ecg": "ecg", "resp": "resp", "acc": "scg"}
    rows = []
    for cohort in ("marsh", "mimic_perform", "infants", "slpdb", "wesad", "mscardio"):
        for file in sorted((DATA / cohort).glob("*.npz"))[:6]:
            with np.load(file) as arrays:
                for key in truths.keys() & arrays.keys():
                    x, fs = np.atleast_2d(arrays[key].T)[-1], float(arrays[f"{key}_fs"])
                    rows.append((truths[key], inferred(x, fs), inferred(x, fs, key)))
    table = pd.DataFrame(rows, columns=["true", "unnamed", "named"])
    assert (table["named"] == table["true"]).all()
    refused = table["unnamed"].isna()
    assert (refused | (table["unnamed"] == table["true"])).all()
    assert not refused[table["true"].isin(["ppg", "ecg"])].any()
    assert refused[table["true"] == "resp"].mean() < 0.4


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the real recordings in SKRESP_TEST_DATA")
def test_a_real_ppg_and_ecg_whose_clocks_are_6_s_apart_are_one_person():
    with np.load(DATA / "marsh" / "8000.npz") as arrays:
        rows = np.array([arrays["ppg"][:30_000], arrays["ecg"][:60_000:2]])
    check_same_person(rows, 125, ["ppg", "ecg"])


def test_nearly_all_triples_of_patients_are_refused(bidmc):
    def is_refused(rows):
        try:
            check_same_person(np.array(rows), 125, ["ppg"] * len(rows))
        except ValueError:
            return True
        return False

    ppgs = [recording.signal[:8000] for recording in bidmc.recordings]
    assert (
        sum(is_refused([ppgs[i], ppgs[i + 4], ppgs[(i + 17) % 53]]) for i in range(0, 48, 3)) >= 15
    )
    assert not any(is_refused([x[700:], -x[:-700]]) for x in ppgs[::3])
