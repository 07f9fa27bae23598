"""A file of each kind that devices and programs write, made here from one known signal."""

import json
import signal as signals
import struct
import sys
import tracemalloc
import zipfile

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io

from skresp import estimate
from skresp.datasets import make_recording
from skresp.io import read_signal

MADE = make_recording(duration=40, fs=50, random_state=0)
X = np.rint(2000 + 500 * MADE.signal).astype(int)
ROWS = list(enumerate(X))


def lines(form, rows=ROWS):
    return "".join(form(i, x) + "\n" for i, x in rows)


def opensignals(hubs, rows):
    header = {f"hub{i}": {"position": i, "sampling rate": 50, **h} for i, h in enumerate(hubs)}
    return f"# OpenSignals Text File Format\n# {json.dumps(header)}\n# EndOfHeader\n{rows}"


LABCHART = (
    "Interval=\t{}\nTimeFormat=\tStartOfBlock\nChannelTitle=\tBelt\tPulse\nRange=\t2 V\t2 V\n"
)
BIOPAC = "a.acq\n20 msec/sample\n2 channels\nBelt\nVolts\nPulse\nVolts\n"
HUB = {"column": ["nSeq", "DI", "CH1"], "label": ["finger"], "sensor": ["BVP"]}
PMU = " ".join(f"{x} 5000" if i % 40 == 0 else str(x) for i, x in ROWS)
TIMES = "\nPULS Freq Per: 75 800\nLogStartMDHTime: 86390000\nLogStopMDHTime: 30000\n6003\n"
MOMENTS = pd.date_range("2024-03-14 10:00", periods=len(X), freq="20ms")
#: For each file: its text, the channel, and the rate where the file has none.
TEXTS = {
    "labchart.txt": (
        LABCHART.format("0.02 s") + lines(lambda i, x: f"{i / 50}\t1\t{x}" + "\t#* go" * (i == 9)),
        "pulse",
    ),
    "labchart_bare.txt": (LABCHART.format("20 ms") + lines(lambda i, x: f"1\t{x}"), 1),
    "labchart_dated.txt": (
        LABCHART.format("0,02 s") + lines(lambda i, x: f"10:00:{i / 50:05.2f}\t3/15/23\t0,5\t{x}"),
        1,
    ),
    "biopac.txt": (
        BIOPAC
        + "min\tCH1\tCH2\t\n\t2000\t2000\t\n"
        + lines(lambda i, x: f"{i / 3000:.4f}\t1\t{x}\t"),
        "CH2",
    ),
    "biopac_samples.txt": (
        BIOPAC
        + "milliSec,CH1,CH2,\n,2000 samples,2000 samples,\n"
        + lines(lambda i, x: f"{20 * i},1,{x},"),
        "pulse",
    ),
    "biopac_bare.txt": (
        BIOPAC + "CH1\tCH2\t\n2000\t2000\t\n" + lines(lambda i, x: f"0.5\t{x}\t"),
        "CH2",
    ),
    "biopac_plain.txt": (BIOPAC + lines(lambda i, x: f"0.5\t{x}"), "pulse"),
    "watch.csv": (
        'Name,A\nMessrate,"50,0 Hertz"\n\nAbleitung,Ableitung I\nEinheit,µV\n\n'
        + lines(lambda i, x: f"{x},000"),
        None,
    ),
    "polar.csv": (
        "time,ecg,hr,rr\n"
        + lines(lambda i, x: f"{17 * 10**17 + i * 2 * 10**7},{x}" + ",75,800" * (i % 40 == 9)),
        None,
    ),
    "vernier.csv": (
        '"Set 1:Time(s)","Set 1:Force(N)","Set 2:Time(s)","Set 2:Force(N)"\n'
        + lines(lambda i, x: (f"{i / 10},1," if i < 99 else ",,") + f"{i / 50},{x}"),
        "set 2",
    ),
    "vernier_arduino.txt": (
        "Vernier Format 2\nRead by Arduino\nData Set\nTime\tForce\nseconds\tnewtons\n"
        + lines(lambda i, x: f"{i / 50}\t{x}"),
        None,
    ),
    "labchart_empty_last.txt": (
        LABCHART.format("0.02 s").replace("Belt\tPulse", "Pulse\tRate")
        + lines(lambda i, x: f"{i / 50}\t{x}\t" + "70" * (i > 60)),
        "pulse",
    ),
    "header_dates.csv": (
        "Born,1990-01-01\nCreated,2025-03-01 10:15:00\nSample rate,50 Hz\n2025-03-01 10:15\n"
        + lines(lambda i, x: f"{x}"),
        None,
    ),
    "header_facts.csv": (
        "Name,A\nAge,34\nStart,10:15:00\ntime,ppg\n" + lines(lambda i, x: f"{i / 50},{x}"),
        None,
    ),
    "markers.csv": (
        "flow,paw\n" + lines(lambda i, x: "END\n" * 3 * (i % 90 == 9) + f"{x},5"),
        "flow",
        50,
    ),
    "pb840.csv": (
        lines(
            lambda i, x: (
                f"BE\n{MOMENTS[i]:%Y-%m-%d-%H-%M-%S.%f}\nBS, S:{i},\n" * (i % 150 == 0)
                + f"{x}, 5.2"
            )
        ),
        "flow",
    ),
    "siemens.ecg": (
        "1 1 2 40 280 "
        + " ".join(f"{x} {10240 + i % 9}" + " 5000" * (i % 40 == 0) for i, x in ROWS)
        + " 5003"
        + TIMES,
        0,
    ),
    "packets.jsonl": (
        lines(lambda i, x: json.dumps({"t": i / 50, "ppg": X[i : i + 10].tolist()}), ROWS[::10]),
        None,
    ),
    "vernier.txt": (
        "Vernier Format 2\na.cmbl 1/2/2024 10:00:00 .\nLatest\nTime\tForce\nt\tF\ns\tN\n\n"
        + lines(lambda i, x: f"{i / 50}\t{x}"),
        None,
    ),
    "emotibit.csv": (
        lines(
            lambda i, x: (
                f"{20 * i + 20},{i},2,PI,1,100,{x},{X[i + 1]}\n{20 * i},{i + 1},1,EA,1,100,1.2"
            ),
            ROWS[::2],
        ),
        "infrared",
    ),
    "a_PULS.log": (
        "SampleTime  = 8\n\nACQ_TIME_TICS  CHANNEL  VALUE  SIGNAL\n\n"
        + lines(
            lambda i, x: (
                f"  {800 + 8 * i}  PULS  {x} "
                + f"\n  {797 + 8 * i}  PULS  2048  PULS_TRIGGER" * (i % 40 == 9)
            )
        ),
        None,
    ),
    "a.puls": (f"1 2 40 280 {PMU} 5003{TIMES}", None),
    "a.resp": (f"1 2 20 2 9 5002 LOGVERSION 102 6002 {PMU} 5003{TIMES}", None),
    "labels.txt": (
        "7, ir=3\nStarting\n" + lines(lambda i, x: f"red=1, ir={x}") + "red=1, i",
        "ir",
        50,
    ),
    "cut_first.csv": ("0,2100\n" + lines(lambda i, x: f"{5000 + 20 * i},7,{x}"), 1),
    "cut_stamp.csv": ("80,7,2100\n" + lines(lambda i, x: f"{5000 + 20 * i},7,{x}"), 1),
    "cut_last.csv": ("millis,ir\n" + lines(lambda i, x: f"{20 * i},{x}") + "400", None),
    "one_row.txt": ("\t".join(map(str, X)), None, 50),
    "two_rows.csv": (
        "time," + ",".join(map(str, MADE.time)) + "\nppg," + ",".join(map(str, X)),
        None,
    ),
    "events.csv": (
        "time,ppg,event,none\n" + lines(lambda i, x: f"{i / 50},{x},{'go' * (i == 1990)},n/a"),
        None,
    ),
    "total.csv": (
        "time,ppg\n" + lines(lambda i, x: f"{i / 50},{x}") + f"\nTotal,{X.sum()}\n",
        None,
    ),
    "sum.csv": ("time,ppg\n" + lines(lambda i, x: f"{i / 50},{x}") + f",{X.sum()}\n", None),
    "unstamped.csv": (
        "time,ppg\n" + lines(lambda i, x: f"{'' if i in (0, 70) else i / 50},{x}"),
        None,
    ),
    "dots.csv": ("time,ppg\n" + lines(lambda i, x: f"{MOMENTS[i]:%d.%m.%Y %H:%M:%S.%f},{x}"), None),
    "month.csv": (
        "time;ppg\n"
        + lines(lambda i, x: f"{MOMENTS[i]:%d %b %Y %H:%M:%S.%f};{x}" if i != 5 else f";{x}"),
        None,
    ),
    "apart.csv": (
        "date;time;ppg\n" + lines(lambda i, x: f"{MOMENTS[i]:%d.%m.%Y;%H:%M:%S,%f};{x}"),
        None,
    ),
    "renamed.txt": (opensignals([HUB], lines(lambda i, x: f"{i}\t0\t{x}\t")), "finger"),
    "two_hubs.txt": (
        opensignals([HUB | {"label": ["a"]}, HUB], lines(lambda i, x: f"{i}\t0\t7\t{i}\t0\t{x}")),
        "finger",
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_each_dialect_gives_the_same_samples(tmp_path, name):
    text, *options = TEXTS[name]
    (tmp_path / name).write_text(text, encoding="utf-8")
    signal = read_signal(tmp_path / name, *options)
    assert_array_equal(signal, X)
    assert signal.fs == pytest.approx(50)
    if name in ("dots.csv", "month.csv", "apart.csv"):
        table = estimate(tmp_path / name, clock=True, tail=True)
        assert list(table["end_time"] - MOMENTS[0]) == list(pd.to_timedelta([32, 40], "s"))


@pytest.fixture
def capped():
    """Fail a test that hangs for a minute, or takes 500 MB."""
    handler = signals.signal(signals.SIGALRM, lambda *_: pytest.fail("It hangs."))
    signals.alarm(60)
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    signals.alarm(0)
    signals.signal(signals.SIGALRM, handler)
    assert peak < 5e8


@pytest.mark.slow
@pytest.mark.usefixtures("capped")
@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.filterwarnings("ignore:The log's tics skip")
def test_a_damaged_file_gives_a_signal_or_a_named_cause(tmp_path, name):
    """Seeded fuzzing. A stray exception would show as the cause of the error."""
    text, *options = TEXTS[name]
    rng, content = np.random.default_rng(0), text.encode()[:2500]
    for _ in range(25):
        damaged = bytearray(content)
        for at in rng.integers(0, rng.choice([120, len(content)]), rng.integers(1, 6)):
            insert = rng.choice(["", "9" * 12, ",", "\t", "\n", '"', "-", "e9", ":", "x", " "])
            damaged[at : at + rng.choice([0, 1, 30])] = insert.encode()
        (tmp_path / name).write_bytes(damaged)
        try:
            size, cause = read_signal(tmp_path / name, *options).size, None
        except ValueError as error:
            size, cause = 0, error.__cause__
        assert cause is None, bytes(damaged[:300])
        assert size < 2**25


@pytest.mark.parametrize("period", [16, 2**16])
@pytest.mark.parametrize("plain", [False, True])
def test_a_counter_shows_lost_samples(tmp_path, period, plain):
    kept = np.random.default_rng(0).random(len(X)) > 0.2
    kept[[0, -1]] = True
    rows = lines(lambda i, x: f"{i % period}\t0\t{x}", [r for r in ROWS if kept[r[0]]])
    (tmp_path / "a.txt").write_text(f"seq\tdi\tbvp\n{rows}" if plain else opensignals([HUB], rows))
    assert_array_equal(read_signal(tmp_path / "a.txt", "bvp", 50), np.where(kept, X, np.nan))


def test_labchart_blocks_lie_at_their_dates(tmp_path):
    head, rows = (
        "Interval=\t0.02 s\nExcelDateTime=\t{!r}\tx\nChannelTitle=\tPulse\n",
        lines(lambda i, x: f"{i / 50}\t{x}"),
    )
    (tmp_path / "a.txt").write_text(
        head.format(45000.5) + rows + head.format(45000.5 + 50 / 86400) + rows
    )
    assert_array_equal(read_signal(tmp_path / "a.txt"), np.r_[X, np.full(500, np.nan), X])


def test_a_slower_channel_has_its_own_rate(tmp_path):
    slow = np.sin(MADE.time)
    rows = lines(lambda i, x: f"{i / 50},{x}," + f"{slow[i]:.4f}" * (i % 5 == 3))
    (tmp_path / "a.csv").write_text(f"time,ppg,resp\n{rows}")
    belt, both = (
        read_signal(tmp_path / "a.csv", "resp"),
        read_signal(tmp_path / "a.csv", ["ppg", "resp"]),
    )
    assert (belt.fs, both.fs, both.dims) == (10, 50, ("channel", "time"))
    assert_allclose(belt, slow[3::5], atol=1e-4)
    assert_allclose(both[1, 100:1900], slow[100:1900], atol=0.01)


def test_each_matlab_signal_has_its_own_rate(tmp_path):
    layouts = [
        {"ppg": X, "fs": 50, "resp": X[::5], "fs_resp": 10},
        {"ppg": {"data": X, "fs": 50}, "resp": {"data": X[::5], "Fs": 10}},
        {"ppg": X, "ppgFs": 50, "respiration": X[::5], "resp_srate": 10},
    ]
    for content in layouts:
        io.savemat(tmp_path / "a.mat", content)
        assert [read_signal(tmp_path / "a.mat", name).fs for name in ("ppg", "resp")] == [50, 10]
    io.savemat(tmp_path / "a.mat", {"ppg": {"data": X, "fs": 50}, "resp": {"data": X[::5]}})
    with pytest.raises(ValueError, match="no sampling rate"):
        read_signal(tmp_path / "a.mat", "resp")
    io.savemat(tmp_path / "a.mat", {"ppg": X, "resp": X[::5], "fs": 50})
    assert read_signal(tmp_path / "a.mat", "resp", 10).fs == 10
    with pytest.raises(ValueError, match="single sampling rate may not apply"):
        read_signal(tmp_path / "a.mat", "resp")


def test_cells_and_structure_arrays_of_matlab_73(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:

        def references(*values):
            names = [f"#refs#/{len(file.require_group('#refs#'))}_{i}" for i in range(len(values))]
            return np.array(
                [[file.create_dataset(n, data=v).ref] for n, v in zip(names, values, strict=True)],
                h5py.ref_dtype,
            )

        file["data/ppg"], file["data/fs"] = references(-X, X), references([[25.0]], [[50.0]])
        file["cells"] = references(2 * X)
        file["cells"].attrs["MATLAB_class"] = np.bytes_("cell")
    signal = read_signal(tmp_path / "a.mat", "data/1/ppg")
    assert_array_equal(signal, X)
    assert signal.fs == 50
    assert_array_equal(read_signal(tmp_path / "a.mat", "cells", 50), 2 * X)


def test_a_wfdb_mat_beside_its_header(tmp_path):
    io.savemat(tmp_path / "a.mat", {"val": X.astype(np.int16)[np.newaxis]}, format="4")
    (tmp_path / "a.hea").write_text(f"a 1 50 {len(X)}\na.mat 16+24 1000/NU 16 0 0 0 0 PLETH\n")
    signal = read_signal(tmp_path / "a.mat")
    assert_allclose(signal, X / 1000)
    assert (signal.name, signal.fs) == ("PLETH", 50)


def test_edf_d_is_known_by_how_its_field_starts(tmp_path):
    content = edfio.Edf([edfio.EdfSignal(X[:150] * 1.0, 50)], annotations=()).to_bytes()
    content = content.replace(b"EDF+C    ", b"EDF+D v2 ").replace(b"+2\x14\x14", b"+7\x14\x14")
    (tmp_path / "a.edf").write_bytes(content)
    assert read_signal(tmp_path / "a.edf").isnull().sum() == 250


def test_an_empatica_zip_and_one_that_is_too_large(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("BVP.csv", "1600000000.0\n50.0\n" + lines(lambda i, x: str(x)))
        archive.writestr(
            "ACC.csv", "1600000001.0, 1600000001.0, 1600000001.0\n25, 25, 25\n" + "1,2,3\n" * 99
        )
        archive.writestr("tags.csv", "")
    both = read_signal(tmp_path / "a.zip", ["bvp", "acc2"])
    assert_array_equal(both[0], X)
    assert np.isfinite(both[1].values).argmax() == 50
    content = bytearray((tmp_path / "a.zip").read_bytes())
    at = content.index(b"PK\x01\x02") + 24
    content[at : at + 4] = (2**31).to_bytes(4, "little")
    for name in ("b.zip", "b.xlsx"):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(ValueError, match="over the limit"):
            read_signal(tmp_path / name)


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet"])
@pytest.mark.parametrize("time", [MADE.time, MOMENTS], ids=["seconds", "dates"])
def test_excel_and_parquet(tmp_path, name, time):
    table = pd.DataFrame({"time": time, "ppg": X, "note": ""}).drop(range(100, 200))
    table.to_excel(tmp_path / name, startrow=2) if "xlsx" in name else table.to_parquet(
        tmp_path / name
    )
    signal = read_signal(tmp_path / name)
    assert_array_equal(signal, np.r_[X[:100], np.full(100, np.nan), X[200:]])
    assert signal.fs == 50


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    (tmp_path / "a.xdf").write_bytes(b"XDF:")
    with pytest.raises(ImportError, match=r"skresp\[files\]"):
        read_signal(tmp_path / "a.xdf")


@pytest.mark.usefixtures("capped")
def test_xdf(tmp_path):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def file(n):
        info = {
            "name": "Finger",
            "type": "PPG",
            "channel_count": 1,
            "nominal_srate": 50,
            "channel_format": "float32",
        }
        header = "".join(f"<{key}>{value}</{key}>" for key, value in info.items())
        samples = b"".join(struct.pack("<Bdf", 8, 99 + i / 50, x) for i, x in ROWS)
        stream = struct.pack("<I", 1)
        content = chunk(1, b"<info/>") + chunk(2, stream + f"<info>{header}</info>".encode())
        (tmp_path / "a.xdf").write_bytes(
            b"XDF:" + content + chunk(3, stream + struct.pack("<BI", 4, n) + samples)
        )
        return tmp_path / "a.xdf"

    signal = read_signal(file(len(X)), "ppg")
    assert_array_equal(signal, X)
    assert signal.fs == 50
    with pytest.raises(ValueError, match="shorter than it declares"):
        read_signal(file(2**31))
    content, rng = file(len(X)).read_bytes()[:900], np.random.default_rng(0)
    for at in range(4, 260, 3):
        (tmp_path / "a.xdf").write_bytes(content[:at] + rng.bytes(2) + content[at + 2 :])
        with pytest.raises(ValueError, match="Cannot read"):
            read_signal(tmp_path / "a.xdf")


@pytest.mark.parametrize("name", ["a.csv", "dates.csv", "bare.csv", "a.edf", "a.npz"])
def test_a_long_file_is_read_in_pieces(tmp_path, monkeypatch, name):
    for module in ("_series", "_channel", "_formats.edf", "_variables"):
        monkeypatch.setattr(f"skresp.io.{module}.BLOCK", 300)
    monkeypatch.setattr("skresp.io._tables.rows._BLOCK_LINES", 100)
    monkeypatch.setattr("skresp.io._tables.rows._TAIL_LINES", 40)
    table, expected = (
        pd.DataFrame({"time": MOMENTS if "dates" in name else MADE.time, "ppg": X}),
        X * 1.0,
    )
    if name == "a.edf":
        edfio.Edf([edfio.EdfSignal(expected, 50)]).write(tmp_path / name)
    elif name == "bare.csv":
        table["ppg"].to_csv(tmp_path / name, index=False)
    else:
        table, expected[600:800], expected[1000] = (
            table.drop([*range(600, 800), 1000]),
            np.nan,
            np.nan,
        )
        np.savez(tmp_path / name, **table) if name == "a.npz" else table.to_csv(tmp_path / name)
    assert_allclose(read_signal(tmp_path / name, fs=50), expected, atol=0.05)


@pytest.mark.parametrize("rate", ["512 hercios", "512ヘルツ", '"511,5 Гц"', "512 赫兹"])
def test_apple_watch_in_any_language(tmp_path, rate):
    header = f"Nombre,A\nPeso,70 kg\nFrecuencia,{rate}\n\nDerivación,I\nUnidad,µV\n\n"
    (tmp_path / "a.csv").write_text(header + lines(lambda i, x: f"{x},5"), encoding="utf-8")
    signal = read_signal(tmp_path / "a.csv")
    assert_array_equal(signal, X + 0.5)
    assert signal.fs == (511.5 if "511" in rate else 512)


@pytest.mark.parametrize("error", ["#DIV/0!", "#WERT!", "#¡VALOR!"])
@pytest.mark.parametrize("row", [0, 700])
@pytest.mark.parametrize("form", ["{1}", "{0},{1}"])
def test_a_spreadsheets_error_is_a_missing_sample(tmp_path, error, row, form):
    text = lines(lambda i, x: form.format(i / 50, error if i == row else x))
    (tmp_path / "a.csv").write_text(form.format("time", "ppg") + "\n" + text, encoding="utf-8")
    expected = np.where(np.arange(len(X)) == row, np.nan, X)
    assert_array_equal(read_signal(tmp_path / "a.csv", "ppg", 50), expected)


def test_emotibit_channels_keep_their_numbers(tmp_path):
    tags = ["TH", "AX", "EA", "PG", "PI"]  # in the file's order, which is not that of the numbers
    text = lines(lambda i, x: "\n".join(f"{20 * i},{i},1,{tag},1,100,{x}" for tag in tags))
    (tmp_path / "a.csv").write_text(text)
    assert [read_signal(tmp_path / "a.csv", i).name for i in range(5)] == [
        "PI",
        "PG",
        "EA",
        "AX",
        "TH",
    ]
