import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin

from skresp import metrics
from skresp.metrics import area_under_risk_coverage as aurc

N = 50
Y = np.full(N, 15.0)
RANKS = np.arange(1.0, N + 1)


def test_errors_that_grow_with_doubt():
    # The mean of 1, ..., k is (k + 1) / 2, and the mean of that over k is (n + 3) / 4.
    assert aurc(Y, Y + RANKS, -RANKS) == pytest.approx((N + 3) / 4)
    assert aurc(Y, Y + RANKS, RANKS) == pytest.approx((3 * N + 1) / 4)


def test_one_confident_error_gives_the_harmonic_number():
    assert aurc(Y, Y - (RANKS == 1), 1 / RANKS) == pytest.approx((1 / RANKS).sum() / N)


@pytest.mark.parametrize("confidence", [0.7, np.nan])
def test_a_constant_confidence_gives_the_mae(confidence):
    assert aurc(Y, Y + RANKS, np.full(N, confidence)) == pytest.approx((N + 1) / 2)


def test_an_unanswered_window_ranks_last_and_one_without_a_reference_does_not_count():
    y_true, y_pred, confidence = [20, 20, np.nan], [21, np.nan, 5], [0.1, 0.9, 1]
    assert aurc(y_true, y_pred, confidence) == pytest.approx((1 + 41 / 2) / 2)
    assert aurc(y_true, y_pred, confidence, penalty=3) == pytest.approx((1 + 4 / 2) / 2)


def test_a_weight_repeats_a_window():
    rng = np.random.default_rng(0)
    columns, weight = (Y, Y + rng.normal(size=N), rng.random(N).round(1)), rng.integers(4, size=N)
    repeated = aurc(*(column.repeat(weight) for column in columns))
    assert aurc(*columns, sample_weight=weight / 7) == pytest.approx(repeated)


class Echo(RegressorMixin, BaseEstimator):
    """A user's method whose rows hold their own answers."""

    def predict(self, X, output="rate"):
        table = pd.DataFrame(X, columns=["rate", "confidence"])
        return table if output == "table" else table["rate"].to_numpy()


class Unsure(Echo):
    def predict(self, X):
        return X[:, 0]


X = np.array([[16, 0.9], [18, 0.6], [23, 0.2], [np.nan, 0]])


def test_the_scorers_read_any_methods_confidence():
    y = Y[:4]
    assert metrics.coverage_scorer(Echo(), X, y) == 0.75
    assert metrics.make_coverage_scorer()(Echo(), X, y) == 0.5
    assert metrics.make_coverage_scorer(0.8)(Echo(), X, y, sample_weight=[3, 1, 1, 1]) == 0.5
    assert metrics.neg_aurc_scorer(Echo(), X, y) == pytest.approx(-(1 + 2 + 4 + 57 / 4) / 4)


def test_a_method_without_a_confidence():
    assert metrics.neg_aurc_scorer(Unsure(), X[:3], Y[:3]) == pytest.approx(-4)
    assert metrics.make_coverage_scorer()(Unsure(), X, Y[:4]) == 0.75
    with pytest.raises(ValueError, match="gives no confidence"):
        metrics.make_coverage_scorer(0.5)(Unsure(), X, Y[:4])
