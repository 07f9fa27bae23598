import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal
from sklearn.pipeline import make_pipeline

from skresp.datasets import make_recording
from skresp.extraction import SurrogateMix, Surrogates
from skresp.rate import SpectralPeak
from skresp.tracking import HilbertPhase


def mixed(channels):
    return SurrogateMix(fs=4).transform([channels]).values[0]


def likeness(x, phase):
    """Return the correlation with a breath of this phase, at the best shift."""
    return np.abs(np.vdot(x, np.exp(1j * phase))) / np.linalg.norm(x) / np.sqrt(len(x) / 2)


@pytest.mark.parametrize("seed", range(5))
def test_channels_that_would_cancel_add_up(seed):
    rng = np.random.default_rng(seed)
    phase = 2 * np.pi * rng.uniform(7, 40) / 60 * np.arange(128) / 4
    clean = np.sin(phase + np.arange(6)[:, np.newaxis] * np.pi / 3)
    channels = (clean + 0.7 * rng.standard_normal(clean.shape)) * rng.uniform(0.01, 100, (6, 1))
    assert likeness(mixed(channels), phase) > 0.94
    assert max(likeness(x, phase) for x in channels) < 0.85


def test_noise_that_the_channels_share_is_cancelled():
    time = np.arange(128) / 4
    phase, rng = 2 * np.pi * 0.3 * time, np.random.default_rng(0)
    slow = signal.sosfiltfilt(signal.butter(2, 0.12, fs=4, output="sos"), rng.standard_normal(128))
    channels = np.outer([1, -1, 0.5], np.sin(phase)) + slow / slow.std()
    assert likeness(mixed(channels + 0.05 * rng.standard_normal((3, 128))), phase) > 0.97


def test_there_is_no_narrow_filter():
    """A weaker tone at nearly twice the rate keeps its share, and a deep breath stays deep."""
    time = np.arange(1200) / 4
    depth = 1 + (np.abs(time - 150) < 20)
    wave = depth * np.sin(2 * np.pi * 0.2 * time) + 0.3 * np.sin(2 * np.pi * 0.37 * time)
    noise = 0.02 * np.random.default_rng(0).standard_normal((3, 1200))
    assert np.corrcoef(mixed(wave + noise), wave)[0, 1] > 0.99


def test_a_long_row_follows_a_sweep_while_the_breath_moves_between_channels():
    time, rng = np.arange(2400) / 4, np.random.default_rng(0)
    rate = np.interp(time, [0, 600], [8, 32])
    phase, is_first_half = 2 * np.pi * rate.cumsum() / 240, time < 300
    channels = [np.sin(phase) * is_first_half, np.cos(phase) * ~is_first_half, 0 * time]
    channels = np.array(channels) + 0.15 * rng.standard_normal((3, 2400))
    track = HilbertPhase(fs=4, extend=True).transform([mixed(channels)]).values[0]
    assert_allclose(*(x.reshape(-1, 120).mean(axis=1) for x in (track, rate)), atol=0.7)


def test_gaps_and_dead_channels():
    made = make_recording(duration=300, rate=15, random_state=0)
    x = np.where((made.time > 100) & (made.time < 160), np.nan, made.signal)
    channels = Surrogates(fs=made.fs).transform([x])
    channels[0, 3] = np.nan
    out = SurrogateMix().transform(channels)[0]
    assert out.sel(time=slice(102, 158)).isnull().all()
    for part in (slice(0, 95), slice(165, 300)):
        assert_allclose(SpectralPeak().predict(out.sel(time=part)), 15, atol=0.7)


def test_an_irregular_rhythm_is_regressed_out():
    rng, time = np.random.default_rng(0), np.arange(128) / 4
    beats, breath = np.arange(0, 33, 0.75), np.sin(2 * np.pi * 0.2 * time)
    jumps = np.interp(time, beats, np.tile([0.1, -0.2, 0.1], 15)[:44] + rng.normal(0, 0.02, 44))
    values = [0.75 + jumps, *(jumps + 0.02 * np.outer([1, -1], breath))]
    coords = {"channel": ["ppg_interval", "ppg_amplitude", "ppg_mean"], "time": time}
    X = xr.DataArray([values], coords, ("window", "channel", "time"))
    assert_allclose(SpectralPeak().predict(X[:, 1]), 80 / 3, atol=0.5)
    assert_allclose(make_pipeline(SurrogateMix(), SpectralPeak()).predict(X), 12, atol=0.5)
