"""Trained weights: named arrays of numbers, in NumPy's format, without pickle."""

from collections.abc import Mapping
from functools import cache
from importlib import resources
from os import PathLike
from typing import Any
from zipfile import BadZipFile

import numpy as np

from skresp._core.batch import Array

Weights = dict[str, Array]
#: The rule for a `weights` parameter.
RULE = [str, PathLike, Mapping, None]


@cache
def shipped() -> Weights:
    with resources.files(__package__).joinpath("breathnet.npz").open("rb") as file:
        return {name: values.astype(np.float32) for name, values in np.load(file).items()}


def read_weights(source: Any, who: str) -> Weights:
    """Return the shipped weights, or those of a file or a mapping if they are of the same form."""
    if source is None:
        return shipped()
    try:
        if isinstance(source, Mapping):
            found = dict(source)
        else:
            with np.load(source, allow_pickle=False) as file:
                found = {name: file[name] for name in shipped() if name in file}
        weights = {name: np.asarray(found[name], dtype=np.float32) for name in shipped()}
    except (KeyError, TypeError, ValueError, EOFError, BadZipFile) as error:
        raise ValueError(
            f"The weights of {who} must be those of a fitted BreathNetRegressor, or a .npz file "
            "that holds them."
        ) from error
    for name, values in weights.items():
        if values.shape != shipped()[name].shape or not np.isfinite(values).all():
            raise ValueError(f"The weights of {who} do not fit the network: see {name!r}.")
    return weights
