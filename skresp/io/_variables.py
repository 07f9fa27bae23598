"""Named arrays, as in MATLAB and NumPy files, among which may be a rate or a time axis."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skresp._clock.units import time_unit_in
from skresp._limits import ReadError
from skresp._signal.arrays import Array
from skresp.io._channel import BLOCK, Block, Channel
from skresp.io._names import SAMPLING_RATE, is_time_name
from skresp.io._tables.columns import rises

_MAX_COLUMNS = 4096
#: Signals of one recording that differ in length by this factor cannot share a sampling rate.
_MAX_LENGTH_RATIO = 1.5


class Variable(NamedTuple):
    #: The path through any structures, joined by slashes.
    name: str
    shape: tuple[int, ...]
    get: Callable[[], Array]


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def _matches_any(word: str, words: set[str]) -> bool:
    """Match a word by a prefix of 3 letters or more, such as "resp" and "respiration"."""
    return any(
        w == word or (min(len(w), len(word)) >= 3 and (w.startswith(word) or word.startswith(w)))
        for w in words
    )


def _rates(variables: list[Variable], series: list[Variable]) -> list[tuple[set[str], float]]:
    """Return each sampling rate, with the words that say which signals it applies to."""
    used, rates = set().union(*(_words(v.name) for v in series)), []
    for variable in (v for v in variables if math.prod(v.shape) == 1):
        parts = [
            re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", "_", part)
            for part in variable.name.split("/")
        ]
        at = next((i for i, part in enumerate(parts) if SAMPLING_RATE.search(part)), None)
        if at is not None:
            # "fs_resp" is for "resp" alone. A structure's name counts only if a signal has it too.
            own = _words(SAMPLING_RATE.sub(" ", " ".join(parts[at:]).replace(" ", "_")))
            around = {word for word in _words("/".join(parts[:at])) if _matches_any(word, used)}
            rates.append((own | around, float(variable.get().item())))
    return rates


def _rate_of(
    variable: Variable, rates: list[tuple[set[str], float]]
) -> tuple[frozenset[str], float] | None:
    words = _words(variable.name)
    candidates = [
        (qualifiers, fs)
        for qualifiers, fs in rates
        if all(_matches_any(word, words) for word in qualifiers)
    ]
    best = {
        (frozenset(qualifiers), fs)
        for qualifiers, fs in candidates
        if len(qualifiers) == max(len(t) for t, _ in candidates)
    }
    return best.pop() if len({fs for _, fs in best}) == 1 else None


def _is_vector(variable: Variable) -> bool:
    return max(variable.shape) == math.prod(variable.shape)


def _time_vector_of(variable: Variable, clocks: list[Variable]) -> Variable | None:
    """Return the time vector of the same length that shares most of a signal's name."""
    candidates = [c for c in clocks if max(c.shape) == max(variable.shape) and c is not variable]
    return max(candidates, key=lambda c: len(_words(c.name) & _words(variable.name)), default=None)


def _rate_ambiguity(variable: Variable, sharing: list[Variable]) -> str:
    """Return why a shared rate is ambiguous for a signal that is far shorter, or ''."""
    longer = [
        other for other in sharing if max(other.shape) > _MAX_LENGTH_RATIO * max(variable.shape)
    ]
    if not longer:
        return ""
    return (
        f"{variable.name!r} has {max(variable.shape):,} samples and {longer[0].name!r} has "
        f"{max(longer[0].shape):,}, so the file's single sampling rate may not apply to both."
    )


def _columns_of(
    variable: Variable, fs: float | None, clock: Variable | None, doubt: str
) -> list[Channel]:
    n_columns = math.prod(variable.shape) // max(variable.shape)
    if n_columns > _MAX_COLUMNS:
        raise ReadError(
            f"{variable.name!r} has shape {variable.shape}, over the limit of {_MAX_COLUMNS:,} "
            "channels. Save the signal in a separate file."
        )
    return [
        Channel(
            variable.name if n_columns == 1 else f"{variable.name}[{i}]",
            partial(_load, variable, i, clock),
            None if doubt and clock else fs,
            aliases=tuple(variable.name.split("/")) if n_columns == 1 else (),
            tick=clock and time_unit_in(clock.name.split("/")[-1]),
            doubt="" if clock else doubt,
        )
        for i in range(n_columns)
    ]


def _series_among(variables: list[Variable]) -> list[Variable]:
    series = [v for v in variables if math.prod(v.shape) > 1 and sum(n > 1 for n in v.shape) <= 2]
    return [v for v in series if v.name.startswith("signal/")] or series  # CapnoBase's layout


def as_channels(variables: list[Variable]) -> list[Channel]:
    """List the signals among the variables, each with its sampling rate or time vector."""
    series = _series_among(variables)
    clocks = [v for v in series if is_time_name(v.name.split("/")[-1]) and _is_vector(v)]
    signals = [v for v in series if v not in clocks or len(series) == 1]
    rates = _rates(variables, series)
    rate_of = {v.name: _rate_of(v, rates) for v in signals}
    channels = []
    for variable in signals:
        rate = rate_of[variable.name]
        doubt = _rate_ambiguity(variable, [v for v in signals if rate and rate_of[v.name] == rate])
        channels += _columns_of(
            variable, rate[1] if rate else None, _time_vector_of(variable, clocks), doubt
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


def walk(name: str, value: Any) -> Iterator[Variable]:
    """Yield the numeric arrays within structures, cells and record arrays."""
    if isinstance(value, list):
        value = {str(i): item for i, item in enumerate(value)}
    elif getattr(getattr(value, "dtype", None), "names", None):
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from walk(f"{name}/{key}".lstrip("/"), item)
    elif (array := np.asarray(value)).dtype.kind in "iuf":
        yield Variable(name, array.shape, lambda: array)
    elif array.dtype == object and array.ndim:
        yield from walk(name, list(array.ravel()))
