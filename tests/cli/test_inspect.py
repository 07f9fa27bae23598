"""``skresp inspect``, and the command line on other platforms."""

import io
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from command_line import main

from skresp.datasets import make_recording

PPG, BELT = (
    make_recording(k, duration=96, fs=50, rate=13, random_state=0) for k in ("ppg", "resp")
)


@pytest.fixture
def folder(tmp_path):
    table = pd.DataFrame(
        {"time": PPG.time, "pleth": PPG.signal, "chest belt": BELT.signal, "dead": 0}
    )
    table.drop(range(1000, 1250)).to_csv(tmp_path / "lab.csv", index=False)
    np.savetxt(tmp_path / "bare.txt", PPG.signal)
    beats = pd.DataFrame({"time": PPG.beats[1:].round(3), "rr": np.rint(1000 * np.diff(PPG.beats))})
    beats.loc[beats.index.repeat(2)].to_csv(tmp_path / "strap.csv", index=False)
    (tmp_path / "broken.edf").write_bytes(b"0" * 99)
    return tmp_path


def inspected(capsys, *words):
    assert main(["inspect", *map(str, words)]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        (
            "lab.csv",
            ["text", "(ppg), from its name", "50 Hz, from the time stamps", "1 gap, 5 s", "flat"],
        ),
        ("strap.csv", ["(ibi)", "written twice", "no gaps"]),
        ("bare.txt", ["refused", "no sampling rate", "--fs HZ"]),
    ],
)
def test_it_shows_what_was_read_and_its_command_works(folder, capsys, name, shown):
    out = inspected(capsys, folder / name)
    assert [words for words in shown if words not in out] == []
    program, *words = shlex.split(out.splitlines()[-1].replace("HZ", "50"))
    assert (program, main(words)) == ("skresp", 0)
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))["rate"].median() == pytest.approx(
        13, abs=1
    )


@pytest.mark.parametrize(
    ("name", "signal", "kind"),
    [
        ("Paw", BELT.signal, "resp"),
        ("I", BELT.signal, None),
        ("ch1", PPG.signal, "ppg"),
        ("ch1", np.random.default_rng(0).normal(size=len(PPG.time)), None),
    ],
)
def test_inspect_and_estimate_infer_the_same_kind(tmp_path, capsys, name, signal, kind):
    pd.DataFrame({"time": PPG.time, name: signal}).to_csv(file := tmp_path / "a.csv", index=False)
    assert inspected(capsys, file).split()[-2:] == ["--kind", kind or "KIND"]
    assert main(["estimate", str(file)]) == (0 if kind else 1)
    assert (f"(--kind {kind})" if kind else "--kind") in capsys.readouterr().err


def test_a_folder_has_a_line_for_each_file(folder, capsys):
    lines = inspected(capsys, folder).splitlines()
    assert [line.split(": ")[0] for line in lines] == list(map(str, sorted(folder.iterdir())))
    assert "refused" in lines[1]
    assert main(["inspect", str(folder / "absent.csv")]) == 1


def test_patterns_are_expanded_and_output_is_utf_8(tmp_path, monkeypatch):
    for name in ("Łódź.csv", "b.csv"):
        pd.DataFrame({"time": PPG.time, "ppg": PPG.signal}).to_csv(tmp_path / name, index=False)
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["estimate", str(tmp_path / "*.csv")]) == 0
    assert (
        pd.read_csv(io.BytesIO(sys.stdout.buffer.getvalue()))["file"].str.contains("Łódź").sum()
        == 3
    )
    assert main(["estimate", str(tmp_path / "*.edf")]) == 1
