import numpy as np
import pytest
from signals import drawn_breaths
from sklearn.pipeline import make_pipeline

from skresp.datasets import make_recording
from skresp.default import BreathingWaveform
from skresp.extraction import IntervalSeries
from skresp.features import BreathFeatures
from skresp.rate import BreathCount


def describe(signal, fs, kind):
    step = BreathFeatures(kind, fs=fs, columns="all").set_output(transform="pandas")
    return step.transform([signal]).iloc[0]


def test_a_belt_that_alternates_between_two_breaths():
    # Peaks are 3.5 and 4.5 s apart in turn, and depths are 0.8 and 1.2.
    exhale, depth = np.tile([2.0, 3.0], 30), np.tile([0.8, 1.2], 30)
    belt, _ = drawn_breaths(np.full(60, 1.5), exhale, np.zeros(60), depth, fs=25)
    found = describe(belt, 25, "resp")
    expected = {"rate": 15, "duration_sd": 0.5, "duration_rmssd": 1, "duration_cv": 0.125}
    expected |= {"depth_cv": 0.2, "inhale_exhale_ratio": 0.6}
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=0.1)
    assert found["longest_pause"] < 1
    assert found["confidence"] > 0.9
    assert found[["heart_rate", "rsa"]].isna().all()


@pytest.mark.parametrize("hold", [(30, 48), (0, 18), (72, 95)])
def test_the_longest_pause_may_lie_at_either_end(hold):
    belt = make_recording("resp", duration=90, holds=[hold], random_state=0)
    assert describe(belt.signal, belt.fs, "resp")["longest_pause"] == pytest.approx(18, abs=1)


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
@pytest.mark.parametrize(
    ("rate", "heart_rate", "fm"), [(10, 60, 0.08), (16, 90, 0.03), (14, 70, 0)]
)
def test_the_heart_of_the_simulator(kind, rate, heart_rate, fm):
    options = {"rate": rate, "heart_rate": heart_rate, "fm": fm}
    made = make_recording(kind, duration=120, fs=250, **options, random_state=0)
    found = describe(made.signal, made.fs, kind)
    # The interval swings by 2 fm of its mean, less what averaging over one beat takes.
    swing = 2 * fm * 60 / heart_rate * np.sinc(rate / heart_rate)
    assert found["rsa"] == pytest.approx(swing, rel=0.1, abs=0.004)
    assert found["heart_rate"] == pytest.approx(heart_rate, rel=0.015)
    assert found["rate"] == pytest.approx(rate, abs=0.2)
    assert found["duration_cv"] < 0.03
    assert found[["inhale_exhale_ratio", "longest_pause"]].isna().all()


@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", ("ppg", "ecg"), ("resp", "resp", "ppg")])
def test_the_waveform_is_the_belt_but_for_a_delay(kind):
    options = {"duration": 120, "rate": (11, 19), "jitter": 0.02, "random_state": 3}
    signal = [make_recording(k, **options).signal for k in np.atleast_1d(kind)]
    belt = make_recording("resp", **options | {"fs": 8}).signal
    wave = BreathingWaveform(kind, fs=125).transform([np.squeeze(signal)])
    assert (wave.dims, wave["time"][1]) == (("window", "time"), 0.125)
    assert max(np.corrcoef(np.roll(wave[0], lag), belt)[0, 1] for lag in range(-20, 21)) > 0.85
    assert np.ptp(wave[0, 100:-100].values) == pytest.approx(1.1, abs=0.4)
    counted = make_pipeline(BreathingWaveform(kind, fs=125), BreathCount())
    assert counted.predict([np.squeeze(signal)]) == pytest.approx(15, abs=0.5)


@pytest.mark.parametrize("kind", ["ppg", "ecg", "resp", "scg", "ibi"])
def test_no_default_column_is_empty(kind):
    made = make_recording("ppg" if kind == "ibi" else kind, duration=64, fs=100, random_state=0)
    X, fs = (
        (IntervalSeries().transform([np.diff(made.beats)]), None)
        if kind == "ibi"
        else ([made.signal], 100)
    )
    assert np.isfinite(BreathFeatures(kind, fs=fs).transform(X)).all()


def test_an_instance_that_was_stored_without_the_parameter_keeps_all_columns():
    step, state = BreathFeatures(), BreathFeatures().__getstate__()
    del state["columns"], state["_skresp_revision"]
    step.__setstate__(state)
    assert len(step.get_feature_names_out()) == 10
