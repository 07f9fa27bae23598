import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, signal
from signals import times, tone
from sklearn.model_selection import GridSearchCV

from skresp import make_method
from skresp.decomposition import CEEMD, EEMD, EMD, _sifter
from skresp.metrics import neg_mae_scorer

TONES = np.array([tone(200, 60, 50), 2 * tone(40, 60, 50), 1.5 * tone(8, 60, 50)])


def best_match(modes, x):
    return max(np.corrcoef(mode, x)[0, 1] for mode in modes if np.ptp(mode))


@given(st.lists(st.integers(0, 3), min_size=2, max_size=60))
def test_extrema_and_plateaus_match_scipy(levels):
    x = np.array(levels, dtype=float)
    maxima, minima = np.empty((2, len(x) // 2 + 2), dtype=np.int64)
    n_max, n_min = _sifter.find_extrema(x, maxima, minima)
    assert_array_equal(maxima[:n_max], signal.find_peaks(x)[0])
    assert_array_equal(minima[:n_min], signal.find_peaks(-x)[0])


@pytest.mark.parametrize("n", [2, 3, 9, 64, 65, 66, 129, 500])
def test_extrema_of_noise_match_scipy(n):
    rng = np.random.default_rng(n)
    for i, x in enumerate(rng.standard_normal((20, n))):
        if i % 2:
            k = rng.integers(n - 1)
            x[k] = x[k + 1]  # a plateau
        at, maxima, minima = np.empty((3, n), dtype=np.int64)
        n_max, n_min = _sifter._find_extrema_bitwise(x, at, maxima, minima)
        assert_array_equal(maxima[:n_max], signal.find_peaks(x)[0])
        assert_array_equal(minima[:n_min], signal.find_peaks(-x)[0])


def test_the_spline_with_several_knots_past_an_end_matches_scipy():
    t, y = np.array([-7.0, -2, 3, 4, 11, 19, 26]), np.random.default_rng(0).standard_normal(7)
    out = np.empty(20 + 8)
    _sifter.spline(t, y, np.empty((4, 7)), out)
    assert_allclose(out[:20], interpolate.CubicSpline(t, y, bc_type="natural")(np.arange(20)))


@pytest.mark.parametrize(("n_knots", "widest"), [(3, 9), (7, 9), (18, 3), (19, 40), (200, 3000)])
def test_the_spline_matches_scipy(n_knots, widest):
    rng = np.random.default_rng(n_knots)
    t, y = rng.integers(2, widest, n_knots).cumsum() * 1.0, rng.standard_normal(n_knots)
    t -= t[0] + 1
    n = int(t[-1]) - 1  # the knots run past both ends
    out = np.full(n + 9, np.nan)
    _sifter.spline(t, y, np.empty((4, n_knots)), out[:-1])
    expected = interpolate.CubicSpline(t, y, bc_type="natural")(np.arange(n))
    assert_allclose(out[:n], expected, atol=1e-9)
    assert np.isnan(out[-1])


@given(
    cls=st.sampled_from([EMD, EEMD, CEEMD]),
    stop=st.sampled_from(_sifter.STOPS),
    levels=st.lists(st.integers(-4, 4), min_size=2, max_size=200),
)
def test_any_row_gives_bounded_modes_that_sum_to_it(cls, stop, levels):
    modes = cls(fs=10, stop=stop).transform([levels]).values[0]
    if np.ptp(levels) == 0:
        assert np.isnan(modes).all()
    else:
        assert_allclose(modes.sum(axis=0), levels, atol=1e-9)
        assert np.abs(modes).max() < 20 * np.ptp(levels) + 4


@pytest.mark.parametrize("engine", ["numba", "emd"])
def test_flat_ramp_and_short_rows(engine):
    step = EMD(fs=10, engine=engine)
    flat, ramp = step.transform([np.ones(100), np.arange(100)]).values
    assert np.isnan(flat).all()
    assert not ramp[:-1].any()
    assert_array_equal(step.transform([[0, 1, 0]]).sel(mode="residue"), [[0, 1, 0]])
    assert CEEMD(fs=10, engine=engine, n_ensembles=2).transform([[0, 1, 0, 2, 1]]).notnull().all()


@pytest.mark.parametrize("stop", _sifter.STOPS)
def test_separated_tones_match_the_truth_and_the_emd_package(stop):
    ours, theirs = (
        EMD(fs=50, stop=stop, max_sifts=10, engine=engine).transform([TONES.sum(0)]).values[0]
        for engine in ("numba", "emd")
    )
    inner = slice(500, -500)
    for k in range(3):
        assert np.corrcoef(ours[k, inner], theirs[k, inner])[0, 1] > 0.99
        assert np.corrcoef(ours[k, inner], TONES[k, inner])[0, 1] > 0.99


@pytest.mark.parametrize("phase", np.linspace(0, 6, 7))
def test_a_tone_is_its_own_imf_up_to_the_ends(phase):
    x = tone(13, phase=phase)
    assert_allclose(EMD(fs=25).transform([x + 3])[0, 0], x, atol=0.01)


def test_paired_noise_cancels_where_single_noise_does_not():
    x = tone(20)
    left = {
        cls: np.diff(cls(fs=25).transform([x])[0, :-1].sum("mode") - x).std()
        for cls in (EEMD, CEEMD)
    }
    assert left[EEMD] == pytest.approx(0.2 * x.std() * np.sqrt(2 / 20), rel=0.15)
    assert left[CEEMD] < 0.01 * left[EEMD]


def test_intermittency_mixes_modes_under_emd_only():
    t, slow = times(30, 100), tone(30, 30, 100)
    x = slow + 0.2 * tone(900, 30, 100) * (t % 6 < 1.5)
    plain, paired = (cls(fs=100).transform([x]).values[0] for cls in (EMD, CEEMD))
    assert np.corrcoef(plain[0], slow)[0, 1] > 0.5  # the slow tone leaks into the fastest mode
    assert abs(np.corrcoef(paired[0], slow)[0, 1]) < 0.05
    assert best_match(plain, slow) < 0.9 < 0.97 < best_match(paired, slow)


@pytest.mark.parametrize("cls", [EEMD, CEEMD])
def test_the_seed_alone_decides(cls):
    X = TONES[:, :600] + TONES[0, :600]
    expected = cls(fs=50, random_state=5).transform(X)
    assert_array_equal(cls(fs=50, random_state=5, n_jobs=2).transform(X[::-1])[::-1], expected)
    assert not np.allclose(cls(fs=50, random_state=6).transform(X), expected)
    fitted = cls(fs=50, random_state=None).fit(X)
    assert_array_equal(fitted.transform(X[1:]), fitted.transform(X)[1:])


def test_memory_does_not_grow_with_the_ensemble():
    peaks = []
    for n in (2, 2, 100):
        tracemalloc.start()
        CEEMD(fs=50, n_ensembles=n).transform(TONES[:1])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_a_search_over_the_last_step_sifts_each_window_once(tmp_path, monkeypatch):
    calls, add_imfs = [], _sifter.add_imfs
    monkeypatch.setattr(_sifter, "add_imfs", lambda *args: calls.append(add_imfs(*args)))
    y = np.array([10, 12, 14, 16, 18, 20])
    grid = {"spectralpeak__taper": ["hann", "boxcar"]}
    method = make_method("emd-peak", 25, memory=tmp_path)
    GridSearchCV(method, grid, cv=3, scoring=neg_mae_scorer).fit([tone(r) for r in y], y)
    assert len(calls) == 6


@pytest.mark.slow
def test_the_emd_package_loads_late_and_leaves_no_trace(tmp_path):
    script = """
import logging, sys
import numpy as np
from skresp.decomposition import CEEMD
logger = logging.getLogger("mine")
logger.addHandler(logging.FileHandler(sys.argv[1], "w"))
X = np.random.default_rng(0).standard_normal((2, 200))
CEEMD(fs=10).transform(X)
assert "emd" not in sys.modules
np.random.seed(1)
CEEMD(fs=10, engine="emd", n_ensembles=2, stop="sd", max_sifts=1, n_jobs=2).transform(X)
assert np.random.random() == np.random.RandomState(1).random()
logger.warning("still here")
"""
    run = subprocess.run([sys.executable, "-c", script, tmp_path / "log"], capture_output=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, b"", b"")
    assert (tmp_path / "log").read_text() == "still here\n"
