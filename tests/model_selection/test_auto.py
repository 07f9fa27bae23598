import signal
import subprocess
import sys

import joblib
import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import Pipeline
from sklearn.utils import Bunch

from skresp import make_method
from skresp.datasets import make_cohort
from skresp.decomposition import GAFD
from skresp.metrics import neg_mae_scorer
from skresp.model_selection import AutoRate, compare

SEARCH = """
import os, signal, sys
from skresp.datasets import make_cohort
from skresp.model_selection import AutoRate
run = AutoRate._run_trial
def run_or_die(self, trial, evaluator):
    if trial.number == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
    trial.set_user_attr("pid", os.getpid())
    return run(self, trial, evaluator)
AutoRate._run_trial = run_or_die
data = make_cohort(9, duration=128, fs=50, random_state=0)
search = AutoRate(fs=50, n_trials=20, cv=3, storage=sys.argv[1], progress=False)
search.fit(data.X, data.y, groups=data.groups)
"""


def fit(cohort, **params):
    search = AutoRate(**{"fs": cohort.fs, "cv": 3, "progress": False, **params})
    return search.fit(cohort.X, cohort.y, groups=cohort.groups)


def states(search):
    return [trial.state.name for trial in search.study_.trials if trial.state.is_finished()]


@pytest.mark.slow
def test_starts_from_the_papers_prunes_and_keeps_the_default(cohort, capsys):
    search = fit(cohort, n_trials=20, progress=True)
    said = capsys.readouterr().err
    assert "kept: nothing else passed the tests" in said
    hgt = make_method("hgt", cohort.fs, imfselector__rate_range=(4, 60)).predict(cohort.X)
    assert search.study_.trials[0].value == pytest.approx(-np.abs(hgt - cohort.y).mean())
    assert set(states(search)) == {"COMPLETE", "PRUNED"}
    assert not any("low" in trial.params for trial in search.study_.trials)
    assert type(search.best_estimator_) is Pipeline
    default = make_method("breathnet", cohort.fs).predict(cohort.X)
    assert_allclose(search.predict(cohort.X), default)
    assert search.best_score_ == pytest.approx(-np.abs(default - cohort.y).mean())


