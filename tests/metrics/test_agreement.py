import numpy as np
import pandas as pd
import pingouin
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.regression.linear_model import OLS

from skresp.metrics import bland_altman, icc, proportional_bias

# Peak flow by two meters: Bland and Altman 1986, table 1, first measurements.
WRIGHT = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
MINI = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]


@pytest.mark.parametrize("seed", range(4))
def test_icc_matches_pingouin(seed, monkeypatch):
    monkeypatch.setitem(pingouin.options, "round.column.CI95", None)
    rng = np.random.default_rng(seed)
    y = rng.uniform(8, 30, 25)
    estimate = y + seed + rng.normal(0, 1 + seed, 25)
    long = pd.DataFrame({"a": y, "b": estimate}).melt(ignore_index=False).reset_index()
    expected = pingouin.intraclass_corr(long, "index", "variable", "value").iloc[1]
    assert_allclose(icc(y, estimate), [expected["ICC"], *expected["CI95"]], rtol=1e-8)


def test_bland_altman_matches_their_worked_example():
    result = bland_altman(MINI, WRIGHT)
    assert (round(result.bias, 1), round(result.sd, 1)) == (-2.1, 38.8)
    assert_allclose(result.bias_interval, (-22.0, 17.8), atol=0.1)
    # The paper rounds 1.96 to 2, and a limit's variance to 3 s² / n.
    assert_allclose(result.lower_interval, (-114.3, -45.1), atol=2)
    assert_allclose(result.upper_interval, (40.9, 110.1), atol=2)


def test_repeated_measures_match_an_analysis_of_variance():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(6), 7)
    difference = rng.normal(0, 2, 6)[groups] + rng.normal(0, 1, len(groups))
    table = pd.DataFrame({"d": difference, "g": groups})
    between, within = pingouin.anova(table, "d", "g", detailed=True)["MS"]
    result = bland_altman(np.full(len(groups), 15), 15 + difference, groups=groups)
    assert result.sd**2 == pytest.approx((between - within) / 7 + within)


def test_each_subject_counts_once_in_the_bias():
    groups = np.repeat(np.arange(5), [3, 900, 5, 7, 4])
    difference = np.array([1, 5, 0, -1, 2.5])[groups] + np.random.default_rng(0).normal(size=919)
    result = bland_altman(np.full(919, 15), 15 + difference, groups=groups)
    means = pd.Series(difference).groupby(groups).mean()
    assert result.bias == pytest.approx(means.mean())
    assert_allclose(result.bias_interval, stats.ttest_1samp(means, 0).confidence_interval())


@pytest.mark.parametrize(("between", "within"), [(2, 1), (1, 1), (0.5, 2)])
def test_intervals_hold_for_ten_short_recordings_and_two_nights(between, within):
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(12), [15] * 10 + [900] * 2)
    limit, hits = 1.96 * np.hypot(between, within), []
    for _ in range(600):
        estimate = 20 + rng.normal(0, between, 12)[groups] + rng.normal(0, within, len(groups))
        found = bland_altman(np.full(len(groups), 20), estimate, groups=groups)
        cases = zip(found[4:7], (0, -limit, limit), strict=True)
        hits.append([low < truth < high for (low, high), truth in cases])
    assert (np.abs(np.mean(hits, axis=0) - 0.955) <= 0.035).all()


def test_repeated_measures_intervals_cover_where_plain_ones_do_not():
    rng = np.random.default_rng(0)
    groups, upper = np.repeat(np.arange(15), 12), 1.96 * np.sqrt(5)
    hits = []
    for _ in range(300):
        estimate = 20 + rng.normal(0, 2, 15)[groups] + rng.normal(0, 1, 180)
        fair, plain = (bland_altman(np.full(180, 20), estimate, groups=g) for g in (groups, None))
        cases = ((fair.bias_interval, 0), (fair.upper_interval, upper), (plain.bias_interval, 0))
        hits.append([low < truth < high for (low, high), truth in cases])
    bias, limit, naive = np.mean(hits, axis=0)
    assert 0.91 < bias < 0.98
    assert 0.91 < limit < 0.98
    assert naive < 0.6


def clustered_rates(rng, n_subjects, slope):
    """Simulate 20 windows of each subject, who has an own typical rate and an own bias."""
    groups = np.repeat(np.arange(n_subjects), 20)
    y = rng.normal(20, 3, n_subjects)[groups] + rng.normal(0, 2, len(groups))
    error = rng.normal(0, 1.5, n_subjects)[groups] + rng.normal(0, 1.5, len(groups))
    return y, y + slope * (y - 20) + error, groups


def test_proportional_bias_matches_statsmodels():
    y, estimate, groups = clustered_rates(np.random.default_rng(0), 8, -0.3)

    def fit(rows):
        return OLS((estimate - y)[rows], np.vander(y[rows], 2)).fit()

    whole = fit(groups >= 0)
    expected = [*whole.params, *whole.conf_int()[0], whole.pvalues[0]]
    assert_allclose(proportional_bias(y, estimate), expected)
    slopes = [fit(groups != subject).params[0] for subject in range(8)]
    t = whole.params[0] / np.sqrt(7 * np.var(slopes))
    assert proportional_bias(y, estimate, groups=groups).p == pytest.approx(2 * stats.t.cdf(t, 7))


def test_by_subject_the_slope_and_the_icc_keep_their_coverage():
    rng, true_icc, hits = np.random.default_rng(0), 2 * 13 / (2 * 13 + 4.5), []
    for _ in range(300):
        y, estimate, groups = clustered_rates(rng, 20, 0)
        interval = icc(y, estimate, groups=groups)
        p_values = [proportional_bias(y, estimate, groups=g).p for g in (groups, None)]
        hits.append([interval.low < true_icc < interval.high, *np.greater(p_values, 0.05)])
    of_icc, of_slope, naive = np.mean(hits, axis=0)
    assert 0.91 < of_icc < 0.98
    assert 0.91 < of_slope < 0.98
    assert naive < 0.7


def test_no_proportional_bias_is_claimed_without_evidence():
    y, estimate, groups = clustered_rates(np.random.default_rng(0), 6, -0.5)
    assert np.isnan(proportional_bias(y, estimate, groups=groups // 2).p)
    assert proportional_bias(y, y + 0.1, groups=groups).p > 0.99
    assert np.isnan(proportional_bias([15] * 4, [14, 15, 16, 17])).all()
