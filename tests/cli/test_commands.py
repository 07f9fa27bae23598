import errno
import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import main
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skresp import list_methods
from skresp.datasets import make_recording
from skresp.default import BreathNet


@pytest.fixture
def file(tmp_path):
    made = make_recording(duration=70, fs=50, rate=14, random_state=0)
    path = tmp_path / "night $1^$.csv"
    pd.DataFrame({"time": made.time, "=$x^$": made.signal, "other": np.cos(made.time)}).to_csv(path)
    return path


def run(capsys, *arguments):
    return main([str(argument) for argument in arguments]), *capsys.readouterr()


def test_estimate_to_standard_output_and_to_files(capsys, file):
    code, out, _ = run(capsys, "estimate", file, "--channel", 0)
    assert code == 0
    assert_allclose(pd.read_csv(io.StringIO(out))["rate"], [14, 14], atol=0.2)
    table, picture = file.with_name("rates.csv"), file.with_name("rates.png")
    assert (
        run(capsys, "estimate", file, "--channel", 0, "--output", table, "--plot", picture)[1] == ""
    )
    assert table.read_text() == out
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "channel="),
        (["--channel", "0", "--fs", "125"], "contradicts"),
        (["--channel", "0", "--method", "hgtt"], "Did you mean 'hgt'"),
        (["--channel", "0", "--window", "-3"], "window"),
        (["--plot", "a.doc"], "--plot must end"),
        (["--output", "nowhere/a.csv"], "Cannot write"),
    ],
)
def test_errors_are_one_line(capsys, file, arguments, cause):
    code, out, err = run(capsys, "estimate", file, *arguments)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert cause in err


def test_a_failed_write_leaves_the_old_file(capsys, file, monkeypatch):
    assert "overwrite the input" in run(capsys, "estimate", file, "--output", file)[2]
    table = file.with_name("rates.csv")
    table.write_text("old")

    def disk_full(path, content):
        path.write_text("half")
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", disk_full)
    assert run(capsys, "estimate", file, "--channel", 0, "--output", table, "--overwrite")[0] == 1
    assert table.read_text() == "old"
    assert len(list(file.parent.iterdir())) == 2


def test_compare_keeps_names_from_files_as_text(capsys, data_home, tmp_path):
    for name in ("=1+1", "b"):
        shutil.copyfile(data_home / "capnobase" / "0009_8min.mat", tmp_path / f"{name}_8min.mat")
    outputs = "--predictions", tmp_path / "all.csv", "--plot", tmp_path / "a.svg"
    code, out, err = run(capsys, "compare", tmp_path, "--methods", "fusion", *outputs)
    assert (code, list(pd.read_csv(io.StringIO(out))["method"])) == (0, ["fusion", "constant"])
    assert "%" not in err, "no progress bar where there is no terminal"
    assert set(pd.read_csv(tmp_path / "all.csv")["subject"]) == {"'=1+1", "b"}
    assert "no model be trained" in run(capsys, "compare", tmp_path, "--methods", "cagba")[2]


@pytest.mark.parametrize(
    "command", ["estimate a", "breaths a", "waveform a", "inspect a", "compare a"]
)
def test_flags_cannot_be_abbreviated(capsys, command):
    with pytest.raises(SystemExit, match="2"):
        main([*command.split(), "--chan", "0"])
    assert "unrecognized arguments: --chan" in capsys.readouterr().err


def test_methods_and_demo(capsys):
    assert [line.split()[0] for line in run(capsys, "methods")[1].splitlines()] == list_methods()
    default, comparison = run(capsys, "demo")[1].split("\n\nMethods")
    rates = pd.read_csv(io.StringIO(default.split("\n\n")[1]), sep=r"\s+")["rate"]
    assert rates.round().tolist() == [12, 12, 12, 24, 24, 24]
    assert float(comparison.split("\nbreathnet")[1].split()[0]) < 1


@pytest.mark.parametrize("options", [[], ["--method", "fusion", "--window", 20, "--no-smooth"]])
def test_breaths(capsys, file, options):
    picture = file.with_name("breaths.svg")
    code, out, _ = run(capsys, "breaths", file, "--channel", 0, "--plot", picture, *options)
    table = pd.read_csv(io.StringIO(out))
    assert (code, table["duration"].median()) == (0, pytest.approx(60 / 14, abs=0.05))
    assert all(text in picture.read_text() for text in ("Signal", "track", "per breath"))


@pytest.mark.filterwarnings("ignore:No window contains")
@pytest.mark.parametrize("command", ["estimate", "breaths"])
def test_the_picture_shows_what_is_unanswered(capsys, tmp_path, command):
    signal = make_recording(duration=160, fs=50, random_state=0).signal
    label = "no rate" if command == "estimate" else "no breath detected"
    for lost in (slice(3200, 4800), slice(None)):
        signal[lost] = 0
        np.save(tmp_path / "a.npy", signal)
        arguments = tmp_path / "a.npy", "--fs", 50, "--kind", "ppg", "--plot", tmp_path / "a.svg"
        assert run(capsys, command, *arguments)[0] == 0
        assert label in (tmp_path / "a.svg").read_text()


def test_the_picture_shows_a_noisy_pulse_and_runs_the_network_once(capsys, tmp_path, monkeypatch):
    made = make_recording(duration=64, fs=500, random_state=0)
    noise = made.signal.std() * np.random.default_rng(0).standard_normal(len(made.signal))
    np.savez(tmp_path / "a.npz", ppg=made.signal + noise, fs=500)
    figures, runs, transform = [], [], BreathNet._transform
    monkeypatch.setattr(BreathNet, "_transform", lambda *a: runs.append(1) or transform(*a))
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    assert run(capsys, "estimate", tmp_path / "a.npz", "--plot", tmp_path / "a.png")[0] == 0
    time, drawn = figures[0].axes[0].lines[-1].get_data()
    assert np.corrcoef(drawn, np.interp(time, made.time, made.signal))[0, 1] > 0.95
    assert len(runs) == 1


READERS = {
    "tsv": lambda file: pd.read_csv(file, sep="\t"),
    "csv.gz": pd.read_csv,
    "txt": pd.read_csv,
    "xlsx": pd.read_excel,
    "parquet": pd.read_parquet,
    "json": pd.read_json,
    "jsonl": lambda file: pd.read_json(file, lines=True),
}


@pytest.mark.parametrize("ending", READERS)
def test_a_table_has_the_format_that_its_ending_names(capsys, file, ending):
    arguments = "estimate", file.parent, "--channel", 0, "--method", "fusion", "--output"
    table = file.with_name(f"rates.{ending}")
    for _ in range(2):  # the second run takes the first one's table for no recording
        assert run(capsys, *arguments, table)[0] == 0
    assert_allclose(READERS[ending](table)["rate"], [14, 14], atol=0.3)


@pytest.mark.parametrize("command", ["estimate", "breaths", "compare", "tune"])
@pytest.mark.parametrize("fault", ["read-only", "long name", "ending"])
def test_outputs_are_checked_before_anything_is_read(capsys, tmp_path, monkeypatch, command, fault):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    if fault == "read-only":  # which no permission can imitate for root
        monkeypatch.setattr(Path, "touch", refuse)
    ending = ".xls" if fault == "ending" else ".skresp" if command == "tune" else ".csv"
    output = tmp_path / ("a" * (300 if fault == "long name" else 1) + ending)
    reference = ["--reference", "belt"] * (command in ("compare", "tune"))
    code, _, err = run(capsys, command, tmp_path / "absent", *reference, "--output", output)
    assert code == 1
    assert "Cannot write" in err or "--output must end" in err
