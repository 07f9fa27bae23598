"""Threads within one call. Kernels and matrix products drop the GIL, so they suffice."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from joblib import cpu_count, effective_n_jobs
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST = 8  # threads by default: past that, they mostly wait for each other's Python code
#: Held while threads run. BLAS's limit is the whole process's, so only one call may set it.
_RUNNING = threading.Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _cores() -> int:
    return int(cpu_count())


def _as_many_as_blas() -> int:
    """Follow BLAS, which ``OMP_NUM_THREADS``, threadpoolctl and joblib's workers all limit."""
    return min(_MOST, _cores(), *(library["num_threads"] for library in _blas().info()))


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None = None
) -> list[Result]:
    """Return `function(item)` for each item. Within other such threads it starts no more."""
    if len(items) > 1 and n_jobs != 1 and _RUNNING.acquire(blocking=False):
        try:
            wanted = _as_many_as_blas() if n_jobs is None else effective_n_jobs(n_jobs)
            if wanted > 1:
                with _blas().limit(limits=1), ThreadPoolExecutor(min(wanted, len(items))) as pool:
                    return list(pool.map(function, items))
        finally:
            _RUNNING.release()
    return [function(item) for item in items]
