"""Results that the copies of a step share during a search.

A search clones its estimator once, and then clones that clone for each candidate and fold. So a
clone gets a store that its own clones use. Nothing is stored on a step, and the store goes when the
search ends and lets go of the first clone.

Any clone of a clone looks like a candidate. But a search never fits its first clone, and uses a
candidate only to fit and to score it. So a clone that is fitted withdraws its store, and a
candidate may use one only for a few calls after its `fit`.
"""

import hashlib
import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from skresp._base.batch import Batch

_MOST_BYTES = 500_000_000  # for one step
_CALLS = 3  # to fit, to score on the test rows, and to score on the training rows


class Store:
    """Each row's result, for each setting of a step. The oldest settings go first."""

    def __init__(self) -> None:
        self._settings: dict[Hashable, dict[bytes, Batch]] = {}
        self._lock, self._size = threading.Lock(), 0

    def results(self, setting: Hashable, batch: Batch, compute: Callable[[Batch], Batch]) -> Batch:
        """Return `compute(batch)`, computing only the rows that have not been seen."""
        keys = [hashlib.sha256(np.ascontiguousarray(row).data).digest() for row in batch.values]
        with self._lock:
            known = self._settings.get(setting, {})
            rows = {i: known[key] for i, key in enumerate(keys) if key in known}
        if new := [i for i in range(len(keys)) if i not in rows]:
            result = compute(batch.take(new))
            rows |= {i: result.take(slice(k, k + 1)) for k, i in enumerate(new)}
            self._keep(setting, {keys[i]: rows[i] for i in new})
        return rows[0].derive(np.concatenate([rows[i].values for i in range(len(keys))]))

    def _keep(self, setting: Hashable, rows: dict[bytes, Batch]) -> None:
        def size(of: dict[bytes, Batch]) -> int:
            return sum(row.values.nbytes for row in of.values())

        with self._lock:
            for other in [key for key in self._settings if key != setting]:
                if self._size + size(rows) > _MOST_BYTES:
                    self._size -= size(self._settings.pop(other))
            if self._size + size(rows) <= _MOST_BYTES:
                self._settings.setdefault(setting, {}).update(rows)
                self._size += size(rows)


#: For each clone: the store that it offers, and the one that it uses.
_OFFERS: weakref.WeakKeyDictionary[Any, Store] = weakref.WeakKeyDictionary()
_USES: weakref.WeakKeyDictionary[Any, weakref.ref[Store]] = weakref.WeakKeyDictionary()
_CALLS_LEFT: weakref.WeakKeyDictionary[Any, int] = weakref.WeakKeyDictionary()


def note_clone(original: Any, copy: Any) -> None:
    if type(copy).__hash__ is object.__hash__:
        _OFFERS[copy] = Store()
        if original in _OFFERS:
            _USES[copy] = weakref.ref(_OFFERS[original])


def note_fit(step: Any) -> None:
    if type(step).__hash__ is object.__hash__:
        _OFFERS.pop(step, None)
        if step in _USES:
            _CALLS_LEFT.setdefault(step, _CALLS)


def store_for_call(step: Any) -> Store | None:
    """Return the store that one call of a step may use, if any."""
    store = store_of(step)
    if store is None or not _CALLS_LEFT.get(step):
        return None
    _CALLS_LEFT[step] -= 1
    return store


def store_of(step: Any) -> Store | None:
    reference = _USES.get(step) if type(step).__hash__ is object.__hash__ else None
    return None if reference is None else reference()
