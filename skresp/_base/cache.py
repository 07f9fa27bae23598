"""The cache that lets a search compute each training-free step once per row and setting.

A result is keyed by content: the step's class, its parameter values, the input's axes and the
SHA-256 of the row. It therefore cannot be stale, and any clone, fold, trial or thread may use it.

Cross-validation always works on clones, so only a clone uses the shared cache. It keeps the rows
that it is fitted on. Of the rows that it sees later, it keeps only the latest batch: that covers a
test fold, and the cache does not grow while a search's winner is in use.

Inside a `caching` block, every step keeps all its rows, in the cache that the block names.
"""

import hashlib
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import PurePath
from typing import Any

import numpy as np

from skresp._base.batch import Batch
from skresp._signal.arrays import Array

MAX_BYTES = 750_000_000
#: The largest share for one setting, so that a decomposition cannot evict the steps around it.
MAX_SHARE = 2 / 3
#: Approximate bytes of Python objects for each stored row.
ROW_OVERHEAD = 300


@dataclass
class _Entry:
    """The results of one step with one setting: their axes, and the values by row digest."""

    axes: Batch
    rows: dict[bytes, Array] = field(default_factory=dict)
    nbytes: int = 0
    #: The rows that stay only until the next batch from outside `fit`.
    provisional: set[bytes] = field(default_factory=set)


class ResultCache:
    """A thread-safe, bounded cache of rows. The least recently used setting is evicted first."""

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self.max_bytes, self.nbytes = max_bytes, 0
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock, self._id = threading.Lock(), uuid.uuid4()

    def __reduce__(self) -> tuple[Any, ...]:
        """Send no rows to a worker process, which keeps its own cache in place of this one."""
        return _worker_cache, (self._id, self.max_bytes)

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.nbytes = 0

    def transform(
        self, setting: Hashable, batch: Batch, compute: Callable[[Batch], Batch], *, keep: bool
    ) -> Batch:
        """Return ``compute(batch)``, computing only the rows that are not in the cache."""
        if not keep and setting not in self._entries:
            return compute(batch)
        keys = [_digest(row) for row in batch.values]
        found: dict[bytes, Array] = {}
        with self._lock:
            if entry := self._entries.get(setting):
                self._entries.move_to_end(setting)
                result = entry.axes
                found = {key: entry.rows[key] for key in keys if key in entry.rows}
                if keep:
                    entry.provisional -= found.keys()
        if missing := [i for i, key in enumerate(keys) if key not in found]:
            result = compute(batch.take(missing) if found else batch)
            computed = dict(zip((keys[i] for i in missing), result.values, strict=True))
            self._store(setting, result, computed, keep)
            if not found:
                return result
            found |= computed
        return result.derive(np.stack([found[key] for key in keys]))

    def _store(
        self, setting: Hashable, result: Batch, rows: dict[bytes, Array], keep: bool
    ) -> None:
        with self._lock:
            entry = self._entries.setdefault(setting, _Entry(result.derive(np.empty(0))))
            while entry.provisional and not keep:
                self._grow(entry, -_size(entry.rows.pop(entry.provisional.pop())))
            for key, row in rows.items():
                if key in entry.rows or entry.nbytes + _size(row) > MAX_SHARE * self.max_bytes:
                    continue
                while self.nbytes + _size(row) > self.max_bytes:
                    oldest = next(other for other in self._entries if other != setting)
                    self.nbytes -= self._entries.pop(oldest).nbytes
                entry.rows[key] = row.copy()  # the caller may modify its result
                self._grow(entry, _size(row))
                if not keep:
                    entry.provisional.add(key)
            if not entry.rows:
                del self._entries[setting]

    def _grow(self, entry: _Entry, nbytes: int) -> None:
        entry.nbytes += nbytes
        self.nbytes += nbytes


def _size(row: Array) -> int:
    return row.nbytes + ROW_OVERHEAD


_SHARED = ResultCache()
_ACTIVE: ContextVar[ResultCache | None] = ContextVar("active_cache", default=None)


@lru_cache(maxsize=1)
def _worker_cache(cache_id: uuid.UUID, max_bytes: int) -> ResultCache:
    return ResultCache(max_bytes)


def clear_cache() -> None:
    """Free the intermediate results that searches and cross-validations have kept in memory.

    They take at most 750 MB. No result depends on them, so call this only to get the memory back,
    or before you time a search.

    Examples
    --------
    >>> from skresp.model_selection import clear_cache
    >>> clear_cache()
    """
    _SHARED.clear()


@contextmanager
def caching(cache: ResultCache | None = None) -> Iterator[None]:
    """Cache the steps that this thread runs: in `cache`, the enclosing one or the shared one."""
    token = _ACTIVE.set(cache or _ACTIVE.get() or _SHARED)
    try:
        yield
    finally:
        _ACTIVE.reset(token)


def cached_transform(
    compute: Callable[[Batch], Batch], batch: Batch, settings: Callable[[], Any], *, is_clone: bool
) -> Batch:
    """Return ``compute(batch)``, whose rows must depend only on `settings` and their input rows."""
    active = _ACTIVE.get()
    is_enabled = active.max_bytes if active else is_clone and _SHARED.nbytes
    if not is_enabled or len(batch) == 0 or batch.gaps is not None or batch.filled is not None:
        return compute(batch)
    axes = vars(batch.derive(batch.values[:0]))
    try:
        setting = _freeze((settings(), axes))
    except _NotPlainDataError:
        return compute(batch)
    return (active or _SHARED).transform(setting, batch, compute, keep=active is not None)


class _NotPlainDataError(Exception):
    """A parameter, such as a function or an estimator, may have state that a key cannot hold."""


def _freeze(value: Any) -> Hashable:
    """Return an immutable key that is equal only for equal plain data."""
    if value is None or isinstance(value, str | int | float | np.generic | PurePath | type):
        return repr(value)
    if isinstance(value, list | tuple):
        return tuple(map(_freeze, value))
    if isinstance(value, Mapping):
        return "mapping", _freeze(list(value.items()))
    if isinstance(value, np.ndarray):
        content = _freeze(value.tolist()) if value.dtype.hasobject else _digest(value)
        return value.dtype.str, value.shape, content
    raise _NotPlainDataError


def _digest(values: Array) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(values).ravel().view(np.uint8).data).digest()
