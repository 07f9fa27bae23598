"""Compilation of numerical kernels.

Each NumPy function in a kernel is compiled on its own, and a kernel again for each constant that
another one passes it. So the kernels that `estimate` needs are plain loops over ``np.empty``.
"""

import gc
import sys
from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


class _WhileCompiling(event.Listener):
    """Says once on a terminal why nothing moves, and pauses the garbage collector.

    The compiler makes so many objects that collecting them would take an eighth of its time.
    """

    def __init__(self) -> None:
        self.told = False
        self.paused_by: Any = None

    def on_start(self, event: Any) -> None:
        dispatcher = event.data["dispatcher"]
        if not str(dispatcher.py_func.__module__).startswith("skresp."):
            return
        if not self.told and sys.stderr is not None and sys.stderr.isatty():
            print("skresp: compiling for this machine. Later runs skip this.", file=sys.stderr)
            self.told = True
        if gc.isenabled():
            gc.disable()
            self.paused_by = dispatcher

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"] is self.paused_by:
            self.paused_by = None
            gc.enable()


event.register("numba:compile", _WhileCompiling())


class _ForgivingCache(FunctionCache):
    """A cache that is full, read-only or damaged costs a compilation, and is no error."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError, EOFError, UnpicklingError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(signature, compiled)


def _uncompiled(function: F) -> F:
    """Under ``NUMBA_DISABLE_JIT``, let a division by zero pass in silence, as in a kernel."""
    return cast(F, np.errstate(all="ignore")(function))


def _compile(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _uncompiled(function)
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither the package nor the user's cache folder can be written
        dispatcher._cache = _ForgivingCache(function)  # as cache=True does with numba's own
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile on first use, cache the result on disk, and release the GIL while running."""
    return _compile(function, fastmath={"contract"})


def formula(function: F) -> F:
    """Leave a function to Python, and let kernels call it too."""
    # Without flags of its own it would round like whichever caller was compiled first.
    options = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(F, register_jitable(**options)(function))


def vector_kernel(function: F) -> F:
    """Like `kernel`, but sums may be reordered so that loops use vector instructions.

    Called from another kernel, it may round differently once it comes from the cache.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})
