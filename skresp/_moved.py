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
    "_numerics.arrays": "_signal.arrays",
    "_numerics.axes": "_signal.axes",
    "_numerics.counting": "_signal.counting",
    "_numerics.draws": "_signal.draws",
    "_numerics.extension": "_signal.extension",
    "_numerics.filters": "_signal.filters",
    "_numerics.jit": "_signal.jit",
    "_numerics.lanes": "_signal.lanes",
    "_numerics.lateness": "_clock.lateness",
    "_numerics.medians": "_signal.medians",
    "_numerics.resampling": "_signal.resampling",
    "_numerics.runs": "_signal.runs",
    "_numerics.spectrum": "_signal.spectrum",
    "_numerics.spline": "_signal.spline",
    "_numerics.stamps": "_clock.stamps",
    "_numerics.vertices": "_signal.vertices",
    "_core.base": "_base.estimators",
    "_core.batch": "_base.batch",
    "_core.clock": "_clock.time_axis",
    "_core.gate": "_base.validation",
    "_core.interval_checks": "_base.interval_checks",
    "_core.interval_input": "_base.interval_input",
    "_core.kinds": "_base.kinds",
    "_core.labels": "_base.labels",
    "_core.on_demand": "_base.on_demand",
    "_core.params": "_base.params",
    "_core.pipelines": "_base.pipelines",
    "_core.references": "_base.references",
    "_core.scoring": "_base.scoring",
    "_core.sensor_table": "_base.sensor_table",
    "_core.sensors": "_base.sensors",
    "_core.sharing": "_base.sharing",
    "_core.unequal": "_base.unequal",
    "_core.weights": "_base.weights",
    "_core.windows": "_base.windows",
    "_support.boosting": "_base.boosting",
    "_support.deep": "_base.deep",
    "_support.drawing": "_base.drawing",
    "_support.tasks": "_base.tasks",
    "_support.threads": "_base.threads",
    "_support.writing": "_base.writing",
    "_estimate._lost": "_clock.stream",
    "_estimate._advice": "_run.advice",
    "_estimate._any_windows": "_run.any_windows",
    "_estimate._api": "_run.api",
    "_estimate._asked": "_run.asked",
    "_estimate._buffers": "_run.buffers",
    "_estimate._bursts": "_run.bursts",
    "_estimate._choose": "_run.choose",
    "_estimate._cutting": "_run.cutting",
    "_estimate._engine": "_run.engine",
    "_estimate._estimate_breaths": "_run.breaths",
    "_estimate._estimate_waveform": "_run.waveform",
    "_estimate._given": "_run.given",
    "_estimate._groups": "_run.groups",
    "_estimate._input": "_run.input",
    "_estimate._mean": "_run.mean",
    "_estimate._sensors": "_run.sensors",
    "_estimate._stream": "_run.stream",
    "_estimate._summary": "_run.summary",
    "_estimate._table": "_run.table",
    "_breaths._waveform": "default._breaths._waveform",
    "_estimate._breaths": "_run.breaths",
    "_estimate._by_window": "_run.engine",
    "_estimate._in_context": "_run.engine",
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
    "_estimate._api.StreamEstimator": "_run.StreamEstimator",
    "_estimate._by_window.ByWindow": "_run.engine.Engine",
    "_estimate._in_context.InContext": "_run.engine.Engine",
    "extraction.BreathingWaveform": "default.BreathingWaveform",
    "extraction.LocalSurrogates": "default.LocalSurrogates",
}
_MOVED_PACKAGES = ("_breaths", "_core", "_estimate", "_numerics", "_support", "default._windows")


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
        if name.startswith("__"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return moved_name(self.__name__, name)


def keep_old_paths() -> None:
    for path in (*_MOVED_PACKAGES, *MOVED_FILES):
        sys.modules.setdefault(f"skresp.{path}", _Alias(f"skresp.{path}"))
