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
from sklearn.pipeline import Pipeline
from statsmodels.stats.multitest import multipletests

from skresp import list_methods, make_method
from skresp.datasets import make_cohort
from skresp.metrics import neg_mae_scorer
from skresp.model_selection import AutoRate, anova, compare, paired_test, search_space
from skresp.model_selection._statistics import holm, mae_interval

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
    assert result[0]["mae_filled"].is_monotonic_increasing
    assert result[0].eval("mae_low < mae < mae_high and time > 0").all()


def test_statistics_match_scipy(result):
    errors = result[1].assign(error=lambda p: (p["y_pred"] - p["y_true"]).abs())
    by_fold, by_subject = (errors.pivot_table("error", k, "method") for k in ("fold", "subject"))
    expected = stats.f_oneway(*by_fold[METHODS].to_numpy().T)
    assert_allclose(anova(result[1]).loc["between", ["F", "p"]], expected)
    p = stats.wilcoxon(by_subject["hgt"], by_subject["constant"]).pvalue
    assert paired_test(result[1], "hgt", "constant")["p"] == result[0].loc["hgt", "p_constant"] == p


def test_the_intervals_sample_is_subjects_not_windows():
    means = np.random.default_rng(0).uniform(1, 3, 40)
    low, high = mae_interval(np.repeat(means, 50), np.repeat(np.arange(40), 50))
    assert high - low == pytest.approx(2 * 1.96 * stats.sem(means), rel=0.1)


def test_training_on_windows_needs_groups_or_a_cv(cohort):
    with pytest.raises(ValueError, match="cannot train on windows without groups"):
        compare(["digital-filter", "casvr"], cohort.X, cohort.y, fs=cohort.fs)
    table = compare(["casvr"], cohort.X, cohort.y, fs=cohort.fs, cv=KFold(2))
    rates = cross_val_predict(make_method("casvr", cohort.fs), cohort.X, cohort.y, cv=KFold(2))
    assert table["mae"]["casvr"] == pytest.approx(np.abs(rates - cohort.y).mean())
    with pytest.warns(UserWarning, match="each window as a different subject"):
        compare(["casvr"], cohort.X, cohort.y, fs=cohort.fs, cv=2)


def test_without_groups_there_are_no_p_values_or_intervals(cohort, result):
    table, predictions = compare(
        ["digital-filter"], cohort.X, cohort.y, fs=cohort.fs, return_predictions=True
    )
    assert table["mae"]["digital-filter"] == pytest.approx(result[0]["mae"]["digital-filter"])
    assert table[["mae_low", "mae_high", "p_constant", "p_best", "p_holm"]].isna().all(axis=None)
    with pytest.raises(ValueError, match="Pass groups="):
        paired_test(predictions, "digital-filter", "constant")


def test_faulty_groups_and_folds_are_named(cohort):
    with pytest.warns(UserWarning, match="both sides"):
        compare([], cohort.X, cohort.y, groups=cohort.groups, cv=[([0, 1], [2, 3])])
    with pytest.raises(ValueError, match="groups has 1 missing"):
        compare([], cohort.X, cohort.y, groups=[None, *cohort.groups[1:]])
    with pytest.raises(ValueError, match="36 windows, but groups of shape"):
        compare([], cohort.X, cohort.y, groups=cohort.groups[1:])


@pytest.mark.parametrize("kind", ["ecg", "resp"])
def test_named_methods_get_the_inferred_kind(kind):
    data = make_cohort(3, kind=kind, duration=64, random_state=0)
    table, fitted = compare(
        ["fusion"], data.X, data.y, groups=data.groups, fs=data.fs, return_estimators=True
    )
    assert fitted["fusion"][0][0].kind == kind
    assert table["mae"]["fusion"] < 1


class Shy(RegressorMixin, BaseEstimator):
    """Is given the rate as its feature, but answers for slow rates only."""

    def fit(self, X, y):
        self.fitted_ = True
        return self

    def predict(self, X):
        return np.where(X[:, 0] < 14, X[:, 0], np.nan)


def test_an_unanswered_window_gets_the_constants_guess(cohort):
    X, options = cohort.y[:, np.newaxis], {"groups": cohort.groups, "return_predictions": True}
    table, predictions = compare([Shy(), Shy()], X, cohort.y, **options)
    assert list(table.index) == ["Shy", "Shy-2", "constant"]
    assert table.loc["Shy", ["mae", "coverage"]].tolist() == [0, (cohort.y < 14).mean()]
    assert table["mae_charged"]["Shy"] > table["mae_charged"]["constant"]

    guessed = predictions.query("method == 'constant'").eval("error = abs(y_pred - y_true)")
    guessed = guessed.assign(left=guessed["error"] * (guessed["y_true"] >= 14))
    assert table["mae_filled"]["Shy"] == pytest.approx(guessed["left"].mean())
    each = guessed.groupby("subject")[["error", "left"]].mean()
    assert table["p_constant"]["Shy"] == pytest.approx(stats.wilcoxon(*each.T.to_numpy()).pvalue)


def test_holms_correction_matches_statsmodels(result):
    expected = multipletests(result[0]["p_best"][1:], method="holm")[1]
    assert_allclose(result[0]["p_holm"][1:], expected)
    p = np.random.default_rng(0).uniform(0, 0.3, 9)
    assert_allclose(holm(p), multipletests(p, method="holm")[1])


#: Ways to draw subjects' own mean errors, each with a mean of 1.
SKEWED = {
    "lognormal": lambda rng, n: rng.lognormal(-0.5, 1, n),
    "exponential": lambda rng, n: rng.exponential(1, n),
    "one in five fails": lambda rng, n: (
        rng.lognormal(-0.08, 0.4, n) * rng.choice([0.6] * 4 + [2.6], n)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("skewed", SKEWED)
@pytest.mark.parametrize("sizes", [[20] * 6, [20] * 10, [20] * 16, [15] * 10 + [900] * 2], ids=len)
def test_the_interval_of_the_mae_holds_for_few_skewed_subjects(sizes, skewed):
    rng, subjects = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    studies = (SKEWED[skewed](rng, len(sizes))[subjects] for _ in range(600))
    low, high = np.transpose([mae_interval(rng.exponential(means), subjects) for means in studies])
    assert 0.9 <= np.mean((low < 1) & (high > 1)) < 0.995


def test_the_fitted_estimators_show_each_folds_choice(cohort):
    named = Pipeline([("mine", make_method("casvr", cohort.fs)), ("idle", "passthrough")][::-1])
    search = GridSearchCV(named, {"mine__svregressor__epsilon": [1, 3]}, cv=GroupKFold(2))
    methods = {"search": search, "named": named, "plain": "digital-filter"}
    options = {"groups": cohort.groups, "fs": cohort.fs, "cv": 2}
    _, predictions, fitted = compare(
        methods, cohort.X, cohort.y, return_predictions=True, return_estimators=True, **options
    )
    assert all(set(each.best_params_) == set(search.param_grid) for each in fitted["search"])
    assert list(fitted["named"][1].named_steps) == ["idle", "mine"]
    for (label, fold), rows in predictions.groupby(["method", "fold"]):
        assert_allclose(fitted[label][fold].predict(cohort.X[rows["window"]]), rows["y_pred"])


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


@pytest.mark.slow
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
