import functools
import http.server
import json
import shutil
import socket
import threading

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skresp.datasets import fetch_bidmc, load_bidmc, load_bids, load_capnobase, make_recording


def assert_matches(data, table):
    reference = pd.read_csv(table)
    assert_array_equal(data.record, reference["record"])
    assert_array_equal(data.start, reference["start"])
    assert_array_equal(data.groups, reference["subject"])
    assert_allclose(data.y, reference["rate"], atol=6e-4)


def test_bidmc_gives_the_reference_windows(bidmc, data_home):
    assert bidmc.X.shape == (740, 4000)
    assert (len(set(bidmc.groups)), bidmc.fs) == (46, 125)
    assert_matches(bidmc, data_home / "bidmc" / "reference_32s.csv")


def test_bidmc_channels_and_heart_rate_match_its_csv(data_home):
    folder = data_home / "bidmc" / "bidmc_csv"
    data = load_bidmc(data_home / "bidmc", kind=("ppg", "ecg", "resp"), target="heart")
    signals = pd.read_csv(folder / "bidmc_01_Signals.csv")[[" PLETH", " II", " RESP"]]
    assert_allclose(data.X[1], signals[4000:8000].T, atol=1e-4)
    numerics = pd.read_csv(folder / "bidmc_01_Numerics.csv")
    assert data.y[1] == pytest.approx(numerics[" HR"][32:64].mean(), abs=0.01)


def test_whole_records(data_home):
    assert load_bidmc(data_home, None).X.shape[1] == 60001


def test_missing_folders_say_what_to_do(tmp_path):
    for load, hint in (
        (load_bidmc, "fetch_bidmc"),
        (load_capnobase, "8min"),
        (load_bids, "physio"),
    ):
        with pytest.raises(FileNotFoundError, match=hint):
            load(tmp_path)


def test_bids_with_its_table_and_with_its_belt(data_home):
    listed = load_bids(data_home / "ds210")
    assert listed.X.shape == (1086, 1600)
    assert_matches(listed, data_home / "ds210" / "reference_32s.csv")
    counted = load_bids(data_home / "ds210", reference="belt")
    a, b = (
        pd.Series(d.y, pd.MultiIndex.from_arrays([d.record, d.start])) for d in (listed, counted)
    )
    difference = (a - b).dropna().abs()
    assert len(difference) > 1000
    assert difference.mean() < 0.25


def test_capnobase_from_either_format(data_home, tmp_path):
    for file in (data_home / "capnobase").glob("*.csv"):
        shutil.copy(file, tmp_path)
    mat, csv = load_capnobase(data_home), load_capnobase(tmp_path)
    assert_allclose(mat.X, csv.X, atol=1e-4)
    assert_allclose(mat.y, csv.y)
    assert mat.recordings[0].artifacts.shape == csv.recordings[0].artifacts.shape == (0, 2)
    with h5py.File(data_home / "capnobase" / "0009_8min.mat") as file:
        assert mat.y.mean() == pytest.approx(np.mean(file["reference/rr/co2/y"]), abs=0.3)


def test_capnobase_leaves_out_only_a_spoiled_reference(data_home, tmp_path):
    copy = shutil.copyfile(data_home / "capnobase" / "0009_8min.mat", tmp_path / "0009_8min.mat")
    with h5py.File(copy, "r+") as file:
        for channel, seconds in (("co2", [40, 70]), ("pleth", [200, 210])):
            del file[f"labels/{channel}/artif/x"]
            file[f"labels/{channel}/artif/x"] = 300.0 * np.array(seconds) + 1
    data = load_capnobase(tmp_path)
    assert set(range(0, 480, 32)) - set(data.start) == {32, 64}
    assert_allclose(data.recordings[0].artifacts, [[200, 210]])


@pytest.fixture
def serve():
    servers, requests = [], []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *args):
            requests.append(self.path)

    def start(folder):
        handler = functools.partial(Handler, directory=folder)
        servers.append(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=servers[-1].serve_forever, daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}/", requests

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_fetch_downloads_caches_and_mends(bidmc, data_home, serve, tmp_path, capsys):
    url, requests = serve(data_home / "bidmc")
    assert_array_equal(fetch_bidmc(tmp_path, base_url=url, progress=True).X, bidmc.X)
    assert "100%" in capsys.readouterr().err
    requests.clear()
    (tmp_path / "bidmc07.dat").write_bytes(b"damaged")
    assert_array_equal(fetch_bidmc(tmp_path, base_url=url).X, bidmc.X)
    assert requests == ["/bidmc07.dat"]


def test_fetch_refuses_a_wrong_checksum(serve, tmp_path):
    (tmp_path / "LICENSE").write_text("something else")
    with pytest.raises(ValueError, match="SHA256"):
        fetch_bidmc(tmp_path / "cache", base_url=serve(tmp_path)[0], progress=False)


def test_fetch_offline(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        with pytest.raises(ConnectionError, match=r"offline.*load_bidmc"):
            fetch_bidmc(tmp_path, base_url=url, progress=False)


def test_bids_runs_split_into_recordings(tmp_path):
    options = {"duration": 140, "rate": (10, 24), "random_state": 0}
    ppg, belt = make_recording(fs=100, **options), make_recording("resp", fs=25, **options)
    parts = {
        "cardiac": ({"cardiac": ppg.signal[1000:], "note": "ok"}, 100, -2),
        "respiratory": ({"respiratory": belt.signal}, 25, -12),
        "eye1": ({"x_coordinate": ["n/a", 3]}, 1000, 0),
    }
    (tmp_path / "sub-01").mkdir()
    for label, (columns, fs, start) in parts.items():
        stem = tmp_path / "sub-01" / f"sub-01_task-a_recording-{label}_physio"
        pd.DataFrame(columns).to_csv(f"{stem}.tsv.gz", sep="\t", header=False, index=False)
        described = {"SamplingFrequency": fs, "StartTime": start, "Columns": list(columns)}
        stem.with_suffix(".json").write_text(json.dumps(described))
    data = load_bids(tmp_path)
    assert (data.fs, set(data.record)) == (100, {"sub-01_task-a"})
    assert data.y == pytest.approx(10 + 0.1 * (data.start + 26), abs=0.4)
