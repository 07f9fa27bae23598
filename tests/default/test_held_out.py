"""Shipped weights are never scored on their training recordings."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from recipe import cohorts, training_index
from scipy import signal
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skresp import estimate, make_method
from skresp._base.batch import Batch
from skresp.datasets import load_bidmc, make_recording
from skresp.default import BreathingWaveform, BreathNetRegressor
from skresp.default._fingerprints import FingerprintIndex, find_landmarks
from skresp.default._held_out import Source, held_out, training_sources, without_source
from skresp.extraction import IntervalSeries
from skresp.features import BreathFeatures
from skresp.metrics import neg_mae_scorer
from skresp.model_selection import AutoRate, OverRecordings
from skresp.preprocessing import make_windows
from skresp.rate import SpectralPeak

SOURCE = Source("bidmc", "without-bidmc")


def sources(rows, fs, groups=None):
    return training_sources(Batch(np.asarray(rows, dtype=float), fs=float(fs)), groups)


def through_csv(x):
    return pd.read_csv(io.StringIO(pd.Series(x).to_csv(index=False, float_format="%.4g")))["0"]


CHANGES = {
    "none": lambda x: (x, 125),
    "scale, sign and offset": lambda x: (np.float32(5 - 300 * x), 125),
    "integers": lambda x: (np.rint(200 * x), 125),
    "csv": lambda x: (through_csv(x), 125),
    "polyphase": lambda x: (signal.resample_poly(x, 2, 5), 50),
    "fourier": lambda x: (signal.resample(x, 30 * 256), 256),
    "linear": lambda x: (np.interp(np.arange(1920) / 64, np.arange(len(x)) / 125, x), 64),
    "every fifth sample": lambda x: (x[::5], 25),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_window_at_any_offset_is_recognized(bidmc, change):
    recordings, rng = bidmc.recordings, np.random.default_rng(0)
    windows = [r.signal[rng.integers(50_000) :][: 30 * 125] for r in recordings]
    rows, rates = zip(*map(CHANGES[change], windows), strict=True)
    found = sources(rows, rates[0])
    assert set(found) <= {None, SOURCE}
    assert found.count(None) <= 2


def files_of(folder):
    """Yield each subject's arrays, with the source that the model card's rule gives them."""
    names = ["without-bidmc", "without-marsh", "without-ds210"]
    whole = {"slpdb": 0, "marsh": 1, "mgh": 1, "apnea_ecg": 1, "actes": 2}
    for i, path in enumerate(sorted(folder.glob("*.npz"))):
        with np.load(path) as file:
            yield file, Source(folder.name, names[whole.get(folder.name, i % 3)])


@pytest.mark.parametrize(
    ("cohort", "key"),
    [("marsh", "ecg"), ("marsh", "resp"), ("exercise", "acc"), ("mgh", "abp"), ("slpdb", "ecg")],
)
def test_every_recording_names_the_weights_that_left_it_out(data_home, cohort, key):
    found = [(sources([f[key].T], f[f"{key}_fs"]), [s]) for f, s in files_of(data_home / cohort)]
    assert len(found) > 10
    assert all(got == expected for got, expected in found)


@pytest.mark.parametrize("cohort", ["actes", "apnea_ecg"])
def test_beat_intervals_in_ms_without_their_times(data_home, cohort):
    for file, source in files_of(data_home / cohort):
        series = IntervalSeries().transform([1000 * file["ibi"][37:700]])
        assert sources(series.values, 4) == [source]


def test_intervals_from_the_ecg_of_a_steady_heart_whether_rounded_or_not(data_home):
    ecg = load_bidmc(data_home, kind="ecg").recordings[1]
    intervals = np.diff(cohorts.detected_beats(ecg, "ecg"))
    series = IntervalSeries().transform([intervals, intervals.round(3)])
    assert sources(series.values, 4) == [SOURCE, SOURCE]


def test_short_and_dead_windows_take_the_source_of_their_neighbours_or_subject(bidmc):
    recording = bidmc.recordings[1]
    assert set(sources(make_windows(recording.signal, 125, window=8), 125)) == {SOURCE}
    rows = [recording.signal[:4000], np.zeros(4000), np.zeros(4000)]
    assert sources(rows, 125, groups=["a", "a", "b"]) == [SOURCE, SOURCE, None]


@pytest.mark.parametrize(
    ("cohort", "key"), [("infants", "ecg"), ("manoeuvres", "resp"), ("wesad", "ppg")]
)
def test_other_people_are_not_recognized(data_home, cohort, key):
    for path in sorted((data_home / cohort).glob("*.npz"))[::2]:
        with np.load(path) as file:
            assert sources([file[key].ravel()], file[f"{key}_fs"]) == [None]


def test_generic_signals_are_not_recognized():
    time = np.arange(1000) / 25
    phases = 2 * np.pi * np.outer(np.linspace(0.05, 2, 100), time)
    odd = [0 * time, time, time > 20, time == 20, np.nan * time, np.where(time < 9, np.inf, time)]
    made = [make_recording(duration=40, fs=25, random_state=i).signal for i in range(20)]
    rows = np.vstack([np.sin(phases), signal.sawtooth(phases, 0.3), odd, made])
    assert set(sources(rows, 25)) == {None}


def test_the_recipe_indexes_a_new_cohort_by_subject(tmp_path, monkeypatch):
    (tmp_path / "mine").mkdir()
    made = [make_recording(duration=90, fs=50, random_state=i).signal for i in range(4)]
    for i, ppg in enumerate(made[:3]):
        np.savez(tmp_path / "mine" / f"p{i}.npz", ppg=ppg, ppg_fs=50)
    monkeypatch.setitem(cohorts.COHORTS, "mine", {"ppg": (1, 0)})
    training_index.write(tmp_path, tmp_path / "index.npz")
    with np.load(tmp_path / "index.npz") as arrays:
        index, names = FingerprintIndex.from_arrays(arrays), arrays["sources"][:, 1]
    entries = [index.find(find_landmarks(ppg[777:2400], 50).waveforms)[1] for ppg in made]
    found = [set(names[index.labels[each]]) for each in entries]
    assert found == [*({name} for name in cohorts.HELD_OUT), set()]


def weights_in(estimator):
    params = {"": None} | estimator.get_params()
    return {v for k, v in params.items() if k.split("__")[-1] in ("weights", "start")}


@pytest.mark.parametrize(
    "estimator",
    [
        make_method("breathnet"),
        make_method("breathnet", weights="without-ds210"),
        make_pipeline(BreathFeatures(), Ridge()),
        make_pipeline(BreathingWaveform(), SpectralPeak()),
        GridSearchCV(OverRecordings(make_method("breathnet")), {}),
        BreathNetRegressor(),
        AutoRate(),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_every_step_of_a_copy_gets_the_held_out_weights(estimator):
    before = weights_in(estimator)
    assert weights_in(without_source(estimator, SOURCE, "test")) == {"without-bidmc"}
    assert weights_in(estimator) == before


def test_other_weights_are_left_alone(held_out):
    voting = VotingRegressor([("a", make_method("fusion"))])
    own = make_method("breathnet", weights=held_out("without-marsh"))
    for estimator in (voting, own, BreathNetRegressor(start="random")):
        assert without_source(estimator, SOURCE, "test") is estimator


def test_a_fitted_search_runs_with_the_held_out_weights(bidmc):
    rows = bidmc.groups == "p02"
    X, y = bidmc.X[rows][:4], bidmc.y[rows][:4]
    search = GridSearchCV(make_method("breathnet", 125), {}, cv=2).fit(X, y)
    fair, name = held_out(search, Batch(X, fs=125.0), "test")
    assert name == "without-bidmc"
    assert_array_equal(fair.predict(X), make_method("breathnet", 125, weights=name).predict(X))
    assert not np.array_equal(fair.predict(X), search.predict(X))


def test_over_recordings_scores_with_held_out_weights_and_refuses_pretrained(bidmc):
    recording = bidmc.recordings[1]
    X, y = [recording.signal[: 96 * 125]], [recording.windows.query("end <= 96")]
    rates = estimate(
        X[0], 125, method=make_method("breathnet", weights="without-bidmc"), min_confidence=0
    )
    expected = (rates.set_index("start")["rate"] - y[0].set_index("start")["rate"]).abs().mean()
    model = OverRecordings(make_method("breathnet"), fs=125).fit(X, y)
    assert_allclose([model.score(X, y), neg_mae_scorer(model, X, y)], -expected)
    with pytest.raises(ValueError, match="bidmc, which is training data of PretrainedFusion"):
        OverRecordings(make_method("pretrained"), fs=125).score(X, y)


def test_weights_that_were_fine_tuned_from_the_shipped_ones_are_refused():
    model = BreathNetRegressor()
    model.weights_ = {}
    with pytest.raises(ValueError, match="start='without-bidmc'"):
        without_source(model, SOURCE, "test")


def test_an_unknown_name_of_weights_lists_the_known_ones():
    with pytest.raises(FileNotFoundError, match=r"'without-bidmc', .* got 'without-mgh'"):
        make_method("breathnet", 25, weights="without-mgh").predict(np.ones((1, 800)))
