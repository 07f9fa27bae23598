import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

from skresp import estimate, make_method
from skresp._base import validation
from skresp._base.batch import Batch
from skresp.datasets import make_cohort, make_recording
from skresp.model_selection import compare

X = make_recording(duration=160, rate=14, random_state=0).signal


@pytest.mark.parametrize(
    "signal",
    [
        -X,
        np.rint(1e6 + 2000 * X).astype("int32"),
        (1e6 + 2000 * X).astype("float32"),
        X * 1e-9,
        X.clip(*np.quantile(X, [0.1, 0.75])),
        np.where(np.arange(len(X)) % 997 == 0, np.inf, X),
        X[:, np.newaxis],
        X.tolist(),
        pd.Series(X),
        pd.DataFrame({"ppg": X}),
        pd.Series(X, dtype="Float64").mask(np.arange(len(X)) == 5),
    ],
    ids=range(11),
)
def test_awkward_but_usable_signals(signal):
    assert_allclose(estimate(signal, 125)["rate"], 14, atol=0.3)


def test_a_date_index_gives_the_rate():
    series = pd.Series(X, pd.date_range("2020", periods=len(X), freq="8ms"))
    assert_allclose(estimate(series)["rate"], 14, atol=0.3)


def test_a_long_gap_loses_only_its_windows():
    time, errors = np.arange(len(X)) / 125, []
    for start in (29, 29.5, 30, 30.5, 31):
        table = estimate(np.where((time > start) & (time < 102), np.nan, X), 125)
        assert list(table["status"]) == ["ok", "missing", "missing", "ok", "ok"]
        answered = table.dropna()
        assert ((answered["low"] < 14) & (answered["high"] > 14)).all()
        errors.extend(abs(answered["rate"] - 14))
    assert np.mean(errors) < 0.15
    assert max(errors) < 0.6  # the breath that the gap cuts short can look like a pause


@pytest.mark.parametrize("fs", [12.5, 25, 500, 625, 800, 1250])
def test_an_fs_that_makes_the_heart_rate_impossible(fs):
    with pytest.warns(UserWarning, match="Check that the sampling rate"):
        table = estimate(np.tile(X, 3), fs, kind="ppg")
    assert table["rate"].isna().all()


@pytest.mark.parametrize(
    ("signal", "fs", "cause"),
    [
        (X[:530], 125, "less than one window"),
        (75 + np.sin(np.arange(600)), 2, "^estimate got.*not a heart-rate series"),
        ([], 125, "empty"),
        (X, None, "Pass fs="),
        (X.reshape(5, -1), 125, "^estimate got 5 channel"),
    ],
    ids=range(5),
)
def test_mistakes_are_named(signal, fs, cause):
    with pytest.raises(ValueError, match=cause):
        estimate(signal, fs, kind="ppg")


def test_transposed_windows_and_rates_in_hertz():
    data = make_cohort(3, duration=64, random_state=0)
    method = make_method("fusion", 125)
    with pytest.raises(ValueError, match="transposed"):
        method.predict(data.X.T)
    with pytest.raises(ValueError, match="transposed"):
        compare(["fusion"], data.X.T, data.y, groups=data.groups, fs=125)
    for train in (make_method("learned", 125).fit, method.score):
        with pytest.raises(ValueError, match="like Hz"):
            train(data.X, data.y / 60)


def test_the_first_and_last_windows_are_as_accurate_as_the_rest():
    cohort = make_cohort(20, duration=160, random_state=0)
    rates = np.array([estimate(r.signal, r.fs)["rate"] for r in cohort.recordings])
    errors = np.abs(rates - cohort.y.reshape(rates.shape)).mean(axis=0)
    assert max(errors[0], errors[-1]) < errors[1:-1].mean() + 0.1


ANY_ROWS = arrays.arrays(
    float,
    st.tuples(st.integers(1, 4), st.integers(2, 40)),
    elements=st.sampled_from([np.nan, np.inf, -np.inf, 0.0]) | st.floats(-1e9, 1e9),
)


@given(ANY_ROWS)
def test_the_gate_keeps_what_is_there_and_fills_the_rest(rows):
    before = rows.copy()
    batch, usable = validation.repair(
        validation.check_signals(rows, fs=4, accept=("signals",), caller="")
    )
    assert_array_equal(rows, before)
    assert np.isfinite(batch.values).all()
    present = np.isfinite(rows[usable])
    assert_array_equal(batch.values[present], rows[usable][present])
    assert (present.mean(axis=1) >= 0.5).all()
    assert [validation.repair(Batch(row[np.newaxis], fs=4))[1][0] for row in rows] == list(usable)


@pytest.mark.filterwarnings("ignore:No window contains a heartbeat")
@given(
    rows=ANY_ROWS,
    kind=st.sampled_from(["ppg", "ecg", "scg", "resp"]),
    hold=st.sampled_from([1, 7, 90]),
)
def test_any_signal_gets_a_rate_or_a_status(rows, kind, hold):
    table = estimate(np.resize(rows.repeat(hold), 3200), 50, kind=kind)
    assert_array_equal(table["rate"].notna(), table["status"] == "ok")
