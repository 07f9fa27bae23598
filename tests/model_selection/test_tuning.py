"""AutoRate on whole recordings, where there is something to gain."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skresp import estimate
from skresp.datasets import make_cohort, make_recording
from skresp.default import BreathNetRegressor
from skresp.io import save_model
from skresp.metrics import mean_absolute_error
from skresp.model_selection import AutoRate, _search, compare, search_space
from skresp.model_selection._acceptance import AcceptanceTest, Candidate, is_significant_gain


def through_a_bad_device(seed):
    """Its gain and baseline swing at a rate of their own, and hide those of the breaths."""
    rng = np.random.default_rng(seed)
    rate, own = rng.uniform(9, 12), rng.uniform(19, 24)
    rate, own = (rate, own) if seed % 2 else (own, rate)
    options = {"am": 0, "baseline": 0, "fm": 0.02, "jitter": 0.01, "irregularity": 0.08}
    made = make_recording(duration=160 + 8 * seed, fs=50, rate=rate, random_state=seed, **options)
    swing = np.sin(2 * np.pi * own / 60 * made.time)
    windows = make_cohort(1, duration=160, random_state=0).recordings[0].windows
    return made.signal * (1 + 0.35 * swing) + 0.3 * swing, windows.assign(rate=rate)


@pytest.fixture(scope="module")
def device():
    X, y = zip(*map(through_a_bad_device, range(7)), strict=True)
    return list(X), list(y), np.arange(7)


@pytest.mark.slow
def test_six_subjects_suffice_to_leave_out_what_a_device_spoils(device):
    X, y, groups = device
    search = AutoRate(fs=50, n_trials=2, fine_tune=False).fit(X[:6], y[:6], groups[:6])
    results = search.results_
    assert "amplitude" in search.best_params_["breathnet__leave_out"]
    assert results["error"][results["chosen"]].item() == -search.best_score_ < 1
    assert results["error"]["the default"] > 3
    again = compare(["breathnet"], X[:6], y[:6], groups=groups[:6], fs=50)["mae"]
    assert_allclose(results["error"][["the default", "constant"]], again[["breathnet", "constant"]])
    assert_allclose(estimate(X[6], 50, method=search)["rate"][:5], y[6]["rate"], atol=1.5)
    assert search.predict(X[5:]).shape == (2,)


@pytest.mark.slow
def test_a_fine_tuned_winner_is_stored_and_takes_any_sampling_rate(monkeypatch, tmp_path):
    """This belt swings twice in each breath, which only training can find out."""
    pytest.importorskip("torch")
    quick = partial(BreathNetRegressor, n_steps=20, learning_rate=0.02, augmentation=0.3)
    monkeypatch.setattr(_search, "BreathNetRegressor", quick)
    starts, rates = 32.0 * np.arange(5), [7, 12, 9, 15, 8, 11]

    def belt(rate, fs):
        return make_recording("resp", duration=160, fs=fs, rate=2 * rate, random_state=rate).signal

    y = [pd.DataFrame({"start": starts, "end": starts + 32, "rate": rate}) for rate in rates]
    search = AutoRate(fs=10, kind="resp", n_trials=1, cv=2)
    search.fit([belt(rate, 10) for rate in rates], y, groups=range(6))
    assert search.results_["chosen"]["the default, fine-tuned"]
    save_model(search, tmp_path / "m.skresp")
    assert_allclose(estimate(belt(10, 25), 25, method=tmp_path / "m.skresp")["rate"], 10, atol=1.5)


def test_a_method_that_only_knows_the_samples_rate_does_not_replace_a_poor_default():
    y, subjects = np.random.default_rng(0).normal(20, 1, 80), np.arange(80) // 10
    default, by_heart, right = (
        Candidate("", [], {}, run)
        for run in (lambda s: 0.4 * s * y, lambda s: np.full(80, 20.0), lambda s: s * y + 1.5)
    )
    test = AcceptanceTest(default, y, subjects, np.ones(80), mean_absolute_error)
    assert "hardly beats the constant baseline" in test.rejection_reason(by_heart)
    assert not test.rejection_reason(right)
    right.may_overfit = True
    assert "does not beat the constant baseline" in test.rejection_reason(right)


def test_without_pytorch_it_says_what_it_skipped(device, monkeypatch):
    monkeypatch.setattr(_search, "find_spec", lambda name: None)
    monkeypatch.setattr(_search, "variants", lambda kinds: {})
    with pytest.warns(UserWarning, match="skipped fine-tuning"):
        search = AutoRate(fs=50, n_trials=1).fit(*device)
    assert "PyTorch" in search.results_["why"]["the default, fine-tuned"]


def test_it_warns_if_the_winner_loses_to_a_constant(device):
    X, y, groups = device
    with pytest.warns(UserWarning, match="loses to a constant"):
        AutoRate(fs=50, n_trials=1).fit(X[:3], [t.assign(rate=15) for t in y[:3]], groups[:3])


def test_what_there_is_no_time_for_is_listed(device):
    results = AutoRate(fs=50, timeout=1e-3).fit(*device).results_
    skipped = results.index[results["why"] == "skipped: out of time"]
    assert {"the default without context", "49 more trials"} < {*skipped}
    assert results["why"]["the default, fine-tuned"].startswith("skipped")
    assert results["chosen"]["the default"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [("ppg", "ecg"), "ibi"])
def test_several_sensors_and_beat_intervals(kind):
    data = make_cohort(3, kind="ppg" if kind == "ibi" else kind, duration=96, random_state=0)
    X = [np.diff(r.beats) if kind == "ibi" else r.signal for r in data.recordings]
    y, fs = [r.windows[:2] for r in data.recordings], None if kind == "ibi" else data.fs
    search = AutoRate(fs=fs, kind=kind, n_trials=2).fit(X, y, [0, 1, 2])
    assert_allclose(estimate(X[0], fs, method=search)["rate"][:2], y[0]["rate"], atol=1)
    assert ("the default without ecg" in search.results_.index) == (kind != "ibi")


@pytest.mark.parametrize("n_subjects", [6, 8])
def test_the_test_over_subjects_has_power_and_is_seldom_fooled(n_subjects):
    rng, subjects = np.random.default_rng(0), np.arange(n_subjects)

    def share_passed(ratio):
        default = 3.2 * np.exp(rng.normal(0, 0.6, (200, n_subjects)))
        other = ratio * default * np.exp(rng.normal(0, 0.4, default.shape))
        pairs = zip(other, default, strict=True)
        return np.mean(
            [is_significant_gain(subjects, *pair, np.ones(n_subjects)) for pair in pairs]
        )

    assert share_passed(1.95 / 3.2) > 0.75
    assert share_passed(1) < 0.08


def test_a_gain_on_a_few_subjects_is_not_enough():
    subjects, weight = np.arange(60) // 5, np.ones(60)
    default = np.where(subjects < 2, 20.0, 0.5)
    assert not is_significant_gain(subjects, np.full(60, 0.6), default, weight)
    assert is_significant_gain(subjects, default * np.linspace(0.3, 0.6, 60), default, weight)


def test_a_grid_narrows_the_range_only_on_request():
    assert search_space("hgt")["imfselector__rate_range"] == [(5.4, 21), (5.4, 45)]
    assert "spectralfusion__rate_range" not in search_space("fusion")
    assert (9, 30) in search_space("hgt", narrow=True)["imfselector__rate_range"]
