"""Airflow, CO2, inverted belts and wrapped signals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from skresp import StreamEstimator, estimate, estimate_breaths, estimate_waveform
from skresp._warnings import collect_warnings
from skresp.datasets import load_study, make_recording
from skresp.metrics import match_breaths

FS = 25
TIME = np.arange(128 * FS) / FS
NOISE = np.random.default_rng(0).standard_normal(len(TIME))
#: Each cycle of 6 s begins with an inhalation of 2 s. The first one began 1 s before the recording.
AGE, ENDS = (TIME + 1) % 6, np.arange(1, 128, 6)
PHASE = np.pi * np.interp(AGE, [0, 2, 6], [0, 1, 2])
FLOW = np.gradient(-np.cos(PHASE) / 2, TIME) + 0.3 + 0.01 * NOISE
CLEFT = 1 - 0.65 * np.exp(-0.5 * ((AGE - 4.2) / 0.3) ** 2)
CO2 = 38 * ndimage.gaussian_filter1d((AGE >= 2) * CLEFT, 2) + 0.2 * NOISE
#: It rests for 1.2 s after each exhalation of 1.6 s.
BELT = -np.cos(np.pi * np.interp(TIME % 4, [0, 1.2, 2.8], [0, 1, 2])) + 0.01 * NOISE
SIGNALS = {"flow": FLOW, "co2": CO2}


@pytest.mark.parametrize("kind", SIGNALS)
def test_the_phases_are_those_of_the_lungs(kind):
    breaths = estimate_breaths(SIGNALS[kind], FS, kind=kind)
    match = match_breaths(ENDS, breaths)
    assert match.f1 > 0.95
    assert_allclose(breaths[["inhale", "exhale", "duration"]].median(), [2, 4, 6], atol=0.15)
    assert np.median((breaths["time"] + 1) % 6) == pytest.approx(2, abs=0.1)
    found = estimate_waveform(SIGNALS[kind], FS, kind=kind, times=[60, 63])
    assert_allclose(found["phase"], [np.pi / 2, 3 * np.pi / 2], atol=0.15)
    assert_allclose(found["amplitude"], 1 if kind == "flow" else np.nan, atol=0.05)


@pytest.mark.parametrize(
    "method", ["auto", "fusion", "pretrained", "root-music-adapted", "hgt-adapted"]
)
@pytest.mark.parametrize("kind", SIGNALS)
def test_the_rate_is_not_doubled(kind, method):
    assert_allclose(estimate(SIGNALS[kind], FS, kind=kind, method=method)["rate"], 10, atol=1.5)


@pytest.mark.parametrize("kind", SIGNALS)
def test_a_cannula_that_comes_off_shows_no_breathing(kind):
    x = np.append(SIGNALS[kind], (0.3 if kind == "flow" else 0) + 0.02 * NOISE)
    expected = 4 * ["ok"] + 4 * ["no breathing"]
    assert list(estimate(x, FS, kind=kind)["status"]) == expected
    assert list(StreamEstimator(FS, kind=kind).update(x)["status"]) == expected
    assert estimate_breaths(x, FS, kind=kind)["time"].max() < 130


@pytest.mark.parametrize("level", [0, 38])
def test_a_pause_in_a_capnogram_is_no_long_phase(level):
    x = np.concatenate([CO2[: 59 * FS], level + 0.2 * NOISE[: 20 * FS], CO2[59 * FS :]])
    breaths = estimate_breaths(x, FS, kind="co2")
    assert breaths["time"].between(4, 144).sum() == len(ENDS[1:-1])
    assert "no breathing" not in set(estimate(x, FS, kind="co2")["status"])
    assert breaths["pause"].max() == pytest.approx(20, abs=1)
    assert_allclose(breaths[["inhale", "exhale"]].max(), [2, 4], atol=0.3)


@pytest.mark.parametrize(("name", "unit"), [("Airflow", ""), ("Resp", "L/min"), ("x1", "mL/s")])
def test_a_flow_is_known_by_its_name_or_unit(name, unit):
    flow = pd.Series(FLOW, name=name)
    flow.attrs["units"] = unit
    pd.testing.assert_frame_equal(
        estimate_breaths(flow, FS), estimate_breaths(FLOW, FS, kind="flow")
    )


def test_an_inverted_belt_is_corrected_unless_the_user_decides():
    upright = estimate_breaths(BELT, FS, kind="resp")
    with pytest.warns(UserWarning, match="invert=False"):
        corrected = estimate_breaths(-BELT, FS, kind="resp")
    for table in (corrected, estimate_breaths(-BELT, FS, kind="resp", invert=True)):
        assert_allclose(table[["time", "inhale"]], upright[["time", "inhale"]], atol=0.02)
    kept = estimate_breaths(-BELT, FS, kind="resp", invert=False)
    assert_allclose([t["inhale"].median() for t in (upright, kept)], [1.2, 1.6], atol=0.15)


def test_a_symmetric_breath_is_left_as_it_is():
    for sign in (1, -1):
        x = sign * np.cos(2 * np.pi * TIME / 4) + 0.01 * NOISE
        times = estimate_breaths(x, FS, kind="resp")["time"]
        assert (sign * np.cos(2 * np.pi * times / 4) > 0.9).all()


def test_invert_is_checked():
    with pytest.raises(ValueError, match="invert"):
        estimate_breaths(BELT, FS, kind="resp", invert="yes")
    with pytest.raises(ValueError, match="applies only to a belt"):
        estimate_breaths(make_recording(random_state=0).signal, 125, kind="ppg", invert=True)


def test_real_belts_and_their_negated_copies(people):
    """The thresholds were chosen on these recordings, so this only guards against regressions."""

    def is_corrected(x, fs):
        with collect_warnings() as messages:
            estimate_breaths(x[: round(180 * fs)], fs, kind="resp")
        return any("inverted" in message for message in messages)

    belts = people("marsh", "resp")[::2]
    assert not any(is_corrected(r.signal, r.fs) for r in belts)
    assert np.mean([is_corrected(-r.signal, r.fs) for r in belts]) >= 0.5


@pytest.mark.parametrize(("period", "depth"), [(2 * np.pi, 2.5), (360, 700), (65536, 900), (5, 3)])
def test_a_wrapped_signal_is_unwrapped(period, depth):
    x = (depth * BELT) % period - period / 2
    with pytest.warns(UserWarning, match="wrap around"):
        breaths = estimate_breaths(x, FS, kind="resp")
    assert_allclose(breaths[["duration", "amplitude"]].median(), [4, 2 * depth], rtol=0.05)


@pytest.mark.parametrize("noise", [0, 0.002, 0.05])
@pytest.mark.parametrize("wave", [1.0 * (AGE < 2), AGE / 6, BELT.clip(-0.01, 0.01) * 50])
def test_a_square_wave_or_a_sawtooth_is_not_unwrapped(wave, noise):
    with collect_warnings() as messages:
        estimate(wave + noise * NOISE, FS, kind="resp", method="root-music")
    assert not any("wrap" in message for message in messages)


@pytest.mark.parametrize("name", ["Resp nasal CO2", "Resp flow"])
def test_a_study_takes_them_as_its_reference(name, tmp_path):
    ppg = make_recording(duration=128, fs=FS, rate=10, random_state=0).signal
    reference = CO2 if "CO2" in name else FLOW
    pd.DataFrame({"time": TIME, "ppg": ppg}).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame({"time": TIME, name: reference}).to_csv(tmp_path / "a_ref.csv", index=False)
    study = load_study(tmp_path, reference="*_ref.csv", align=False)
    assert_allclose(np.asarray(study.y[0])[:, -1], 4 * [10], atol=0.1)


def test_a_method_without_a_kind_gets_no_clefts():
    assert_allclose(estimate(CO2, FS, kind="co2", method="morlet")["rate"], 10, atol=1.5)


@pytest.mark.parametrize("length", [1, 20])
def test_spikes_and_codes_for_lost_samples_are_not_unwrapped(length):
    x = BELT.copy()
    for first in (200, 700, 900):
        x[first : first + length] = 65535
    with collect_warnings() as messages:
        estimate(x, FS, kind="resp", method="root-music")
    assert not any("wrap" in message for message in messages)
