"""NumPy files, without pickles."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from skresp._limits import BY_HEADER, ReadError, check_growth, check_length
from skresp._signal.arrays import Array
from skresp.io._archives import checked_members
from skresp.io._channel import Channel
from skresp.io._variables import Variable, as_channels, walk


def _read_npy(file: IO[bytes], stored: int) -> Array:
    npy = np.lib.format
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ReadError(
            "it contains pickled objects, which skresp never loads. Save plain numeric arrays."
        )
    check_length(math.prod(shape), None, stored, BY_HEADER)
    check_growth(math.prod(shape) * dtype.itemsize, stored, "the size that its header implies")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def list_channels(path: Path) -> list[Channel]:
    stored = path.stat().st_size
    if path.suffix.lower() == ".npy":
        with path.open("rb") as file:
            array = _read_npy(file, stored)
        return as_channels(list(walk("" if array.dtype.names else "array", array)))
    variables: list[Variable] = []
    with zipfile.ZipFile(path) as archive:
        checked_members(path)
        for member in archive.namelist():
            with archive.open(member) as packed:
                variables += walk(member.removesuffix(".npy"), _read_npy(packed, stored))
    return as_channels(variables)
