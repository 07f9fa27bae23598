import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from skresp.datasets import load_bidmc, make_dataset, make_recording

MADE = make_recording(duration=96, rate=(12, 18), random_state=0)
SAMPLED = {"a": 125, "b": 64, "c": 50}
SECONDS = np.arange(96.0)
RATES = 12 + SECONDS / 16


@pytest.mark.parametrize(
    "reference",
    [
        {"breaths": MADE.breaths},
        {"belts": make_recording("resp", duration=96, rate=(12, 18), random_state=0).signal},
        {"rates": (SECONDS, RATES)},
        {"rates": RATES, "reference_fs": 1},
        {"rates": pd.Series(RATES[::2], SECONDS[::2])},
        {"rates": xr.DataArray(RATES, {"time": np.arange(96)})},
    ],
)
def test_each_form_of_reference(reference):
    data = make_dataset(MADE.signal, 125, **reference)
    assert_allclose(data.y, [13, 15, 17], atol=0.3)
    assert_allclose(data.X.ravel(), MADE.signal)


def test_recordings_of_different_rates_and_lengths():
    slow = make_recording(duration=40, fs=50, random_state=1)
    signals = [xr.DataArray(r.signal, {"time": r.time}) for r in (MADE, slow)]
    data = make_dataset(signals, rates=[14, 15], subjects=["a", "b"])
    assert (data.X.shape, data.fs, list(data.groups)) == ((4, 4000), 125, ["a", "a", "a", "b"])


def test_a_belt_reference_agrees_with_the_annotators(data_home):
    truth = load_bidmc(data_home, kind="resp")
    signals = [r.signal for r in truth.recordings[:3]]
    data = make_dataset(signals, 125, belts=signals)
    ours = pd.Series(data.y, [[f"bidmc{i + 1:02d}" for i in data.record], data.start])
    difference = (ours - pd.Series(truth.y, [truth.record, truth.start])).dropna()
    assert len(difference) > 35
    assert difference.abs().mean() < 0.3


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ({}, "exactly one"),
        ({"breaths": MADE.breaths * 125}, "in seconds"),
        ({"rates": RATES}, "has no times"),
        ({"rates": 0.25}, "like Hz"),
    ],
)
def test_mistakes_are_named(reference, cause):
    with pytest.raises(ValueError, match=cause):
        make_dataset(MADE.signal, 125, **reference)


def test_a_rate_for_each_recording_and_metadata_by_subject():
    made = {name: make_recording(fs=fs, rate=15, random_state=0) for name, fs in SAMPLED.items()}
    ages = pd.DataFrame({"age": [70, 30]}, ["bob", "ann"])
    signals = {name: r.signal for name, r in made.items()}
    data = make_dataset(
        signals, SAMPLED, rates=[15] * 3, subjects=["ann", "ann", "bob"], metadata=ages
    )
    assert data.metadata["age"].to_dict() == {"a": 30, "b": 30, "c": 70}
    assert [r.fs for r in data.recordings] == [data.fs] * 3 == [64] * 3
    assert min(np.corrcoef(r.signal, made["b"].signal)[0, 1] for r in data.recordings) > 0.95
    with pytest.raises(ValueError, match="3 recordings, but 2 rows of metadata"):
        make_dataset(signals, SAMPLED, rates=[15] * 3, metadata=ages)


def test_tables_of_windows_are_kept_or_averaged():
    table = pd.DataFrame({"start": [5, 40, 70, 90], "rate": [12, np.nan, 16, 17], "task": "rest"})
    data = make_dataset(MADE.signal, 125, rates=table.assign(end=table["start"] + 20))
    assert (data.y.tolist(), data.excluded["start"].tolist()) == ([12, 16], [90])
    assert_allclose(data.X, [MADE.signal[625:3125], MADE.signal[8750:11250]])
    assert data.recordings[0].windows["task"].tolist() == ["rest"] * 2
    phases = pd.DataFrame({"start": [0, 40], "end": [40, 96], "rate": [10, 18]})
    assert_allclose(make_dataset(MADE.signal, 125, rates=phases).y, [10, 16, 18])
