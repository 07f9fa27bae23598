"""Sensors at their own rates, bad spans, bursts, and zeros for lost packets."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skresp import StreamEstimator, estimate, estimate_breaths
from skresp._signal.dropouts import find_fill_value
from skresp.datasets import make_recording

OPTIONS = {"duration": 256, "rate": (12, 20), "profile": "step", "random_state": 0}
PPG = make_recording(fs=64, **OPTIONS)
ACC = make_recording("scg", fs=32, three_axes=True, **OPTIONS)
TRUE, KINDS = np.repeat([12, 20], 4), ("ppg", "scg")


def test_sensors_at_their_own_rates():
    found = estimate([PPG.signal, ACC.signal], (64, 32), kind=KINDS)
    assert_allclose(found["rate"], TRUE, atol=1)
    labelled = [
        xr.DataArray(PPG.signal, {"time": PPG.time}),
        xr.DataArray(ACC.signal, {"channel": list("xyz"), "time": ACC.time}),
    ]
    by_axis = [labelled[0], labelled[1].rename(channel="axis").T]
    for sensors, fs in (([PPG.signal, ACC.signal.T], [64, 32]), (labelled, None), (by_axis, None)):
        assert_allclose(estimate(sensors, fs, kind=KINDS)["rate"], found["rate"], atol=1e-3)
    breaths = estimate_breaths([PPG.signal, ACC.signal], (64, 32), kind=KINDS)
    assert len(breaths) == pytest.approx(len(PPG.breaths), abs=3)


def test_equal_rates_and_a_dead_sensor():
    assert_allclose(estimate([PPG.signal[::2], ACC.signal], 32, kind=KINDS)["rate"], TRUE, atol=1)
    dead = estimate([0 * PPG.signal, ACC.signal], (64, 32), kind=KINDS, min_confidence=0)
    assert_allclose(dead["rate"], TRUE, atol=1)


def test_a_late_clock_is_kept_in_step():
    start, belt = pd.Timestamp("2025-03-01 10:00"), make_recording("resp", fs=10, **OPTIONS)
    early, late = (
        pd.Series(r.signal, start + pd.to_timedelta(r.time, unit="s")) for r in (PPG, belt)
    )
    found = estimate([early[: 100 * 64], late[900:]], kind=("ppg", "resp"), clock=True)
    assert_allclose(found["rate"], TRUE, atol=1)
    assert found["start_time"][0] == start


def test_mistakes_with_several_sensors_are_named():
    with pytest.raises(ValueError, match="last 256 and 128 s"):
        estimate([PPG.signal, ACC.signal], 64, kind=KINDS)
    with pytest.raises(ValueError, match="are reordered"):
        estimate([PPG.signal, ACC.signal], (32, 64), kind=KINDS)
    with pytest.raises(ValueError, match="one value per sensor"):
        estimate([PPG.signal, ACC.signal], (64, 32, 32), kind=KINDS)
    with pytest.raises(ValueError, match=r"kind=\('ppg', 'ppg', 'scg'\)"):
        estimate([[PPG.signal] * 2, ACC.signal[0]], (64, 32), kind=KINDS)
    with pytest.raises(ValueError, match="needs at least 8 Hz"):
        estimate([PPG.signal[::32], ACC.signal], (2, 32), kind=KINDS)


def test_bad_annotations_are_gaps():
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray([PPG.signal] * 2, mne.create_info(["ppg", "other"], 64), verbose="error")
    names, channels = ["BAD_motion", "task", "bad lead"], [[], [], ["other"]]
    raw.set_annotations(mne.Annotations([64, 128, 192], 64, names, ch_names=channels))
    found = estimate(raw.crop(32), channel="ppg")
    assert list(found["status"] == "missing") == [False, True, True, False, False, False, False]
    assert np.isfinite(raw.get_data()).all()


@pytest.mark.parametrize("method", ["auto", "fusion"])
@pytest.mark.parametrize(("burst", "every"), [(15, 60), (12, 45), (20, 60), (30, 300)])
def test_each_burst_is_answered(burst, every, method):
    made = make_recording(duration=10 * every + 32, fs=50, rate=18, random_state=0)
    x = np.where((made.time % every < burst) & (made.time < 10 * every), made.signal, np.nan)
    found = estimate(x, 50, method=method, min_confidence=0)
    answered = found.dropna(subset="rate")
    for start in np.arange(10) * every:
        assert ((answered["start"] < start + burst) & (answered["end"] > start)).any()
    assert np.median(np.abs(answered["rate"] - 18)) < 1
    assert set(found["status"]) == {"ok", "missing"}


def test_bursts_in_your_own_windows():
    x = np.where(PPG.time % 60 < 15, PPG.signal, np.nan)
    found = estimate(x, 64, windows=[(0, 15), (50, 110), (20, 50), (180, 185)])
    assert_allclose(found["rate"], [12, 12, np.nan, 20], atol=2)


@pytest.mark.parametrize("filler", [0, -1, 2**24 - 1])
def test_fillers_for_lost_packets_are_missing_samples(filler):
    raw = np.rint(30_000 + 400 * PPG.signal)
    is_lost = (np.random.default_rng(0).random(len(raw) // 8) < 0.04).repeat(8)
    given = np.where(is_lost, filler, raw)
    with pytest.warns(UserWarning, match="taken for dropouts"):
        found = estimate(given, 64)
    assert_array_equal(found, estimate(np.where(is_lost, np.nan, raw), 64))
    assert_allclose(found["rate"], TRUE, atol=1)
    assert np.isfinite(given).all()
    with pytest.warns(UserWarning, match="taken for dropouts"):
        assert StreamEstimator(64).update(given)["rate"].notna().all()


def test_zeros_are_dropouts_in_a_sensor_that_was_also_taken_off():
    raw = np.rint(30_000 + 400 * PPG.signal) * np.interp(PPG.time, [200, 240], [1, 0.01])
    assert find_fill_value(raw) is None
    is_lost = (np.random.default_rng(0).random(len(raw) // 8) < 0.04).repeat(8)
    assert find_fill_value(np.where(is_lost, 0, raw)) == 0


def test_a_stream_does_not_take_dropouts_for_an_ecgs_spikes():
    is_lost = (np.random.default_rng(0).random(len(PPG.signal) // 4) < 0.02).repeat(4)
    with pytest.warns(UserWarning, match="dropouts|looks like") as caught:
        StreamEstimator(64).update(np.where(is_lost, 0, 1000 + PPG.signal))
    assert ["dropouts" in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize("kind", ["ppg", "ecg", "resp", "scg"])
def test_clipping_and_true_zeros_are_no_dropouts(kind):
    x = make_recording(kind, fs=50, random_state=0).signal
    x = (x - np.median(x)) / x.std()
    for changed in (x.clip(0), np.rint(20 * x), x.clip(max=1), 1.0 * (x > 0), x - x.min()):
        assert find_fill_value(changed) is None


def test_no_real_recording_has_a_filler(people):
    for cohort, kind in (("bidmc", "ppg"), ("bidmc", "ecg"), ("bidmc", "resp"), ("ds210", "resp")):
        assert {find_fill_value(r.signal) for r in people(cohort, kind)} == {None}
