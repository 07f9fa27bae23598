import gzip
import pickle
import tracemalloc

import edfio
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io

from skresp.io import read_signal

X = np.random.default_rng(0).standard_normal((300, 2))


def test_numpy_and_matlab_variables(tmp_path):
    np.save(tmp_path / "a.npy", X)
    np.savez(tmp_path / "b.npz", ppg=X[:, 1], t=np.arange(300) / 50)
    io.savemat(
        tmp_path / "c.mat", {"data": {"ppg": X[:, 1], "Fs": 50, "note": "x"}}, do_compression=True
    )
    for signal in (
        read_signal(tmp_path / "a.npy", 1, 50),
        read_signal(tmp_path / "b.npz"),
        read_signal(tmp_path / "c.mat", "PPG"),
    ):
        assert_array_equal(signal, X[:, 1])
        assert signal.fs == 50


def test_a_discontinuous_edf_keeps_its_gap(tmp_path):
    edf = edfio.Edf([edfio.EdfSignal(X[:, 0], 100, label="ppg")], annotations=())
    content = edf.to_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+7\x14\x14")
    (tmp_path / "a.edf").write_bytes(content)
    expected = np.r_[X[:200, 0], np.full(500, np.nan), X[200:, 0]]
    assert_allclose(read_signal(tmp_path / "a.edf"), expected, atol=1e-3)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    payload = np.array([Touch(tmp_path / "ran")], dtype=object)
    np.save(tmp_path / "a.npy", payload)
    np.savez(tmp_path / "b.npz", x=payload)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(payload))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(ValueError, match="Cannot read"):
            read_signal(tmp_path / name, fs=50)
    assert not (tmp_path / "ran").exists()


def oversized(path):
    """Write a small file that asks for too much."""
    if path.name == "sparse.csv":
        with path.open("wb") as file:
            file.truncate(16 * 2**30 + 1)
    elif path.suffix == ".gz":
        path.write_bytes(gzip.compress(b"1\n" * 2**23) * 2000)
    elif path.suffix == ".npy":
        with path.open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (9 * 10**8,)}
            np.lib.format.write_array_header_1_0(file, header)
    elif path.suffix == ".hea":
        path.write_text("a 1 1000 900000000\na.dat 16 200 16 0 0 0 0 PLETH\n")
        path.with_suffix(".dat").write_bytes(bytes(100))
    elif path.name == "v73.mat":
        with h5py.File(path, "w") as file:
            file.create_dataset("ppg", (10**11,), float, chunks=(1000,))
    else:
        io.savemat(path, {"ppg": X[:, 0]})
        content = bytearray(path.read_bytes())
        content[132:136] = (2**31).to_bytes(4, "little")
        path.write_bytes(content)


@pytest.mark.parametrize("name", ["sparse.csv", "a.csv.gz", "a.npy", "a.hea", "v73.mat", "v5.mat"])
def test_limits_refuse_before_allocating(tmp_path, name):
    oversized(tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="over the limit"):
            read_signal(tmp_path / name, fs=1000)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()
