from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import find_peaks
from sklearn.model_selection import GroupKFold, cross_validate

from skresp import estimate, make_method
from skresp._base.batch import Batch
from skresp.datasets import make_cohort, make_recording
from skresp.default import BreathNetRegressor
from skresp.default._network.weights import network_of, shipped
from skresp.default._training import augment, train
from skresp.default._training.examples import Example
from skresp.default._training.references import sensors_of
from skresp.metrics import neg_mae_scorer
from skresp.model_selection import compare

pytestmark = pytest.mark.slow

pytest.importorskip("torch")


def belts(rates):
    options = {"fs": 10, "irregularity": 0.03, "noise": 0.05}
    return [
        make_recording("resp", duration=96 + 8 * i, rate=rate, random_state=i, **options)
        for i, rate in enumerate(rates)
    ]


@pytest.mark.parametrize("reference", ["breaths", "belts", "tables", "rows"])
def test_it_learns_what_the_reference_says(reference):
    """This sensor swings twice in each breath, which the shipped weights cannot know."""
    rates = [8, 10, 12, 14, 9, 13]
    made, doubled = belts(rates), belts([2 * rate for rate in rates])
    X = [r.signal for r in doubled]
    given = {
        "breaths": {"breaths": [r.breaths[::2] for r in doubled]},
        "belts": {"belts": [r.signal for r in made]},
        "tables": {
            "y": [pd.DataFrame({"start": [0, 40], "end": [50, 90], "rate": r}) for r in rates]
        },
        "rows": {"y": rates},
    }[reference]
    settings = {"n_steps": 25, "learning_rate": 0.015, "augmentation": 0, "calibrate": False}
    model = BreathNetRegressor("resp", fs=10, **settings).fit(X, **given)
    new = belts([22])[0].signal
    assert estimate(new, 10, kind="resp")["rate"].mean() == pytest.approx(22, abs=1)
    assert estimate(new, 10, kind="resp", method=model)["rate"].mean() == pytest.approx(11, abs=1.5)


def test_it_learns_from_nothing():
    made = belts([7, 11, 16, 24, 34])
    model = BreathNetRegressor(
        "resp", fs=10, start="random", n_steps=50, learning_rate=0.015, calibrate=False
    )
    model.fit([r.signal for r in made], breaths=[r.breaths for r in made])
    assert_allclose(model.predict([r.signal for r in belts([9, 20, 28])]), [9, 20, 28], rtol=0.15)


def test_calibration_follows_held_out_subjects_and_the_weights_can_be_stored(tmp_path):
    data = make_cohort(24, kind="resp", duration=256, fs=10, random_state=0)
    y = data.y + np.random.default_rng(0).normal(0, 3, len(data.y))  # a poor reference
    model = BreathNetRegressor("resp", fs=10, n_steps=1).fit(data.X, y, data.groups)
    table = model.predict(data.X[:9], output="table")
    before = make_method("breathnet", 10, kind="resp").predict(data.X[:9], output="table")
    assert table.eval("high - low").mean() > 2 * before.eval("high - low").mean()
    assert not np.array_equal(model.weights_["calibration"], shipped()["calibration"])
    np.savez(tmp_path / "mine.npz", **model.weights_)
    joblib.dump(model, tmp_path / "mine.joblib")
    again = make_method("breathnet", 10, kind="resp", weights=tmp_path / "mine.npz")
    for stored in (again, joblib.load(tmp_path / "mine.joblib")):
        assert_array_equal(stored.predict(data.X[:9], output="table"), table)


def test_it_cross_validates_on_recordings_of_unequal_length():
    made, model = belts([8, 12, 16, 20]), BreathNetRegressor("resp", fs=10, n_steps=2)
    X, groups = [r.signal for r in made], [0, 0, 1, 1]
    result = cross_validate(
        model,
        X,
        [r.rate.mean() for r in made],
        groups=groups,
        cv=GroupKFold(2),
        scoring=neg_mae_scorer,
        params={"breaths": [r.breaths for r in made]},
    )
    assert result["test_score"].min() > -0.5
    tables = [pd.DataFrame({"start": [0], "end": 64, "rate": r.rate[:640].mean()}) for r in made]
    table = compare([model], X, tables, groups=groups, fs=10, kind="resp")
    assert table["mae"]["BreathNetRegressor"] < 0.5 < table["mae"]["constant"]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "requires y"),
        ({"y": [0.2, 0.25]}, "like Hz"),
        ({"breaths": [[1, 5]]}, "2 rows"),
        ({"breaths": [np.arange(0, 96000, 4000)] * 2}, "in seconds"),
        ({"breaths": [[], []]}, "no row with both a usable signal"),
        ({"breaths": [[], []], "belts": [[], []]}, "Pass only one"),
        ({"y": [12, 14], "groups": [0]}, "groups"),
    ],
    ids=range(7),
)
def test_mistakes_are_named(given, cause):
    with pytest.raises(ValueError, match=cause):
        BreathNetRegressor("resp", fs=10).fit([r.signal for r in belts([12, 14])], **given)


