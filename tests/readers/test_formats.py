"""The formats beside text, each written here by a library or from its documentation."""

import gzip
import json
import sys
import tracemalloc
import wave
import zipfile
from contextlib import nullcontext

import edfio
import h5py
import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io

from skresp import estimate
from skresp.io import read_signal

TIME = np.arange(1000) / 50
X = np.rint(900 * np.sin(TIME) + np.random.default_rng(0).normal(0, 20, 1000))
Y = X[::-1] + 5000


def edf_bytes(tmp_path, bdf=False):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [signal(Y[::2], 25, label="a"), signal(X, 50, label="b")]
    file(signals, annotations=[edfio.EdfAnnotation(1, None, "go")]).write(tmp_path / "made")
    read = edfio.read_bdf if bdf else edfio.read_edf
    return (tmp_path / "made").read_bytes(), read(tmp_path / "made").signals[1].data


def with_count(content, count):
    return content[:236] + f"{count:<8}".encode() + content[244:]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize(
    ("name", "change", "warning"),
    [
        ("a.edf", lambda content: content + b"end", None),
        ("a.edf", lambda content: with_count(content, -1) + b"half", None),
        ("a.edf", lambda content: content + bytes(5000), None),
        ("a.edf", lambda content: content + b"notes" * 999, "are ignored"),
        ("a.edf", lambda content: with_count(content, 12), None),
        ("a.REC", bytes, None),
        ("a.edf.gz", gzip.compress, None),
    ],
)
def test_edf_equals_edfio_whatever_its_length_says(tmp_path, name, change, warning, bdf):
    content, expected = edf_bytes(tmp_path, bdf)
    (tmp_path / name).write_bytes(change(content))
    with pytest.warns(UserWarning, match=warning) if warning else nullcontext():
        signal = read_signal(tmp_path / name, "b")
    assert_array_equal(signal, expected)
    assert signal.fs == 50


@pytest.mark.filterwarnings("error")
def test_an_uncalibrated_edf_gives_its_digital_values(tmp_path):
    signal = edfio.EdfSignal(X, 50, physical_range=(-2000, 2000))
    content = edfio.Edf([signal]).to_bytes().replace(b"-2000   ", b"2000    ")
    (tmp_path / "a.edf").write_bytes(content)
    assert_array_equal(read_signal(tmp_path / "a.edf"), signal.digital)


def peak_of(read):
    tracemalloc.start()
    try:
        read()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_one_channel_of_a_bdf_costs_less_than_the_file(tmp_path):
    signals = [edfio.BdfSignal(np.tile(X, 250), 1000, label=f"c{i}") for i in range(40)]
    edfio.Bdf(signals).write(path := tmp_path / "a.bdf")
    assert peak_of(lambda: read_signal(path, 7)) < 0.6 * path.stat().st_size


def test_all_channels_are_listed(tmp_path):
    labels = [f"EEG {i}" for i in range(400)] + ["Thorax"]
    edfio.Edf([edfio.EdfSignal(X[:50], 50, label=label) for label in labels]).write(
        tmp_path / "a.edf"
    )
    with pytest.raises(ValueError, match=r"'EEG 256'.* 400: 'Thorax'"):
        read_signal(tmp_path / "a.edf")


def test_wav(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 2, 50, 0, "NONE", ""))
        file.writeframes(np.c_[Y, X].astype("<i2").tobytes())
    signal = read_signal(tmp_path / "a.wav", 1)
    assert_array_equal(signal, X / 2**15)
    assert signal.fs == 50


def brainvision(folder, orientation="MULTIPLEXED", kind="INT_16", markers=""):
    samples = np.array([Y, X]).astype({"INT_16": "<i2", "IEEE_FLOAT_32": "<f4"}[kind])
    (folder / "a.eeg").write_bytes(samples.tobytes("F" if orientation == "MULTIPLEXED" else "C"))
    common = "[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
    (folder / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=a.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation={orientation}\nNumberOfChannels=2\n; in µs\n"
        f"SamplingInterval=20000\n[Binary Infos]\nBinaryFormat={kind}\n[Channel Infos]\n"
        "Ch1=Cz,,,µV\nCh2=Resp\\1 chest,,0.5,µV\n",
        encoding="utf-8",
    )
    (folder / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0,20250314100000000000\n{markers}"
    )
    return folder / "a.vhdr"


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("kind", ["INT_16", "IEEE_FLOAT_32"])
def test_brainvision_equals_mne(tmp_path, orientation, kind):
    header = brainvision(tmp_path, orientation, kind)
    raw = mne.io.read_raw_brainvision(header, verbose="error")
    for path in (header, header.with_suffix(".eeg")):
        signal = read_signal(path, "resp, chest")
        assert_allclose(signal, 1e6 * raw.get_data()[1])
        assert (signal.fs, signal.start) == (raw.info["sfreq"], "2025-03-14T10:00:00")


