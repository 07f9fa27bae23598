"""MATLAB files: versions 4 to 7 by SciPy, and 7.3 by h5py."""

import math
import struct
import zlib
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import io

from skresp._limits import BY_HEADER, check_growth, check_length
from skresp._signal.arrays import Array
from skresp.io._channel import Channel
from skresp.io._formats.hdf5 import variables_of
from skresp.io._formats.matlab_exports import exported_channels
from skresp.io._variables import Variable, as_channels, walk


def _transposed(variable: Variable) -> Array:
    """HDF5 has MATLAB's dimensions in the reverse order."""
    return np.atleast_2d(variable.get().T)


def list_channels(path: Path) -> list[Channel]:
    import h5py

    if h5py.is_hdf5(path):
        variables = {v.name: partial(_transposed, v) for v in variables_of(path, text=True)}
        return exported_channels(dict(variables)) or as_channels(variables_of(path))
    stored = path.stat().st_size
    check_growth(_unpacked_size(path), stored, "its unpacked size")
    shapes = {name: shape for name, shape, _ in io.whosmat(path)}
    for shape in shapes.values():
        check_length(math.prod(shape), None, stored, BY_HEADER)

    @cache
    def load(name: str) -> Array:
        return io.loadmat(path, variable_names=[name])[name]

    exported = exported_channels({name: partial(load, name) for name in shapes})
    return exported or as_channels(list(walk("", io.loadmat(path, simplify_cells=True))))


def _unpacked_size(path: Path) -> int:
    """Add up the sizes that a version 5 file's variables declare, unpacking only their tags."""
    total = 0
    with path.open("rb") as file:
        order = {b"IM": "<II", b"MI": ">II"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(order, tag)
            end = file.tell() + size
            if kind == 15:  # compressed
                size = struct.unpack(order, zlib.decompressobj().decompress(file.read(4096), 8))[1]
            total += size
            file.seek(end)
    return total