@pytest.mark.parametrize("change", ["speed", "anew"])
def test_a_changed_crop_breathes_at_its_label(change):
    made = make_recording("resp", duration=400, fs=20, rate=15, noise=0, random_state=0)
    (sensor,) = sensors_of(Batch(made.signal[np.newaxis], fs=20), "resp")
    example, rng, misses = Example.from_breaths(sensor, made.breaths), np.random.default_rng(0), []
    for _ in range(30):
        if change == "speed":
            crop, rate = augment.time_stretched(example, 512, rng)
        else:
            crop, rate = augment.resynthesized(example, example, 512, rng)
        peaks = find_peaks(crop.series[0], prominence=0.2 * crop.series[0].std())[0]
        misses.append(abs(np.isfinite(rate[peaks]).sum() - np.nansum(rate) / 240))
    assert np.quantile(misses, 0.8) < 1.5


def test_the_heartbeat_in_a_pause_is_never_played_at_a_breaths_pace():
    made = make_recording("resp", duration=400, fs=20, holds=[(100, 300)], noise=0, random_state=0)
    heartbeat = 0.05 * np.sin(2 * np.pi * 1.2 * made.time)
    (sensor,) = sensors_of(Batch((made.signal + heartbeat)[np.newaxis], fs=20), "resp")
    example, rng = Example.from_breaths(sensor, made.breaths), np.random.default_rng(0)
    crops = [augment.time_stretched(example, 128, rng) for _ in range(40)]
    beats = [len(find_peaks(crop.series[0])[0]) for crop, rate in crops if (rate < 1).all()]
    assert len(beats) > 5
    assert min(beats) > 30  # in 32 s


def test_a_stopped_run_goes_on_to_the_same_weights(tmp_path, monkeypatch):
    (made,) = belts([12])
    (sensor,) = sensors_of(Batch(made.signal[np.newaxis], fs=10), "resp")
    crops = train.Crops([Example.from_breaths(sensor, made.breaths)], np.ones(1), 0.5)
    options, losses = {"n_steps": 4, "learning_rate": 0.01, "seed": 0}, []

    def stop_at_the_third(loss):
        losses.append(loss)
        if len(losses) == 3:
            raise InterruptedError

    monkeypatch.setattr(train, "_SAVE_EVERY", 2)
    options["report"] = stop_at_the_third
    with pytest.raises(InterruptedError):
        train.train(
            crops, network_of(shipped()), shipped(), checkpoint=tmp_path / "run.pt", **options
        )
    resumed = train.train(
        crops, network_of(shipped()), shipped(), checkpoint=tmp_path / "run.pt", **options
    )
    assert len(losses) == 5
    for name, values in train.train(crops, network_of(shipped()), shipped(), **options).items():
        assert_array_equal(resumed[name], values)


def test_it_trains_on_beat_intervals():
    made = belts([9, 12, 18])
    X = [np.diff(r.beats) for r in made]
    model = BreathNetRegressor("ibi", n_steps=2, calibrate=False).fit(X, [9, 12, 18])
    assert_allclose(model.predict(X), [9, 12, 18], atol=0.7)
    assert_allclose(estimate(1000 * X[1], kind="ibi", method=model)["rate"], 12, atol=1)


def test_training_goes_on_from_weights_of_the_first_format():
    start = Path(__file__).parents[1] / "stored" / "weights1" / "weights.npz"
    data = make_cohort(2, kind="scg", duration=64, fs=100, random_state=0)
    model = BreathNetRegressor("scg", fs=100, start=start, n_steps=1).fit(data.X, data.y)
    before = make_method("breathnet", 100, kind="scg", weights=start).predict(data.X)
    assert_allclose(model.predict(data.X), before, atol=0.05)


def test_weights_that_do_worse_on_a_held_out_subject_are_not_kept():
    made = belts([18, 20, 22])  # the first two subjects' marks skip every other breath
    breaths = [made[0].breaths[::2], made[1].breaths[::2], made[2].breaths]
    model = BreathNetRegressor("resp", fs=10, n_steps=25, learning_rate=0.015, augmentation=0)
    with pytest.warns(UserWarning, match="keeps the initial weights"):
        model.fit([r.signal for r in made], breaths=breaths, groups=[0, 1, 2])
    assert model.validation_["before"] < 1 < 3 < model.validation_["after"]
    assert_array_equal(model.weights_["second"], shipped()["second"])
    faster = make_recording("resp", fs=40, rate=16, random_state=0)
    assert_allclose(estimate(faster.signal, 40, method=model)["rate"], 16, atol=0.5)
