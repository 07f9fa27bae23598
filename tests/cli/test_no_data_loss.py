"""No output replaces a user's file, and a folder run accounts for every file."""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from command_line import main
from matplotlib.figure import Figure

import skresp

BELT = skresp.datasets.make_recording("resp", duration=64, fs=10, rate=15, random_state=0)
TABLE = pd.DataFrame({"time": BELT.time, "resp": BELT.signal})
FAST = "--kind resp --method peak-interval"
#: A device's export, which shares most of its column names with skresp's results.
EXPORT = pd.DataFrame({"start": [0], "end": [30], "rate": [15], "confidence": [0.9]})


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("a.csv", index=False)
    return lambda command: (main(command.split()), *capsys.readouterr())


def save_figure(name):
    Figure().savefig(name)


USERS_FILES = {
    "b.csv": lambda name: TABLE.to_csv(name, index=False),
    "b.csv.gz": lambda name: EXPORT.to_csv(name, index=False),
    "b.tsv": lambda name: EXPORT.to_csv(name, sep="\t", index=False),
    "b.xlsx": lambda name: EXPORT.to_excel(name, index=False),
    "b.parquet": EXPORT.to_parquet,
    "b.parquet.gz": EXPORT.to_parquet,
    "b.json": lambda name: EXPORT.to_json(name, orient="records"),
    "b.png": save_figure,
    "b.svg": save_figure,
    "b.pdf": save_figure,
}


@pytest.mark.parametrize("name", USERS_FILES)
def test_only_an_earlier_result_is_replaced_without_overwrite(run, name):
    USERS_FILES[name](name)
    before = Path(name).read_bytes()
    flag = "--plot" if USERS_FILES[name] is save_figure else "--output"
    command = f"estimate a.csv {FAST} {flag} {name}"
    status, _, err = run(command)
    assert (status, "--overwrite" in err, Path(name).read_bytes()) == (1, True, before)
    assert run(f"{command} --overwrite")[0] == 0
    first = Path(name).read_bytes()
    assert run(f"{command} --window 20")[0] == 0
    assert len({before, first, Path(name).read_bytes()}) == 3


@pytest.mark.parametrize(
    "command", ["estimate a.csv --every 1min", "breaths a.csv", "waveform a.csv"]
)
def test_every_command_can_be_repeated(run, command):
    for _ in range(2):
        assert run(f"{command} --output out.json")[0] == 0


@pytest.mark.parametrize(
    "command",
    [
        "breaths a.csv --output own.csv",
        "waveform a.csv --plot own.pdf",
        "compare simulated --output own.csv",
        "compare simulated --predictions own.csv",
        "compare simulated --plot own.pdf",
        "compare study --reference belt --report own.html",
        "tune study --reference belt --output own.skresp",
    ],
)
def test_every_output_of_every_command_is_protected(run, command):
    (file := Path(command.split()[-1])).write_text("mine")
    status, _, err = run(command)
    assert (status, "--overwrite" in err, file.read_text()) == (1, True, "mine")


def test_a_result_that_is_an_input_or_was_built_upon_is_kept(run):
    assert run(f"estimate a.csv {FAST} --output rates.xlsx --plot rates.pdf")[0] == 0
    again = f"estimate a.csv {FAST} --output rates.xlsx"
    assert "overwrite the input" in run(f"{again} --windows rates.xlsx --overwrite")[2]
    book = openpyxl.load_workbook("rates.xlsx")
    book.create_sheet("my notes")
    book.save("rates.xlsx")
    assert "--overwrite" in run(again)[2]
    # pdfTeX copies the metadata of a figure into the document that includes it.
    Path("paper.pdf").write_bytes(b"%PDF-1.5\n" + Path("rates.pdf").read_bytes())
    assert "--overwrite" in run("estimate a.csv --plot paper.pdf")[2]


def test_a_folder_run_accounts_for_every_file(run, tmp_path):
    for folder in ("lab/.git", "elsewhere"):
        Path(folder).mkdir(parents=True)
    for name in ("lab/a.csv", "lab/b.dat", "lab/c.ASC", "lab/d", "elsewhere/e.csv"):
        TABLE.to_csv(name, index=False)
    Path("lab/linked").symlink_to("../elsewhere")
    Path("lab/cut.json").write_text(TABLE.to_json(orient="records")[:300])
    Path("lab/gone.csv").symlink_to("nowhere.csv")
    Path("lab/circle.edf").symlink_to("circle.edf")
    Path("lab/empty.csv").touch()
    Path("lab/loop").symlink_to(".")
    Path("lab/notes.md").write_text("Subject 1 coughed.")
    Path("lab/info.json").write_text(json.dumps({"age": 30}))
    Path("lab/raw.bin").write_bytes(np.random.default_rng(0).bytes(999))
    os.mkfifo("lab/pipe")
    save_figure("lab/photo.png")
    run(f"estimate a.csv {FAST} --output lab/old.csv")

    status, out, err = run(f"estimate lab {FAST}")
    read = set(pd.read_csv(io.StringIO(out))["file"])
    lines = [line.split(": ") for line in err.splitlines()]
    failed = {line[2] for line in lines if line[1] == "error"}
    skipped = {line[2] for line in lines if line[1] == "note" and "skipped, because" in line[3]}

    def paths(names):
        return {f"lab/{name}" for name in names.split()}

    assert status == 1
    assert read == paths("a.csv b.dat c.ASC d linked/e.csv")
    assert failed == paths("cut.json gone.csv circle.edf empty.csv")
    assert skipped == paths(".git loop notes.md info.json raw.bin pipe photo.png old.csv")
    assert "broken link to nowhere.csv" in err
    listed = {line.split(": ")[0] for line in run("inspect lab")[1].splitlines()}
    assert listed == read | failed | skipped
    for name in failed:
        Path(name).unlink()
    assert run(f"estimate lab {FAST}")[0] == 0


def test_headings_and_labels_stay_text(run):
    Path("events.csv").write_text("start,end,=1+1\n0,20,#N/A\n20,40,=2+2\n40,60,-1\n")
    command = f"estimate a.csv {FAST} --windows events.csv"
    table = pd.read_csv(io.StringIO(run(command)[1]), keep_default_na=False)
    assert table["'=1+1"].tolist() == ["#N/A", "'=2+2", "-1"]
    assert run(f"{command} --output out.xlsx")[0] == 0
    columns = openpyxl.load_workbook("out.xlsx").active.columns
    (cells,) = (column for column in columns if column[0].value == "=1+1")
    assert [cell.value for cell in cells] == ["=1+1", "#N/A", "=2+2", "-1"]
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.slow
def test_sigterm_ends_the_workers(tmp_path):
    TABLE.to_csv(tmp_path / "0.csv", index=False)
    for i in range(1, 500):
        (tmp_path / f"{i}.csv").hardlink_to(tmp_path / "0.csv")
    command = [sys.executable, "-m", "skresp", "estimate", tmp_path, "--jobs", "2"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True)
    try:
        assert b"0.csv" in process.stderr.readline()
        process.terminate()
        # Every worker inherits standard error, so the pipe closes only when all have ended.
        process.communicate(timeout=60)
        assert process.returncode == 128 + signal.SIGTERM
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
