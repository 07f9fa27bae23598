"""How the commands treat the files around a recording, and files that are not recordings."""

import io
import json
import os
import shlex

import numpy as np
import pandas as pd
import pytest
import wfdb
from command_line import main

import skresp
from skresp.datasets import load_bids, make_recording

BELT = make_recording("resp", duration=66, fs=25, rate=15, random_state=0)
TABLE = pd.DataFrame({"time": BELT.time, "resp": BELT.signal})


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return run


@pytest.fixture
def folder(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv", index=False)
    wfdb.wrsamp("b", 25, ["V"], ["resp"], BELT.signal[:, np.newaxis], write_dir=str(tmp_path))
    TABLE[["resp"]].to_csv(tmp_path / "sub-1_physio.tsv.gz", index=False, header=False)
    (tmp_path / "physio.json").write_text('{"SamplingFrequency": 25, "Columns": ["respiratory"]}')
    (tmp_path / "dataset_description.json").write_text("{}")
    return tmp_path


@pytest.mark.parametrize(
    "command",
    [
        "estimate . --output a.csv",
        "estimate . --output b.dat",
        "estimate b.hea --output b.dat",
        "estimate b.dat --output b.hea",
        "breaths b --output b.hea",
        "estimate sub-1_physio.tsv.gz --output physio.json",
        "estimate a.csv --output .link",
        "compare . --channel resp --reference resp --predictions b.dat",
        "compare . --output a.csv",
        "estimate a.csv --plot .link.png",
    ],
)
def test_no_output_replaces_an_input(run, folder, monkeypatch, command):
    monkeypatch.chdir(folder)
    (folder / ".link").symlink_to("a.csv")
    (folder / ".link.png").hardlink_to("a.csv")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    status, _, said = run(*command.split(), "--overwrite")
    assert (status, "would overwrite the input" in said) == (1, True)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_earlier_results_are_no_recordings(run, folder):
    assert run("breaths", folder, "--output", folder / "breaths.csv")[0] == 0
    study = ("--channel", "0", "--reference", "0", "--subjects", "^.", "--methods", "peak-interval")
    outputs = ("--output", folder / "methods.csv", "--predictions", folder / "windows.csv")
    assert run("compare", folder, *study, *outputs)[0] == 0
    for _ in range(2):
        assert run("estimate", folder, "--output", folder / "rates.csv")[0] == 0
        assert pd.read_csv(folder / "rates.csv")["file"].nunique() == 3
    status, table, _ = run("estimate", *folder.glob("*.csv"))
    assert (status, table["file"].nunique()) == (0, 1)
    assert "table of results" in run("estimate", folder / "rates.csv")[2]


def test_odd_file_names_stay_in_their_cells(run, tmp_path):
    for name in (b"a\r=1+1.csv", b"caf\xe9.csv"):
        TABLE.to_csv(tmp_path / os.fsdecode(name), index=False)
    status, table, _ = run("estimate", tmp_path, "--step", 60)
    assert status == 0
    assert [name.rpartition("/")[2] for name in table["file"]] == [r"a\r=1+1.csv", r"caf\xe9.csv"]
    study = skresp.datasets.load_study(tmp_path, "resp", "resp", subjects="^.")
    assert (study.files[1], len(study.X[1])) == (r"caf\xe9.csv", len(TABLE))


@pytest.mark.parametrize(("name", "fs"), [("RespRate", 25), ("BR", 1), ("Resp", 0.5), ("Resp", 25)])
def test_a_series_of_rates_is_no_waveform(run, tmp_path, name, fs):
    time = np.arange(0, 400, 1 / fs)
    shown = (19 + np.random.default_rng(0).normal(0, 0.2, 100).cumsum()).round(1)
    frame = pd.DataFrame({"time (s)": time, name: shown[(time // 4).astype(int)]})
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    assert "is a series of rates (mean 20 breaths/min), not a waveform" in run("estimate", path)[2]
    for signal in (path, frame, skresp.io.read_signal(path)):
        with pytest.raises(ValueError, match="series of rates"):
            skresp.estimate_breaths(signal, kind="resp")


@pytest.mark.parametrize(
    ("name", "every", "level"), [("Flow rate (L/min)", 1, 0), ("BR", 1, 30), ("Force", 25, 30)]
)
def test_a_waveform_is_no_series_of_rates(name, every, level):
    frame = pd.DataFrame({"time (s)": BELT.time, name: level + 20 * BELT.signal})[::every]
    assert skresp.estimate(frame, kind="resp")["rate"].tolist() == pytest.approx([15, 15], abs=0.5)


def test_x_y_and_z_are_an_accelerometer(run, tmp_path):
    chest = make_recording("scg", duration=64, fs=50, rate=15, random_state=0)
    axes = {
        f"{axis} [mg]": gain * np.atleast_2d(chest.signal)[0] for gain, axis in enumerate("XYZ", 1)
    }
    pd.DataFrame({"time": chest.time, **axes}).to_csv(path := tmp_path / "a.csv", index=False)
    for options in ([], ["--channel", "x,y,z"], ["--channel", "z"]):
        _, table, said = run("estimate", path, *options)
        assert "--kind scg" in said
        assert table["rate"].tolist() == pytest.approx([15, 15], abs=0.5)
    frame = pd.DataFrame(axes)
    pd.testing.assert_frame_equal(
        skresp.estimate(frame, 50), skresp.estimate(frame, 50, kind="scg")
    )
    TABLE.set_axis(["time", "y"], axis=1).to_csv(path, index=False)
    assert "--kind resp" in run("estimate", path)[2]


def test_bids_tells_a_ppg_from_an_ecg(tmp_path):
    made = {
        k: make_recording(k, duration=64, fs=100, random_state=0).signal
        for k in ("ecg", "ppg", "resp")
    }
    (folder := tmp_path / "sub-1").mkdir()
    for run, kinds in ((1, made), (2, ["ecg", "resp"]), (3, ["ppg"])):
        for kind in kinds:
            name = f"sub-1_run-{run}_recording-{kind}_physio"
            np.savetxt(folder / f"{name}.tsv.gz", made[kind])
            columns = ["respiratory" if kind == "resp" else "cardiac"]
            (folder / f"{name}.json").write_text(
                json.dumps({"SamplingFrequency": 100, "Columns": columns})
            )
            (folder / f"._{name}.tsv.gz").write_bytes(b"\0\5\x16\7")
    for kind, n_runs in (("ppg", 1), ("ecg", 2)):
        with pytest.warns(UserWarning, match="A run is left out"):
            data = load_bids(tmp_path, kind=kind)
        assert len(data.recordings) == n_runs
        np.testing.assert_allclose(data.recordings[0].signal, made[kind], atol=1e-12)


@pytest.mark.parametrize("subfolder", ["", "straps"])
def test_the_simulated_cases(run, data_home, subfolder):
    cases = data_home.parent / "cases" / subfolder
    if not (cases / "expected.csv").is_file():
        pytest.skip("The folder of cases is absent.")
    expected = pd.read_csv(cases / "expected.csv", dtype={"rate": str}).fillna({"options": ""})
    if not subfolder:
        has_rate = expected["rate"].str.fullmatch(r"\d+(, as scg)?", na=False)
        expected = expected[has_rate & ~expected["file"].str.contains("bids|drift")]
    faults = {}
    for case in expected.itertuples():
        _, table, err = run("estimate", cases / case.file, *shlex.split(case.options))
        if table is None:
            faults[case.file] = err
            continue
        rate, end = table["rate"].median(), table["end"].max()
        # A tail under 8 s is not scored. Beat intervals end on a beat, not on a whole second.
        if not (abs(rate - int(case.rate[:2])) < 0.5 and -8 <= end - case.seconds < 1.5):
            faults[case.file] = rate, end - case.seconds
    assert not faults
