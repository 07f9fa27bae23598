"""Clock recovery from rough time stamps, in a file and in a stream."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from signals import stamped_recording

from skresp._clock.stream import LostSamples
from skresp.io import read_signal
from skresp.rate import SpectralPeak


@pytest.fixture
def read(tmp_path):
    def read(stamps, fs=None):
        pd.DataFrame({"time (s)": stamps, "x": np.arange(len(stamps)) % 977.0}).to_parquet(path)
        return read_signal(path, "x", fs)

    path = tmp_path / "a.parquet"
    return read


def assert_in_place(position, true, fs, blur):
    """A stall that runs into a gap hides where the gap began, so a few samples may be astray."""
    assert np.quantile(np.abs(position - true), 0.9) <= 2 * blur * fs
    n_gaps, n_true = (np.diff(position) > 1 + blur * fs).sum(), (np.diff(true) > 1).sum()
    assert n_gaps >= n_true
    assert n_true or not n_gaps


@pytest.mark.parametrize("stated", [False, True])
def test_any_packets_jitter_rounding_and_gaps(read, stated):
    for seed in range(150):
        stamps, true, fs, blur = stamped_recording(seed)
        signal = read(stamps, fs if stated else None)
        assert signal.fs == pytest.approx(fs, rel=0.003 + blur / 100), seed
        assert_in_place(np.flatnonzero(signal.notnull()), true, fs, blur)


def streamed(stamps, fs, size, restore=False):
    """Return the row that each place of a stream holds."""
    lost, rows = LostSamples(fs), np.arange(len(stamps), dtype=float)[np.newaxis]
    index = pd.Index(stamps, name="time")
    parts = []
    for i in range(0, len(stamps), size):
        parts.append(lost.filled(rows[:, i : i + size], index[i : i + size]))
        lost = LostSamples.from_state(lost.get_state()) if restore else lost
    return np.hstack(parts)[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_a_stream_finds_the_same_gaps_in_chunks_of_any_size(seed):
    stamps, true, fs, blur = stamped_recording(seed)
    places = streamed(stamps, fs, 1000, restore=True)
    assert_array_equal(places, streamed(stamps, fs, 37))
    position = np.flatnonzero(np.isfinite(places))
    assert len(position) > len(true) - 4 * fs
    assert_in_place(position, true[: len(position)], fs, blur)


@pytest.mark.parametrize(
    ("size", "share", "jitter"), [(1, 0.3, 0.002), (20, 0.1, 0.02), (73, 0.1, 0.1)]
)
def test_packets_that_are_lost_throughout(read, size, share, jitter):
    rng = np.random.default_rng(0)
    kept = np.flatnonzero(rng.random(12_000 // size) > share)
    signal = read((kept * size / 100 + jitter * rng.random(len(kept))).repeat(size))
    assert signal.fs == pytest.approx(100, rel=2e-3)
    assert signal.isnull().sum().item() == pytest.approx((np.diff(kept) - 1).sum() * size, rel=0.02)


@pytest.mark.parametrize("fs", [60, 70, 80, 95, 125, 333])
def test_rounded_stamps_are_no_losses(read, fs):
    signal = read((np.arange(9000) / fs).round(2))
    assert (signal.fs, signal.size) == (pytest.approx(fs, rel=1e-4), 9000)


def test_a_sensor_that_sleeps_between_bouts_keeps_its_rate(read):
    times = (300 * np.arange(10)[:, np.newaxis] + np.arange(750) / 25).ravel()
    signal = read(times + 0.05 * np.random.default_rng(0).random(len(times)))
    n_gaps = np.count_nonzero(np.diff(np.flatnonzero(signal.notnull())) > 1)
    assert (signal.fs, n_gaps) == (pytest.approx(25, rel=1e-3), 9)


@pytest.mark.parametrize("rows", [np.r_[:500, 750:1600], np.r_[:800, :800]], ids=["gap", "restart"])
def test_a_step_refuses_a_time_index_that_is_not_contiguous(rows):
    time = np.arange(1600) / 25
    belt = pd.Series(np.sin(2 * np.pi * 0.2 * time), pd.to_timedelta(time, "s"))
    rate = SpectralPeak(fs=25)
    with pytest.raises(ValueError, match=r"gaps or runs backwards.* 25 Hz.*reindex with NaN"):
        rate.predict([belt.iloc[rows]])
    assert rate.predict([belt]) == pytest.approx(12, abs=0.2)
