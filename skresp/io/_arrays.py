"""MATLAB and NumPy files: named arrays, among which may be a rate or a time axis."""

import itertools
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from scipy import io

from skresp._core.batch import Array
from skresp.io._archives import checked_members
from skresp.io._channel import BLOCK, Block, Channel
from skresp.io._limits import ReadError, check_growth, check_length
from skresp.io._stamps import names_time, rises, unit_in

_RATE = re.compile(
    r"(?<![^\W_])(f_?s|sr|srate|sfreq|sampl(e|ing)_?(rate|freq(uency)?))(_?hz)?(?![^\W_])", re.I
)
_MOST_NODES = 20_000
_HEADER = "its header implies"


class Variable(NamedTuple):
    #: The path through any structures, joined by slashes.
    name: str
    shape: tuple[int, ...]
    get: Callable[[], Array]


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def _is_among(word: str, words: set[str]) -> bool:
    """Let "resp" stand for "respiration", and the reverse."""
    return any(
        w == word or (min(len(w), len(word)) >= 3 and (w.startswith(word) or word.startswith(w)))
        for w in words
    )


def _rates(variables: list[Variable], series: list[Variable]) -> list[tuple[set[str], float]]:
    """Return each sampling rate, with the words that tie it to some signals and not to others."""
    used, rates = set().union(*(_words(v.name) for v in series)), []
    for variable in (v for v in variables if math.prod(v.shape) == 1):
        parts = [
            re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", "_", part)
            for part in variable.name.split("/")
        ]
        at = next((i for i, part in enumerate(parts) if _RATE.search(part)), None)
        if at is not None:
            # "fs_resp" is for "resp" alone. A structure's name counts only if a signal has it too.
            own = _words(_RATE.sub(" ", " ".join(parts[at:]).replace(" ", "_")))
            around = {word for word in _words("/".join(parts[:at])) if _is_among(word, used)}
            rates.append((own | around, float(variable.get().item())))
    return rates


def _rate_of(
    variable: Variable, rates: list[tuple[set[str], float]]
) -> tuple[frozenset[str], float] | None:
    words = _words(variable.name)
    fitting = [(tie, fs) for tie, fs in rates if all(_is_among(word, words) for word in tie)]
    best = {
        (frozenset(tie), fs) for tie, fs in fitting if len(tie) == max(len(t) for t, _ in fitting)
    }
    return best.pop() if len({fs for _, fs in best}) == 1 else None


def _as_channels(variables: list[Variable]) -> list[Channel]:
    series = [v for v in variables if math.prod(v.shape) > 1 and sum(n > 1 for n in v.shape) <= 2]
    series = [v for v in series if v.name.startswith("signal/")] or series  # CapnoBase's layout
    clocks = [
        v
        for v in series
        if names_time(v.name.split("/")[-1]) and max(v.shape) == math.prod(v.shape)
    ]
    signals = [v for v in series if v not in clocks or len(series) == 1]
    rates = _rates(variables, series)
    own = {v.name: _rate_of(v, rates) for v in signals}
    channels = []
    for variable in signals:
        length, parts, rate = max(variable.shape), variable.name.split("/"), own[variable.name]
        fitting = [c for c in clocks if max(c.shape) == length and c is not variable]
        clock = max(
            fitting, key=lambda c: len(_words(c.name) & _words(variable.name)), default=None
        )
        n_columns = math.prod(variable.shape) // length
        if n_columns > 4096:
            raise ReadError(
                f"{variable.name!r} has the shape {variable.shape}, which is no recording."
            )
        longer = [
            v.name for v in signals if rate and own[v.name] == rate and max(v.shape) > 1.5 * length
        ]
        doubt = (
            longer and f"{variable.name!r} is far shorter than {longer[0]!r}, but shares its rate."
        )
        for i in range(n_columns):
            channels.append(
                Channel(
                    variable.name if n_columns == 1 else f"{variable.name}[{i}]",
                    partial(_load, variable, i, clock),
                    None if rate is None or (doubt and clock) else rate[1],
                    aliases=tuple(parts) if n_columns == 1 else (),
                    tick=clock and unit_in(clock.name.split("/")[-1]),
                    doubt=doubt or "",
                )
            )
    return channels


