import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from signals import tone
from sklearn import config_context
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skresp
from skresp import StreamEstimator, estimate, estimate_breaths, list_methods, make_method
from skresp.datasets import make_cohort, make_dataset
from skresp.extraction import RIAV, SignalQuality, detect_breaths
from skresp.features import ACFPowerSpectrum
from skresp.preprocessing import make_windows
from skresp.rate import SpectralPeak

DATA = make_cohort(6, duration=64, fs=50, random_state=0)
ORDER = np.random.default_rng(0).permutation(12)
INDEXES = {
    "numbers": pd.Index(ORDER),
    "a slice": pd.RangeIndex(5, 17),
    "repeated": pd.Index(ORDER // 2, name="time"),
    "categories": pd.CategoricalIndex([f"c{i}" for i in ORDER]),
    "zoned": pd.date_range("2024", periods=12, freq="h", tz="Europe/Paris")[ORDER],
    "two levels": pd.MultiIndex.from_arrays(
        [ORDER % 3, ORDER.astype(str)], names=["channel", None]
    ),
}


def spectrum():
    return make_pipeline(RIAV(fs=50), ACFPowerSpectrum(n_bins=9))


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_union_joins_each_row_to_its_own_features(index):
    union = make_union(SignalQuality(fs=50), spectrum())
    expected = union.fit_transform(DATA.X)
    table = union.set_output(transform="pandas").fit_transform(pd.DataFrame(DATA.X, index))
    pd.testing.assert_index_equal(table.index, index)
    assert_array_equal(table, expected)


def test_another_packages_step_gets_the_index_through_to_pandas():
    scaled = make_pipeline(
        RIAV(fs=50), FunctionTransformer(xr.DataArray.to_pandas), StandardScaler()
    )
    table = scaled.set_output(transform="pandas").fit_transform(pd.DataFrame(DATA.X, ORDER))
    assert list(table.index) == list(ORDER)


def test_a_column_transformer_cross_validates():
    frame = pd.DataFrame(DATA.X, ORDER).add_prefix("x").assign(age=np.arange(12))
    columns = ColumnTransformer([("s", spectrum(), slice(0, -1)), ("a", "passthrough", ["age"])])
    model, cv = make_pipeline(columns, Ridge()), KFold(3, shuffle=True, random_state=0)
    expected = cross_val_score(model, frame, DATA.y, cv=cv, error_score="raise")
    model.set_output(transform="pandas")
    assert_allclose(cross_val_score(model, frame, DATA.y, cv=cv, error_score="raise"), expected)


@pytest.mark.parametrize("name", ["fusion", "breathnet"])
def test_a_table_of_rates_keeps_the_index(name):
    method, frame = make_method(name, 50), pd.DataFrame(DATA.X, ORDER)
    with config_context(enable_metadata_routing=True):
        assert list(method.predict(frame, output="table").index) == list(ORDER)
        assert list(method.predict(frame, output="distribution")["window"]) == list(ORDER)


@pytest.mark.parametrize("name", [n for n in list_methods() if "lstm" not in n and "eemd" not in n])
def test_named_methods_under_pandas_output(name):
    method = make_method(name, 50)
    method.set_params(**{k: 5 for k in method.get_params() if k.endswith("n_estimators")})
    expected = method.fit(DATA.X, DATA.y).predict(DATA.X)
    with config_context(transform_output="pandas"):
        assert_allclose(method.fit(DATA.X, DATA.y).predict(DATA.X), expected)


def test_estimate_under_global_settings():
    signal = np.append(DATA.recordings[0].signal, np.zeros(1600))
    expected = estimate(signal, 50), estimate_breaths(signal, 50)
    with config_context(transform_output="pandas", enable_metadata_routing=True):
        pd.testing.assert_frame_equal(estimate(signal, 50), expected[0])
        pd.testing.assert_frame_equal(estimate_breaths(signal, 50), expected[1])


CLOCKS = {
    "naive": pd.date_range("2024-03-31 01:59:30", periods=1600, freq="40ms"),
    "over a change of clocks": pd.date_range(
        "2024-03-31 01:59:30", periods=1600, freq="40ms", tz="Europe/Paris"
    ),
    "elapsed": pd.timedelta_range(0, periods=1600, freq="40ms"),
    "periods": pd.period_range("2024", periods=1600, freq="40ms"),
}
READERS = {
    "estimate": lambda x, fs: estimate(x, fs, kind="resp")["rate"],
    "breaths": lambda x, fs: 60 / estimate_breaths(x, fs, kind="resp")["duration"].median(),
    "detect": lambda x, fs: 60 / np.median(np.diff(detect_breaths(x, fs))),
    "windows": lambda x, fs: SpectralPeak().predict(make_windows(x.to_frame(), fs)),
    "rows": lambda x, fs: SpectralPeak(fs=fs).predict([x, x]),
    "wide": lambda x, fs: SpectralPeak(fs=fs).predict(x.to_frame().T),
    "labelled": lambda x, fs: SpectralPeak(fs=fs).predict(xr.DataArray(x.rename_axis("time"))),
    "belts": lambda x, fs: make_dataset([np.arange(3200)], 50, belts=[x], reference_fs=fs).y,
    "stream": lambda x, fs: StreamEstimator(fs or 25, kind="resp").update(x)["rate"],
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("reader", READERS)
def test_a_time_index_gives_the_rate_and_refuses_another(reader, clock):
    belt = pd.Series(tone(12, 64), CLOCKS[clock])
    for fs in (None, 25):
        assert_allclose(READERS[reader](belt, fs), 12, atol=0.2)
    with pytest.raises(ValueError, match=r"(time index \(|says )25 Hz"):
        READERS[reader](belt, 50)


def test_rough_stamps_do_not_contradict_the_right_rate():
    times, belt = CLOCKS["naive"], tone(12, 64)
    jitter = pd.to_timedelta(np.random.default_rng(0).uniform(0, 60, 1600), "ms")
    for index in (times.floor("s"), times + jitter, pd.date_range("2000", periods=1600)):
        assert_allclose(READERS["estimate"](pd.Series(belt, index), 25), 12, atol=0.2)
    with pytest.raises(ValueError, match="contradicts"):
        READERS["estimate"](pd.Series(belt, times.floor("s")), 50)
    holed, with_nan = pd.Series(belt, times).drop(times[500:750]), belt.copy()
    with_nan[500:750] = np.nan
    for fs in (25, None):
        assert_allclose(READERS["estimate"](holed, fs), READERS["estimate"](with_nan, 25))
    with pytest.raises(ValueError, match="were lost"):
        skresp.rate.SpectralPeak(fs=25).predict([holed])
