"""What a model file may hold, whichever version of skops writes or reads it."""

import re
from collections.abc import Iterator
from importlib import import_module
from os import PathLike, fspath
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skresp._base.estimators import Estimator

_TREES = (
    "sklearn.tree._tree.Tree",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
)
#: The parts of scikit-learn's fitted ensembles, which some versions of skops trust and others not.
_ENSEMBLE_PARTS = re.compile(
    r"(sklearn\._loss\.(link|loss|_loss)|_loss)\.[A-Z]\w*"
    r"|sklearn\.ensemble\._hist_gradient_boosting\.binning\._BinMapper"
)
_BSPLINE = "scipy.interpolate._bsplines.BSpline"
#: Containers, and functions of arrays, that common steps hold. None touches a file or runs text.
_HARMLESS = re.compile(
    r"numpy\.(dtype|asarray|array|nan_to_num|clip|diff|(nan)?(mean|median|std|min|max|sum))"
    r"|scipy\._(lib|external)\.array_api_compat\.numpy\._aliases\.asarray"
    r"|sklearn\.utils\._bunch\.Bunch|sklearn\.compose\._column_transformer\.make_column_selector"
    r"|sklearn\.impute\._iterative\.(IterativeImputer|_ImputerTriplet)"
    r"|sklearn\.metrics\._scorer\._(Passthrough|Multimetric)?Scorer"
    r"|skresp\.metrics\._(Rate|Track)Scorer"
    r"|collections\.OrderedDict|lightgbm\.(basic\.Booster|sklearn\.LGBMRegressor)"
)
#: The public classes and functions that these modules define only compute: kernels, optimizers,
#: splitters, metrics, and the scores by which features are selected.
_HARMLESS_MODULES = (
    "sklearn.feature_selection._mutual_info",
    "sklearn.feature_selection._univariate_selection",
    "sklearn.gaussian_process.kernels",
    "sklearn.metrics._regression",
    "sklearn.model_selection._split",
    "sklearn.neural_network._stochastic_optimizers",
    "skresp.metrics",
)
_NEIGHBOUR_TREES = {"kd_tree": "KDTree", "ball_tree": "BallTree"}


def is_trusted(name: str) -> bool:
    """Tell whether a class or function that skops does not trust is safe to load."""
    module, _, attribute = name.rpartition(".")
    if name in (*_TREES, _BSPLINE) or _ENSEMBLE_PARTS.fullmatch(name) or _HARMLESS.fullmatch(name):
        return True
    if not (module.startswith("skresp.") or module in _HARMLESS_MODULES) or "__" in name:
        return False
    try:
        found = getattr(import_module(module), attribute, None)
    except ImportError:
        return False
    if module in _HARMLESS_MODULES:
        return not attribute.startswith("_") and getattr(found, "__module__", None) == module
    return isinstance(found, type) and issubclass(found, Estimator)


def _walk(root: Any) -> Iterator[tuple[Any, int]]:
    """Yield every object at any depth, with the number of features of the model that holds it."""
    todo, seen = [(root, 0)], set()
    while todo:
        each, n_features = todo.pop()
        if isinstance(each, type) or (id(each), n_features) in seen:
            continue
        seen.add((id(each), n_features))
        yield each, n_features
        own = getattr(each, "__dict__", {})
        n_features = own.get("n_features_in_", n_features)
        inner = list(own.values())
        if isinstance(each, dict):
            inner += each.values()
        elif isinstance(each, list | tuple | set | frozenset):
            inner += each
        elif isinstance(each, np.ndarray) and each.dtype == object:
            inner += list(each.flat)
        todo += [(item, n_features) for item in inner if not np.isscalar(item)]


def _check_tree(tree: Any, n_features: int) -> None:
    """scikit-learn follows a tree's indices unchecked, so a damaged one would crash the process."""
    if hasattr(tree, "nodes"):
        nodes = tree.nodes
        is_split, n = nodes["is_leaf"] == 0, len(nodes)
        left, right, feature = (
            nodes[name].astype(int) for name in ("left", "right", "feature_idx")
        )
        sets = nodes["bitset_idx"][nodes["is_categorical"] > 0]
        is_valid = bool((sets < len(tree.raw_left_cat_bitsets)).all())
    else:
        n, is_valid = tree.node_count, tree.node_count <= tree.capacity
        if not is_valid:
            raise ValueError("A decision tree in the model is damaged. Fit the model again.")
        left, right, feature = tree.children_left, tree.children_right, tree.feature
        is_split = left != -1
    places = np.arange(n)[is_split]
    for child in (left[is_split], right[is_split]):
        is_valid &= bool(((child > places) & (child < n)).all())
    if not (n and is_valid and ((feature[is_split] >= 0) & (feature[is_split] < n_features)).all()):
        raise ValueError("A decision tree in the model is damaged. Fit the model again.")


def sanitize_steps(steps: list[Any]) -> list[Any]:
    """Validate trees and splines, and clear each `memory`, which could load pickles."""
    for each, n_features in _walk(steps):
        name = f"{type(each).__module__}.{type(each).__name__}"
        if name in _TREES:
            _check_tree(each, n_features)
        elif name == _BSPLINE:
            type(each)(each.t, each.c, each.k)  # the constructor checks the sizes
        for name, value in list(getattr(each, "__dict__", {}).items()):
            if name == "memory":
                each.memory = None
            elif isinstance(value, PathLike):
                setattr(each, name, fspath(value))
        if isinstance(each, dict):  # a search's grid and its best parameters
            for key in [key for key in each if str(key).rpartition("__")[2] == "memory"]:
                each[key] = [None] if isinstance(each[key], list) else None
    return steps


def _neighbour_searches(steps: list[Any]) -> list[Any]:
    found = (each for each, _ in _walk(steps) if isinstance(each, BaseEstimator))
    return [each for each in found if getattr(each, "_fit_method", None) in _NEIGHBOUR_TREES]


def drop_neighbour_trees(steps: list[Any]) -> None:
    """A KD or ball tree is compiled code that trusts its arrays, so a file holds only the rows."""
    for each in _neighbour_searches(steps):
        each._tree = None


def rebuild_neighbour_trees(steps: list[Any]) -> None:
    for each in _neighbour_searches(steps):
        tree = getattr(import_module("sklearn.neighbors"), _NEIGHBOUR_TREES[each._fit_method])
        metric, params = each.effective_metric_, each.effective_metric_params_
        each._tree = tree(each._fit_X, each.leaf_size, metric=metric, **params)
