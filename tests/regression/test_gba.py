import numpy as np
import pytest

from skresp.regression import GBARegressor

RNG = np.random.default_rng(0)
X = RNG.random((80, 3))
y = 10 + 20 * X[:, 0]


def test_learns_from_forty_rows():
    model = GBARegressor(n_estimators=300).fit(X[:40], y[:40])
    assert model.score(X[40:], y[40:]) > 0.9
    assert model.feature_importances_.argmax() == 0


def test_subsampling_takes_effect():
    a, b = (GBARegressor(n_estimators=20, random_state=s).fit(X, y).predict(X) for s in (0, 1))
    assert np.abs(a - b).max() > 0.01


def test_a_constant_model_is_not_silent():
    with pytest.warns(UserWarning, match="no split"):
        GBARegressor(min_samples_leaf=20).fit(X[:30], y[:30])


def test_rows_without_features_or_reference_are_skipped():
    holed, unknown = X.copy(), y.copy()
    holed[0], unknown[1] = np.nan, np.nan
    fits = [GBARegressor(n_estimators=20).fit(*data) for data in ((holed, unknown), (X[2:], y[2:]))]
    assert fits[0].model_ == fits[1].model_


def test_rates_in_hertz_are_caught():
    with pytest.raises(ValueError, match="like Hz"):
        GBARegressor().fit(X, y / 60)


def test_rounding_noise_moves_no_rate():
    table = np.column_stack([X.round(1), np.full(80, 0.0015625), np.zeros(80)])
    noisy = y + np.random.default_rng(1).normal(0, 3, 80)
    first, second = (table + RNG.normal(0, 1e-14, table.shape) for _ in range(2))
    models = [GBARegressor(n_estimators=100).fit(each, noisy) for each in (first, second)]
    assert np.ptp([m.predict(x) for m in models for x in (first, second)], axis=0).max() < 1e-9
