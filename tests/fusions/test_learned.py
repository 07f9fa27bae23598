from importlib import resources

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skresp import make_method
from skresp._base import validation
from skresp._base.distributions import RATES
from skresp.datasets import make_cohort
from skresp.extraction import Surrogates
from skresp.extraction._spectral_evidence import Evidence
from skresp.rate import SpectralPeak
from skresp.regression import LearnedFusion, PretrainedFusion
from skresp.regression._candidate_features import candidate_features
from skresp.regression._ranking import time_scaled


def test_accurate_and_calibrated_on_unseen_patients(bidmc):
    train = np.isin(bidmc.groups, np.unique(bidmc.groups)[::2])
    method = make_method("learned", 125, learnedfusion__n_estimators=40)
    method.fit(bidmc.X[train], bidmc.y[train], learnedfusion__groups=bidmc.groups[train])
    table = method.predict(bidmc.X[~train], output="table").assign(y=bidmc.y[~train])
    errors = (table["rate"] - table["y"]).abs()
    assert errors.notna().all()
    assert errors.mean() < 0.8 * np.abs(np.median(bidmc.y[train]) - table["y"]).mean()
    assert errors[table["confidence"] > table["confidence"].median()].mean() < 0.5
    assert 0.82 < table.eval("low <= y <= high").mean() < 0.97
    assert (
        -0.03 < (errors <= 2).mean() - table["confidence"].mean() < 0.15
    )  # it errs on the safe side


def test_time_scaled_windows_have_their_stated_rate_and_length():
    t = np.arange(20 * 128) / 4
    values = np.sin(2 * np.pi * 0.25 * t).reshape(20, 1, 128).astype(np.float32)
    evidence, y = Evidence(values, 4.0, np.full(20, 75.0)), np.full(20, 15.0)
    copies = list(time_scaled(evidence, y, np.zeros(20), np.full(20, 8), np.random.default_rng(0)))
    assert len(copies) == 16
    for copy, rates, _ in copies:
        x = copy.values[0, 0]
        assert len(x) / copy.fs == pytest.approx(32, abs=0.5)
        peak = 60 * np.fft.rfftfreq(8192, 1 / copy.fs)[np.abs(np.fft.rfft(x, 8192)).argmax()]
        assert peak == pytest.approx(rates[0], abs=0.2)
        assert_allclose(copy.heart_rate, 5 * rates)


@pytest.mark.slow
def test_augmentation_carries_a_narrow_cohort_to_other_rates(bidmc):
    narrow = bidmc
    children = make_cohort(20, rate_range=(30, 45), jitter=0.05, vasomotion=0.1, random_state=1)
    X, fast = (Surrogates(fs=125).transform(cohort.X) for cohort in (narrow, children))
    models = (LearnedFusion(n_estimators=50, augmentation=a, cv=None) for a in (0, 1.5))
    plain, augmented = (
        np.abs(m.fit(X, narrow.y).predict(fast) - children.y).mean() for m in models
    )
    assert augmented < min(2, 0.7 * plain)


def test_other_channels_are_refused():
    data = make_cohort(3, duration=64, random_state=0)
    X = Surrogates(fs=data.fs).transform(data.X)
    with pytest.raises(ValueError, match="fitted on the channels"):
        LearnedFusion(n_estimators=2).fit(X, data.y).predict(X[:, :5])
    with pytest.raises(ValueError, match="all the channels of Surrogates"):
        PretrainedFusion().predict(X[:, :5])


def test_the_shipped_models_are_small_text():
    files = list(resources.files("skresp.regression").joinpath("_models").iterdir())
    assert sum(len(file.read_text("ascii")) for file in files) < 2e6
    assert {f.read_text()[:4] for f in files if f.name.endswith(".txt")} == {"tree"}


@pytest.mark.parametrize("kind", ["ppg", "resp"])
def test_every_feature_has_a_name_that_says_what_it_holds(kind):
    data = make_cohort(4, kind=kind, duration=96, random_state=0)
    X = Surrogates(kind, fs=data.fs).transform(data.X)
    gains = LearnedFusion(n_estimators=5, cv=None).fit(X, data.y).candidate_importances_
    assert gains.index.is_unique
    assert gains.sum() == pytest.approx(1)
    evidence = Evidence.of(validation.check_signals(X, fs=None, accept=("channels",), caller=""))
    features = dict(zip(gains.index, candidate_features(evidence)[0].T, strict=True))
    assert_allclose(np.exp(features["log_rate"]), RATES, rtol=1e-5)
    assert_allclose(features["score_change+2"][:-2], features["score"][2:] - features["score"][:-2])
    baseline = X.values[0, -1]
    peak = RATES[features[f"{kind}_baseline_depth"].argmax()]
    assert peak == pytest.approx(SpectralPeak(fs=4).predict([baseline])[0], rel=0.05)
