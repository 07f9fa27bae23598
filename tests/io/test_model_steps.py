"""The steps from other packages that a model file may hold."""

import numpy as np
import pytest
import skops.io
from lightgbm import LGBMRegressor
from numpy.testing import assert_array_equal
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer

from skresp.io import load_model, save_model
from skresp.metrics import neg_mae_scorer

X = np.random.default_rng(0).random((40, 3))
Y = 10 + 4 * X.sum(axis=1)


@pytest.mark.parametrize(
    "step",
    [
        SimpleImputer(add_indicator=True),
        IterativeImputer(),
        KNNImputer(),
        SelectKBest(f_regression, k=2),
        SplineTransformer(),
        FunctionTransformer(np.nan_to_num),
        KNeighborsRegressor(),
        KNeighborsRegressor(algorithm="ball_tree", p=1),
        GaussianProcessRegressor(optimizer=None),
        MLPRegressor(hidden_layer_sizes=(3,), tol=1e3),
        LGBMRegressor(n_estimators=2, min_child_samples=2, verbose=-1, n_jobs=1),
        VotingRegressor([("ridge", Ridge())]),
        StackingRegressor([("ridge", Ridge())], cv=KFold(2)),
        GridSearchCV(Ridge(), {"alpha": [1, 2]}, scoring=neg_mae_scorer),
    ],
    ids=lambda step: type(step).__name__,
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_common_step_comes_back(step, tmp_path):
    last = [] if hasattr(step, "predict") else [Ridge()]
    model = make_pipeline(SimpleImputer(), step, *last).fit(X, Y)
    save_model(model, tmp_path / "m.skresp")
    assert_array_equal(load_model(tmp_path / "m.skresp").predict(X), model.predict(X))


@pytest.mark.parametrize("function", [np.load, np.savetxt, np.fromfile])
def test_a_function_that_touches_files_is_refused(function, tmp_path):
    steps = [FunctionTransformer(function), Ridge().fit(X, Y)]
    skops.io.dump({"format": 1, "steps": steps}, tmp_path / "m.skresp")
    with pytest.raises(ValueError, match="does not trust"):
        load_model(tmp_path / "m.skresp")


def test_a_damaged_spline_is_refused(tmp_path):
    model = make_pipeline(SplineTransformer(), Ridge()).fit(X, Y)
    model[0].bsplines_[0].k = 40
    skops.io.dump({"format": 1, "steps": list(model)}, tmp_path / "m.skresp")
    with pytest.raises(ValueError, match="damaged"):
        load_model(tmp_path / "m.skresp")
