"""Pipelines, tables and other packages' objects as the input of `estimate`."""

import shutil
from datetime import UTC, datetime

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skresp import StreamEstimator, estimate, estimate_breaths, make_method
from skresp.datasets import make_cohort, make_recording
from skresp.default import BreathingWaveform
from skresp.extraction import Surrogates
from skresp.model_selection import compare
from skresp.plotting import RateDisplay
from skresp.preprocessing import Bandpass
from skresp.rate import SpectralFusion

PPG = make_recording(duration=128, fs=50, rate=(10, 22), random_state=0)
ECG = make_recording("ecg", duration=64, fs=125, rate=45, heart_rate=150, random_state=0)
FRAME = pd.DataFrame({"time": PPG.time, "pleth": PPG.signal, "other": PPG.signal[::-1]})
EXPECTED = estimate(PPG.signal, 50)


@pytest.mark.parametrize("name", ["breathnet", "fusion"])
def test_a_given_kind_reaches_a_pipeline_and_its_own_stands_otherwise(name):
    expected, plain = estimate(ECG.signal, 125, kind="ecg", method=name), make_method(name)
    assert_frame_equal(estimate(ECG.signal, 125, kind="ecg", method=plain), expected)
    assert plain[0].kind == "ppg"
    own = make_method(name, kind="ecg")
    assert_frame_equal(estimate(ECG.signal, 125, method=own), expected)
    assert_frame_equal(
        estimate(PPG.signal, 50, kind="ppg", method=own), estimate(PPG.signal, 50, method=name)
    )


def test_the_kind_passes_a_filter_but_not_a_step_that_makes_another_signal():
    def method(kind):
        steps = BreathingWaveform(kind), Surrogates("resp"), SpectralFusion()
        return make_pipeline(Bandpass(0.5, 40), *steps)

    found = estimate(ECG.signal, 125, kind="ecg", method=method("ppg"))
    assert_frame_equal(found, estimate(ECG.signal, 125, method=method("ecg")))


def test_a_pipeline_for_beat_intervals_keeps_its_kind_and_refuses_another():
    intervals, method = np.diff(PPG.beats), make_method("breathnet", kind="ibi")
    expected = estimate_breaths(intervals, kind="ibi")
    assert_frame_equal(estimate_breaths(intervals, method=method), expected)
    with pytest.raises(ValueError, match="expects beat intervals"):
        estimate(PPG.signal, 50, kind="ppg", method=method)


def test_compare_hands_on_its_kind_and_a_trained_method_refuses_another():
    data = make_cohort(4, kind="ecg", duration=64, random_state=0)
    methods = {"name": "fusion", "pipeline": make_method("fusion")}
    table = compare(methods, data.X, data.y, groups=data.groups, fs=data.fs, kind="ecg")
    assert table["mae"]["pipeline"] == table["mae"]["name"]
    learned = make_method("learned", 125, kind="ecg", learnedfusion__n_estimators=2)
    learned.set_params(learnedfusion__cv=None).fit(data.X, data.y)
    with pytest.raises(ValueError, match="trained for 'ecg'"):
        estimate(ECG.signal, 125, kind="ppg", method=learned)


@pytest.mark.parametrize("form", ["seconds", "ms", "dates", "index"])
def test_a_frames_time_gives_its_rate_and_its_gaps(form):
    frame = {
        "seconds": FRAME,
        "ms": FRAME.assign(time=1000 * PPG.time).rename(columns={"time": "time_ms"}),
        "dates": FRAME.assign(time=pd.to_datetime(1.7e9 + PPG.time, unit="s")),
        "index": FRAME.set_index("time"),
    }[form]
    assert_frame_equal(estimate(frame, channel="pleth"), EXPECTED)
    with pytest.raises(ValueError, match="fs=100 contradicts"):
        estimate(frame.drop(columns="other"), 100)
    lost = (PPG.time >= 40) & (PPG.time < 50)
    expected = estimate(np.where(lost, np.nan, PPG.signal), 50)
    assert_frame_equal(estimate(frame[~lost].drop(columns="other"), 50), expected)


@pytest.mark.parametrize("size", [1, 37, 2000, 10_000])
def test_a_stream_puts_nan_where_its_index_has_a_gap(size):
    lost = ((PPG.time >= 40) & (PPG.time < 50)) | (np.arange(6400) == 777)
    series = pd.Series(PPG.signal, pd.date_range("2025", periods=6400, freq="20ms"))[~lost]
    series = series.iloc[: 2800 if size == 1 else None]
    stream = StreamEstimator(50, method="fusion")
    chunks = (series.iloc[i : i + size] for i in range(0, len(series), size))
    rows = pd.concat([table for table in map(stream.update, chunks) if len(table)])
    expected = StreamEstimator(50, method="fusion").update(np.where(lost, np.nan, PPG.signal))
    assert len(rows) == (2 if size == 1 else 4)
    assert_allclose(rows["rate"], expected["rate"][: len(rows)])


