"""Every public estimator against scikit-learn's checks, and against the data contract."""

import functools
import importlib
import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimator
from sktime.regression.dummy import DummyRegressor
from sktime.transformations.series.difference import Differencer

import skresp
from skresp._base import validation
from skresp._base.estimators import Step
from skresp._base.labels import index_of
from skresp.datasets import load_bidmc, make_cohort
from skresp.decomposition import GAFD
from skresp.default import BreathNet, BreathNetRegressor, Context, CountedRate, LocalSurrogates
from skresp.extraction import RIAV, SignalQuality, Surrogates
from skresp.features import ACFPowerSpectrum
from skresp.preprocessing import Detrend, Resample
from skresp.rate import SpectralPeak
from skresp.regression import LearnedFusion
from skresp.spectral import MorletScalogram

pytestmark = pytest.mark.filterwarnings("ignore:AutoRate got no groups")
FS = 25.0
#: Smaller settings, only to keep the tests quick.
QUICK = {
    "GBARegressor": {"n_estimators": 20},
    "SmartFusion": {"max_spread": 99},
    "LearnedFusion": {"n_estimators": 3, "cv": 2},
    "LSTMRegressor": {"n_epochs": 2, "hidden_size": 8},
    "AutoRate": {"kind": "ppg", "n_trials": 2, "cv": 2, "progress": False},
    "FromSktimeRegressor": {"estimator": DummyRegressor()},
    "FromSktimeTransformer": {"estimator": Differencer()},
    "BreathNetRegressor": {"n_steps": 1, "calibrate": False},
    "EachChannel": {"estimator": SpectralPeak()},
    "ChannelUnion": {"transformer_list": [Resample(8), Detrend()]},
    "EEMD": {"n_ensembles": 2},
    "CEEMD": {"n_ensembles": 2},
}
#: The checks that cannot pass, and why.
EXPECTED = {
    BreathNet: dict.fromkeys(
        ("check_methods_sample_order_invariance", "check_methods_subset_invariance"),
        "Its float32 rounding depends on a row's place in the batch. See rounding_of.",
    ),
    BreathNetRegressor: {
        "check_sample_weight_equivalence_on_dense_data": "It draws weighted rows at random."
    },
    LearnedFusion: {
        "check_sample_weight_equivalence_on_dense_data": "It replays consecutive rows together."
    },
}


def public_estimators():
    modules = [importlib.import_module(f"skresp.{name}") for name in skresp._MODULES]
    found = [getattr(module, name) for module in modules for name in module.__all__]
    classes = dict.fromkeys(filter(inspect.isclass, found))  # some are listed in two modules
    # That one's samples are whole recordings, and it has tests of its own.
    return [c for c in classes if issubclass(c, BaseEstimator) and c.__name__ != "OverRecordings"]


def as_params(classes):
    """Each fit of these is a search or a training."""
    slow = ("AutoRate", "BreathNetRegressor", "LSTMRegressor", "LearnedFusion")
    return [
        pytest.param(c, id=c.__name__, marks=[pytest.mark.slow] * (c.__name__ in slow))
        for c in classes
    ]


def cases(applies):
    """Run a test on the cases whose estimator it `applies` to."""
    classes = [c for c in public_estimators() if applies(c(**QUICK.get(c.__name__, {})))]
    assert classes
    return pytest.mark.parametrize("case", as_params(classes), indirect=True)


def needs_fit(estimator):
    return get_tags(estimator).requires_fit


def predicts(estimator):
    return hasattr(estimator, "predict")


every_estimator = pytest.mark.parametrize("cls", as_params(public_estimators()))
every_case = cases(lambda estimator: True)


def build(cls, **params):
    if cls.__name__ in ("LSTMRegressor", "BreathNetRegressor"):
        pytest.importorskip("torch")
    return cls(**QUICK.get(cls.__name__, {}), **params)


def takes(cls):
    accepted = getattr(cls, "_accepts", ("features",))
    return "signals" if "signals" in accepted else accepted[0]


