import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from signals import times, tone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union

from skresp._base import estimators as base
from skresp.decomposition import GAFD, IMFSelector
from skresp.extraction import RIAV, RIFV
from skresp.features import ACFPowerSpectrum
from skresp.metrics import neg_mae_scorer
from skresp.preprocessing import Bandpass, Detrend, Resample
from skresp.rate import HilbertMeanFrequency, SpectralPeak
from skresp.regression import GBARegressor

X = np.array([tone(rate) for rate in (10, 15, 20)])
LABELLED = xr.DataArray(X, dims=("window", "time"), coords={"time": times(32, 25)})


def test_a_missing_or_contradicting_rate_says_what_to_pass():
    with pytest.raises(ValueError, match="Pass fs="):
        SpectralPeak().predict(X)
    with pytest.raises(ValueError, match=r"fs=50.*25 Hz.*fs=None"):
        SpectralPeak(fs=50).predict(LABELLED)
    with pytest.raises(ValueError, match="evenly increasing"):
        SpectralPeak().predict(LABELLED.assign_coords(time=times(32, 25) ** 2))


@pytest.mark.parametrize(
    "given",
    [
        LABELLED,
        LABELLED.T,
        LABELLED.assign_coords(time=LABELLED.time + 1.7e9),
        LABELLED.assign_coords(time=pd.date_range("2020", periods=800, freq="40ms")),
        LABELLED.assign_coords(time=pd.timedelta_range(0, periods=800, freq="40ms")),
    ],
)
def test_the_time_coordinate_gives_the_rate(given):
    assert_allclose(SpectralPeak().predict(given), [10, 15, 20], atol=0.05)


@pytest.mark.parametrize(
    "given",
    [X.tolist(), pd.DataFrame(X), X.astype("float32"), (X * 3e4).astype("int16"), X * 1e200],
)
def test_other_containers_and_types(given):
    assert_allclose(SpectralPeak(fs=25).predict(given), [10, 15, 20], atol=0.05)


def test_the_wrong_kind_names_both_kinds_and_a_step_between():
    modes = GAFD(fs=25).transform(X)
    with pytest.raises(ValueError, match=r"takes signals.*got a decomposition.*IMFSelector"):
        HilbertMeanFrequency().predict(modes)
    with pytest.raises(ValueError, match=r"takes a decomposition.*got signals.*GAFD"):
        IMFSelector(fs=25).transform(X)
    with pytest.raises(ValueError, match=r"takes features.*got signals.*ACFPowerSpectrum"):
        GBARegressor().fit(LABELLED, [10, 15, 20])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (X[0], "Reshape your data"),
        (X[0][:, np.newaxis], "column vector"),
        (X.T, "transposed"),
        ([X[0], X[1][:-1]], "different lengths"),
    ],
)
def test_mistaken_shapes_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        SpectralPeak(fs=25).predict(given)


def test_short_gaps_are_bridged_and_long_ones_stay_gaps():
    holed = X.copy()
    holed[0, 100:110] = np.nan
    holed[1, 300:400] = np.inf
    out = Resample(50, fs=25).transform(holed).values
    assert np.isfinite(out[0]).all()
    assert_allclose(np.flatnonzero(np.isnan(out[1]))[[0, -1]], [600, 799], atol=1)
    assert_allclose(SpectralPeak(fs=25).predict(holed), [10, 15, 20], atol=0.4)


def test_a_single_breath_is_too_short():
    for last in (SpectralPeak(fs=25), HilbertMeanFrequency(fs=25)):
        assert np.isnan(last.predict([tone(15, duration=4)]))


def test_a_range_in_hertz_is_caught():
    with pytest.raises(ValueError, match=r"rate_range.*looks like Hz.*\(6, 30\)"):
        SpectralPeak((0.1, 0.5), fs=25).predict(X)


def test_window_labels_travel():
    labelled = LABELLED.assign_coords(window=[7, 8, 9])
    assert_array_equal(Detrend().transform(labelled).window, [7, 8, 9])


def test_searching_over_the_resampling_rate_stays_correct():
    rates = np.linspace(8, 30, 6)
    pipeline = make_pipeline(Resample(fs=25), Bandpass(0.08, 0.7), SpectralPeak())
    search = GridSearchCV(
        pipeline, {"resample__to": [2, 7.3, 25, 60]}, scoring=neg_mae_scorer, cv=2
    )
    search.fit([tone(rate) for rate in rates], rates)
    assert (search.cv_results_["mean_test_score"] > -0.1).all()
    assert [step.fs for step in search.best_estimator_[1:]] == [None, None]


def test_unions_and_pandas_output(bidmc):
    branches = [make_pipeline(cls(fs=125), ACFPowerSpectrum(n_bins=9)) for cls in (RIAV, RIFV)]
    model = make_pipeline(make_union(*branches), Ridge()).set_output(transform="pandas")
    model.fit(bidmc.X[:10], bidmc.y[:10])
    table = model[0].transform(bidmc.X[:3])
    assert table.shape == (3, 18)
    assert table.columns[1] == "pipeline-1__power_0.25000Hz"
    union = make_union(RIAV(fs=125), RIFV(fs=125)).fit(bidmc.X[:3])
    assert union.transform(bidmc.X[:3]).shape == (3, len(union.get_feature_names_out()))


def test_stored_estimators_gain_new_parameters_and_refuse_newer_formats(monkeypatch):
    old = GAFD(epsilon=2.0)
    del old.tol
    assert pickle.loads(pickle.dumps(old)).get_params() == GAFD(epsilon=2.0).get_params()
    stored = pickle.dumps(GAFD())
    monkeypatch.setattr(base, "FORMAT", 0)
    with pytest.raises(ValueError, match="newer skresp"):
        pickle.loads(stored)
