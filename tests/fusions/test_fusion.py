import numpy as np
import pytest
from numpy.testing import assert_allclose
from signals import following, tone

from skresp import make_method
from skresp.datasets import load_bidmc, load_capnobase, make_recording
from skresp.rate import BreathCount, SpectralFusion


@pytest.mark.parametrize("method", ["original", "advanced"])
def test_counting_ignores_ripples(method):
    X = [tone(rate, 60) + 0.05 * tone(29, 60) for rate in (8, 14, 25)]
    assert_allclose(BreathCount(fs=25, method=method).predict(X), [8, 14, 25], atol=0.15)


@pytest.mark.parametrize("method", ["original", "advanced"])
def test_counting_agrees_with_the_annotators(data_home, method):
    data = load_bidmc(data_home, kind="resp")
    errors = np.abs(BreathCount(fs=data.fs, method=method).predict(data.X) - data.y)
    assert np.isfinite(errors).mean() > 0.97
    assert np.nanmean(errors) < 0.6


def test_smart_fusion_agrees_with_its_authors_results(data_home):
    import h5py

    data = load_capnobase(data_home, step=3)
    with h5py.File(data_home / "capnobase" / "0009_8min.mat") as file:
        theirs = file["SFresults/SmartFusion/y"][:, 0]
    difference = make_method("smart-fusion", data.fs).predict(data.X) - theirs
    assert np.isfinite(difference).mean() > 0.6
    assert np.nanmean(np.abs(difference)) < 0.6


def test_smart_fusion_trades_coverage_for_accuracy(bidmc):
    errors = [
        np.abs(
            make_method("smart-fusion", 125, smartfusion__max_spread=s).predict(bidmc.X) - bidmc.y
        )
        for s in (4, 100)
    ]
    assert 0.2 < np.isfinite(errors[0]).mean() < 0.8
    assert np.nanmean(errors[0]) < 0.7 * np.nanmean(errors[1])


def test_the_outputs_describe_one_distribution():
    X = [tone(15) + np.random.default_rng(0).normal(0, 3, 800), np.zeros(800)]
    step = SpectralFusion(fs=25)
    table, chances = step.predict(X, "table"), step.predict(X, "distribution")[0]
    below = [chances.where(60 * chances.frequency < rate).sum() for rate in table.iloc[0, :3]]
    assert_allclose(below, [0.5, 0.05, 0.95], atol=float(chances.max()) / 2)
    assert_allclose(table["rate"], step.predict(X))
    assert table["confidence"][1] == 0
    assert step.set_params(rate_range=(20, 40)).predict(X)[0] > 19.5


def test_a_long_row_gets_its_mean_rate():
    x = following(np.repeat([12.0, 12, 24], 800), 25)
    assert_allclose(SpectralFusion(fs=25).predict([x]), 16, atol=0.5)


def test_slow_waves_lose_to_a_fainter_breath():
    made = [make_recording(duration=32, rate=18, vasomotion=0.3, random_state=s) for s in range(12)]
    X = [recording.signal for recording in made]
    assert (make_method("digital-filter", 125).predict(X) < 10).sum() >= 3
    assert np.abs(make_method("fusion", 125).predict(X) - 18).max() < 1