@pytest.fixture(scope="module")
def panting():
    """Belts at 110 to 150 a minute, which is beyond the default."""
    rng = np.random.default_rng(0)
    y = rng.uniform(110, 150, 24)
    X = np.sin(np.outer(y / 60, 2 * np.pi * np.arange(600) / 25)) + 0.1 * rng.standard_normal(
        (24, 600)
    )
    return Bunch(X=X, y=y, groups=np.arange(24) // 3, fs=25)


def test_leaves_the_default_where_it_is_weak(panting):
    search = fit(panting, kind="resp", n_trials=8)
    assert -search.best_score_ < 1 < 10 < -search.default_score_
    again = compare([search.best_estimator_], panting.X, panting.y, groups=panting.groups, cv=3)
    assert again["mae"].iloc[0] == pytest.approx(-search.best_score_)


@pytest.mark.slow
def test_a_study_that_minimizes_gives_the_best_trial_too(panting, tmp_path):
    url = f"sqlite:///{tmp_path}/search.db"
    optuna.create_study(storage=url, study_name="mine")
    search = fit(panting, kind="resp", n_trials=8, storage=url, study_name="mine")
    assert -search.best_score_ == search.study_.best_value < 1


@pytest.mark.parametrize("scorer", [{}, {"scorer": "0.3.0+other weights"}])
def test_a_resumed_study_ranks_by_current_scores_and_keeps_its_trials(panting, tmp_path, scorer):
    options = {"kind": "resp", "n_trials": 6, "fine_tune": False}
    fresh = fit(panting, **options)
    assert fresh.best_score_ > fresh.default_score_
    # The same study as another version left it: the ranking is reversed, and no trial can win.
    url = f"sqlite:///{tmp_path}/search.db"
    old = optuna.create_study(storage=url, study_name=fresh.study_.study_name, direction="maximize")
    for trial in fresh.study_.get_trials():
        trial.user_attrs = {"start": trial.user_attrs["start"], **scorer}
        if trial.state.name == "COMPLETE":
            trial.value = -1000 - trial.value
        old.add_trial(trial)
    before = old.trials

    hurried = fit(panting, storage=url, timeout=1e-6, **options)
    assert hurried.results_.index.str.startswith("rescoring").sum() == 1
    resumed = fit(panting, storage=url, **options)
    assert resumed.best_params_ == fresh.best_params_
    assert_frame_equal(resumed.results_, fresh.results_)
    assert resumed.study_.trials == before


@pytest.mark.slow
def test_learning_the_samples_rate_wins_only_on_request():
    rng = np.random.default_rng(0)
    blind = make_cohort(8, duration=96, fs=50, am=0, fm=0, baseline=0, jitter=0.05, random_state=0)
    blind.y = rng.normal(30, 1, len(blind.y))
    assert fit(blind, n_trials=8).best_params_ == {"surrogate": "breathnet"}
    narrowed = fit(blind, n_trials=8, narrow=True)
    assert -narrowed.best_score_ < 2
    assert "low" in narrowed.best_params_


@pytest.mark.slow
def test_nested_cross_validation_keeps_its_studies_apart(cohort, tmp_path):
    url = f"sqlite:///{tmp_path}/search.db"
    search = AutoRate(n_trials=3, cv=2, storage=url, progress=False)
    table = compare([search], cohort.X, cohort.y, groups=cohort.groups, fs=cohort.fs, cv=3)
    assert table.index[0] == "AutoRate"
    assert len(optuna.get_all_study_names(url)) == 3


@pytest.mark.slow
def test_a_named_study_refuses_other_data(cohort, tmp_path):
    options = {"storage": f"sqlite:///{tmp_path}/search.db", "study_name": "mine", "n_trials": 1}
    fit(cohort, **options)
    with pytest.raises(ValueError, match="other data"):
        fit(cohort, cv=2, **options)


@pytest.mark.slow
def test_survives_a_failing_trial_and_heeds_a_timeout(cohort, monkeypatch):
    monkeypatch.setattr(GAFD, "_transform", lambda *_: 1 / 0)
    search = fit(cohort, timeout=1e-6)
    assert states(search) == ["FAIL", "COMPLETE"]
    assert "ZeroDivisionError" in search.study_.trials[0].user_attrs["error"]
    with pytest.raises(ValueError, match="Every trial"):
        fit(cohort, n_trials=1)


def test_the_kind_is_inferred_despite_a_dead_sensor():
    data = make_cohort(4, kind="ecg", duration=64, random_state=0)
    data.X[0] = 0
    search = fit(data, n_trials=1)
    assert search.kind is None
    assert search.kind_ == search.best_estimator_[0].kind == "ecg"


def test_windows_need_groups_or_a_splitter(panting):
    search = AutoRate(fs=25, kind="resp", n_trials=2, progress=False)
    with pytest.raises(ValueError, match="cannot train on windows without groups"):
        search.fit(panting.X, panting.y)
    search.set_params(cv=KFold(2)).fit(panting.X, panting.y)
    assert search.results_["p"].isna().all()


@pytest.mark.slow
def test_a_killed_search_resumes_in_two_processes(cohort, tmp_path):
    url = f"sqlite:///{tmp_path}/search.db"
    killed = subprocess.run([sys.executable, "-c", SEARCH, url, "3"])
    assert killed.returncode == -signal.SIGKILL
    workers = [subprocess.Popen([sys.executable, "-c", SEARCH, url, "-1"]) for _ in range(2)]
    assert [worker.wait() for worker in workers] == [0, 0]
    search = fit(cohort, n_trials=20, storage=url)
    finished = [trial for trial in search.study_.trials if trial.state.is_finished()]
    assert len(finished) in (20, 21)
    assert len({trial.user_attrs["pid"] for trial in finished}) == 3
    assert "wsst-particle" in {trial.user_attrs.get("start") for trial in finished}


@pytest.mark.slow
def test_dask_gives_the_same_results(cohort, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("skresp.model_selection._windows.CHUNK_SIZE", 10_000)

    def everything(n_jobs):
        X, y, groups = cohort.X, cohort.y, cohort.groups
        table = compare(["hgt", "casvr"], X, y, groups=groups, fs=50, cv=3, n_jobs=n_jobs)
        grid = GridSearchCV(
            make_method("hgt", 50),
            {"gafd__epsilon": [1.4, 2.2]},
            cv=GroupKFold(2),
            scoring=neg_mae_scorer,
            n_jobs=n_jobs,
        ).fit(X, y, groups=groups)
        trials = fit(cohort, n_trials=6, n_jobs=n_jobs).study_.trials
        scores = [t.value for t in trials if t.value is not None] + list(
            grid.cv_results_["mean_test_score"]
        )
        return table.drop(columns="time"), scores

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**options, dashboard_address=None) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        table, scores = everything(-1)
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    expected_table, expected_scores = everything(None)
    assert_frame_equal(table, expected_table)
    assert_allclose(scores, expected_scores)


@pytest.mark.slow
def test_the_breathing_waveform_is_a_choice(cohort):
    trial = next(t for t in fit(cohort, n_trials=9).study_.trials if t.params["waveform"])
    assert -trial.intermediate_values[0] < np.abs(cohort.y - np.median(cohort.y)).mean() / 2
