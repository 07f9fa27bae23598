"""A range of rates that the user knows, and maps with two modes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

from skresp import StreamEstimator, estimate, estimate_breaths, make_method
from skresp.datasets import make_cohort, make_recording
from skresp.default import CountedRate

#: The rates of BreathNet's maps, in breaths/min.
RATES = 15 * 2 ** (np.arange(-32, 36) / 12)
ADULT = make_recording(duration=96, rate=14, random_state=0)


def two_waves():
    """A belt with a strong wave at 10 a minute, and a weaker one at 50."""
    slow, fast = (
        make_recording("resp", duration=128, fs=25, rate=rate, random_state=0) for rate in (10, 50)
    )
    return slow.signal + 0.7 * fast.signal


def test_the_range_picks_among_two_waves_in_every_way_of_running():
    x, options = two_waves(), {"kind": "resp", "rate_range": (20, 90)}
    assert_allclose(estimate(x, 25, kind="resp", rate_range=(4, 20))["rate"], 10, atol=0.7)
    assert_allclose(estimate(x, 25, min_confidence=0, **options)["rate"], 50, atol=2)
    assert_allclose(StreamEstimator(25, min_confidence=0, **options).update(x)["rate"], 50, atol=2)
    assert_allclose(make_method("breathnet", 25, **options).predict([x]), 50, atol=2)


def test_a_range_that_holds_the_rate_changes_nothing():
    within, free = (estimate(ADULT.signal, ADULT.fs, rate_range=r) for r in ((6, 30), None))
    pd.testing.assert_frame_equal(within, free, atol=0.02)
    assert len(estimate_breaths(ADULT.signal, ADULT.fs, rate_range=(6, 30))) in (21, 22, 23)


@pytest.mark.parametrize("rate_range", [(20, 90), (24, 26), (25.3, 25.4), (3, 9)])
def test_evidence_outside_the_range_lowers_the_confidence(rate_range):
    assert estimate(ADULT.signal, ADULT.fs, rate_range=rate_range)["status"].eq("unclear").all()
    table = estimate(ADULT.signal, ADULT.fs, rate_range=rate_range, min_confidence=0)
    assert table["rate"].between(0.97 * rate_range[0], 1.03 * rate_range[1]).all()
    assert (table["confidence"] < 0.3).all()
    assert table.eval("low < 14 < high").all()


def test_it_is_a_parameter_to_tune():
    data = make_cohort(4, duration=32, rate_range=(10, 18), random_state=0)
    grid = {"breathnet__rate_range": [(25, 60), (8, 24)]}
    search = GridSearchCV(make_method("breathnet", data.fs), grid, cv=2).fit(data.X, data.y)
    assert search.best_params_ == {"breathnet__rate_range": (8, 24)}


def test_other_methods_take_it_and_are_left_unchanged():
    method = make_method("fusion", kind="resp")
    table = estimate(two_waves(), 25, kind="resp", method=method, rate_range=(20, 60))
    assert_allclose(table["rate"], 50, atol=2)
    assert method[-1].rate_range == (4, 60)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rate_range": (30, 10)}, "low < high"),
        ({"rate_range": 20}, "low < high"),
        ({"rate_range": (0.3, 1.5)}, "like Hz"),
        ({"rate_range": (150, 200)}, "must overlap"),
        ({"rate_range": (20, 90), "method": "digital-filter"}, "its Bandpass"),
    ],
)
def test_a_bad_range_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        estimate(ADULT.signal, ADULT.fs, **options)


def rate_of_map(share_at_50):
    """Count a map of 32 s whose frames have their probability near 50 and near 10."""
    fast, slow = (np.exp(-0.5 * (np.log(RATES / rate) / 0.05) ** 2) for rate in (50, 10))
    probabilities = np.outer(fast, share_at_50) + np.outer(slow, 1 - np.asarray(share_at_50))
    coords = {"frequency": RATES / 60, "time": 1 + 2 * np.arange(16)}
    return CountedRate().predict(xr.DataArray(probabilities, coords), output="table").iloc[0]


@pytest.mark.parametrize(
    "share_at_50",
    [[0.5] * 16, [0.6, 0.6, 0.4] * 5 + [0.6], [0.7] * 9 + [0.3] * 7],
    ids=["split evenly", "wavering", "in doubt"],
)
def test_two_modes_are_never_averaged(share_at_50):
    row = rate_of_map(share_at_50)
    assert min(abs(row["rate"] - 50), abs(row["rate"] - 10)) < 0.5
    assert row["confidence"] < 0.7


def test_a_sure_step_is_still_counted():
    assert 25 < rate_of_map([0] * 8 + [1] * 8)["rate"] < 38
