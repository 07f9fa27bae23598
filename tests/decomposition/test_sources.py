import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from signals import tone
from sklearn.decomposition import fastica

from skresp import make_method
from skresp.datasets import load_bidmc
from skresp.decomposition import SourceFusion, link_imfs
from skresp.decomposition._nmf import project, sparse_nmf
from skresp.decomposition._sources import independent_sources
from skresp.metrics import relative_accuracy

NOTHING = np.zeros(800)


def hoyer(x):
    return (np.sqrt(len(x)) - x.sum() / np.linalg.norm(x)) / (np.sqrt(len(x)) - 1)


@given(seed=st.integers(0, 999), n=st.integers(2, 8), sparseness=st.floats(0.05, 1))
def test_the_projection_meets_the_constraint(seed, n, sparseness):
    x = np.random.default_rng(seed).random(n)
    s = project(x, sparseness)
    assert s.min() >= 0
    assert_allclose([hoyer(s), np.linalg.norm(s)], [sparseness, np.linalg.norm(x)], atol=1e-6)
    assert (np.diff(s[x.argsort()]) >= -1e-9).all()


@pytest.mark.slow
def test_nmf_recovers_a_sparse_mixture():
    sources = np.array([tone(12) + 1, tone(31) + 1])
    mixing = np.array([[1, 0], [0.3, 0.3], [0, 1]])
    w, h = sparse_nmf(mixing @ sources, hoyer(mixing[:, 0]))
    assert_allclose(w @ h, mixing @ sources, atol=0.01)
    assert (np.corrcoef(h, sources)[:2, 2:].max(axis=0) > 0.999).all()


@pytest.mark.parametrize("seed", range(3))
def test_ica_matches_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    mixed = rng.normal(size=(3, 3)) @ [tone(12), np.sign(tone(31)), 0.1 * rng.normal(size=800)]
    expected = fastica(mixed.T, 2, random_state=seed)[2].T
    assert_allclose(independent_sources(mixed, seed), expected, atol=1e-8)


def test_groups_of_none_one_and_several():
    breath = tone(15)
    rows = [
        [tone(80), NOTHING, NOTHING, NOTHING],
        [tone(80), breath, NOTHING, NOTHING],
        [tone(80), breath, 0.5 * breath, NOTHING],
        [0.3 * breath + 0.02 * tone(37), breath + 0.01 * tone(8), 0.1 * breath, NOTHING],
    ]
    none, *others = SourceFusion(fs=25, fallback=None).transform(np.array(rows)).values
    assert np.isnan(none).all()
    assert (np.corrcoef(breath, others)[0] > 0.99).all()
    assert np.corrcoef(SourceFusion(fs=25).transform(np.array(rows))[0], tone(80))[0, 1] > 0.99


@pytest.mark.parametrize("name", ["ceemd-ica-nmf", "emd-peak", "digital-filter"])
def test_heart_rate_on_real_windows(data_home, name):
    data = load_bidmc(data_home, 30, target="heart")
    estimates = make_method(name, data.fs, target="heart").predict(data.X[::16])
    assert relative_accuracy(data.y[::16], estimates) > 95


def test_links_follow_a_rate_across_mode_numbers():
    rows = [
        [tone(80), tone(15), NOTHING, NOTHING],
        [tone(300), tone(84), tone(16), NOTHING],
        [NOTHING] * 4,
        [tone(82), tone(38), tone(17), NOTHING],
    ]
    links = link_imfs(np.array(rows), 25).groupby("link")
    assert links["mode"].agg(list).tolist() == [[0, 1, 0], [1, 2, 2], [0], [1]]
    assert_allclose(links["rate"].mean(), [82, 16, 300, 38], atol=0.3)
