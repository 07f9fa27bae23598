"""Where to find what has moved since a release.

A stored estimator names the private file of each of its classes and functions. So each file that
a release had, and that held something which can be stored, stays importable here.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

#: For each file that is gone, the module that has its contents.
MOVED_FILES = {
    "_breaths._waveform": "default._breaths._waveform",
    "_estimate._breaths": "_estimate._estimate_breaths",
    "_estimate._by_window": "_estimate._engine",
    "_estimate._in_context": "_estimate._engine",
    "_fusions.sliding": "rate",
    "decomposition._fusion": "decomposition",
    "default._count": "default",
    "default._local": "default",
    "default._windows.distribution": "_fusions.distribution",
    "default._windows.learned": "regression",
    "default._windows.pretrained": "regression",
    "default._windows.sliding": "rate",
    "default._windows.spectral": "rate",
    "extraction._breaths": "extraction",
    "extraction._local": "default",
    "features._breath": "features",
    "metrics._breaths": "metrics._breath_matching",
    "plotting._breaths": "plotting",
    "rate._fusion": "rate",
    "regression._learned": "regression",
    "regression._pretrained": "regression",
}
#: For each single name that has moved or changed, what it is now.
MOVED_NAMES = {
    "_estimate._api.StreamEstimator": "_estimate.StreamEstimator",
    "_estimate._by_window.ByWindow": "_estimate._engine.Engine",
    "_estimate._in_context.InContext": "_estimate._engine.Engine",
    "extraction.BreathingWaveform": "default.BreathingWaveform",
    "extraction.LocalSurrogates": "default.LocalSurrogates",
}
_MOVED_PACKAGES = ("_breaths", "default._windows")


def moved_name(module: str, name: str) -> Any:
    """Return what a module once had under that name. It is imported only now."""
    old = module.removeprefix("skresp.")
    if f"{old}.{name}" in MOVED_NAMES:
        home, _, name = MOVED_NAMES[f"{old}.{name}"].rpartition(".")
    elif old in MOVED_FILES:
        home = MOVED_FILES[old]
    else:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(f"skresp.{home}"), name)


class _Alias(ModuleType):
    """Stands in for a file that is gone."""

    def __getattr__(self, name: str) -> Any:
        # Programs that probe every loaded module, as `inspect` does, must not set off imports.
        if name.startswith("_"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return moved_name(self.__name__, name)


def keep_old_paths() -> None:
    for path in (*_MOVED_PACKAGES, *MOVED_FILES):
        sys.modules.setdefault(f"skresp.{path}", _Alias(f"skresp.{path}"))
