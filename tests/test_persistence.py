import importlib.util
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import optuna
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline
from stored import make_cases, make_extras
from stored.make_release import public_callables, use

from skresp import list_methods, make_method
from skresp._base.estimators import FORMAT
from skresp.datasets import make_cohort
from skresp.default import BreathingWaveform
from skresp.features import BreathFeatures
from skresp.io import load_model
from skresp.metrics import cp2_scorer, make_rate_scorer, make_track_scorer, neg_mae_scorer
from skresp.model_selection import AutoRate
from skresp.rate import SpectralPeak

FAMILIES = {
    "hgt": {},
    "morlet": {},
    "ceemd-ica-nmf": {"ceemd__n_ensembles": 2, "ceemd__random_state": None},
    "wsst-particle": {},
    "root-music": {},
    "cagba": {"gbaregressor__n_estimators": 20},
    "svrmf": {},
    "smart-fusion": {"smartfusion__max_spread": 99},
    "fusion": {},
    "learned": {"learnedfusion__n_estimators": 5},
    "pretrained": {},
    "breathnet": {},
    "calstm": {"lstmregressor__n_epochs": 2},
}
RELOAD = """
import sys
from pathlib import Path
import joblib, numpy as np, skops.io
folder = Path(sys.argv[1])
X, results = np.load(folder / "X.npy"), {}
for file in folder.glob("*.joblib"):
    results[file.name] = joblib.load(file).predict(X)
for file in folder.glob("*.skops"):
    unknown = skops.io.get_untrusted_types(file=file)
    assert all(name.startswith(("skresp.", "sklearn.tree")) for name in unknown), unknown
    results[file.name] = skops.io.load(file, trusted=unknown).predict(X)
np.savez(folder / "results.npz", **results)
"""


@pytest.mark.slow
def test_fitted_pipelines_predict_the_same_in_a_new_process(tmp_path):
    data = make_cohort(6, duration=96, fs=50, random_state=0)
    np.save(tmp_path / "X.npy", data.X)
    expected = {}
    methods = {name: make_method(name, data.fs, **params) for name, params in FAMILIES.items()}
    methods["waveform"] = make_pipeline(BreathingWaveform(fs=data.fs), SpectralPeak())
    methods["features"] = make_pipeline(BreathFeatures(fs=data.fs), RandomForestRegressor(3))
    for name, method in methods.items():
        if "lstm" in name and not importlib.util.find_spec("torch"):
            continue
        method.fit(data.X, data.y)
        joblib.dump(method, tmp_path / f"{name}.joblib")
        skops.io.dump(method, tmp_path / f"{name}.skops")
        expected[name] = method.predict(data.X)
    subprocess.run([sys.executable, "-c", RELOAD, tmp_path], check=True)
    results = np.load(tmp_path / "results.npz")
    for name, rates in expected.items():
        assert np.isfinite(rates).all()
        # A newly compiled kernel and its cached copy can round the last bit differently.
        assert_allclose(results[f"{name}.joblib"], rates, rtol=1e-13)
        assert_array_equal(results[f"{name}.skops"], results[f"{name}.joblib"])


STORED_WEIGHTS = sorted((Path(__file__).parent / "stored").glob("weights*/"))


@pytest.mark.parametrize("folder", STORED_WEIGHTS, ids=lambda folder: folder.name)
@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", "resp"])
def test_stored_weights_keep_their_rates_and_their_confidence(folder, kind):
    data = np.load(folder / "data.npz")
    method = make_method("breathnet", 100, kind=kind, weights=folder / "weights.npz")
    table = method.predict(data[kind], output="table", windows=[(0, 32), (32, 64), (64, 96)])
    assert_allclose(table, data[f"{kind}_table"], atol=1e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("folder", STORED_WEIGHTS, ids=lambda folder: folder.name)
def test_stored_estimators_of_the_default_keep_their_results(folder):
    data = np.load(folder / "data.npz")
    for name, method in joblib.load(folder / "estimators.joblib").items():
        apply = method.predict if hasattr(method, "predict") else method.transform
        # These hold no weights of their own, and the shipped ones may improve.
        shipped = name in ("breathnet", "waveform", "features", "pretrained")
        assert_allclose(apply(data["ppg"]), data[name], atol=0.2 if shipped else 1e-3, err_msg=name)


RELEASES = sorted((Path(__file__).parent / "stored").glob("release-*/"))


@pytest.mark.slow
@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_a_new_process_finds_every_name_where_a_release_stored_it(folder):
    code = f"""import pickle, skresp, operator
for name, stored in pickle.load(open({str(folder / "names.pickle")!r}, "rb")).items():
    if name in ("extraction.BreathingWaveform", "extraction.LocalSurrogates"):
        name = name.replace("extraction", "default")
    assert stored is operator.attrgetter(name)(skresp), name
    print(name)"""
    assert len(subprocess.check_output([sys.executable, "-c", code]).split()) > 70


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "file",
    [f for folder in RELEASES for f in sorted(folder.glob("objects.*"))],
    ids=lambda file: f"{file.parent.name}/{file.name}",
)
def test_the_classes_that_were_new_in_a_release_give_what_they_gave(file):
    data = np.load(file.with_name("data.npz"))
    if file.suffix == ".skops":
        objects = skops.io.load(file, trusted=skops.io.get_untrusted_types(file=file))
    else:
        pytest.importorskip("pandas", "2.3", reason="these hold tables that a later pandas pickled")
        objects = joblib.load(file)
    assert len(objects) > 8
    for name, stored in objects.items():
        # Those that hold no weights of their own use the shipped ones, which may improve.
        tolerance = 0.3 if name.endswith("shipped") else 1e-3
        assert_allclose(use(stored, data["X"]), data[name], atol=tolerance, err_msg=name)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("file", [f for folder in RELEASES for f in folder.glob("extras.joblib")])
