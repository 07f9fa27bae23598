import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn import metrics as sk
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline

from skresp import metrics
from skresp.extraction import Surrogates
from skresp.regression import GBARegressor, LearnedFusion, LSTMRegressor, SVRegressor
from skresp.tracking import PeakInterval


@pytest.mark.parametrize(
    "name",
    [
        "mean_absolute_error",
        "root_mean_squared_error",
        "median_absolute_error",
        "max_error",
        "mean_error",
        "coverage",
        "coverage_probability",
        "relative_accuracy",
    ],
)
def test_a_weight_counts_a_window_so_many_times(name):
    rng = np.random.default_rng(0)
    (y, rates), weight = rng.uniform(10, 16, (2, 30)), rng.integers(0, 4, 30)
    y[0], rates[1:4] = np.nan, np.nan
    metric = getattr(metrics, name)
    expected = metric(y.repeat(weight), rates.repeat(weight))
    assert metric(y, rates, sample_weight=weight) == pytest.approx(expected)


def test_weights_and_groups_are_routed(cohort):
    weight = np.random.default_rng(0).uniform(0, 2, len(cohort.y))
    with config_context(enable_metadata_routing=True):
        last = LearnedFusion(n_estimators=3, cv=2).set_fit_request(sample_weight=True)
        scorers = {
            "ours": metrics.make_rate_scorer(),
            "theirs": sk.make_scorer(sk.mean_absolute_error, greater_is_better=False),
        }
        scores = cross_validate(
            make_pipeline(Surrogates(fs=50), last),
            cohort.X,
            cohort.y,
            cv=GroupKFold(2),
            scoring={k: s.set_score_request(sample_weight=True) for k, s in scorers.items()},
            params={"groups": cohort.groups, "sample_weight": weight},
            error_score="raise",
        )
    assert_allclose(scores["test_ours"], scores["test_theirs"])


def test_a_track_scorer_takes_a_weight_for_each_row():
    X, tracker = np.sin(np.outer([1.2, 2.0], np.arange(0, 60, 0.1))), PeakInterval(fs=10)
    y, scorer = 60 / (2 * np.pi) * np.array([1.2, 2.0]) + [1, 5], metrics.make_track_scorer()
    assert scorer(tracker, X, y, sample_weight=[3, 1]) == pytest.approx(-2, abs=0.05)
    with config_context(enable_metadata_routing=True):
        options = {
            "cv": [([0], [0, 1])],
            "params": {"sample_weight": [3, 1]},
            "error_score": "raise",
        }
        scoring = scorer.set_score_request(sample_weight=True)
        assert cross_validate(tracker, X, y, scoring=scoring, **options)[
            "test_score"
        ] == pytest.approx(-2, abs=0.05)


@pytest.mark.parametrize(
    "model",
    [
        GBARegressor(n_estimators=200, subsample=1),
        SVRegressor(epsilon=0.1, C=30),
        LSTMRegressor(hidden_size=8, learning_rate=0.02),
    ],
    ids=lambda m: type(m).__name__,
)
def test_the_heavier_of_two_teachers_wins(model):
    if isinstance(model, LSTMRegressor):
        pytest.importorskip("torch")
    X, y = np.linspace(0, 1, 80)[:, np.newaxis], np.tile([10.0, 20.0], 40)
    y += 4 * X[:, 0]
    assert model.fit(X, y, np.tile([1, 0.02], 40)).predict([[0.5]]) == pytest.approx(12, abs=1)


def test_learned_fusion_heeds_weights_and_names_clipped_targets(cohort):
    X = Surrogates(fs=50).transform(cohort.X).isel(window=np.tile(np.arange(len(cohort.y)), 2))
    y, right = np.append(cohort.y, 1.5 * cohort.y).clip(4, 60), np.arange(len(X)) < len(cohort.y)
    model = LearnedFusion(cv=None, augmentation=0)
    first, second = (
        model.fit(X, y, sample_weight=w + 0.01).predict(X, output="table")["confidence"]
        for w in (right, ~right)
    )
    assert second.mean() < first.mean() - 0.1
    with pytest.warns(UserWarning, match="clipped"):
        model.set_params(n_estimators=2).fit(X, y + 40)
