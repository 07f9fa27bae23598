import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from signals import tone
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sktime.datatypes import convert_to
from sktime.regression.distance_based import KNeighborsTimeSeriesRegressor
from sktime.transformations.series.detrend import Detrender
from sktime.transformations.series.difference import Differencer
from sktime.transformations.series.exponent import ExponentTransformer
from sktime.utils.estimator_checks import check_estimator

from skresp import make_method
from skresp.datasets import make_cohort
from skresp.decomposition import GAFD
from skresp.extraction import RIAV
from skresp.features import ACFPowerSpectrum
from skresp.interop import (
    FromSktimeRegressor,
    FromSktimeTransformer,
    ToSktimeRegressor,
    ToSktimeTransformer,
)
from skresp.metrics import neg_mae_scorer
from skresp.preprocessing import Resample
from skresp.rate import SpectralPeak

RATES = np.array([10.0, 15, 20])
UNEQUAL = [pd.DataFrame({"x": tone(r, s)}) for r, s in zip(RATES, (40, 32, 40), strict=True)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cls", [ToSktimeTransformer, ToSktimeRegressor])
def test_sktimes_own_checks(cls):
    results = check_estimator(cls, verbose=False)
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}
    assert len(results) > 40


@pytest.mark.parametrize("mtype", ["df-list", "pd-multiindex", "nested_univ"])
def test_unequal_lengths_in_each_panel_format(mtype):
    panel = convert_to(UNEQUAL, mtype, "Panel")
    model = ToSktimeRegressor(SpectralPeak(fs=25)).fit(panel, RATES)
    assert_allclose(model.predict(panel), RATES, atol=0.05)
    slower = convert_to(ToSktimeTransformer(Resample(5, fs=25)).fit_transform(panel), "df-list")
    assert [len(frame) for frame in slower] == [200, 160, 200]


def test_modes_features_and_trained_pipelines():
    assert ToSktimeTransformer(GAFD(fs=25)).fit_transform(UNEQUAL)[0].columns[-1] == "residue"
    assert ToSktimeTransformer(ACFPowerSpectrum(fs=25)).fit_transform(UNEQUAL).shape == (3, 257)
    trained = make_pipeline(Resample(2, fs=25), ACFPowerSpectrum(segment=16), RidgeCV())
    assert_allclose(
        ToSktimeRegressor(trained).fit(UNEQUAL, RATES).predict(UNEQUAL), RATES, atol=0.5
    )


def test_a_date_index_carries_the_rate_through_an_sktime_pipeline():
    panel = [f.set_axis(pd.date_range("2020", periods=len(f), freq="40ms")) for f in UNEQUAL]
    model = ToSktimeTransformer(Resample(5)) * ToSktimeRegressor(SpectralPeak())
    assert_allclose(model.fit(panel, RATES).predict(panel), RATES, atol=0.05)


def test_a_named_method_on_a_3d_array():
    data = make_cohort(4, duration=32, random_state=0)
    method, panel = make_method("hgt", data.fs), data.X[:, np.newaxis]
    assert_allclose(
        ToSktimeRegressor(method).fit(panel, data.y).predict(panel), method.predict(data.X)
    )


def test_an_sktime_transformer_keeps_the_time_axis():
    X = np.array([tone(rate) for rate in RATES])
    step = FromSktimeTransformer(Differencer(), fs=25, standardize=False)
    assert_allclose(step.fit_transform(X)[:, 1:], np.diff(X))
    assert_allclose(make_pipeline(step, SpectralPeak()).fit(X).predict(X), RATES, atol=0.05)


def test_an_sktime_regressor_in_a_search():
    data = make_cohort(30, duration=128, fs=50, am=0.2, random_state=0)
    neighbours = FromSktimeRegressor(KNeighborsTimeSeriesRegressor(distance="euclidean"))
    search = GridSearchCV(
        make_pipeline(RIAV(fs=50, to=2), neighbours),
        {"fromsktimeregressor__estimator__n_neighbors": [60, 1]},
        cv=GroupKFold(2),
        scoring=neg_mae_scorer,
    ).fit(data.X, data.y, groups=data.groups)
    everyone, nearest = -search.cv_results_["mean_test_score"]
    assert nearest < 0.5 * everyone


@pytest.mark.parametrize("ids", [[2, 0, 1], ["c", "a", "b"], [("y", 2), ("x", 0), ("y", 1)]])
@pytest.mark.parametrize("nested", [False, True])
def test_instances_keep_their_names(ids, nested):
    panel = pd.concat(UNEQUAL, keys=ids)
    panel.index.names = [f"level{i}" for i in range(panel.index.nlevels)]
    if nested and not isinstance(ids[0], tuple):
        panel = pd.DataFrame({"x": [frame["x"] for frame in UNEQUAL]}, ids)
    slower = ToSktimeTransformer(Resample(5, fs=25)).fit_transform(panel)
    spectra = ToSktimeTransformer(ACFPowerSpectrum(fs=25)).fit_transform(panel)
    assert list(spectra.index) == ids
    for name, frame, rate in zip(ids, UNEQUAL, RATES, strict=True):
        assert_allclose(spectra.loc[[name]], ACFPowerSpectrum(fs=25).transform([frame["x"]]))
        series = np.ravel(slower["x"].sort_index().loc[name])
        assert SpectralPeak(fs=5).predict([series]) == pytest.approx(rate, abs=0.05)
    if not isinstance(ids[0], tuple):
        model = ToSktimeRegressor(SpectralPeak(fs=25)).fit(panel, RATES)
        assert_allclose(model.predict(panel), RATES, atol=0.05)


def test_a_rate_that_contradicts_the_index_is_refused():
    index = pd.date_range("2020", periods=1000, freq="40ms", tz="Asia/Tokyo")
    panel = [UNEQUAL[0].set_axis(index)] * 3
    assert len(ToSktimeTransformer(Resample(5, fs=25)).fit_transform(panel)[0]) == 200
    for wrapper in (ToSktimeRegressor(SpectralPeak(fs=50)), ToSktimeTransformer(Resample(fs=50))):
        with pytest.raises(ValueError, match="contradicts"):
            wrapper.fit(panel, RATES)


def test_an_sktime_pipeline_fits_each_row_on_itself():
    rng = np.random.default_rng(0)
    train, test = rng.standard_normal((2, 4, 60)).cumsum(axis=-1)
    chain = FromSktimeTransformer(
        Detrender() * ExponentTransformer(2, 0.0), fs=1, standardize=False
    )
    assert_allclose(chain.fit(train).transform(test[:3]), signal.detrend(test[:3]) ** 2, atol=1e-9)
    nearest = Detrender() * KNeighborsTimeSeriesRegressor(distance="euclidean")
    model = FromSktimeRegressor(nearest, fs=1, standardize=False).fit(train, [10, 20, 30, 40])
    assert_allclose(model.predict(train[:0:-1] + np.arange(60)), [40, 30, 20])