def test_a_pause_in_a_brainvision_recording_is_a_gap(tmp_path):
    header = brainvision(tmp_path, markers="Mk2=New Segment,,501,1,0,20250314100014000000\n")
    assert_array_equal(read_signal(header, 1), np.insert(X / 2, 500, np.full(200, np.nan)))


def test_a_pause_of_unknown_length_is_refused_with_a_remedy(tmp_path):
    header = brainvision(tmp_path, markers="Mk2=New Segment,,501,1,0\n")
    eeg = {"data": [X, Y], "srate": 50.0, "nbchan": 2, "pnts": 1000, "trials": 1, "xmin": 0.0}
    eeg["chanlocs"] = np.rec.fromrecords([("a",), ("b",)], names="labels")
    eeg["event"] = np.rec.fromrecords(
        [("cue", 9, 0), ("boundary", 500.5, np.nan)], names="type,latency,duration"
    )
    io.savemat(tmp_path / "b.set", eeg, appendmat=False)
    for path in (header, tmp_path / "b.set"):
        with pytest.raises(ValueError, match=r"discontinuous at 10 s.*mne.io.read_raw"):
            read_signal(path, 1)


def test_the_long_tail_goes_to_mne(tmp_path, monkeypatch):
    raw = mne.io.RawArray([Y, X], mne.create_info(["a", "belt"], 50), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert_array_equal(read_signal(tmp_path / "a_raw.fif", "belt"), X)
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(ImportError, match="pip install mne"):
        read_signal(tmp_path / "a_raw.fif")


@pytest.mark.parametrize(
    ("name", "start", "called"),
    [("a.adicht", "", "LabChart"), ("a.tdms", "", "LabVIEW"), ("a.txt", "<?xml?>\n", "XML")],
)
def test_another_format_is_named_and_never_a_table(tmp_path, name, start, called):
    (tmp_path / name).write_text(start + "1\n2\n3\n" * 50)
    with pytest.raises(ValueError, match=f"{called}.* does not read"):
        read_signal(tmp_path / name, fs=50)


def test_opensignals_and_other_hdf5(tmp_path):
    kept = np.r_[:100, 103:1000]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        hub = file.create_group("00:07:80:79:6F:DB")
        hub.attrs.update({"sampling rate": 50, "date": "2018-7-4", "time": "16:56:22.978"})
        hub["raw/nSeq"], hub["digital/digital_1"] = kept[:, np.newaxis], np.zeros((997, 1))
        for i, (x, sensor) in enumerate([(Y, "ECG"), (X, "RESPIRATION")], start=1):
            hub[f"raw/channel_{i}"] = x[kept, np.newaxis]
            hub[f"raw/channel_{i}"].attrs.update(label=f"CH{i}", sensor=sensor)
    signal = read_signal(tmp_path / "a.h5", "resp")
    assert_array_equal(signal, np.insert(X[kept], 100, [np.nan] * 3))
    assert (signal.fs, signal.start) == (50, "2018-07-04T16:56:22.978000")
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_dataset("ppg", data=X).attrs["fs"] = 50
    assert read_signal(tmp_path / "b.h5").fs == 50


def save_mat(path, variables, version):
    if version == 5:
        io.savemat(path, variables)
        return
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            if isinstance(np.ravel(value)[0], str):
                rows = np.ravel(value)
                codes = [list(row.ljust(max(map(len, rows))).encode()) for row in rows]
                file[name] = np.array(codes, np.uint16).T
                file[name].attrs["MATLAB_class"] = np.bytes_("char")
            else:
                file[name] = np.atleast_2d(value).T


@pytest.mark.parametrize("version", [5, 7.3])
def test_labchart_and_acqknowledge_exports(tmp_path, version):
    labchart = {
        "data": np.r_[Y[:300], X[:600], X[600:]].astype(np.int16),
        "datastart": [[1, -1], [301, 901]],
        "dataend": [[300, -1], [900, 1300]],
        "samplerate": [[25, 0], [50, 50]],
        "blocktimes": 739325.5 + np.array([0, 20]) / 86400,
        "titles": ["Pulse", "Thorax"],
        "unittext": ["V", "mV"],
        "unittextmap": [[1, -1], [2, 2]],
        "scaleunits": np.full((2, 2), 0.5),
        "scaleoffset": np.full((2, 2), 4.0),
    }
    save_mat(path := tmp_path / "a.mat", labchart, version)
    signal = read_signal(path, "thorax")
    assert_array_equal(signal, np.insert((X + 4) / 2, 600, np.full(400, np.nan)))
    assert (signal.fs, signal.units, signal.start) == (50, "mV", "2024-03-14T12:00:00")
    assert (read_signal(path, "pulse").fs, read_signal(path, "pulse").size) == (25, 300)

    simple = {"data_block1": [Y, X], "ticktimes_block1": TIME, "titles_block1": ["a", "RSP"]}
    biopac = {"data": np.c_[Y, X], "isi": 20.0, "isi_units": "ms", "labels": ["PPG100C", "RSP"]}
    for variables in (simple, biopac):
        save_mat(path, variables, version)
        assert_array_equal(signal := read_signal(path, "RSP"), X)
        assert signal.fs == 50


@pytest.mark.parametrize("ending", ["atr", "wabp"])
@pytest.mark.parametrize("opened", ["annotations", "header"])
def test_wfdb_annotations_have_any_ending_and_their_headers_date(tmp_path, ending, opened):
    times = np.arange(0, 200, 0.8)
    samples = np.rint(250 * (5 + times + 0.04 * np.sin(2 * np.pi * 0.25 * times))).astype(int)
    wfdb.wrann("rec", ending, samples, ["N"] * len(samples), write_dir=str(tmp_path))
    (tmp_path / "rec.hea").write_text("rec 0 250 52000 22:30:00 03/04/2025\n")
    path = tmp_path / (f"rec.{ending}" if opened == "annotations" else "rec.hea")
    rates = estimate(path, kind="ibi", clock=True)
    assert rates["rate"].median() == pytest.approx(15, abs=0.5)
    assert rates["start_time"][1] == pd.Timestamp("2025-04-03 22:30:32")
    FRAME.to_csv(tmp_path / "rec.csv", index=False, encoding="utf-16")  # no annotation file
    assert_array_equal(read_signal(tmp_path / "rec.csv"), X)


def lines_of(records):
    return "".join(json.dumps(record) + "\n" for record in records)


FRAME = pd.DataFrame({"time": TIME, "ppg": X})
ISO = (pd.Timestamp("2025-03-14 23:59:50") + pd.to_timedelta(TIME, "s")).strftime(
    "%Y-%m-%dT%H:%M:%S.%fZ"
)
PACKETS = [(1.7e12 + 20 * i + 400, X[i : i + 20].tolist()) for i in range(0, 1000, 20)]
JSONS = {
    **{
        orient: FRAME.to_json(orient=orient) for orient in ("records", "columns", "split", "values")
    },
    "lines, the last one cut": FRAME.to_json(orient="records", lines=True) + '{"time": 20.0, "p',
    "arrays": json.dumps({"device": {"id": 7}, "samplingRate": 50, "ppg": X.tolist()}, indent=1),
    "arrays with times": json.dumps({"start_time": 1.7e9, "t": TIME.tolist(), "ppg": X.tolist()}),
    "numbers as text": FRAME.assign(id=7).astype(str).to_json(orient="records"),
    "ISO times": json.dumps({"data": [{"ts": t, "value": x} for t, x in zip(ISO, X, strict=True)]}),
    "packets": lines_of({"timestamp": t, "battery": 90, "ppg": x} for t, x in PACKETS),
    "packets of records": lines_of(
        {"timestamp": t, "samples": [{"v": v} for v in x]} for t, x in PACKETS
    ),
    "a header line": lines_of(
        [{"fs": 50}, *({"seq": i, "ppg": x} for i, (_, x) in enumerate(PACKETS))]
    ),
}


@pytest.mark.parametrize("form", JSONS)
def test_json(tmp_path, form):
    (tmp_path / "a.json").write_text(JSONS[form])
    signal = read_signal(tmp_path / "a.json")
    assert_array_equal(signal, X)
    assert signal.fs == 50


def test_json_from_several_sensors_with_a_lost_packet(tmp_path):
    records = [{"sensor": "ppg", "t_ms": t, "data": x} for t, x in PACKETS[:9] + PACKETS[10:]]
    records += [{"sensor": "acc", "t_ms": 20 * i, "data": [x, Y[i], 0]} for i, x in enumerate(X)]
    (path := tmp_path / "a.log").write_text(lines_of(records))
    assert_array_equal(read_signal(path, "ppg"), np.r_[X[:180], [np.nan] * 20, X[200:]])
    assert_array_equal(read_signal(path, ["acc/x", "acc/y"]), [X, Y])
    (tmp_path / "b.json").write_text('{"name": "a sidecar", "SamplingFrequency": 50}')
    with pytest.raises(ValueError, match="is JSON, but contains no numeric series"):
        read_signal(tmp_path / "b.json")


def test_formulas_without_stored_values(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time (s)", "temp", "resp", "filtered"])
    for row, x in enumerate(X[:400], start=2):
        time = 0 if row == 2 else f"=A{row - 1}+1/50"
        book.active.append([time, 36.5, f"=({x}+$B$2-B{row})*2", f"=TANH(C{row})"])
    book.save(path := tmp_path / "a.xlsx")
    assert_array_equal(signal := read_signal(path, "resp"), 2 * X[:400])
    assert signal.fs == 50
    with pytest.raises(ValueError, match="3 channels"):
        read_signal(path)
    with pytest.raises(ValueError, match="formulas whose values were not stored"):
        read_signal(path, "filtered")


def test_no_member_of_a_zip_is_lost_in_silence(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("rec.csv", FRAME.to_csv(index=False))
        archive.writestr("rec.txt", FRAME.assign(ppg=Y).to_csv(index=False))
        archive.writestr("rec.log", "Recorded at rest.")
    assert_array_equal(read_signal(path, ["rec.csv", "rec.txt"]), [X, Y])
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("bad.csv", "time,ppg\n" + "1,5,2,5\n" * 50)
    with pytest.warns(UserWarning, match="Skipped 'bad' within the file"):
        assert_array_equal(read_signal(path, 0), X)


def test_a_lack_of_memory_is_not_called_damage(tmp_path, monkeypatch):
    def exhausted(*args, **kwargs):
        raise MemoryError

    np.save(tmp_path / "a.npy", X)
    monkeypatch.setattr(np.lib.format, "read_array", exhausted)
    with pytest.raises(MemoryError, match=r"a\.npy does not fit in the available memory"):
        read_signal(tmp_path / "a.npy", fs=50)


def test_limits_of_the_newer_formats(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group("hub").attrs["sampling rate"] = 1000
        file.create_dataset("hub/raw/channel_1", (9 * 10**8, 1), "u2", chunks=(1000, 1))
    years = {"data": X, "datastart": [[1, 501]], "dataend": [[500, 1000]], "samplerate": [[50, 50]]}
    io.savemat(tmp_path / "a.mat", years | {"blocktimes": [739000.0, 739999.0]})
    header = brainvision(tmp_path, markers="Mk2=New Segment,,501,1,0,20260314100014000000\n")
    (tmp_path / "a.edf").write_bytes(with_count(edf_bytes(tmp_path)[0], 99_999_999))
    (tmp_path / "a.jsonl").write_text(
        lines_of({"t_s": i + 1e8 * (i > 90), "x": i % 7} for i in range(99))
    )
    (tmp_path / "a.json").write_text(JSONS["arrays"])
    monkeypatch.setattr("skresp.io._dialects.json_text.MAX_LINE", 1000)

    def refuse(path):
        with pytest.raises(ValueError, match="limit"):
            read_signal(path, 0)

    for path in (header, *(tmp_path / f"a.{end}" for end in ("h5", "mat", "edf", "jsonl", "json"))):
        assert peak_of(lambda path=path: refuse(path)) < 5e7, path
