import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_regressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from skresp import estimate
from skresp.compose import ChannelUnion, EachChannel
from skresp.datasets import make_cohort
from skresp.decomposition import GAFD, IMFSelector
from skresp.extraction import RIAV, RIFV, RIIV, IntervalSeries, SelectChannel, Surrogates
from skresp.features import ACFPowerSpectrum
from skresp.io import load_model, save_model
from skresp.metrics import neg_mae_scorer
from skresp.model_selection import compare
from skresp.preprocessing import Bandpass, Resample
from skresp.rate import MedianVote, SpectralFusion, SpectralPeak
from skresp.regression import GBARegressor, SVRegressor
from skresp.spectral import WSST
from skresp.tracking import ParticleTracker

DATA = make_cohort(8, duration=64, fs=50, random_state=0)
CHANNELS = Surrogates(fs=50).transform(DATA.X)
TIME = np.arange(160) / 4


def tones(*rates):
    return np.sin(2 * np.pi * np.array(rates)[:, np.newaxis] / 60 * TIME)[np.newaxis]


def test_signals_come_out_as_channels_under_their_names():
    step = make_pipeline(GAFD(), IMFSelector(), Resample(2))
    out = EachChannel(step).transform(CHANNELS)
    assert out.dims == ("window", "channel", "time")
    assert list(out.channel) == list(CHANNELS.channel)
    alone = step.transform(CHANNELS.sel(channel="ppg_slope", drop=True))
    xr.testing.assert_allclose(out.sel(channel="ppg_slope", drop=True), alone)


def test_rates_come_out_as_columns_and_vote():
    X = tones(12, 12.5, 30, 13, 9)
    X[0, 4] = np.nan
    each = EachChannel(SpectralPeak(), fs=4)
    assert_allclose(each.transform(X), [[12, 12.5, 30, 13, np.nan]], atol=0.05)
    assert_allclose(each.predict(X), 12.75, atol=0.05)
    assert is_regressor(each)
    assert not hasattr(EachChannel(GAFD()), "predict")
    assert_allclose(EachChannel(SpectralPeak(fs=4)).predict(X), 12.75, atol=0.05)


def test_a_tracker_gives_one_column_which_a_later_step_can_use():
    each = EachChannel(make_pipeline(WSST(), ParticleTracker())).set_output(transform="pandas")
    table = each.fit_transform(CHANNELS)
    assert list(table) == list(CHANNELS.channel.values) == list(each.get_feature_names_out())
    assert_array_equal(MedianVote().predict(table), each.predict(CHANNELS))
    assert np.abs(each.predict(CHANNELS) - DATA.y).mean() < 1


def test_features_stand_side_by_side():
    spectrum = ACFPowerSpectrum(n_bins=5)
    each = EachChannel(spectrum).set_output(transform="pandas")
    expected = clone(spectrum).set_output(transform="pandas").transform(CHANNELS)
    pd.testing.assert_frame_equal(each.fit_transform(CHANNELS), expected)
    assert list(each.get_feature_names_out()) == list(expected)


@pytest.mark.parametrize("steps", [(WSST(), ParticleTracker()), (GAFD(), IMFSelector())])
def test_maps_and_modes_go_on_to_another_each_channel(steps):
    apart = make_pipeline(*map(EachChannel, steps)).fit_transform(CHANNELS)
    assert_allclose(apart, EachChannel(make_pipeline(*steps)).transform(CHANNELS))
    with pytest.raises(ValueError, match="inside the EachChannel"):
        make_pipeline(EachChannel(steps[0]), steps[1]).transform(CHANNELS)


def test_a_foreign_step_keeps_the_time_axis():
    out = EachChannel(FunctionTransformer(np.negative)).transform(CHANNELS)
    xr.testing.assert_allclose(out, -CHANNELS)


def test_a_model_is_trained_for_each_channel():
    rates = np.linspace(8, 20, 25)
    values = np.concatenate([tones(rate, 2 * rate, 0) for rate in rates])
    values[:, 2] = np.nan
    X = xr.DataArray(values, {"channel": list("abc"), "time": TIME}, ("window", "channel", "time"))
    each = EachChannel(make_pipeline(SpectralPeak(), SVRegressor(epsilon=0.1, C=100)))
    with pytest.raises(ValueError, match="not fitted"):
        each.predict(X)
    with pytest.warns(UserWarning, match="'c' has no usable training data"):
        each.fit(X[::2], rates[::2], sample_weight=np.ones(13))
    assert_allclose(each.transform(X[1::2])[:, :2], np.c_[rates, rates][1::2], atol=0.3)
    assert_array_equal(each.predict(X[:, ::-1]), each.predict(X))
    with pytest.raises(ValueError, match="trained on the channels"):
        each.predict(X[:, :2])