def test_stored_searches_scorers_and_streams_keep_their_results(file):
    pytest.importorskip("pandas", "3", reason="these hold tables that a later pandas pickled")
    data = np.load(file.with_suffix(".npz"))
    for name, stored in joblib.load(file).items():
        tolerance = 0.3 if name in ("auto, shipped", "two sensors") else 1e-3  # shipped weights
        results = make_extras.results(name, stored, data)
        assert_allclose(results, data[f"result: {name}"], atol=tolerance, err_msg=name)


def test_public_classes_and_functions_are_stored_under_public_names():
    for name, value in public_callables().items():
        assert "._" not in value.__module__, name
        assert pickle.loads(pickle.dumps(value)) is value


def test_stored_methods_and_scorers_name_no_private_module():
    objects = [make_method(name, 50) for name in list_methods()]
    objects += [neg_mae_scorer, cp2_scorer, make_rate_scorer("max"), make_track_scorer()]
    modules = set(re.findall(rb"skresp\.[\w.]+", pickle.dumps(objects, protocol=2)))
    assert {b"skresp.rate", b"skresp.metrics"} < modules
    assert not [name for name in modules if b"._" in name]
    types = skops.io.get_untrusted_types(data=skops.io.dumps(make_method("fusion")))
    assert types == ["skresp.extraction.Surrogates", "skresp.rate.SpectralFusion"]


@pytest.mark.parametrize("module", ["_typo", "rate._typo", "_estimate._typo", "rate._peak.typo"])
def test_modules_that_no_release_had_cannot_be_imported(module):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(f"skresp.{module}")


def test_a_class_is_found_after_it_has_left_a_module_that_still_exists(monkeypatch):
    module = importlib.import_module("skresp.rate._peak")
    monkeypatch.delitem(vars(module), "SpectralPeak", raising=False)
    assert pickle.loads(b"cskresp.rate._peak\nSpectralPeak\n.") is SpectralPeak
    assert not hasattr(module, "BreathCount")


def stored_cases():
    for file in (file for folder in RELEASES for file in folder.glob("cases.npz")):
        with np.load(file) as data:
            keys = [key.removesuffix(": rates") for key in data if key.endswith(": rates")]
        yield from (pytest.param(file, key, id=f"{file.parent.name}: {key}") for key in keys)


@pytest.mark.parametrize(("file", "key"), list(stored_cases()))
def test_stored_weights_give_on_hard_inputs_what_a_release_gave(file, key):
    data, (folder, case) = np.load(file), key.split(": ")
    rates, breaths = make_cases.results(data, case, file.parents[1] / folder / "weights.npz")
    assert_allclose(rates, data[f"{key}: rates"], atol=5e-3)
    assert_allclose(breaths, data[f"{key}: breaths"], atol=5e-3)


@pytest.mark.parametrize(
    "file",
    [file for folder in RELEASES for file in sorted(folder.glob("*.skresp"))],
    ids=lambda file: f"{file.parent.name}/{file.name}",
)
def test_model_files_with_weights_of_their_own_keep_their_rates(file):
    data = np.load(file.with_name("cases.npz"))
    assert_allclose(make_cases.of_model(data, file), data[file.name], atol=1e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("file", [f for folder in RELEASES for f in folder.glob("stream.joblib")])
def test_a_stored_stream_goes_on_amid_late_samples(file):
    data = np.load(file.with_name("cases.npz"))
    rows = joblib.load(file).update(make_cases.stamped(data)[1])
    assert_allclose(rows[["end", *make_cases.COLUMNS]], data["stream"], atol=1e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_what_was_stored_in_every_format_still_works(version, tmp_path):
    folder = Path(__file__).parent / "stored" / f"format{version}"
    data = np.load(folder / "data.npz")
    for name, method in joblib.load(folder / "pipelines.joblib").items():
        if "lstm" not in name or importlib.util.find_spec("torch"):
            tolerance = np.full(len(data["X"]), 0.3 if name == "pretrained" else 1e-3)
            if name == "ceemd-ica-nmf":
                tolerance[10] = 0.3  # FastICA amplifies rounding errors in this window
            rates = method.predict(data["X"])
            assert np.isclose(rates, data[name], 0, tolerance, equal_nan=True).all(), name

    url = f"sqlite:///{shutil.copy(folder / 'study.db', tmp_path)}"
    search = AutoRate(fs=25, n_trials=14, cv=2, storage=url, progress=False)
    search.fit(data["X"], data["y"], groups=data["groups"])
    assert len(optuna.get_all_study_names(url)) == 1
    assert len(search.study_.trials) == 14


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
@pytest.mark.parametrize("name", ["hgt", "learned", "shipped"])
def test_model_files_of_every_format_keep_their_rates(version, name):
    folder = Path(__file__).parent / "stored" / f"models{version}"
    data = np.load(folder / "data.npz")
    rates = load_model(folder / f"{name}.skresp").predict(data["X"])
    # The shipped weights may improve.
    assert_allclose(rates, data[name], atol=0.3 if name == "shipped" else 1e-3)


def test_a_study_with_weights_of_the_first_format_keeps_its_name():
    X = np.sin(np.outer([1, 2, 3, 4], np.arange(200) / 5)).round(3)
    search = AutoRate(fs=5, kind="resp", n_trials=1, cv=2, progress=False)
    search.set_params(weights=STORED_WEIGHTS[0] / "weights.npz")
    search.fit(X, [10, 19, 29, 38], groups=[0, 0, 1, 1])
    assert search.study_.study_name == "skresp-d525f457a12d5287"  # as commit 6f00726 named it
