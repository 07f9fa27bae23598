import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    HalvingGridSearchCV,
    KFold,
    cross_val_predict,
)

from skresp import list_methods, make_method
from skresp.metrics import neg_mae_scorer
from skresp.model_selection import AutoRate, anova, compare, paired_test, search_space
from skresp.model_selection._statistics import subject_bootstrap

METHODS = ["digital-filter", "hgt", "casvr"]


@pytest.fixture(scope="module")
def result(cohort):
    options = {"groups": cohort.groups, "fs": cohort.fs, "cv": 3, "return_predictions": True}
    return compare(METHODS, cohort.X, cohort.y, **options)


def test_errors_match_plain_cross_validation(cohort, result):
    models = {name: make_method(name, cohort.fs) for name in METHODS}
    for name, model in {**models, "constant": DummyRegressor(strategy="median")}.items():
        rates = cross_val_predict(model, cohort.X, cohort.y, groups=cohort.groups, cv=GroupKFold(3))
        assert result[0].loc[name, "mae"] == pytest.approx(np.abs(rates - cohort.y).mean())
    assert result[0]["mae_charged"].is_monotonic_increasing
    assert result[0].eval("mae_low < mae < mae_high and time > 0").all()


def test_statistics_match_scipy(result):
    errors = result[1].assign(error=lambda p: (p["y_pred"] - p["y_true"]).abs())
    by_fold, by_subject = (errors.pivot_table("error", k, "method") for k in ("fold", "subject"))
    expected = stats.f_oneway(*by_fold[METHODS].to_numpy().T)
    assert_allclose(anova(result[1]).loc["between", ["F", "p"]], expected)
    p = stats.wilcoxon(by_subject["hgt"], by_subject["constant"]).pvalue
    assert paired_test(result[1], "hgt", "constant")["p"] == result[0].loc["hgt", "p_constant"] == p


def test_the_bootstrap_resamples_subjects_not_windows():
    means = np.random.default_rng(0).uniform(1, 3, 40)
    low, high = subject_bootstrap(np.repeat(means, 50), np.repeat(np.arange(40), 50), 0)
    assert high - low == pytest.approx(2 * 1.96 * stats.sem(means), rel=0.1)


def test_leaks_are_warned_of(cohort):
    with pytest.warns(UserWarning, match="no groups"):
        compare(["digital-filter"], cohort.X, cohort.y, fs=cohort.fs)
    with pytest.warns(UserWarning, match="both sides"):
        compare([], cohort.X, cohort.y, groups=cohort.groups, cv=KFold(3, shuffle=True))


class Shy(RegressorMixin, BaseEstimator):
    """Is given the rate as its feature, but answers for slow rates only."""

    def fit(self, X, y):
        self.fitted_ = True
        return self

    def predict(self, X):
        return np.where(X[:, 0] < 14, X[:, 0], np.nan)


def test_abstaining_shows_in_coverage_and_does_not_rank_first(cohort):
    table = compare([Shy(), Shy()], cohort.y[:, np.newaxis], cohort.y, groups=cohort.groups)
    assert list(table.index) == ["constant", "Shy", "Shy-2"]
    assert table.loc["Shy", ["mae", "coverage"]].tolist() == [0, (cohort.y < 14).mean()]


def test_a_search_gets_its_groups(cohort):
    search = GridSearchCV(
        make_method("digital-filter", cohort.fs), search_space("digital-filter"), cv=GroupKFold(2)
    )
    table = compare({"tuned": search}, cohort.X, cohort.y, groups=cohort.groups, cv=2)
    assert table.index[0] == "tuned"


@pytest.mark.parametrize("name", list_methods())
def test_every_method_has_a_valid_space(name):
    grid, distributions = search_space(name), search_space(name, "optuna")
    assert grid
    assert grid.keys() == distributions.keys()
    for key, values in grid.items():
        for value in values:
            make_method(name, **{key: value})[key.split("__")[0]]._check_params()


@pytest.mark.filterwarnings("ignore:OptunaSearchCV is experimental")
def test_optuna_search_cv(cohort):
    from optuna_integration import OptunaSearchCV

    search = OptunaSearchCV(
        make_method("hgt", cohort.fs),
        search_space("hgt", "optuna"),
        cv=GroupKFold(2),
        scoring=neg_mae_scorer,
        n_trials=6,
        random_state=0,
    ).fit(cohort.X, cohort.y, groups=cohort.groups)
    assert len({trial.value for trial in search.trials_}) > 3
    assert search.best_score_ > -2


@pytest.mark.parametrize(
    "config", [{}, {"transform_output": "pandas"}, {"enable_metadata_routing": True}]
)
def test_groups_reach_whatever_splits_again(cohort, config):
    grid, options = {"svregressor__epsilon": [1, 3]}, {"cv": GroupKFold(2), "error_score": "raise"}
    methods = {
        "learned": make_method("learned", learnedfusion__n_estimators=3),
        "grid": GridSearchCV(make_method("casvr", 50), grid, **options),
        "halving": HalvingGridSearchCV(make_method("casvr", 50), grid, min_resources=12, **options),
        "ungrouped": GridSearchCV(make_method("casvr", 50), grid, cv=2),
        "auto": AutoRate(n_trials=2, cv=2, progress=False),
    }
    with config_context(**config):
        table = compare(methods, cohort.X, cohort.y, groups=cohort.groups, fs=50, cv=2)
    assert (table["coverage"] == 1).all()
    assert table.loc[["learned", "auto"], "mae"].max() < table.loc["constant", "mae"] / 2
