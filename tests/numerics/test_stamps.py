"""The one clock, through each way in: stamps alone, a file, a table and a stream."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from signals import stamped_recording

from skresp._clock.stamps import find_clock
from skresp._clock.stream import LostSamples
from skresp.io import read_signal
from skresp.io._frames import read_in_memory


def assert_in_place(position, true, fs, blur):
    """A stall that runs into a gap hides where the gap began, so a few samples may be astray."""
    assert np.quantile(np.abs(position - true), 0.9) <= 2 * blur * fs
    n_gaps, n_true = (np.diff(position) > 1 + blur * fs).sum(), (np.diff(true) > 1).sum()
    assert n_gaps >= n_true
    assert n_true or not n_gaps


@pytest.mark.parametrize("stated", [False, True])
def test_any_packets_jitter_rounding_and_gaps(stated):
    for seed in range(150):
        stamps, true, fs, blur = stamped_recording(seed)
        clock = find_clock(stamps - stamps[0], 1 / fs if stated else None)
        assert clock.period * fs == pytest.approx(1, abs=0.003 + blur / 100), seed
        assert_in_place(clock.position, true, fs, blur)


def streamed(stamps, fs, size):
    """Return the row that each place of a stream holds."""
    lost, rows = LostSamples(fs), np.arange(len(stamps), dtype=float)[np.newaxis]
    index = pd.Index(stamps, name="time")
    cuts = (slice(i, i + size) for i in range(0, len(stamps), size))
    return np.hstack([lost.filled(rows[:, cut], index[cut]) for cut in cuts])[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_a_file_a_table_and_a_stream_agree(tmp_path, seed):
    stamps, true, fs, blur = stamped_recording(seed)
    frame = pd.DataFrame({"time (s)": stamps, "x": np.arange(len(stamps), dtype=float) % 977})
    frame.to_parquet(tmp_path / "a.parquet")
    from_file = read_signal(tmp_path / "a.parquet")
    assert from_file.fs == pytest.approx(fs, rel=0.003 + blur / 100)
    assert_in_place(np.flatnonzero(from_file.notnull()), true, fs, blur)
    assert_array_equal(read_in_memory(frame, None, "x", "test").values[0], from_file)
    places = streamed(stamps, fs, 1000)
    assert_array_equal(places, streamed(stamps, fs, 37))
    position = np.flatnonzero(np.isfinite(places))
    assert len(position) > len(true) - 4 * fs
    assert_in_place(position, true[: len(position)], fs, blur)


@pytest.mark.parametrize(
    ("size", "share", "jitter"), [(1, 0.3, 0.002), (20, 0.1, 0.02), (73, 0.1, 0.1)]
)
def test_packets_that_are_lost_throughout(size, share, jitter):
    rng = np.random.default_rng(0)
    kept = np.flatnonzero(rng.random(12_000 // size) > share)
    clock = find_clock((kept * size / 100 + jitter * rng.random(len(kept))).repeat(size))
    assert clock.period == pytest.approx(0.01, rel=2e-3)
    assert clock.lost.sum() == pytest.approx((np.diff(kept) - 1).sum() * size, rel=0.02)


@pytest.mark.parametrize("fs", [60, 70, 80, 95, 125, 333])
def test_rounded_stamps_are_no_losses(fs):
    clock = find_clock((np.arange(9000) / fs).round(2))
    assert (1 / clock.period, clock.lost.sum()) == (pytest.approx(fs, rel=1e-4), 0)


def test_a_sensor_that_sleeps_between_bouts_keeps_its_rate():
    times = (300 * np.arange(10)[:, np.newaxis] + np.arange(750) / 25).ravel()
    clock = find_clock(times + 0.05 * np.random.default_rng(0).random(len(times)))
    assert (1 / clock.period, (clock.lost > 0).sum()) == (pytest.approx(25, rel=1e-3), 9)
