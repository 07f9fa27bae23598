"""Every way to run a method along a recording gives the same rates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skresp import estimate, make_method
from skresp.datasets import make_recording
from skresp.extraction import IntervalSeries
from skresp.model_selection import AutoRate, OverRecordings, compare
from skresp.rate import Windowed

FS, STARTS = 25, 32.0 * np.arange(5)
RATES = (12, 19)
TABLES = [pd.DataFrame({"start": STARTS, "end": STARTS + 32, "rate": rate}) for rate in RATES]


def make_signals(case):
    """Return two recordings of 165 s, and the options that describe them."""
    made = [make_recording(duration=165, fs=FS, rate=rate, random_state=rate) for rate in RATES]
    if case == "intervals":
        return [np.diff(each.beats) for each in made], {"kind": "ibi"}
    time = made[0].time
    is_missing = (time > 60) & (time < 100) if case == "gaps" else time % 32 > 14
    return [np.where(is_missing, np.nan, each.signal) for each in made], {"fs": FS, "kind": "ppg"}


def estimated(X, method, options):
    tables = [estimate(x, method=method, min_confidence=0, tail=False, **options) for x in X]
    return np.concatenate([table["rate"] for table in tables])


@pytest.mark.parametrize("name", ["breathnet", "fusion"])
@pytest.mark.parametrize("case", ["gaps", "bursts", "intervals"])
def test_estimate_windowed_over_recordings_and_compare_agree(case, name):
    X, options = make_signals(case)
    expected = estimated(X, name, options)
    assert np.isfinite(expected).sum() == (8 if case == "gaps" else 10)

    method = make_method(name, **options)
    before = [IntervalSeries()] if case == "intervals" else []
    windowed = make_pipeline(*before, Windowed(method, fs=options.get("fs")))
    assert_allclose(pd.concat(windowed.predict([x], output="table") for x in X)["rate"], expected)
    assert_allclose(pd.concat(OverRecordings(method).predict(X))["rate"], expected)
    _, rows = compare([name], X, TABLES, return_predictions=True, **options)
    assert_allclose(rows["y_pred"][rows["method"] == name], expected)


def test_each_method_resamples_intervals_in_its_own_way():
    X, options = make_signals("intervals")
    names = ["stft-peak", "fusion"]
    _, rows = compare(names, X, TABLES, return_predictions=True, **options)
    for name in names:
        assert_allclose(rows["y_pred"][rows["method"] == name], estimated(X, name, options))


@pytest.mark.parametrize("case", ["gaps", "bursts", "intervals"])
def test_autorate_scores_those_rates(case):
    X, options = make_signals(case)
    rates = estimated(X, "breathnet", options)
    errors = np.nan_to_num(np.abs(rates - np.repeat(RATES, 5)), nan=5)
    search = AutoRate(n_trials=1, penalty=5, timeout=1e-3, progress=False, **options)
    search.fit(X, TABLES, groups=[0, 1])
    assert -search.default_score_ == pytest.approx(errors.mean())
    assert search.results_["coverage"]["the default"] == np.isfinite(rates).mean()
