import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from skresp.metrics import match_breaths


def test_a_case_worked_by_hand():
    match = match_breaths([0, 4, 8, 16, np.nan, 4], [0.5, 3.8, 4.4, 11, 14.5], remove_delay=False)
    assert list(match.matched) == [0, 1, -1, -1, 3]
    assert match[:4] == pytest.approx((3 / 5, 3 / 4, 2 / 3, (0.5 + 0.2 + 1.5) / 3))


def test_a_delay_is_a_share_of_each_cycle():
    marks = np.cumsum(np.linspace(2, 8, 30))
    match = match_breaths(marks, marks[:-1] + 0.4 * np.diff(marks))
    assert (match.precision, match.delay, match.timing_error) == pytest.approx((1, 0.4, 0))


def test_chance_is_a_half_and_nothing_is_zero():
    marks = np.arange(4000.0)
    drifting = marks + np.random.default_rng(0).normal(0, 0.1, 4000).cumsum()
    assert match_breaths(marks, drifting).f1 == pytest.approx(0.5, abs=0.08)
    assert match_breaths(marks, [])[:3] == (0, 0, 0)
    with pytest.raises(ValueError, match="at least 2 annotated"):
        match_breaths([1], [1])


@given(st.integers(0, 10**6))
def test_the_hits_are_those_of_the_best_assignment(seed):
    marks, found = np.arange(0, 60, 3.0), np.random.default_rng(seed).uniform(-5, 65, 25)
    near = np.abs(marks[:, np.newaxis] - found) <= 0.75
    best = near[linear_sum_assignment(near, maximize=True)].sum()
    assert match_breaths(marks, found, remove_delay=False).recall == best / len(marks)
