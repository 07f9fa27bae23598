import os
import shutil
from zipfile import ZipFile

import numpy as np
import pytest
import skops.io
from numpy.testing import assert_array_equal
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import (
    BaggingRegressor,
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skresp import estimate, make_method
from skresp.datasets import make_cohort
from skresp.decomposition import EMD, IMFSelector
from skresp.io import load_model, save_model
from skresp.rate import MedianVote, SpectralPeak

DATA = make_cohort(6, duration=64, fs=25, random_state=0)


@pytest.mark.parametrize("name", ["cagba", "casvr", "hgt", "breathnet"])
def test_a_model_comes_back_with_its_rates(name, tmp_path, held_out):
    options = {"weights": held_out("without-bidmc")} if name == "breathnet" else {}
    method, file = make_method(name, 25, **options).fit(DATA.X, DATA.y), tmp_path / "m.skresp"
    save_model(method, file)
    assert_array_equal(load_model(file).predict(DATA.X), method.predict(DATA.X))
    by_path, direct = (estimate(DATA.recordings[0].signal, 25, method=m) for m in (file, method))
    assert_array_equal(by_path["rate"], direct["rate"])


def test_a_file_that_names_a_function_is_refused(tmp_path):
    steps, file = [FunctionTransformer(os.getcwd), *make_method("hgt")], tmp_path / "m.skresp"
    skops.io.dump({"format": 1, "steps": steps}, file)
    with pytest.raises(ValueError, match="does not trust"):
        load_model(file)
    with pytest.raises(ValueError, match="could run code"):
        save_model(make_pipeline(*steps), file)


def test_a_file_cannot_point_at_a_cache_of_pickles(tmp_path):
    steps = list(make_method("hht-eemd", memory=str(tmp_path)))
    skops.io.dump({"format": 1, "steps": steps}, tmp_path / "m.skresp")
    assert load_model(tmp_path / "m.skresp")["eemd"].memory is None


@pytest.mark.parametrize("content", ["text", "cut", "arrays", "newer", "no steps"])
def test_other_files_get_one_clear_error(content, tmp_path):
    file, steps = tmp_path / "m.skresp", list(make_method("hgt"))
    stored = {"format": 2 if content == "newer" else 1, "steps": steps * (content != "no steps")}
    whole = skops.io.dumps(np.ones(3) if content == "arrays" else stored)
    file.write_bytes({"text": b"time,ppg", "cut": whole[:200]}.get(content, whole))
    with pytest.raises(ValueError, match="newer" if content == "newer" else "not a skresp model"):
        load_model(file)


@pytest.mark.parametrize("wrapper", ["columns", "target", "bagging"])
def test_a_cache_is_cleared_at_any_depth(wrapper, tmp_path):
    cache, file = tmp_path / "cache", tmp_path / "m.skresp"
    inner = make_pipeline(
        EMD(fs=25, memory=str(cache)), IMFSelector(), SpectralPeak(), memory=str(cache)
    )
    model = {
        "columns": make_pipeline(
            ColumnTransformer([("all", inner, list(range(DATA.X.shape[1])))]), MedianVote()
        ),
        "target": TransformedTargetRegressor(inner),
        "bagging": BaggingRegressor(inner, 2, random_state=0),
    }[wrapper].fit(DATA.X, DATA.y)
    expected = model.predict(DATA.X)
    save_model(model, file)
    assert str(cache).encode() not in ZipFile(file).read("schema.json")
    skops.io.dump({"format": 1, "steps": list(model) if wrapper == "columns" else [model]}, file)
    shutil.rmtree(cache)
    assert_array_equal(load_model(file).predict(DATA.X), expected)
    assert not cache.exists()


@pytest.mark.parametrize(
    "trees",
    [
        RandomForestRegressor(3),
        GradientBoostingRegressor(n_estimators=3),
        HistGradientBoostingRegressor(max_iter=3, min_samples_leaf=2),
    ],
)
def test_trees_are_stored_under_any_version_of_skops(trees, tmp_path):
    model = make_pipeline(*make_method("cagba", 25)[:-1], trees).fit(DATA.X, DATA.y)
    save_model(model, tmp_path / "m.skresp")
    assert_array_equal(load_model(tmp_path / "m.skresp").predict(DATA.X), model.predict(DATA.X))


def test_a_damaged_tree_is_refused(tmp_path):
    forest = RandomForestRegressor(1, random_state=0).fit(DATA.X, DATA.y)
    forest[0].tree_.children_left[0] = 10**6
    skops.io.dump({"format": 1, "steps": [forest]}, tmp_path / "m.skresp")
    with pytest.raises(ValueError, match="damaged"):
        load_model(tmp_path / "m.skresp")


@pytest.mark.parametrize("content", ["recording", "weights", "other skops"])
def test_saving_replaces_another_kind_of_file_only_on_request(content, tmp_path):
    file = tmp_path / "precious.npz"
    if content == "weights":
        np.savez(file, a=np.ones(3))
    else:
        file.write_bytes(b"time,ppg\n0,1\n" if content == "recording" else skops.io.dumps({"a": 1}))
    before = file.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite"):
        save_model(make_method("hgt"), file)
    assert file.read_bytes() == before
    save_model(make_method("hgt"), file, overwrite=True)
    assert "gafd" in load_model(file).named_steps


def test_saving_replaces_an_empty_file_and_an_earlier_model(tmp_path):
    file = tmp_path / "m.skresp"
    file.touch()
    for name in ("hgt", "fusion"):
        save_model(make_method(name), file)
    assert "spectralfusion" in load_model(file).named_steps


@pytest.mark.parametrize(
    "name", ["skresp._estimate._engine.Engine", "skresp.io._read.read_signal", "skresp.estimate"]
)
def test_a_model_file_may_name_only_estimators_of_earlier_releases(name, tmp_path):
    file, (module, _, member) = tmp_path / "m.skresp", name.rpartition(".")
    save_model(SpectralPeak(), file)
    schema = ZipFile(file).read("schema.json").decode()
    with ZipFile(file, "w") as archive:
        schema = schema.replace('"skresp.rate"', f'"{module}"').replace("SpectralPeak", member)
        archive.writestr("schema.json", schema)
    with pytest.raises(ValueError, match="does not trust"):
        load_model(file)
