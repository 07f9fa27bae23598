import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skresp import estimate, make_method
from skresp.datasets import make_cohort, make_recording
from skresp.default import BreathNet, Context, CountedRate
from skresp.default._counted_rate.calibration import Errors, calibrate, first_guess
from skresp.default._counted_rate.calibration_features import CALIBRATION_FEATURES
from skresp.default._counted_rate.counting import Counts
from skresp.default._network.grid import RATES
from skresp.default._network.wavelets import coefficients
from skresp.default._network.weights import shipped
from skresp.extraction import Surrogates
from skresp.metrics import make_track_scorer
from skresp.preprocessing import rates_from_breaths

PPG = make_recording(duration=200, rate=(10, 26), random_state=0)


def as_map(track, width=0.05):
    """A map that is a narrow bell around each of a track's rates."""
    bells = np.exp(-0.5 * (np.log(RATES[:, np.newaxis] / track) / width) ** 2)
    coords = {"frequency": RATES / 60, "time": 1 + 2.0 * np.arange(len(track))}
    return xr.DataArray(bells / bells.sum(axis=0), coords).expand_dims("window")


def test_what_the_pipeline_gives():
    method, X = make_method("breathnet", PPG.fs), PPG.signal[np.newaxis]
    track = method.transform(X)
    assert_allclose(track[0], np.interp(track.time, PPG.time, PPG.rate), atol=1.2)
    table, chances = (method.predict(X, output=name) for name in ("table", "distribution"))
    assert table["rate"][0] == method.predict(X)[0] == pytest.approx(18, abs=0.3)
    assert table.eval("low < rate < high and confidence > 0.9").all()
    assert chances.sum() == pytest.approx(1)
    assert 60 * chances.idxmax("frequency").item() == pytest.approx(18, rel=0.06)


def test_estimate_runs_the_pipeline_that_a_user_can_build():
    table = estimate(PPG.signal, PPG.fs)
    own = make_method("breathnet", PPG.fs)
    columns = own.predict([PPG.signal], output="table", windows=table[["start", "end"]])
    assert_allclose(table[list(columns)], columns)
    alone = own.predict(PPG.signal[:24000].reshape(6, -1))
    assert_allclose(estimate(PPG.signal, PPG.fs, smooth=False, tail=False)["rate"], alone)


@pytest.mark.slow
def test_prediction_needs_no_pytorch():
    code = "import sys, skresp; skresp.estimate(range(4000), 50, kind='resp'); print(*sys.modules)"
    assert "torch" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


@pytest.mark.parametrize("k", [12, 30, 55])
def test_a_wavelet_passes_its_own_rate_and_no_drift(k):
    time = np.arange(2400) / 4
    wave = np.cos(2 * np.pi * RATES[k] / 60 * time)[np.newaxis]
    for plain, drifting in zip(coefficients(wave), coefficients(wave + time), strict=True):
        assert_allclose(np.hypot(*plain[k, :, 0, 40:-40]), 2 * np.sqrt(RATES[k] / 60), rtol=0.01)
        assert_allclose(drifting[..., 40:-40], plain[..., 40:-40], atol=1e-4)


def test_weights_come_from_a_file_and_never_from_a_pickle(tmp_path):
    np.savez(tmp_path / "same.npz", **shipped())
    same = make_method("breathnet", PPG.fs, weights=tmp_path / "same.npz")
    assert same.predict([PPG.signal]) == make_method("breathnet", PPG.fs).predict([PPG.signal])
    np.savez(tmp_path / "pickled.npz", **{**shipped(), "second": np.array([{}])})
    np.savez(tmp_path / "other.npz", **{**shipped(), "second": np.zeros(3)})
    np.save(tmp_path / "array.npy", np.zeros(3))
    (tmp_path / "text.npz").write_text("weights")
    for name in ("pickled.npz", "other.npz", "array.npy", "text.npz"):
        with pytest.raises(ValueError, match="weights of BreathNet"):
            make_method("breathnet", PPG.fs, weights=tmp_path / name).predict([PPG.signal])


def test_the_wrong_first_step_is_named():
    with pytest.raises(ValueError, match="Put LocalSurrogates"):
        make_pipeline(Surrogates(fs=PPG.fs), BreathNet()).transform([PPG.signal])


@given(rate=st.floats(4, 80), start=st.floats(0, 60), length=st.floats(8, 100))
def test_a_steady_map_gives_its_rate_in_any_window(rate, start, length):
    windows = [(start, start + length)]
    table = CountedRate().predict(as_map(np.full(80, rate)), "table", windows)
    assert table["rate"][0] == pytest.approx(rate, rel=0.004)
    assert table.eval("0 <= low <= rate <= high and 0 <= confidence <= 1").all()


def test_the_mean_of_a_map_is_a_count_of_its_breaths():
    breaths = np.cumsum(np.random.default_rng(0).choice([2, 4, 6, 12], 400))
    track = 60 / np.diff(breaths, prepend=0)[np.searchsorted(breaths, np.arange(1, 1920, 2))]
    starts = np.arange(0, 1920, 120)
    rates = CountedRate().predict(as_map(track), windows=np.column_stack([starts, starts + 120]))
    assert np.abs(rates - rates_from_breaths(breaths, starts, window=120)).mean() < 0.25


def test_context_settles_doubt_and_leaves_a_clear_change_alone():
    track = np.where(np.arange(100) // 10 == 5, 30.0, 12.0)
    clear, count = as_map(track), CountedRate().predict
    assert_allclose(Context().transform(clear), clear, atol=1e-3)
    torn = 0.6 * clear + 0.4 * as_map(np.full(100, 12.0))
    assert count(torn, windows=[(100, 120)]) == pytest.approx(30, abs=0.5)
    assert count(Context().transform(torn), windows=[(100, 120)]) == pytest.approx(12, abs=0.5)
    assert_allclose(Context(0).transform(torn), torn)


def test_context_can_be_tuned():
    cohort = make_cohort(4, duration=128, window=None, hard=True, holds=(), random_state=0)
    grid, tracks = {"context__strength": [0, 2]}, np.array([r.rate for r in cohort.recordings])
    search = GridSearchCV(make_method("breathnet", 125), grid, cv=2, scoring=make_track_scorer())
    means = search.fit(cohort.X, tracks).cv_results_["mean_test_score"]
    assert means[0] != means[1]
    assert search.best_score_ > -3
    assert estimate(PPG.signal, 125, method=search)["confidence"].notna().all()


def test_calibration_recovers_known_errors():
    rng, n = np.random.default_rng(0), 4000
    described = np.zeros((n, len(CALIBRATION_FEATURES)))
    described[:, :2] = np.column_stack([np.ones(n), rng.uniform(-1, 1, n)])
    flat = np.full((n, len(RATES)), 1 / len(RATES))
    counts = Counts(np.full(n, 20.0), described, flat, np.zeros(n), np.zeros(n))
    truth = stats.logistic(20, 0.6 * np.exp(described[:, 1]))
    fitted = calibrate(counts, truth.rvs(random_state=0), np.ones(n), first_guess(), 1)
    errors = Errors(counts, RATES, fitted)
    assert np.abs(errors.confidence() - (truth.cdf(22) - truth.cdf(18))).max() < 0.04
    assert_allclose(errors.interval()[1] - 20, truth.ppf(0.95) - 20, rtol=0.12)
    assert_array_equal(errors.distribution() >= 0, True)
