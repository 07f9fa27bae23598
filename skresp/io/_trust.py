"""What a model file may hold, whichever version of skops writes or reads it."""

import re
from collections.abc import Iterator
from importlib import import_module
from os import PathLike, fspath
from typing import Any

import numpy as np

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


def is_trusted(name: str) -> bool:
    """Return whether a type that skops does not trust is a skresp step or part of a tree model."""
    module, _, attribute = name.rpartition(".")
    if name in _TREES or _ENSEMBLE_PARTS.fullmatch(name):
        return True
    if not module.startswith("skresp.") or "__" in name:
        return False
    try:
        found = getattr(import_module(module), attribute, None)
    except ImportError:
        return False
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
    """Validate the trees, and clear each `memory`, through which a file could load pickles."""
    for each, n_features in _walk(steps):
        if f"{type(each).__module__}.{type(each).__name__}" in _TREES:
            _check_tree(each, n_features)
        for name, value in list(getattr(each, "__dict__", {}).items()):
            if name == "memory":
                each.memory = None
            elif isinstance(value, PathLike):
                setattr(each, name, fspath(value))
        if isinstance(each, dict):  # a search's grid and its best parameters
            for key in [key for key in each if str(key).rpartition("__")[2] == "memory"]:
                each[key] = [None] if isinstance(each[key], list) else None
    return steps
