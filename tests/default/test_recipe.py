"""The one command that trains the shipped weights, and the labels that it computes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from recipe import cohorts, labels

from skresp import estimate, make_method
from skresp._base.sensor_table import KINDS
from skresp.datasets import make_recording
from skresp.default._network.weights import shipped

pytest.importorskip("torch")

import train_breathnet as recipe


def belt(rate, seed=0):
    return make_recording("resp", duration=256, fs=25, rate=rate, random_state=seed)


def test_a_belts_windows_get_its_rate():
    windows = labels.make_labels(None, [belt(14).signal], 25).windows
    assert len(windows) == 8
    assert_allclose(windows["rate"], 14, atol=1)


def test_marks_that_the_belt_contradicts_are_not_trusted():
    made = belt(14)
    marks = np.concatenate(
        [made.breaths[made.breaths < 128], made.breaths[made.breaths >= 128][::2]]
    )
    assert list(labels.make_labels(marks, [made.signal], 25).windows["start"]) == [0, 32, 64, 96]


def test_marks_alone_are_trusted_where_they_are_regular():
    uneven = 64 + np.tile([1.5, 6.5], 8).cumsum()
    windows = labels.make_labels(np.r_[0:64:4.0, uneven, 130], [], 0).windows
    assert list(windows["start"]) == [0, 32]
    assert_allclose(windows["rate"], 15)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user's cohort, added with one line. Every other cohort is missing."""
    (tmp_path / "data" / "mine").mkdir(parents=True)
    for i, rate in enumerate([9, 12, 15, 18, 21, 24]):
        options = {"duration": 256, "fs": 50, "rate": rate, "random_state": i}
        arrays = {kind: make_recording(kind, **options).signal for kind in ("ppg", "resp")}
        np.savez(tmp_path / "data" / "mine" / f"p{i}_rest.npz", ppg_fs=50, resp_fs=50, **arrays)
    monkeypatch.setitem(cohorts.COHORTS, "mine", {"ppg": (1, 1), "resp": (1, 0)})
    return tmp_path / "data"


def test_the_kept_work_is_named_by_the_settings_and_the_files(home, tmp_path, monkeypatch):
    def work(**options):
        return recipe.Recipe(home, tmp_path, **options).work

    found = [work(), work(quick=True)]
    assert work(jobs=1) == found[0]
    monkeypatch.setitem(recipe.STEPS, "without-bidmc", 7)
    found.append(work())
    np.savez(home / "mine" / "p0_rest.npz", resp=belt(9).signal, resp_fs=25)
    assert len({*found, work()}) == 4


@pytest.mark.slow
def test_it_runs_on_one_cohort_and_does_not_repeat_its_work(home, tmp_path, capsys):
    recipe.Recipe(home, tmp_path, quick=True, jobs=1).run()
    assert "bidmc is missing" in capsys.readouterr().out
    assert np.load(tmp_path / "training_index.npz")["sources"][:, 1].tolist() == list(recipe.FOLDS)
    weights = dict(np.load(tmp_path / "breathnet.npz"))
    for kind in (name for name, row in KINDS.items() if not row.is_intervals):
        made = make_recording(kind, duration=64, fs=100, random_state=0)
        method = make_method("breathnet", kind=kind, weights=weights)
        assert estimate(made.signal, 100, method=method)["confidence"].between(0, 1).all()
    recipe.Recipe(home, tmp_path, quick=True, jobs=1).run()
    assert "done:" not in capsys.readouterr().out
    for name, values in np.load(tmp_path / "breathnet.npz").items():
        assert np.array_equal(values, weights[name])


@pytest.mark.parametrize("fold", [1, 1.0], ids=["a number", "from a column with NaN"])
def test_only_a_folds_own_model_leaves_it_out(fold):
    assert [name for name in recipe.STEPS if recipe.leaves_out(name, fold)] == ["without-marsh"]


def test_no_held_out_model_has_the_confidence_that_was_fitted_on_everyone(held_out):
    for name in set(recipe.STEPS) - {"breathnet"}:
        for fitted in ("calibration", "breath_confidence"):
            assert not np.array_equal(np.load(held_out(name))[fitted], shipped()[fitted])


def test_a_folder_without_a_cohort_is_refused(tmp_path):
    with pytest.raises(SystemExit, match="has none of the cohorts"):
        recipe.Recipe(tmp_path, tmp_path).run()