@pytest.mark.parametrize("stamps", ["rounded", "packets"])
def test_a_stream_invents_no_gaps_from_rough_stamps(stamps):
    delays = np.random.default_rng(0).uniform(0, 0.3, 320).repeat(20)
    seconds = (
        np.floor(PPG.time + 0.4) if stamps == "rounded" else PPG.time[19::20].repeat(20) + delays
    )
    series = pd.Series(PPG.signal, pd.to_datetime(1.7e9 + seconds, unit="s"))
    found, expected = (StreamEstimator(50).update(x)["rate"] for x in (series, PPG.signal))
    assert_allclose(found, expected, atol=0.15)


def test_a_long_table_keeps_whose_each_row_is():
    parts = {"b": FRAME, "short": FRAME[:100], "a": FRAME[:3200]}
    long = pd.concat([part.assign(who=who) for who, part in parts.items()])
    with pytest.warns(UserWarning, match="who=short"):
        table = estimate(long, channel="pleth", by="who")
    assert list(table["who"]) == list("bbbbaa")
    assert_frame_equal(table[:4].drop(columns="who"), EXPECTED)
    breaths = estimate_breaths(long[long["who"] != "short"], channel="pleth", by=["who"])
    assert len(breaths.query("who == 'b'")) == len(estimate_breaths(PPG.signal, 50))
    with pytest.raises(ValueError, match="pass by="):
        estimate(long, channel="pleth")


def test_an_mne_raw_is_read_by_what_it_offers():
    class Raw:
        ch_names, n_times, first_samp = ("EEG", "Pleth"), 6400, 500

        def __init__(self):
            self.info = {"sfreq": 50.0, "meas_date": datetime(2025, 1, 1, tzinfo=UTC)}

        def get_data(self, picks=None, start=0, stop=None):
            return np.array([PPG.signal[::-1], PPG.signal])[picks, start:stop]

    table = estimate(Raw(), channel="pleth", clock=True)
    assert_frame_equal(table[list(EXPECTED)], EXPECTED)
    assert table["start_time"][0] == pd.Timestamp("2025-01-01 00:00:10", tz="UTC")
    with pytest.raises(ValueError, match="Pass channel="):
        estimate(Raw())


@pytest.fixture
def weights(tmp_path, held_out):
    return shutil.copy(held_out("without-bidmc"), tmp_path / "mine.npz")


def test_a_search_leaves_no_stale_weights_behind(weights, held_out):
    X, y = PPG.signal.reshape(4, -1), EXPECTED["rate"]
    method = make_method("breathnet", 50, weights=weights)
    best = GridSearchCV(method, {"context__strength": [1, 2]}, cv=2).fit(X, y).best_estimator_
    before = clone(best).fit(X, y).predict(X)
    shutil.copy(held_out("without-marsh"), weights)
    after = clone(best).fit(X, y).predict(X)
    assert_array_equal(
        after, clone(best).set_params(breathnet__weights=held_out("without-marsh")).predict(X)
    )
    assert not np.array_equal(before, after)


@pytest.mark.parametrize("fitted", [True, False])
def test_a_stored_pipeline_holds_the_weights_of_its_path(weights, tmp_path, fitted):
    X, method = [PPG.signal], make_method("breathnet", 50, weights=weights)
    expected = (method.fit(X) if fitted else method).predict(X, output="table")
    joblib.dump(method, tmp_path / "method.joblib")
    weights.unlink()
    assert_frame_equal(joblib.load(tmp_path / "method.joblib").predict(X, output="table"), expected)


def test_the_display_draws_a_pipelines_windows_at_their_times():
    windows, method = [(96, 128), (0, 32), (32, 64)], make_method("breathnet", 50)
    table = method.predict([PPG.signal], output="table", windows=windows)
    estimated, reference = RateDisplay.from_predictions(table, reference=[3, 1, 2]).ax_.lines
    drawn = pd.Series(estimated.get_ydata(), estimated.get_xdata()).dropna()
    assert drawn.to_dict() == dict(zip([112, 16, 48], table["rate"], strict=True))
    assert_array_equal(pd.Series(reference.get_ydata()).dropna(), [1, 2, 3])
    with pytest.raises(ValueError, match="one recording"):
        RateDisplay.from_predictions(
            method.predict([PPG.signal] * 2, output="table", windows=windows)
        )
