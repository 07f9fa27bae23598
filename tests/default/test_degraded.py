"""Signals as people hold them: filtered, worn, or without their tilt."""

import numpy as np
import pandas as pd
import pytest
import pywt
from numpy.testing import assert_allclose
from recipe import degrade
from recipe.degrade import Artefact, Wave, dropouts
from scipy import ndimage, signal
from sklearn.pipeline import make_pipeline

from skresp import estimate, make_method
from skresp._base.sensor_table import KINDS
from skresp.datasets import make_cohort, make_recording
from skresp.default import LocalSurrogates
from skresp.preprocessing import Bandpass

RATES = (8, 15, 24)


def band_passed(x, fs, low, high):
    return signal.sosfiltfilt(signal.butter(3, (low, high), "band", fs=fs, output="sos"), x)


def recording(kind, rate, **options):
    settings = {"duration": 128, "fs": 100, "irregularity": 0.04, "jitter": 0.005, **options}
    return make_recording(kind, rate=rate, random_state=rate, **settings)


@pytest.mark.parametrize(
    ("kind", "process", "fs"),
    [
        ("ppg", lambda x: band_passed(x, 100, 0.5, 4), 100),
        ("ppg", lambda x: band_passed(x, 100, 0.7, 3.5), 100),
        ("ppg", lambda x: x - ndimage.median_filter(x, 101), 100),
        ("ppg", lambda x: np.diff(ndimage.gaussian_filter1d(x, 2), 2, prepend=x[:2]), 100),
        ("ppg", lambda x: np.round(3 * x / x.std()), 100),
        ("ecg", lambda x: band_passed(x, 100, 5, 15), 100),
        ("ecg", lambda x: band_passed(x, 100, 0.5, 8), 100),
        ("ecg", lambda x: signal.resample_poly(x, 1, 4), 25),
        ("scg", lambda x: band_passed(x, 100, 5, 30), 100),
        ("resp", lambda x: np.gradient(ndimage.gaussian_filter1d(x, 10)), 100),
    ],
    ids=range(10),
)
def test_processing_keeps_the_rate(kind, process, fs):
    for rate in RATES:
        made = recording(kind, rate)
        table = estimate(process(made.signal), fs, kind=kind, min_confidence=0)
        assert_allclose(table["rate"], made.rate.reshape(4, -1).mean(axis=1), atol=1)


@pytest.mark.parametrize("heart_rate", [88, 98, 109])
def test_the_terraces_of_wavelet_denoising_do_not_pass_for_fast_breathing(heart_rate):
    made = make_recording(duration=128, rate=14, heart_rate=heart_rate, random_state=0)
    slow, *details = pywt.wavedec(made.signal, "db4", level=7)
    kept = [0 * slow, *details[:4], *(0 * part for part in details[4:])]
    x = pywt.waverec(kept, "db4")[: len(made.signal)]
    raw, denoised = LocalSurrogates(fs=made.fs).transform([made.signal, x])[:, 0, 8:-8].values
    assert np.std(denoised - raw) < 0.006  # seconds in an interval; the joints are 0.064 apart
    assert_allclose(estimate(x, made.fs)["rate"], 14, atol=1)


def test_a_band_pass_before_the_default_costs_little():
    data = make_cohort(6, duration=64, random_state=0)
    method = make_pipeline(Bandpass(0.5, 4, fs=data.fs), make_method("breathnet"))
    assert np.abs(method.predict(data.X) - data.y).mean() < 0.5


def test_vasomotor_waves_do_not_pass_for_breathing():
    data = make_cohort(10, duration=320, vasomotion=0.3, jitter=0.05, random_state=0)
    table = pd.concat([estimate(r.signal, r.fs, min_confidence=0) for r in data.recordings])
    errors = (table["rate"] - data.y).abs()
    assert errors.mean() < 0.34  # what fusion scores
    assert table["confidence"][errors.to_numpy() > 2].lt(0.9).all()


def shaken(made, share):
    """Add bursts of movement that fill a share of every 40 s."""
    rng = np.random.default_rng(0)
    noise = band_passed(rng.standard_normal(len(made.time)), made.fs, 0.3, 5)
    loudness = np.exp(rng.normal(1, 0.7, 200))[(made.time // 2).astype(int)]
    moving = made.time % 40 < 40 * share
    return made.signal + moving * loudness * noise / noise.std() * made.signal.std(), moving


def test_movement_costs_only_its_own_seconds():
    made = make_recording(duration=320, rate=14, random_state=0)
    x, moving = shaken(made, 0.6)
    clean, found = (LocalSurrogates(fs=made.fs).transform([s])[0, 0] for s in (made.signal, x))
    still = ~ndimage.maximum_filter1d(moving, 8 * 125)[(clean.time.values * 125).astype(int)]
    assert_allclose(found[still], clean[still], atol=0.02)
    assert_allclose(estimate(x, made.fs, min_confidence=0)["rate"], 14, atol=2)


def test_a_wrists_accelerometer_does_not_spoil_its_ppg():
    made = make_recording(duration=256, rate=14, jitter=0.03, random_state=0)
    x, rng = shaken(made, 0.4)[0], np.random.default_rng(1)
    arm = band_passed(rng.standard_normal((3, len(x))), made.fs, 0.3, 0.7)
    alone = estimate(x, made.fs, kind="ppg", min_confidence=0)
    both = estimate([x, *arm], made.fs, kind=("ppg", "scg"), min_confidence=0)
    assert (both["rate"] - 14).abs().mean() <= (alone["rate"] - 14).abs().mean() + 0.02


@pytest.mark.parametrize("three_axes", [False, True])
def test_the_matched_filter_times_the_beats(three_axes):
    made = make_recording("scg", fs=100, three_axes=three_axes, noise=0.1, random_state=0)
    found = LocalSurrogates("scg", fs=100, vibration=True).transform([made.signal])
    interval = found.sel(channel="scg_matched_interval")[0]
    true = np.interp(interval.time, made.beats[1:], np.diff(made.beats))
    assert np.corrcoef(interval[8:-8], true[8:-8])[0, 1] > 0.9
    assert interval.mean() == pytest.approx(true.mean(), abs=0.005)


def test_noise_has_no_matched_beats():
    noise = np.random.default_rng(0).standard_normal((3, 3, 6400))
    found = LocalSurrogates("scg", fs=100, vibration=True).transform(noise)
    assert found.sel(channel="scg_matched_interval").isnull().all()


@pytest.mark.parametrize("effect", degrade.EFFECTS, ids=lambda effect: effect.__name__)
def test_each_effect_of_training_changes_a_wave_and_keeps_its_time(effect):
    rng = np.random.default_rng(0)
    wrist = Artefact(rng.standard_normal(999), rng.random(999), 64.0)
    for kind in degrade.EFFECTS[effect]:
        x = np.atleast_2d(recording(kind, 15, duration=200, three_axes=kind == "scg").signal)
        waves = [effect(Wave(KINDS[kind], x, 100, (0.2, 0.3), [wrist]), rng) for _ in range(8)]
        assert not all(np.array_equal(wave.samples, x) for wave in waves)
        for wave in waves:
            assert np.isfinite(wave.samples).mean() >= (0.5 if effect is dropouts else 1)
            assert np.nanstd(wave.samples, axis=1).min() > 0
            assert wave.time[-1] == pytest.approx(200, abs=0.3)
