"""Thread parallelism within one call. Kernels and matrix products release the GIL."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from joblib import cpu_count, effective_n_jobs
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_MAX_DEFAULT_THREADS = 8  # more threads mostly wait for the GIL
#: Held while a thread pool runs, to prevent nested pools.
_RUNNING = threading.Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _cores() -> int:
    return int(cpu_count())


class _BlasLimit:
    """Reference-counts the process-wide BLAS limit: the first caller sets it, the last lifts it."""

    def __init__(self) -> None:
        self.lock, self.undo = threading.Lock(), ExitStack()
        self.n_callers, self.allowed = 0, 1

    def enter(self) -> int:
        with self.lock:
            if self.n_callers == 0:
                own = [library.num_threads for library in _blas().lib_controllers]
                self.allowed = min(_MAX_DEFAULT_THREADS, _cores(), *own)
                if any(n > 1 for n in own):
                    self.undo.enter_context(_blas().limit(limits=1))
            self.n_callers += 1
            return self.allowed

    def leave(self) -> None:
        with self.lock:
            self.n_callers -= 1
            if self.n_callers == 0:
                self.undo.close()


_LIMIT = _BlasLimit()


@contextmanager
def one_blas_thread() -> Iterator[int]:
    """Limit BLAS to one thread, and yield the number of threads that it was allowed.

    BLAS workers busy-wait after each product, on the cores that our own threads need.
    """
    allowed = _LIMIT.enter()
    try:
        yield allowed
    finally:
        _LIMIT.leave()


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None = None
) -> list[Result]:
    """Return `function(item)` for each item. Within other such threads it starts no more.

    By default there are as many as BLAS was allowed, which ``OMP_NUM_THREADS``, threadpoolctl and
    joblib's workers all limit.
    """
    with one_blas_thread() as allowed:
        n_threads = min(allowed if n_jobs is None else effective_n_jobs(n_jobs), len(items))
        if n_threads < 2 or not _RUNNING.acquire(blocking=False):
            return [function(item) for item in items]
        try:
            with ThreadPoolExecutor(n_threads) as pool:
                return list(pool.map(function, items))
        finally:
            _RUNNING.release()
