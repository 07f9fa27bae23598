import zipfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skresp import make_method
from skresp.datasets import make_recording
from skresp.default._network.weights import FORMAT, network_of, shipped

PPG = make_recording(duration=32, random_state=0)


def rate_with(weights):
    return make_method("breathnet", PPG.fs, weights=weights).predict([PPG.signal])


def described(**changes):
    return {"description": replace(network_of(shipped()), **changes).to_array()}


def write_damaged(path, fault):
    np.savez_compressed(path, **shipped())
    whole = path.read_bytes()
    if fault == "one array":
        with path.open("wb") as file:
            np.save(file, np.ones(3))
    elif fault == "no arrays":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("input.npy", b"\x93NUMPY\x01\x00\x08\x00{'descr'")
    elif fault == "pickled":
        np.savez(path, shipped())
    else:
        flipped = whole[:200] + bytes(byte ^ 255 for byte in whole[200:300]) + whole[300:]
        path.write_bytes(
            {"empty": b"", "text": b"1,2\n", "cut": whole[:9999], "flipped": flipped}[fault]
        )


@pytest.mark.parametrize(
    "fault", ["empty", "text", "cut", "flipped", "one array", "no arrays", "pickled"]
)
def test_a_malformed_file_gets_one_clear_error(fault, tmp_path):
    write_damaged(tmp_path / "mine.npz", fault)
    with pytest.raises(ValueError, match="must be those of a fitted BreathNetRegressor"):
        rate_with(tmp_path / "mine.npz")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"output1": np.ones(3)}, "'output1' must be finite and have the shape"),
        ({"output1": np.nan * shipped()["output1"]}, "'output1' must be finite and have the shape"),
        ({"output1": "text"}, "unreadable or damaged"),
        ({"description": shipped()["description"][:-9]}, "unreadable or damaged"),
        (described(features=("no such feature",)), "unreadable or damaged"),
        (described(frame=3.0), "unreadable or damaged"),
        (described(width=8), "'input_ppg' must be"),
        ({"format": FORMAT + 1}, "newer skresp"),
    ],
)
def test_wrong_arrays_are_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        rate_with(shipped() | change)


def test_a_missing_file_says_so_and_a_whole_one_is_read(tmp_path):
    with pytest.raises(FileNotFoundError):
        rate_with(tmp_path / "mine.npz")
    np.savez(tmp_path / "mine.npz", **shipped())
    assert_array_equal(rate_with(tmp_path / "mine.npz"), rate_with(None))
