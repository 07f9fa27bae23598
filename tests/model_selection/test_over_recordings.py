import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict, cross_validate

from skresp import estimate, io, make_method, metrics
from skresp.datasets import make_cohort
from skresp.model_selection import OverRecordings, compare

MADE = [
    make_cohort(1, duration=100 + 20 * i, fs=25, random_state=i).recordings[0] for i in range(6)
]
X, Y, GROUPS = [r.signal for r in MADE], [r.windows for r in MADE], list("aabbcc")
X[5] = np.zeros_like(X[5])  # a dead sensor


@pytest.mark.parametrize("name", ["breathnet", "fusion", "casvr"])
def test_cross_validation_gives_what_compare_gives(name):
    method = make_method(name, 25)
    scores = cross_validate(OverRecordings(method), X, Y, groups=GROUPS, cv=GroupKFold(3))
    _, rows = compare({"it": method}, X, Y, groups=GROUPS, fs=25, cv=3, return_predictions=True)
    own, constant = (rows[rows["method"] == m].reset_index() for m in ("it", "constant"))
    assert own["y_pred"].isna().any()
    errors = (own["y_pred"].fillna(constant["y_pred"]) - own["y_true"]).abs()
    assert_allclose(scores["test_score"], -errors.groupby(own["fold"]).mean())


def test_it_predicts_as_estimate_does():
    method = OverRecordings(make_method("breathnet"), fs=25)
    expected = estimate(X[3], 25, min_confidence=0, tail=False).drop(columns="status")
    pd.testing.assert_frame_equal(method.predict(X[2:4])[1], expected, check_flags=False)
    asked = method.predict(X[3:5], [Y[3][1:3], Y[4][:0]])
    assert_allclose(asked[0], expected[1:3])
    assert len(asked[1]) == 0


def test_a_method_that_needs_training_needs_fit():
    with pytest.raises(NotFittedError):
        OverRecordings(make_method("casvr", 25)).predict(X)
    with pytest.raises(ValueError, match="table with start, end and rate"):
        OverRecordings(make_method("fusion", 25)).fit(X, np.full(6, 15))


def test_beat_intervals():
    intervals = [np.diff(r.beats) for r in MADE]
    tables = [table[:2] for table in Y]
    assert OverRecordings(make_method("breathnet", kind="ibi")).score(intervals, tables) > -1.5


SEARCH = GridSearchCV(
    OverRecordings(make_method("fusion", 25)),
    {"estimator__spectralfusion__rate_range": [(40, 60), (4, 60)]},
    cv=GroupKFold(2),
)


def test_a_search_finds_the_better_setting_and_its_winner_can_be_used(tmp_path):
    search = clone(SEARCH).fit(X, Y, groups=GROUPS)
    assert search.best_index_ == 1
    io.save_model(search, tmp_path / "a.skresp")
    for method in (search, tmp_path / "a.skresp"):
        assert_allclose(estimate(X[0], 25, method=method, tail=False)["rate"], Y[0]["rate"], atol=1)


def test_a_nested_search_shows_its_choice_in_each_fold():
    options = {"groups": GROUPS, "fs": 25, "cv": 3, "return_estimators": True}
    table, fitted = compare({"tuned": SEARCH, "plain": "fusion"}, X, Y, **options)
    assert [search.best_index_ for search in fitted["tuned"]] == [1, 1, 1]
    assert table["mae"]["tuned"] == pytest.approx(table["mae"]["plain"], abs=0.05)


@pytest.mark.filterwarnings("ignore:OptunaSearchCV is experimental")
def test_optuna_search_cv():
    from optuna.distributions import FloatDistribution
    from optuna_integration import OptunaSearchCV

    space = {"estimator__context__strength": FloatDistribution(0, 4)}
    method = OverRecordings(make_method("breathnet", 25))
    search = OptunaSearchCV(method, space, cv=GroupKFold(2), n_trials=2, random_state=0)
    search.fit(X[:4], Y[:4], groups=GROUPS[:4])
    assert search.best_score_ == pytest.approx(
        cross_validate(search.best_estimator_, X[:4], Y[:4], groups=GROUPS[:4], cv=GroupKFold(2))[
            "test_score"
        ].mean()
    )
    assert search.best_score_ > -1


def test_every_scorer_pools_the_reference_windows():
    tables = [table[:-1].assign(start=table["start"] + 5, end=table["end"] + 5) for table in Y]
    model, weights = OverRecordings(make_method("fusion", 25)).fit(X, tables), np.arange(1, 7)
    found, y = pd.concat(model.predict(X, tables)), pd.concat(tables)["rate"]
    rate, options = found["rate"], {"sample_weight": weights.repeat([len(t) for t in tables])}
    mae = metrics.mean_absolute_error(y, rate, penalty="worst", **options)
    for scorer, expected in {
        metrics.neg_mae_scorer: -mae,
        metrics.make_track_scorer(): -mae,
        metrics.cp2_scorer: metrics.coverage_probability(y, rate, **options),
        metrics.coverage_scorer: metrics.coverage(y, rate, **options),
        metrics.neg_aurc_scorer: -metrics.area_under_risk_coverage(
            y, rate, found["confidence"], **options
        ),
    }.items():
        assert_allclose(scorer(model, X, tables, sample_weight=weights), expected)


def test_a_search_by_several_scorers_finds_the_better_setting():
    scoring = {"rmse": metrics.neg_rmse_scorer, "coverage": metrics.make_coverage_scorer()}
    search = clone(SEARCH).set_params(scoring=scoring, refit="rmse").fit(X, Y, groups=GROUPS)
    assert search.best_index_ == 1
    assert np.isfinite(search.cv_results_["mean_test_coverage"]).all()
    assert metrics.cp2_scorer(search, X[:4], Y[:4]) > 0.8


@pytest.mark.parametrize("seconds", [96, None], ids=["equal lengths", "unequal lengths"])
def test_cross_val_predict_gives_a_table_for_each_recording_in_order(seconds):
    signals = [x[: seconds and seconds * 25] for x in X]
    model, tables = OverRecordings(make_method("fusion", 25)), [table[:3] for table in Y]
    found = cross_val_predict(model, signals, tables, groups=list("abcabc"), cv=GroupKFold(3))
    for table, expected in zip(found, model.predict(signals), strict=True):
        pd.testing.assert_frame_equal(table, expected)