class Lifted:
    """Reads scikit-learn's 2-D toy table as the modes or maps that a step needs.

    The toy input cannot be either, and the step itself rightly refuses it. With this mixin every
    check still runs on the step's own code, so that none is an expected failure.
    """

    def _read(self, X):
        layout = takes(type(self))
        signals = Step._read(self._as_signal_step(), X)
        values = np.stack([signals.values, signals.values**2, signals.values[:, ::-1]], axis=1)
        axis = np.array([0.2, 0.3, 0.4]) if layout == "maps" else None
        self._check_params()
        if layout == "channels" and isinstance(self, BreathNet):
            names = np.array(["resp_baseline", "resp_noise"])
            return signals.derive(values[:, :2], layout, axis=names)
        return signals.derive(np.abs(values) if layout == "maps" else values, layout, axis=axis)

    def _as_signal_step(self):
        step = Resample(fs=self.fs)
        if hasattr(self, "n_features_in_"):
            step.n_features_in_ = self.n_features_in_
        return step

    def fit(self, X, y=None):
        super().fit(X, y)
        self.n_features_in_ = validation.check_signals(
            X, fs=FS, accept=("signals",), caller=""
        ).n_times
        return self


for _cls in public_estimators():
    if takes(_cls) not in ("signals", "features"):
        _name = f"Lifted{_cls.__name__}"
        globals()[_name] = type(_name, (Lifted, _cls), {"__module__": __name__})


def test_the_search_finds_the_estimators():
    assert {GAFD, RIAV, Resample, ACFPowerSpectrum} < set(public_estimators())


@pytest.mark.slow
@every_estimator
@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_checks(cls):
    params = {**QUICK.get(cls.__name__, {}), **({"fs": FS} if hasattr(build(cls), "fs") else {})}
    if cls is LearnedFusion:
        params["fs"] = 0.2  # so that a toy row lasts long enough to train on
    elif cls is BreathNetRegressor:
        params |= {"fs": 0.2, "kind": "resp"}
    elif cls is BreathNet:
        params["fs"] = 4.0
    estimator = globals().get(f"Lifted{cls.__name__}", cls)(**params)
    results = check_estimator(estimator, on_fail=None, expected_failed_checks=EXPECTED.get(cls))
    failed = {r["check_name"]: repr(r["exception"]) for r in results if r["status"] == "failed"}
    assert not failed
    assert sum(r["status"] == "passed" for r in results) > 35


@pytest.fixture(scope="module")
def windows(data_home_if_any):
    """Twelve PPG windows and their rates: real ones if the recordings are at hand."""
    if data_home_if_any:
        data, rows = load_bidmc(data_home_if_any), np.arange(0, 360, 30)
    else:
        data, rows = make_cohort(12, duration=32, random_state=0), np.arange(12)
    return Resample(FS, fs=data.fs).transform(data.X[rows]), data.y[rows]


def prepared(cls, X):
    """Turn PPG windows into what `cls` takes."""
    layout = getattr(cls, "_accepts", ("features",))[0]
    before = {
        "signals": [],
        "channels": [Surrogates()],
        "modes": [GAFD()],
        "maps": [RIAV(), MorletScalogram((6, 45))],
        "features": [RIAV(), ACFPowerSpectrum(n_bins=33)],
    }
    own = {BreathNet: [LocalSurrogates()]} | dict.fromkeys(
        (Context, CountedRate), (LocalSurrogates(), BreathNet())
    )
    for step in own.get(cls, before[layout]):
        X = step.transform(X)
    return X


def outputs(estimator, X):
    """All that an estimator gives for X, as one table with a row for each window."""
    methods = [getattr(estimator, m) for m in ("transform", "predict") if hasattr(estimator, m)]
    return np.hstack([np.asarray(method(X)).reshape(len(X), -1) for method in methods])


def assert_same(actual, expected, tolerance=1e-9):
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.nanmax(np.abs(expected)))


def rounding_of(estimator):
    """The network computes in float32, and BLAS rounds differently in a batch of another size."""
    return (
        1e-5
        if type(estimator).__name__ in ("BreathNet", "BreathNetRegressor", "AutoRate")
        else 1e-9
    )


@pytest.fixture(scope="module")
def case_of(windows):
    @functools.cache
    def fitted(cls):
        X, y = prepared(cls, windows[0]), windows[1]
        estimator = build(cls).fit(X, y)
        expected = outputs(estimator, X)
        assert np.isfinite(expected).mean() > 0.5, "the comparisons below would be empty"
        return estimator, X, y, expected

    return fitted


