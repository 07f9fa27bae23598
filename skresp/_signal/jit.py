"""Compilation of numerical kernels.

numba compiles each NumPy function in a kernel separately, and a kernel again for each literal that
it is called with. To keep the first run short, the kernels of `estimate` are plain loops.
"""

import gc
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


class _CompileListener(event.Listener):
    """Announces the first compilation on a terminal, and pauses the garbage collector.

    The compiler allocates so many objects that collecting them would take 12% of its time.
    """

    def __init__(self) -> None:
        self.has_announced = False
        self.paused_by: Any = None

    def on_start(self, event: Any) -> None:
        dispatcher = event.data["dispatcher"]
        if not str(dispatcher.py_func.__module__).startswith("skresp."):
            return
        if not self.has_announced and sys.stderr is not None and sys.stderr.isatty():
            print("skresp: compiling for this machine. Later runs skip this.", file=sys.stderr)
            self.has_announced = True
        if gc.isenabled():
            gc.disable()
            self.paused_by = dispatcher

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"] is self.paused_by:
            self.paused_by = None
            gc.enable()


event.register("numba:compile", _CompileListener())


def _uncompiled(function: F) -> F:
    """Under ``NUMBA_DISABLE_JIT``, ignore floating-point errors, as a compiled kernel does."""
    return cast(F, np.errstate(all="ignore")(function))


def _compile(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _uncompiled(function)
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # A read-only install must work, but numba raises if the user's cache is read-only too.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first use, cache the result on disk, and release the GIL while running."""
    return _compile(function, fastmath={"contract"})


def formula(function: F) -> F:
    """Keep a function as plain Python, and make it callable from kernels."""
    # Without flags of its own it would round like whichever caller was compiled first.
    options = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(F, register_jitable(**options)(function))


def vector_kernel(function: F) -> F:
    """Like `kernel`, but sums may be reordered so that loops use vector instructions.

    Called from another kernel, it may round differently once it comes from the cache.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})
