"""Trained weights: named arrays of numbers, in NumPy's format, without pickle."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from os import PathLike
from pathlib import Path
from tokenize import TokenError
from typing import Any
from zipfile import BadZipFile

import numpy as np

from skresp._base.sensor_table import Kind
from skresp._compat import legacy_weight_shapes, upgrade_weights
from skresp._signal.arrays import Array
from skresp.default._network import features
from skresp.default._network.description import Network

Weights = dict[str, Array]
#: The rule for a `weights` parameter.
RULE = [str, PathLike, Mapping, None]
#: The format that is written. See docs/stability.md before changing what weights hold.
FORMAT = 3
#: What NumPy and the archive under it raise for a file that is something else, or damaged.
_UNREADABLE = (
    *(AttributeError, EOFError, KeyError, MemoryError, OSError, OverflowError, RuntimeError),
    *(SyntaxError, TypeError, ValueError, BadZipFile, TokenError, zlib.error),
)


def network_of(weights: Mapping[str, Array]) -> Network:
    return Network.from_array(weights["description"])


def setting_shapes(network: Network) -> dict[str, tuple[int, ...]]:
    """Return the shape of what weights hold besides their description and their layers."""
    return {
        "format": (),
        "calibration": (len(network.calibration_features), 4),
        "confidence_curve": (21,),
        "breath_confidence": (2, len(network.breath_features)),
        "prior": (),  # strength of the prior on typical rates
        "effort_prior": (),  # strength of the exercise prior
        "guess_on_belts": (),  # whether the first also applies to a belt without breathing
        "fast_wave_weight": (),  # see `_breathnet/aliases.py`
    }


def with_input_layer(weights: Weights, kind: Kind) -> Weights:
    """Add an input layer for a new kind of sensor, as a starting point for training.

    Each feature starts from its weights in the kind named by `trained_as`, or their mean over
    kinds.
    """
    old = network_of(weights)
    if kind.read_as in old.kinds:
        return weights
    known = defaultdict(list)
    for other in [kind.trained_as] if kind.trained_as in old.kinds else old.kinds:
        for name, row in zip(old.feature_names(other), weights[f"input_{other}"], strict=True):
            known[name].append(row)
    new, unknown = old.with_kind(kind), [np.zeros(old.width, dtype=np.float32)]
    layer = [np.mean(known.get(name, unknown), axis=0) for name in new.feature_names(kind.name)]
    return weights | {"description": new.to_array(), f"input_{kind.name}": np.array(layer)}


@cache
def _held_out_files() -> dict[str, Traversable]:
    files = (resources.files(__package__) / "held_out").iterdir()
    return {file.name.removesuffix(".npz"): file for file in files}


def is_held_out_name(source: Any) -> bool:
    """Tell whether `source` names shipped weights that left out some of the training data."""
    return isinstance(source, str) and source in _held_out_files()


@contextmanager
def _opened(source: Any) -> Iterator[Mapping[str, Any]]:
    if isinstance(source, Mapping):
        yield source
    else:
        path = _held_out_files()[source] if is_held_out_name(source) else Path(source)
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            yield archive


def _shapes_in(source: Mapping[str, Any], version: float) -> dict[str, tuple[int, ...]]:
    """Return the arrays that weights of that format must have."""
    if version < 3:
        return legacy_weight_shapes(is_format_1="format" not in source)
    network = network_of(source)
    features.check_known(network)
    return network.layer_shapes() | setting_shapes(network)


def _as_stored(source: Any, caller: str) -> Weights:
    """Read and check weights, and leave them in their own format."""
    advice = (
        f"The weights of {caller} must be those of a fitted BreathNetRegressor, or a .npz file "
        "that holds them"
    )
    try:
        with _opened(source) as arrays:
            version = float(arrays.get("format", 1))
            shapes = _shapes_in(arrays, version) if version <= FORMAT else {}
            found = {n: np.asarray(arrays[n], np.float32) for n in shapes if n in arrays}
            if version == FORMAT:
                found["description"] = np.asarray(arrays["description"]).astype(np.uint8)
    except FileNotFoundError as error:
        names = ", ".join(map(repr, sorted(_held_out_files())))
        raise FileNotFoundError(
            f"The weights of {caller} must be an existing file or one of the names {names}; got "
            f"{str(source)!r}."
        ) from error
    except PermissionError:
        raise
    except _UNREADABLE as error:
        raise ValueError(f"{advice}. These are unreadable or damaged: {error}") from error
    if not shapes:
        raise ValueError(
            f"The weights of {caller} have format {version:g}, from a newer skresp; this version "
            f"reads formats up to {FORMAT}. Upgrade skresp."
        )
    for name, shape in shapes.items():
        if name not in found:
            raise ValueError(f"{advice}. These lack {name!r}.")
        n_bad = np.count_nonzero(~np.isfinite(found[name]))
        if found[name].shape != shape or n_bad:
            raise ValueError(
                f"{advice}. The array {name!r} must be finite and have the shape {shape}; got the "
                f"shape {found[name].shape} with {n_bad} non-finite values."
            )
    return found


def read_weights(source: Any, caller: str) -> Weights:
    """Return shipped weights, or those of a file or a mapping, in today's format."""
    if source is None:
        return shipped()
    if is_held_out_name(source):
        return _held_out(source)
    return _upgraded(_as_stored(source, caller))


def _upgraded(found: Weights) -> Weights:
    return found if "description" in found else upgrade_weights(found)


def unconverted_arrays(source: Any, caller: str) -> list[Array]:
    """Return the arrays of weights in their own format. A digest of them names a stored study."""
    return list(_as_stored(source, caller).values())


@cache
def shipped() -> Weights:
    with resources.as_file(resources.files(__package__) / "breathnet.npz") as path:
        return read_weights(path, "BreathNet")


@cache
def _held_out(name: str) -> Weights:
    return _upgraded(_as_stored(name, "BreathNet"))