def test_the_inner_parameters_are_tuned():
    method = make_pipeline(Surrogates(fs=50), EachChannel(SpectralPeak()))
    grid = {"eachchannel__estimator__rate_range": [(40, 60), (5, 40)]}
    search = GridSearchCV(method, grid, cv=2, scoring=neg_mae_scorer).fit(DATA.X, DATA.y)
    assert search.best_params_ == {"eachchannel__estimator__rate_range": (5, 40)}


def test_they_run_in_compare_in_estimate_and_from_a_file(tmp_path):
    learner = make_pipeline(ACFPowerSpectrum(cumulative=True), GBARegressor(n_estimators=20))
    methods = {
        name: make_pipeline(ChannelUnion([RIAV(), RIFV(), RIIV()]), EachChannel(inner))
        for name, inner in {"free": SpectralPeak(), "trained": learner}.items()
    }
    table = compare(methods, DATA.X, DATA.y, groups=DATA.groups, fs=50, cv=2)
    assert table["mae"]["free"] < 0.6 * table["mae"]["constant"]
    assert (table["coverage"] == 1).all()
    save_model(methods["free"], tmp_path / "mine.skresp")
    made = DATA.recordings[0]
    rates = estimate(made.signal, 50, method=load_model(tmp_path / "mine.skresp"))["rate"]
    assert_allclose(rates, made.windows["rate"], atol=1)


def test_rows_of_unequal_length():
    intervals = [np.diff(r.beats)[: 60 - 15 * i] for i, r in enumerate(DATA.recordings[:2])]
    series = IntervalSeries().transform(intervals)
    union = ChannelUnion([("low", Bandpass(None, 0.8)), ("band", Bandpass(0.05, 0.8))])
    rates = make_pipeline(union, EachChannel(SpectralPeak())).transform(series)
    assert_allclose(rates[:, 0], SpectralPeak().predict(Bandpass(None, 0.8).transform(series)))


def test_a_union_joins_signals_channels_and_other_sampling_rates():
    some = make_pipeline(Surrogates(), SelectChannel(["ppg_area", "ppg_interval"]))
    steps = [RIAV(), ("some", some), ("slow", Bandpass(0.1, 0.7)), ("again", some)]
    out = ChannelUnion(steps, fs=50).transform(DATA.X)
    names = ["riav", "ppg_area", "ppg_interval", "slow", "again_ppg_area", "again_ppg_interval"]
    assert list(out.channel) == names
    assert_array_equal(out[:, 0], RIAV(fs=50).transform(DATA.X))
    assert_array_equal(out[:, 2], CHANNELS.sel(channel="ppg_interval"))
    slow = Bandpass(0.1, 0.7, fs=50).transform(DATA.X).interp(time=out.time)
    assert np.corrcoef(out[:, 3].values.ravel(), slow.values.ravel())[0, 1] > 0.999


def test_a_unions_steps_are_set_replaced_and_dropped():
    union = ChannelUnion([RIAV(fs=50), RIFV(fs=50)])
    changed = clone(union).set_params(riav__detector="ims", rifv=RIIV())
    assert_array_equal(changed.transform(DATA.X)[:, 1], RIIV(fs=50).transform(DATA.X))
    assert changed.get_params()["riav__detector"] == "ims"
    assert union.get_params()["riav__detector"] == "derivative"
    assert list(changed.set_params(rifv="drop").transform(DATA.X).channel) == ["riav"]


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([], "at least one"),
        ([("a", RIAV()), ("a", RIFV())], "a unique name for each"),
        ([GBARegressor()], "no training"),
        ([make_pipeline(RIAV(), SpectralPeak())], "FeatureUnion"),
        ([make_pipeline(RIAV(), WSST())], "PeakTracker"),
    ],
)
def test_a_union_names_what_it_cannot_join(steps, cause):
    with pytest.raises(ValueError, match=cause):
        ChannelUnion(steps, fs=50).transform(DATA.X)


def test_a_feature_union_of_signals_is_sent_here():
    with pytest.raises(ValueError, match="ChannelUnion"):
        make_pipeline(make_union(RIAV(fs=50), RIFV(fs=50)), SpectralFusion()).fit(DATA.X)
