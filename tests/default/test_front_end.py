"""Interference and rhythms that are removed before the network."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skresp import estimate
from skresp.datasets import make_recording
from skresp.extraction import detect_beats

FS = 125
PPG = make_recording(duration=128, rate=13, heart_rate=96, random_state=0)


def bumps(times, width, fs=FS):
    time = np.arange(128 * fs) / fs
    return np.exp(-0.5 * ((time[:, np.newaxis] - times) / width) ** 2).sum(axis=1)


@pytest.mark.parametrize("frequency", [10, 14])
def test_mains_flicker_changes_no_rate(frequency):
    x = PPG.signal + 2 * np.sin(2 * np.pi * frequency * PPG.time)
    assert_allclose(estimate(x, FS, kind="ppg")["rate"], 13, atol=0.5)


def test_a_camera_with_frame_noise_has_a_pulse_and_noise_has_none():
    time, noise = np.arange(128 * 30) / 30, np.random.default_rng(0).standard_normal(128 * 30)
    pulse = sum(np.sin(2 * np.pi * 1.2 * k * time) / k**1.5 for k in (1, 2, 3))
    x = pulse + 0.5 * np.sin(2 * np.pi * time / 4) + 0.65 * noise
    assert_allclose(estimate(x, 30, kind="ppg")["rate"], 15, atol=1)
    with pytest.warns(UserWarning, match="No window contains a heartbeat"):
        assert set(estimate(noise, 30, kind="ppg")["status"]) == {"no pulse"}


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
def test_a_second_peak_or_a_pacing_spike_is_no_beat(kind):
    made = make_recording(kind, duration=128, fs=250, rate=13, heart_rate=96, random_state=0)
    extra = {"ppg": (0.42, 0.04, 0.9), "ecg": (-0.28, 0.005, -1.8)}[kind]
    x = made.signal + extra[2] * bumps(made.beats + extra[0], extra[1], 250)
    assert len(detect_beats(x, 250, kind=kind)[0]) == pytest.approx(len(made.beats), abs=3)
    assert_allclose(estimate(x, 250, kind=kind)["rate"], 13, atol=0.5)


def test_pulsus_alternans_is_not_breathing():
    made = make_recording(
        duration=128,
        rate=10,
        heart_rate=96,
        am=0.03,
        fm=0.005,
        baseline=0.02,
        jitter=0.01,
        random_state=0,
    )
    gain = np.where(np.searchsorted(made.beats, made.time) % 2, 1.2, 0.8)
    assert_allclose(estimate(made.signal * gain, FS, kind="ppg")["rate"], 10, atol=0.5)


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
@pytest.mark.parametrize(("heart_rate", "rate"), [(70, 34), (150, 50), (140, 66)])
def test_breathing_near_a_half_or_a_third_of_the_heart_rate_is_kept(kind, heart_rate, rate):
    made = make_recording(kind, duration=128, rate=rate, heart_rate=heart_rate, random_state=1)
    table = estimate(made.signal, FS, kind=kind, min_confidence=0)
    assert table["rate"].median() == pytest.approx(rate, abs=1)


def test_a_faint_breath_in_white_noise_is_found_only_while_it_lasts():
    time, noise = np.arange(256 * 25) / 25, np.random.default_rng(0).standard_normal(256 * 25)
    breath = 0.17 * np.sin(2 * np.pi * 14 / 60 * time)
    table = estimate(breath + noise, 25, kind="resp")
    assert table["rate"].median() == pytest.approx(14, abs=0.5)
    assert "no breathing" not in set(table["status"])
    assert estimate(2 * breath * (time < 160) + noise, 25, kind="resp")["rate"][6:].isna().all()


@pytest.mark.parametrize("record", ["mgh1009_1009", "mgh2469_2469"])
def test_real_alternans_and_a_real_second_pressure_peak(data_home, record):
    """These records were seen in the design, so this guards against regressions only."""
    with np.load(data_home / "mgh" / f"{record}.npz") as arrays:
        table = estimate(arrays["abp"], float(arrays["abp_fs"]), kind="ppg", min_confidence=0)
    assert table["rate"].median() == pytest.approx(20 if "1009" in record else 10, abs=3)
