"""Ordinary studies: two files for each recording, beat intervals, and a device's own rates."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, GroupKFold

import skresp
from skresp.datasets import load_study, make_recording
from skresp.model_selection import OverRecordings, compare

RATES = {"ann": 9, "bob": 14, "cy": 19}
MADE = {
    name: make_recording(rate=rate, fs=25, duration=131, fm=0.06, jitter=0.005, random_state=rate)
    for name, rate in RATES.items()
}
SECONDS = np.arange(130)
#: What each kind of file holds. The device reads 1 too high.
COLUMNS = {
    "watch": lambda r, rate: {"time": r.time, "ppg": r.signal},
    "lab": lambda r, rate: {"time": r.breaths},
    "strap": lambda r, rate: {"RR (ms)": (1000 * np.diff(r.beats)).round()},
    "timed": lambda r, rate: {"time": r.beats[1:] + 500, "ibi": np.diff(r.beats), "rate": rate},
    "own": lambda r, rate: {"time": SECONDS, "heart rate": 70, "resp rate": rate + 1},
    "both": lambda r, rate: {"time": SECONDS[::5], "watch_rr": rate + 1, "lab_rr": rate},
    "full": lambda r, rate: {"time": r.time, "ppg": r.signal, "rr": rate + 1},
}


def write(home, *kinds, name="{person}_{kind}.csv"):
    for person, rate in RATES.items():
        for kind in kinds:
            file = home / name.format(person=person, kind=kind)
            file.parent.mkdir(exist_ok=True)
            pd.DataFrame(COLUMNS[kind](MADE[person], rate)).to_csv(file, index=False)


LAB = {"reference": "*_lab.csv"}
WATCH, OWN = {"files": "*_watch.csv", **LAB}, {"files": "*_own.csv", **LAB}
#: The files of each design, its arguments, and whether it has a signal and a device.
DESIGNS = {
    "two files": ("watch lab", WATCH, True, False),
    "intervals": ("strap lab", {"files": "*_strap.csv", "kind": "ibi", **LAB}, True, False),
    "intervals by their name": ("strap lab", {"files": "*_strap.csv", **LAB}, True, False),
    "intervals with a rate": ("timed", {"reference": "rate", "delay": 0}, True, False),
    "a device's table": ("watch lab own", {"device": "*_own.csv", **WATCH}, True, True),
    "a device's channel": ("full lab", {"files": "*_full.csv", "device": "rr", **LAB}, True, True),
    "a device alone": ("lab own", {"device": "*_own.csv", **LAB}, False, True),
    "a device's file": ("lab own", {"device": "resp rate", **OWN}, False, True),
    "a device's file, named twice": ("lab own", {"device": "*_own.csv", **OWN}, False, True),
    "two columns": ("both", {"reference": "lab_rr", "device": "watch_rr", "delay": 0}, False, True),
}


def flags(options):
    return [word for name, value in options.items() for word in (f"--{name}", str(value))]


@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_is_loaded_and_compared(design, tmp_path):
    kinds, options, has_signal, has_device = DESIGNS[design]
    write(tmp_path, *kinds.split())
    data = load_study(tmp_path, **options)
    assert data.groups.tolist() == list(RATES)
    for table, rate in zip(data.y, RATES.values(), strict=True):
        assert_allclose(table["rate"], [rate] * 4, atol=0.5)
    table = compare(["fusion"] * has_signal, data.X, data.y, groups=data.groups, fs=data.fs)
    assert (table["coverage"] == 1).all()
    errors = {"fusion": 0} if has_signal else {}
    errors |= {"device": 1} if has_device else {}
    assert table["mae"].drop("constant").to_dict() == pytest.approx(errors, abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["intervals", "a device's table", "a device alone"])
def test_each_design_gets_a_report_and_a_model(design, tmp_path, capsys):
    kinds, options, has_signal, has_device = DESIGNS[design]
    write(tmp_path, *kinds.split())
    given, model = [str(tmp_path), *flags(options)], tmp_path / "m.skresp"
    methods = ["--methods", "fusion"] * has_signal
    assert main(["compare", *given, *methods, "--report", f"{tmp_path}/r.html"]) == 0
    said = capsys.readouterr()
    assert "reference: read 'time' as breath times (in every file)" in said.err
    assert ("device" in set(pd.read_csv(io.StringIO(said.out))["method"])) == has_device
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert ("<summary>device</summary>" in page) == has_device

    assert main(["tune", *given, "--trials", "1", "--output", str(model)]) == int(not has_signal)
    said = capsys.readouterr()
    if has_signal:
        assert bool(re.search(r"\ndevice,(1|0.9)", said.out)) == has_device
        file = tmp_path / options["files"].replace("*", "bob")
        assert_allclose(skresp.estimate(file, method=model)["rate"], 14, atol=0.6)
    else:
        assert "no method to run or to tune" in said.err


@pytest.mark.parametrize(
    "name", ["{person}/{kind}.csv", "{kind}/{person}.csv", "{kind}-{person}.csv"]
)
def test_the_star_may_stand_anywhere(name, tmp_path):
    write(tmp_path, "watch", "lab", name=name)
    files, reference = (name.format(person="*", kind=kind) for kind in ("watch", "lab"))
    data = load_study(tmp_path, files=files, reference=reference)
    assert data.groups.tolist() == list(RATES)
    assert_allclose([table["rate"].mean() for table in data.y], list(RATES.values()), atol=0.3)


def test_no_file_is_passed_over_in_silence(tmp_path):
    write(tmp_path, "watch", "lab", "own")
    (tmp_path / "ann_watch.csv").unlink()
    (tmp_path / "bob_own.csv").unlink()
    with pytest.warns(
        UserWarning, match="ann_(lab|own).csv is left out|count as unanswered"
    ) as caught:
        data = load_study(tmp_path, **DESIGNS["a device's table"][1])
    assert len(caught) == 3
    table = compare(["device"], data.X, data.y, groups=data.groups)
    assert table["coverage"]["device"] == 0.5


def test_the_advice_to_pass_files(tmp_path):
    write(tmp_path, "watch", "lab")
    with pytest.raises(ValueError, match="Pass files="):
        load_study(tmp_path, **LAB)


@pytest.mark.parametrize("design", ["two files", "intervals"])
def test_a_search_holds_one_recording_at_a_time(design, tmp_path, monkeypatch):
    kinds, options, *_ = DESIGNS[design]
    write(tmp_path, *kinds.split())
    data, given, fit = load_study(tmp_path, **options), [], OverRecordings.fit
    monkeypatch.setattr(OverRecordings, "fit", lambda *a: given.append(a[1]) or fit(*a))
    method = OverRecordings(skresp.make_method("breathnet", data.fs, kind=data.kind))
    search = GridSearchCV(method, {"estimator__context__strength": [0, 1]}, cv=GroupKFold(3))
    assert search.fit(data.X, data.y, groups=data.groups).best_score_ > -0.5
    assert len(given) == 7
    assert all(type(X) is type(data.X) and len(pickle.dumps(X)) < 2000 for X in given)
