"""Trained weights: named arrays of numbers, in NumPy's format, without pickle."""

import zlib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from os import PathLike
from pathlib import Path
from tokenize import TokenError
from typing import Any
from zipfile import BadZipFile

import numpy as np

from skresp._core.params import ALL_KINDS
from skresp._numerics.arrays import Array
from skresp.default._counting import SIGNS
from skresp.default._network.features import FEATURES, SECOND_FEATURES
from skresp.default._network.layers import HALVES, WIDTH

Weights = dict[str, Array]
#: The rule for a `weights` parameter.
RULE = [str, PathLike, Mapping, None]
#: The format that is written. See docs/stability.md before changing what weights hold.
FORMAT = 2
#: What weights hold besides the layers, and its shape.
SETTINGS = {
    "format": (),
    "calibration": (len(SIGNS), 4),
    "generation": (),  # of the features that the layers have learned
    "prior": (),  # how strongly a frame in doubt is drawn to the usual rates
}
#: How many features, kinds and signs the weights of format 1 know. Later ones follow those.
_FEATURES_1, _KINDS_1, _SIGNS_1 = 58, 4, 14
#: What NumPy and the archive under it raise for a file that is something else, or damaged.
_UNREADABLE = (
    *(AttributeError, EOFError, KeyError, MemoryError, OSError, OverflowError, RuntimeError),
    *(SyntaxError, TypeError, ValueError, BadZipFile, TokenError, zlib.error),
)


def layer_shapes() -> dict[str, tuple[int, ...]]:
    """Return the shape of each layer's weights, which ends with its inputs and its outputs.

    The names of stored studies depend on this order.
    """
    shapes: dict[str, tuple[int, ...]] = {
        "input": (len(FEATURES), WIDTH),
        "second": (len(SECOND_FEATURES), WIDTH),
        "input_by_kind": (len(ALL_KINDS), len(FEATURES), WIDTH),
    }
    for half, blocks in enumerate(HALVES):
        shapes[f"output{half}"] = (WIDTH,)
        for i, block in enumerate(blocks):
            name, taps = f"block{half}{i}", (3, WIDTH, WIDTH)
            shapes |= {f"{name}_rates": taps, f"{name}_frames": taps, f"{name}_bias": (WIDTH,)}
            shapes |= {f"{name}_pooled": taps} if block.pooled else {}
    return shapes


_SHAPES = layer_shapes() | SETTINGS
_SHAPES_1 = layer_shapes() | {
    "input": (_FEATURES_1, WIDTH),
    "input_by_kind": (_KINDS_1, _FEATURES_1, WIDTH),
    "calibration": (_SIGNS_1, 4),
}


def _from_format_1(old: Weights) -> Weights:
    """Give no weight to all that came later, so that the rates stay as they were."""
    weights = {name: np.zeros(shape, dtype=np.float32) for name, shape in _SHAPES.items()}
    for name, values in old.items():
        weights[name][tuple(slice(n) for n in values.shape)] = values
    by_kind = weights["input_by_kind"]
    by_kind[ALL_KINDS.index("ibi")] = by_kind[ALL_KINDS.index("ecg")]
    weights["format"][...], weights["generation"][...] = FORMAT, 1
    return weights


def _arrays_in(source: Any) -> Weights:
    if isinstance(source, Mapping):
        return {name: np.asarray(source[name], np.float32) for name in _SHAPES if name in source}
    with Path(source).open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return _arrays_in(archive)


def read_weights(source: Any, who: str) -> Weights:
    """Return the shipped weights, or those of a file or a mapping, in today's format."""
    if source is None:
        return shipped()
    advice = (
        f"The weights of {who} must be those of a fitted BreathNetRegressor, or a .npz file that "
        "holds them"
    )
    try:
        found = _arrays_in(source)
    except (FileNotFoundError, PermissionError):
        raise
    except _UNREADABLE as error:
        raise ValueError(f"{advice}. These are something else, or damaged.") from error
    if np.any(found.get("format", 1) > FORMAT):
        raise ValueError(f"The weights of {who} were saved by a newer skresp. Upgrade.")
    shapes = _SHAPES if "format" in found else _SHAPES_1
    for name, shape in shapes.items():
        if name not in found:
            raise ValueError(f"{advice}. These lack {name!r}.")
        if found[name].shape != shape or not np.isfinite(found[name]).all():
            raise ValueError(f"{advice}. These do not fit the network: see {name!r}.")
    return found if "format" in found else _from_format_1({name: found[name] for name in shapes})


def arrays_as_stored(source: Any, who: str) -> list[Array]:
    """Return the arrays of weights in their own format. A digest of them names a stored study."""
    read_weights(source, who)  # which says what is wrong with them
    return list(_arrays_in(source).values())


@cache
def shipped() -> Weights:
    with resources.as_file(resources.files(__package__) / "breathnet.npz") as path:
        return read_weights(path, "BreathNet")
