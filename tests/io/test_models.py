import os

import numpy as np
import pytest
import skops.io
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skresp import estimate, make_method
from skresp.datasets import make_cohort
from skresp.io import load_model, save_model

DATA = make_cohort(6, duration=64, fs=25, random_state=0)


@pytest.mark.parametrize("name", ["cagba", "casvr", "hgt", "breathnet"])
def test_a_model_comes_back_with_its_rates(name, tmp_path, held_out):
    options = {"weights": held_out("fold0")} if name == "breathnet" else {}
    method, file = make_method(name, 25, **options).fit(DATA.X, DATA.y), tmp_path / "m.skresp"
    save_model(method, file)
    assert_array_equal(load_model(file).predict(DATA.X), method.predict(DATA.X))
    by_path, direct = (estimate(DATA.recordings[0].signal, 25, method=m) for m in (file, method))
    assert_array_equal(by_path["rate"], direct["rate"])


def test_a_file_that_names_a_function_is_refused(tmp_path):
    steps, file = [FunctionTransformer(os.getcwd), *make_method("hgt")], tmp_path / "m.skresp"
    skops.io.dump({"format": 1, "steps": steps}, file)
    with pytest.raises(ValueError, match="is refused"):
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
    with pytest.raises(ValueError, match="newer" if content == "newer" else "not a model"):
        load_model(file)
