"""The command line has the defaults of the Python interface, and flags that turn them off."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose

import skresp
from skresp.datasets import make_recording


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command):
        status, out, err = main(command.split()), *capsys.readouterr()
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return run


def test_the_tail_is_scored(run):
    belt = make_recording("resp", duration=63, fs=25, rate=15, random_state=0)
    np.savez("a.npz", resp=belt.signal, fs=25)
    assert_allclose(run("estimate a.npz")[1][["end", "rate"]], [[32, 15], [63, 15]], atol=0.5)
    assert run("estimate a.npz --no-tail")[1]["end"].tolist() == [32]


def test_guesses_are_withheld_as_in_python(run, tmp_path):
    belt = make_recording("resp", duration=192, fs=25, rate=15, random_state=0)
    noise = np.random.default_rng(0).normal(0, 0.01, len(belt.time))
    np.savez("a.npz", resp=np.where(belt.time < 96, belt.signal, noise), fs=25)
    table = run("estimate a.npz --plot a.svg")[1]
    assert table["status"].tolist() == 3 * ["ok"] + 3 * ["no breathing"]
    assert "no breathing" in (tmp_path / "a.svg").read_text()
    assert_allclose(run("estimate a.npz --every 1h")[1][["rate", "coverage"]], [[15, 0.5]], 0.03)
    for threshold in ("auto", 0, 1):
        table = run(f"estimate a.npz --min-confidence {threshold}")[1]
        expected = skresp.estimate("a.npz", min_confidence=threshold)
        assert table["status"].tolist() == expected["status"].tolist()
        assert_allclose(table["rate"], expected["rate"], atol=1e-3)
        assert table["rate"].notna().all() == (threshold == 0)
    for invalid in ("80", "high", "nan"):
        with pytest.raises(SystemExit, match="2"):
            run(f"estimate a.npz --min-confidence {invalid}")


def test_a_device_is_reported_with_and_without_alignment(run, tmp_path):
    rates = np.random.default_rng(0).uniform(10, 22, 16)
    belt = make_recording("resp", rate=rates, duration=480, fs=2, random_state=0)
    for name in "ab":
        pd.DataFrame({"time": belt.time, "rate": belt.rate}).to_csv(f"{name}_own.csv", index=False)
        pd.DataFrame({"time": belt.breaths + 25}).to_csv(f"{name}_lab.csv", index=False)
    (tmp_path / "README.md").write_text("Two subjects.")
    command = "compare . --reference *_lab.csv --device *_own.csv --report r.html"

    def verdict():
        return re.search("<p>(.*?)</p>", (tmp_path / "r.html").read_text("utf-8"), re.DOTALL)[1]

    status, table, err = run(command)
    mae = table.set_index("method")["mae"]
    assert (status, "README.md: skipped" in err) == (0, True)
    assert mae["device"] < 0.5 * mae["device (unaligned)"]
    assert f"<b>{mae['device']:.2f}</b> with the lags corrected" in verdict()
    assert f"<b>{mae['device (unaligned)']:.2f}</b> without" in verdict()
    assert "runner-up" not in verdict()
    unaligned = run(f"{command} --no-align")[1].set_index("method")["mae"]
    assert unaligned["device"] == pytest.approx(mae["device (unaligned)"], rel=0.1)
    assert "found and not corrected" in (tmp_path / "r.html").read_text("utf-8")


def test_a_study_takes_a_time_zone_and_fails_for_an_unreadable_file(run, tmp_path):
    belt = make_recording("resp", rate=15, duration=7200, fs=2, random_state=0)
    start = pd.Timestamp("2025-07-01 21:10", tz="UTC")
    local = (start + pd.to_timedelta(np.arange(2400, 2700), "s")).tz_convert("Europe/Berlin")
    for name in "ab":
        recording = pd.DataFrame({"time": start.timestamp() + belt.time, "belt": belt.signal})
        recording.to_csv(f"{name}.csv", index=False)
        reference = pd.DataFrame({"time": local.tz_localize(None), "rate": 15})
        reference.to_csv(f"{name}_lab.csv", index=False)
    command = "compare . --reference *_lab.csv --kind resp --methods peak-interval"
    status, _, err = run(command)
    assert (status, "--timezone" in err) == (1, True)
    assert run(f"{command} --timezone Europe/Berlin --predictions .p.csv")[0] == 0
    assert pd.read_csv(".p.csv")["start"].min() == pytest.approx(2400, abs=32)
    (tmp_path / "c.csv").symlink_to("nowhere.csv")
    status, table, err = run(f"{command} --timezone +02:00")
    assert (status, len(table), "c.csv" in err) == (1, 2, True)