@pytest.fixture
def case(request, case_of):
    return case_of(request.param)


@every_case
def test_clone_and_pickle(case):
    estimator, X, y, expected = case
    assert_array_equal(outputs(clone(estimator).fit(X, y), X), expected)
    assert_array_equal(outputs(pickle.loads(pickle.dumps(estimator)), X), expected)


@every_case
def test_rows_are_independent(case):
    estimator, X, _, expected = case
    assert_same(outputs(estimator, X[::-1]), expected[::-1], rounding_of(estimator))
    assert_same(outputs(estimator, X[3:4]), expected[3:4], rounding_of(estimator))


@every_case
def test_input_is_left_unchanged(case):
    estimator, X, y, _ = case
    X = X.copy()
    X[0, ..., 5] = np.nan
    before = np.array(X)
    np.asarray(X).flags.writeable = False
    outputs(clone(estimator).fit(X, y), X)
    assert_array_equal(X, before)


@pytest.mark.parametrize("fault", ["missing", "infinite", "flat", "mostly missing"])
@every_case
def test_one_bad_row_among_good_ones(case, fault):
    estimator, X, y, expected = case
    X = X.copy()
    if fault in ("missing", "infinite") or takes(type(estimator)) == "features":
        X[2] = np.inf if fault == "infinite" else np.nan
    elif fault == "flat":
        X[2] = 0
    else:
        X[2, ..., X.shape[-1] // 4 :] = np.nan
    result = outputs(estimator, X)
    described = 3 if isinstance(estimator, SignalQuality) else 0  # it reports the fault itself
    assert np.isnan(result[2, described:]).all()
    assert_same(
        np.delete(result, 2, axis=0), np.delete(expected, 2, axis=0), rounding_of(estimator)
    )
    assert np.isfinite(outputs(clone(estimator).fit(X, y), X)).any()


@pytest.mark.slow
@every_case
def test_two_jobs(case):
    estimator, X, y, expected = case
    method = "predict" if hasattr(estimator, "predict") else "transform"
    if "n_jobs" in estimator.get_params():
        assert_same(outputs(clone(estimator).set_params(n_jobs=2).fit(X, y), X), expected)
    if method == "predict":
        serial = cross_val_predict(estimator, X, y, cv=2)
        assert_same(cross_val_predict(estimator, X, y, cv=2, n_jobs=2), serial)
    else:
        from joblib import Parallel, delayed

        halves = Parallel(2)(delayed(estimator.transform)(part) for part in (X[:6], X[6:]))
        assert_same(np.concatenate(halves).reshape(len(X), -1), expected, rounding_of(estimator))


@pytest.mark.slow
@every_case
def test_pipeline_memory(case, tmp_path):
    estimator, X, y, _ = case
    if hasattr(estimator, "predict"):
        pipeline = make_pipeline("passthrough", clone(estimator), memory=str(tmp_path))
        assert_array_equal(pipeline.fit(X, y).predict(X), estimator.predict(X))
    if hasattr(estimator, "transform"):
        pipeline = make_pipeline(clone(estimator), "passthrough", memory=str(tmp_path))
        for _ in range(2):
            result = pipeline.fit_transform(X, y)
            assert_array_equal(result, estimator.transform(X))
            assert type(result) is type(estimator.transform(X))
        assert len(list(tmp_path.rglob("output.pkl"))) == 1


@every_case
def test_training_free_steps_need_no_fit_and_take_any_length(case):
    estimator, X, _, expected = case
    if get_tags(estimator).requires_fit:
        with pytest.raises(ValueError, match="not fitted"):
            outputs(clone(estimator), X)
        return
    assert_array_equal(outputs(clone(estimator), X), expected)
    if takes(type(estimator)) == "features":
        return  # a table has no length in time
    for n in (2, 3, 7, 40, X.shape[-1] // 2):
        result = outputs(estimator, X[..., :n])
        assert len(result) == len(X)
    assert np.isfinite(result).any()
    assert np.isnan(outputs(estimator, X * np.nan)[:, -1]).all()


@cases(predicts)
def test_scale_and_offset_do_not_change_a_rate(case, windows):
    estimator, X, _, _ = case
    moved = prepared(type(estimator), windows[0] * 4096 + 1e6)
    assert_allclose(estimator.predict(moved), estimator.predict(X), atol=1e-3)


@cases(lambda step: not predicts(step) and takes(type(step)) not in ("maps", "features"))
def test_scale_and_offset_do_not_change_a_shape(case, windows):
    """Later steps ignore scale and offset, so the shape is what must not change."""
    estimator, X, _, expected = case
    moved = outputs(estimator, prepared(type(estimator), windows[0] * 4096 + 1e6))
    layout = np.shape(estimator.transform(X))
    for a, b in zip(moved.reshape(layout), expected.reshape(layout), strict=True):
        a, b = (np.nan_to_num(np.diff(v)).ravel() for v in (a, b))
        assert not b.any() or np.corrcoef(a, b)[0, 1] > 0.9999


@every_estimator
def test_every_parameter_is_checked_and_named(cls, windows):
    X = prepared(cls, windows[0][:4])
    for name in build(cls).get_params(deep=False):
        with pytest.raises(ValueError, match=name):
            build(cls).set_params(**{name: object()}).fit(X, windows[1][:4])


def shuffled_frame(X):
    index = pd.Index([f"w{i}" for i in np.random.default_rng(0).permutation(len(X))], name="id")
    return pd.DataFrame(np.asarray(X), index)


@pytest.mark.parametrize(
    "cls", as_params(c for c in public_estimators() if hasattr(c, "transform"))
)
def test_an_index_survives_every_step(cls, windows):
    frame = shuffled_frame(windows[0])
    X = prepared(cls, Resample(FS, fs=FS).transform(frame))
    X = pd.DataFrame(X, frame.index) if takes(cls) == "features" else X
    out = build(cls).set_output(transform="pandas").fit_transform(X, windows[1])
    labels = out.index if isinstance(out, pd.DataFrame) else index_of(out)
    pd.testing.assert_index_equal(labels, frame.index)


@pytest.mark.parametrize(
    "config", [{"transform_output": "pandas"}, {"enable_metadata_routing": True}]
)
@every_case
def test_global_settings_change_no_result(case, config):
    estimator, X, y, expected = case
    with config_context(**config):
        assert_array_equal(outputs(make_pipeline(clone(estimator)).fit(X, y), X), expected)


@cases(lambda estimator: isinstance(estimator, Step) and not needs_fit(estimator))
def test_pandas_output_needs_no_fit_and_takes_any_length(case):
    estimator, X, y, _ = case
    step, short = clone(estimator).set_output(transform="pandas"), X[..., : X.shape[-1] // 2]
    assert_array_equal(step.transform(short), estimator.transform(short))
    assert_array_equal(step.fit(X, y).transform(short), estimator.transform(short))


@cases(lambda estimator: not needs_fit(estimator))
def test_copies_in_a_search_give_the_same(case):
    estimator, X, y, expected = case
    first = clone(estimator)
    assert_same(outputs(clone(first).fit(X[:7], y[:7]), X[:7]), expected[:7], rounding_of(first))
    assert_same(outputs(clone(first), X[::-1]), expected[::-1], rounding_of(first))


@cases(lambda estimator: is_regressor(estimator) and needs_fit(estimator))
def test_rows_of_no_weight_teach_nothing(case):
    estimator, X, y, _ = case
    weight = np.tile([1, 2, 0], 4)
    fits = [
        clone(estimator).fit(X, np.where(weight, y, wrong), sample_weight=weight)
        for wrong in (8, 40)
    ]
    assert_array_equal(*(fit.predict(X) for fit in fits))


@cases(predicts)
def test_a_transformed_target_is_learned_or_warned_of(case):
    estimator, X, y, _ = case
    model = TransformedTargetRegressor(clone(estimator), func=np.log, inverse_func=np.exp)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rates = model.fit(X, y).regressor_.predict(X)
    warned = any("TransformedTargetRegressor" in str(w.message) for w in caught)
    assert warned or np.nanmedian(np.abs(rates - np.log(y))) < 0.7