def _load(variable: Variable, column: int, clock: Variable | None) -> list[Block]:
    values = variable.get()
    if values.ndim != 1:
        values = np.atleast_2d(np.squeeze(values))
        values = (values.T if values.shape[0] > values.shape[1] else values)[column]
    times = None if clock is None else clock.get().ravel().astype(float, copy=False)
    if times is None or not rises(times[:BLOCK]):
        return [(values, None)]
    return [(values[i : i + BLOCK], times[i : i + BLOCK]) for i in range(0, len(times), BLOCK)]


def _walk(name: str, value: Any) -> Iterator[Variable]:
    """Yield the numeric arrays within structures, cells and record arrays."""
    if isinstance(value, list):
        value = {str(i): item for i, item in enumerate(value)}
    elif getattr(getattr(value, "dtype", None), "names", None):
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _walk(f"{name}/{key}".lstrip("/"), item)
    elif (array := np.asarray(value)).dtype.kind in "iuf":
        yield Variable(name, array.shape, lambda: array)
    elif array.dtype == object and array.ndim:
        yield from _walk(name, list(array.ravel()))


def matlab_channels(path: Path) -> list[Channel]:
    import h5py

    if h5py.is_hdf5(path):
        return _as_channels(_hdf5_variables(path))
    stored = path.stat().st_size
    check_growth(_unpacked_size(path), stored, "its unpacked size")
    for _, shape, _ in io.whosmat(path):
        check_length(math.prod(shape), None, stored, _HEADER)
    return _as_channels(list(_walk("", io.loadmat(path, simplify_cells=True))))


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


def _hdf5_variables(path: Path) -> list[Variable]:
    import h5py

    variables, visits = [], itertools.count()

    def get(name: str) -> Array:
        with h5py.File(path, "r") as file:
            check_length(file[name].size, None, path.stat().st_size, _HEADER)
            return file[name][()]

    def collect(name: str, node: Any, depth: int = 0) -> None:
        if depth > 16 or next(visits) > _MOST_NODES:
            raise ReadError(
                f"its variables nest too deeply, or number over the limit of {_MOST_NODES:,}."
            )
        if isinstance(node, h5py.Group):
            # Other links could lead to other files.
            keys = [k for k in node if isinstance(node.get(k, getlink=True), h5py.HardLink)]
            for key in (key for key in keys if not key.startswith("#")):
                collect(f"{name}/{key}".lstrip("/"), node[key], depth + 1)
        elif not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return
        elif h5py.check_ref_dtype(node.dtype) is h5py.Reference:
            if node.size > _MOST_NODES:
                raise ReadError(f"{name!r} has more cells than the limit of {_MOST_NODES:,}.")
            # A cell array says what it is. A field of a structure array does not.
            parent, _, field = (
                (name, "", "") if "MATLAB_class" in node.attrs else name.rpartition("/")
            )
            for i, reference in enumerate(np.ravel(node[()])):
                if reference:
                    collect(f"{parent}/{i}/{field}".strip("/"), node.file[reference], depth + 1)
        elif node.dtype.kind in "iuf" and not node.attrs.get("MATLAB_empty"):
            is_text = node.attrs.get("MATLAB_class") == b"char"
            variables.extend(
                [] if is_text else [Variable(name, node.shape, partial(get, node.name))]
            )

    with h5py.File(path, "r") as file:
        collect("", file)
    return variables


def _read_npy(file: IO[bytes], stored: int) -> Array:
    npy = np.lib.format
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ReadError(
            "it holds pickled objects, which are never loaded. Save plain numeric arrays."
        )
    check_length(math.prod(shape), None, stored, _HEADER)
    check_growth(math.prod(shape) * dtype.itemsize, stored, "the size that its header implies")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def numpy_channels(path: Path) -> list[Channel]:
    stored = path.stat().st_size
    if path.suffix.lower() == ".npy":
        with path.open("rb") as file:
            array = _read_npy(file, stored)
        return _as_channels(list(_walk("" if array.dtype.names else "array", array)))
    variables: list[Variable] = []
    with zipfile.ZipFile(path) as archive:
        checked_members(path)
        for member in archive.namelist():
            with archive.open(member) as packed:
                variables += _walk(member.removesuffix(".npy"), _read_npy(packed, stored))
    return _as_channels(variables)
