"""The papers' adapted forms, and the warning that points to them."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose

from skresp import StreamEstimator, estimate, make_method
from skresp.datasets import make_recording
from skresp.preprocessing import make_windows

FREE = ["hgt-adapted", "ceemd-adapted", "wsst-particle-adapted", "root-music-adapted"]
PPG, BELT = (make_recording(kind, duration=64, fs=50, random_state=0) for kind in ("ppg", "resp"))


def windows(rates, kind="ppg"):
    options = {"duration": 32, "fs": 100, "irregularity": 0.02}
    return [
        make_recording(kind, rate=r, heart_rate=max(70, 3 * r), random_state=i, **options).signal
        for i, r in enumerate(rates)
    ]


@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", "resp"])
@pytest.mark.parametrize("name", FREE)
def test_they_hold_from_6_to_45(name, kind):
    rates = [6, 9, 15, 24, 35, 45]
    found = make_method(name, 100, kind=kind).predict(windows(rates, kind))
    assert_allclose(found, rates, atol=0.7, rtol=0.04)


def test_the_trained_one_holds_at_rates_that_it_has_not_seen():
    seen, new = np.linspace(13, 19, 30), [6, 9, 24, 35, 45]
    method = make_method("cagba-adapted", 100).fit(windows(seen), seen)
    assert_allclose(method.predict(windows(new)), new, atol=0.7, rtol=0.04)


@pytest.mark.parametrize("name", FREE)
def test_beat_intervals_and_two_sensors(name):
    made = make_recording(duration=100, rate=12, random_state=0)
    ecg = make_recording("ecg", duration=100, fs=made.fs, rate=12, random_state=0).signal
    assert_allclose(estimate(np.diff(made.beats), kind="ibi", method=name)["rate"], 12, atol=1)
    both = estimate([made.signal, ecg], made.fs, kind=("ppg", "ecg"), method=name)
    assert_allclose(both["rate"], 12, atol=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", FREE)
def test_they_beat_the_constant_on_a_cohort_that_they_were_not_chosen_on(people, name):
    recordings = people("ds210", "ppg")[::3]
    X = [make_windows(r.signal, r.fs)[r.windows["start"].to_numpy(int) // 32] for r in recordings]
    y = pd.concat(r.windows["rate"] for r in recordings)
    error = np.abs(make_method(name, 50).predict(np.vstack(X)) - y.to_numpy()).mean()
    assert error < 0.9 * (y - y.median()).abs().mean()


def advice(run):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run()
    assert all(w.filename == __file__ for w in caught)
    return [str(w.message) for w in caught]


@pytest.mark.parametrize(
    ("method", "why", "adapted"),
    [
        ("root-music", "designed for", "root-music-adapted"),
        ("hgt", "constant baseline", "hgt-adapted"),
        ("fsst-peak", "constant baseline", "wsst-particle-adapted"),
        (make_method("emd-peak", 50), "constant baseline", "ceemd-adapted"),
    ],
)
def test_a_published_form_on_a_ppg_names_the_adapted_one(method, why, adapted):
    (text,) = advice(lambda: estimate(PPG.signal, 50, method=method))
    assert why in text
    assert repr(adapted) in text
    assert advice(lambda: StreamEstimator(50, method=method).update(PPG.signal)) == [text]


def test_no_warning_where_a_method_suits_or_was_changed():
    assert not advice(lambda: estimate(BELT.signal, 50, kind="resp", method="root-music"))
    assert not advice(lambda: estimate(BELT.signal, 50, method="morlet"))
    assert not advice(lambda: estimate(PPG.signal, 50, method="hgt-adapted"))
    tuned = make_method("hgt", imfselector__prefer="strongest")
    assert not advice(lambda: estimate(PPG.signal, 50, method=tuned))


def test_it_warns_once_for_many_recordings(tmp_path, capsys):
    one = pd.DataFrame({"time": PPG.time, "ppg": PPG.signal})
    both = pd.concat([one.assign(who="a"), one.assign(who="b")])
    assert len(advice(lambda: estimate(both, method="hgt", by="who"))) == 1
    for name in "ab":
        one.to_csv(tmp_path / f"{name}.csv", index=False)
    assert main(["estimate", str(tmp_path), "--method", "hgt"]) == 0
    assert capsys.readouterr().err.count("hgt-adapted") == 1


@pytest.mark.slow
def test_a_paper_is_reproduced_without_recordings_and_leaves_the_docs_alone(tmp_path):
    root = Path(__file__).parents[2]
    before = (root / "docs" / "papers" / "lin2023.md").read_bytes()
    command = [root / "examples" / "benchmarks" / "run.py", tmp_path, "--only", "lin2023"]
    out = subprocess.check_output([sys.executable, *command, "pirhonen2018"], text=True)
    assert all(word in out for word in ("0.97", "2.33", "openneuro", "fetch_bidmc", "yudlin"))
    assert (root / "docs" / "papers" / "lin2023.md").read_bytes() == before
