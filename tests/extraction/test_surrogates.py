import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import interpolate, ndimage, signal

from skresp._heartbeats.pulses import mirrored_filter
from skresp._signal.medians import running_median
from skresp._signal.runs import Runs
from skresp._signal.spline import on_grid
from skresp.datasets import load_capnobase, make_recording
from skresp.extraction import SelectChannel, SignalQuality, Surrogates, detect_beats
from skresp.rate import SpectralPeak

numbers = st.lists(st.integers(-9, 9).map(float), min_size=1, max_size=60).map(np.array)


@given(values=numbers, level=st.floats(0, 1))
def test_quantile_matches_numpy(values, level):
    assert Runs([0, len(values)]).quantile(values, level)[1] == pytest.approx(
        np.quantile(values, level)
    )


@given(values=numbers, reach=st.integers(1, 6))
def test_running_median_matches_scipy(values, reach):
    ours = running_median(values, reach)
    inner = slice(reach, -reach)
    assert_allclose(ours[inner], ndimage.median_filter(values, 2 * reach + 1)[inner])
    assert ours[0] == np.median(values[: 2 * reach + 1])
    assert ours[-1] == np.median(values[-2 * reach - 1 :])


def test_the_spline_and_the_filter_match_scipy():
    rng = np.random.default_rng(0)
    times, values = rng.uniform(0.7, 1.3, 20).cumsum(), rng.standard_normal((2, 20))
    grid = np.linspace(times[0], times[-1], 99)
    spline = interpolate.CubicSpline(times, values, axis=1, bc_type="natural")
    assert_allclose(on_grid(times, values, grid, True), spline(grid))
    sos = signal.butter(2, 0.2, output="sos")
    expected = signal.sosfiltfilt(sos, values, padtype="even", padlen=9)
    assert_allclose(mirrored_filter(values, 6, None, 0.6), expected)


@pytest.mark.parametrize("kind", ["ecg", "scg"])
@pytest.mark.parametrize(("heart_rate", "fs"), [(40, 100), (75, 125), (160, 500)])
def test_beats_of_other_sensors(kind, heart_rate, fs):
    made = make_recording(kind, heart_rate=heart_rate, fs=fs, rate=10, random_state=0)
    for sign in (1, -1):
        found = detect_beats(sign * made.signal, fs, kind=kind).peak
        assert (np.histogram(found, made.beats[1:-1] - 0.05)[0] == 1).all()


def test_r_peaks_match_the_capnobase_rater(data_home):
    ecg = load_capnobase(data_home, kind="ecg").recordings[0].signal
    labels = pd.read_csv(data_home / "capnobase" / "0009_8min_labels.csv")
    marks = (np.array(labels["ecg_peak_x"][0].split(), dtype=float) - 1) / 300
    found = detect_beats(ecg, 300, kind="ecg").peak
    assert abs(len(found) - len(marks)) <= 1
    assert (np.abs(found[:, np.newaxis] - marks).min(axis=0) < 0.01).all()


@pytest.mark.parametrize(
    ("kind", "cause", "channels"),
    [
        ("ppg", "am", "amplitude peak slope"),
        ("ppg", "fm", "interval"),
        ("ppg", "baseline", "trough mean baseline"),
        ("ecg", "am", "amplitude depth area slope fall"),
        ("ecg", "fm", "interval"),
        ("ecg", "baseline", "level baseline"),
        ("scg", "am", "amplitude energy"),
        ("scg", "fm", "interval"),
        ("scg", "baseline", "baseline"),
    ],
)
def test_each_channel_carries_its_modulation(kind, cause, channels):
    settings = {"am": 0, "fm": 0, "baseline": 0, "noise": 0.002, cause: 0.1}
    made = make_recording(kind, rate=17, random_state=0, **settings)
    surrogates = Surrogates(kind, fs=made.fs).transform([made.signal])
    for name in channels.split():
        waveform = SelectChannel(f"{kind}_{name}").transform(surrogates)
        assert_allclose(SpectralPeak().predict(waveform), 17, atol=0.2, err_msg=name)


def test_ectopic_beats_are_bridged():
    made = make_recording(ectopic=0.08, random_state=0)
    ranges = [
        np.ptp(Surrogates(fs=125, repair=repair).transform([made.signal]).values[0, 0])
        for repair in (True, False)
    ]
    assert ranges[0] < 0.15 < 0.4 < ranges[1]


def test_one_lost_sensor_leaves_the_other():
    ppg = make_recording(random_state=0).signal
    out = Surrogates(("ppg", "ppg"), fs=125).transform(np.array([[ppg * np.nan, ppg]]))
    assert out.sel(channel="ppg_mean").isnull().all()
    assert_allclose(out[:, 11:], Surrogates(fs=125).transform([ppg]))
    with pytest.raises(ValueError, match="Pass a kind for each"):
        Surrogates(("ppg", "ecg", "resp"), fs=125).transform(np.array([[ppg, ppg]]))


def test_quality_names_each_fault():
    def simulate(**settings):
        return make_recording(duration=32, random_state=0, **settings).signal

    clean = simulate()
    rows = {
        "clean": clean,
        "missing": np.where(np.arange(4000) < 1000, np.nan, clean),
        "flat": np.where(np.arange(4000) < 1000, clean[1000], clean),
        "clipped": clean.clip(max=np.quantile(clean, 0.75)),
        "moving": simulate(motion=0.3),
        "ectopic": simulate(ectopic=0.2),
    }
    step = SignalQuality(fs=125).set_output(transform="pandas")
    table = step.fit_transform(list(rows.values())).set_axis(list(rows))
    for fault in ("missing", "flat", "clipped"):
        assert table.loc[fault, fault] == pytest.approx(0.25, abs=0.01)
        assert table[fault].drop(fault).max() == 0
    assert (
        table.loc["moving", "template_correlation"] < 0.97 < table["template_correlation"].iloc[0]
    )
    assert table.loc["clean", "irregularity"] < 0.1 < table.loc["ectopic", "irregularity"]
    assert table.loc["clean", "heart_rate"] == pytest.approx(75, abs=2)
