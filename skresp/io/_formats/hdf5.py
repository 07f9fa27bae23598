"""HDF5 files, by h5py: those of OpenSignals, and any other as named arrays."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from skresp._clock.dates import parse_datetime
from skresp._limits import BY_HEADER, ReadError, check_length
from skresp._signal.arrays import Array
from skresp.io._channel import BLOCK, Block, Channel
from skresp.io._variables import Variable, as_channels

_MAX_NODES, _MAX_DEPTH = 20_000, 16


def _children(group: Any) -> dict[str, Any]:
    """Return a group's members, except links and data sets that may lead to other files."""
    import h5py

    keys = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
    nodes = {key: group[key] for key in keys if not key.startswith("#")}
    return {key: node for key, node in nodes.items() if _is_in_file(node)}


def _is_in_file(node: Any) -> bool:
    import h5py

    if isinstance(node, h5py.Dataset):
        return not (node.external or node.is_virtual)
    return isinstance(node, h5py.Group)


def _read(path: Path, name: str) -> Array:
    import h5py

    with h5py.File(path, "r") as file:
        check_length(file[name].size, None, path.stat().st_size, BY_HEADER)
        return file[name][()]


def variables_of(path: Path, text: bool = False) -> list[Variable]:
    """List the numeric arrays. With `text`, also MATLAB's character arrays."""
    import h5py

    variables, visits = [], itertools.count()

    def collect(name: str, node: Any, depth: int = 0) -> None:
        if depth > _MAX_DEPTH or next(visits) > _MAX_NODES:
            raise ReadError(
                "its variables are nested too deeply, or their number is over the limit of "
                f"{_MAX_NODES:,}."
            )
        if isinstance(node, h5py.Group):
            for key, child in _children(node).items():
                collect(f"{name}/{key}".lstrip("/"), child, depth + 1)
        elif h5py.check_ref_dtype(node.dtype) is h5py.Reference:
            if node.size > _MAX_NODES:
                raise ReadError(f"{name!r} has more cells than the limit of {_MAX_NODES:,}.")
            # A cell array has a MATLAB_class. A field of a structure array does not.
            is_cell = "MATLAB_class" in node.attrs
            parent, _, field = (name, "", "") if is_cell else name.rpartition("/")
            for i, reference in enumerate(np.ravel(node[()])):
                if reference and _is_in_file(cell := node.file[reference]):
                    collect(f"{parent}/{i}/{field}".strip("/"), cell, depth + 1)
        elif node.dtype.kind in "iuf" and not node.attrs.get("MATLAB_empty"):
            is_text = node.attrs.get("MATLAB_class") == b"char"
            if text or not is_text:
                variables.append(Variable(name, node.shape, partial(_read, path, node.name)))
        # An attribute may be the sampling rate.
        for key, value in node.attrs.items():
            if isinstance(value, np.integer | np.floating):
                variables.append(
                    Variable(f"{name}/{key}".lstrip("/"), (), partial(np.array, value))
                )

    with h5py.File(path, "r") as file:
        collect("", file)
    return variables


def _text(attributes: Any, key: str) -> str:
    value = attributes.get(key, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _hub_channels(path: Path, hub: Any, name_suffix: str) -> list[Channel]:
    """OpenSignals has a group for each hub, with ``raw/channel_1`` and the counter ``raw/nSeq``."""
    import h5py

    raw, fs = _children(_children(hub)["raw"]), float(hub.attrs["sampling rate"])
    counter = raw["nSeq"].name if "nSeq" in raw else None

    def load(name: str) -> Iterator[Block]:
        with h5py.File(path, "r") as file:
            samples = file[name]
            check_length(samples.size, fs, path.stat().st_size, BY_HEADER)
            counts = file[counter] if counter and file[counter].shape == samples.shape else None
            for rows in (slice(i, i + BLOCK) for i in range(0, len(samples), BLOCK)):
                stamps = None if counts is None else counts[rows].ravel().astype(float)
                yield samples[rows].ravel(), stamps

    start = parse_datetime(f"{_text(hub.attrs, 'date')} {_text(hub.attrs, 'time')}")
    return [
        Channel(
            (_text(raw[key].attrs, "label") or key) + name_suffix,
            partial(load, raw[key].name),
            fs,
            aliases=(key, _text(raw[key].attrs, "sensor")),
            tick="count",
            start=start,
        )
        for key in sorted(raw, key=lambda key: (len(key), key))
        if key.startswith("channel_")
    ]


def list_channels(path: Path) -> list[Channel]:
    import h5py

    with h5py.File(path, "r") as file:
        groups = [node for node in _children(file).values() if isinstance(node, h5py.Group)]
        if any("pandas_type" in group.attrs for group in groups):
            raise ReadError("it is a pandas store. Open it with pandas, and pass the DataFrame.")
        hubs = [g for g in groups if "sampling rate" in g.attrs and "raw" in _children(g)]
        channels = [
            channel
            for number, hub in enumerate(hubs, start=1)
            for channel in _hub_channels(path, hub, f" of hub {number}" if number > 1 else "")
        ]
    return channels or as_channels(variables_of(path))
