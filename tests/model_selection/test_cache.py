"""Searches reuse the results of training-free steps, and never get a wrong one."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, ParameterGrid, cross_val_score

from skresp import estimate, make_method
from skresp._base.cache import ResultCache, caching
from skresp.decomposition import EEMD, GAFD, IMFSelector
from skresp.extraction import RIAV
from skresp.metrics import neg_mae_scorer
from skresp.model_selection import AutoRate, clear_cache, compare
from skresp.preprocessing import Resample

GRID = {"gafd__epsilon": [1.4, 2.2], "hilbertmeanfrequency__extend": [False, True]}


@pytest.fixture(autouse=True)
def empty_cache():
    clear_cache()
    yield
    clear_cache()


@pytest.fixture
def count_rows(monkeypatch):
    """Return a function that starts to list the batch sizes that a class computes."""

    def start(cls):
        sizes, transform = [], cls._transform
        monkeypatch.setattr(
            cls,
            "_transform",
            lambda step, batch: sizes.append(len(batch)) or transform(step, batch),
        )
        return sizes

    return start


def hgt(**params):
    return make_method("hgt", 50, resample__to=10, **params)


def grid_search(cohort, grid=GRID, scoring=neg_mae_scorer):
    search = GridSearchCV(hgt(), grid, cv=GroupKFold(3), scoring=scoring)
    return search.fit(cohort.X, cohort.y, groups=cohort.groups)


def uncached_scores(cohort):
    return [-np.abs(hgt(**p).predict(cohort.X) - cohort.y).mean() for p in ParameterGrid(GRID)]


@pytest.mark.parametrize("scoring", [neg_mae_scorer, "neg_mean_absolute_error"])
def test_a_grid_search_computes_each_window_once_per_setting(cohort, count_rows, scoring):
    sifted, selected = count_rows(GAFD), count_rows(IMFSelector)
    search = grid_search(cohort, scoring=scoring)
    assert sum(sifted) == sum(selected) == 2 * len(cohort.y)
    assert_allclose(search.cv_results_["mean_test_score"], uncached_scores(cohort))


def test_so_does_a_hand_written_loop(cohort, count_rows):
    sifted = count_rows(GAFD)
    options = {"groups": cohort.groups, "cv": GroupKFold(3), "scoring": neg_mae_scorer}
    scores = [
        cross_val_score(hgt(**params), cohort.X, cohort.y, **options).mean()
        for params in ParameterGrid(GRID)
    ]
    assert sum(sifted) == 2 * len(cohort.y)
    assert_allclose(scores, uncached_scores(cohort))


def test_so_does_autorate(cohort, count_rows):
    extracted = count_rows(RIAV)
    search = AutoRate(fs=50, kind="ppg", n_trials=6, cv=3, fine_tune=False, progress=False)
    X, y = cohort.X[::4], cohort.y[::4]
    trials = search.fit(X, y, groups=cohort.groups[::4]).study_.trials
    detectors = {t.params["detector"] for t in trials if t.params["surrogate"] == "riav"}
    assert 0 < sum(extracted) <= len(detectors) * len(y)


def test_plain_calls_and_compare_compute_everything(cohort, count_rows):
    grid_search(cohort, {"gafd__epsilon": [1.8]})
    sifted, n = count_rows(GAFD), len(cohort.y)
    method = hgt(gafd__epsilon=1.8)
    method.fit(cohort.X, cohort.y).predict(cohort.X)
    assert sum(sifted) == 2 * n
    compare([method, method], cohort.X, cohort.y, groups=cohort.groups)
    assert sum(sifted) == 4 * n
    estimate(cohort.X[0], 50, kind="ppg", method=method)
    assert sum(sifted) == 4 * n + 1


def held_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def test_memory_is_bounded_and_does_not_grow_with_use():
    batches = np.random.default_rng(0).normal(size=(20, 10, 5000))  # 0.4 MB each
    step = clone(Resample(100, fs=50))
    step.fit_transform(batches[0])

    def fill():
        with caching(cache):
            for i, batch in enumerate(batches):
                Resample(100, fs=50 + 50 * (i % 2)).transform(batch)

    cache = ResultCache(max_bytes=3_000_000)
    assert 1e6 < held_bytes(fill) < 3.2e6
    assert held_bytes(lambda: [step.transform(batch).shape for batch in batches]) < 1e6


def test_what_does_not_fit_is_computed_again(cohort, count_rows):
    sifted = count_rows(GAFD)
    with caching(ResultCache(max_bytes=200_000)):
        search = grid_search(cohort)
    assert sum(sifted) > 4 * len(cohort.y)
    assert_allclose(search.cv_results_["mean_test_score"], uncached_scores(cohort))


def test_changed_input_output_or_parameters_give_no_stale_result(cohort):
    X, step = cohort.X[:3].copy(), clone(Resample(10, fs=50))
    step.fit_transform(X).values[:] = 0
    step.fit_transform(X).values[:] = 0
    X[1] *= -1
    assert_array_equal(step.fit_transform(X), Resample(10, fs=50).transform(X))
    for params in ({"to": 5}, {"fs": 25}):
        expected = Resample(**step.set_params(**params).get_params()).transform(X)
        assert step.fit_transform(X).identical(expected)


def test_a_subclass_may_depend_on_other_state(cohort):
    class Scaled(Resample):
        gain = 1

        def _transform(self, batch):
            return batch.derive(self.gain * batch.values)

    clone(Scaled(50, fs=50)).fit_transform(cohort.X)
    Scaled.gain = 2
    assert_array_equal(clone(Scaled(50, fs=50)).fit_transform(cohort.X), 2 * cohort.X)


@pytest.mark.parametrize("random_state", [None, np.random.RandomState(0)])
def test_an_unseeded_step_draws_anew(cohort, random_state):
    step = clone(EEMD(fs=50, n_ensembles=2, random_state=random_state))
    X = cohort.X[:1, :200]
    assert not np.array_equal(step.fit_transform(X), step.fit_transform(X))


def test_threads_get_their_own_results(cohort):
    rng, cache = np.random.default_rng(0), ResultCache(max_bytes=100_000)
    jobs = [(int(rng.choice([5, 10, 25])), rng.integers(12, size=4)) for _ in range(60)]

    def run(job):
        with caching(cache):
            return Resample(job[0], fs=50).transform(cohort.X[job[1]])

    with ThreadPoolExecutor(4) as pool:
        for (to, rows), result in zip(jobs, pool.map(run, jobs), strict=True):
            assert_allclose(result, Resample(to, fs=50).transform(cohort.X[rows]))
