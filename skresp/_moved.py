"""Where stored estimators look for classes that have moved. They name each class's private file."""

import sys
from importlib import import_module
from types import ModuleType

#: For each file that is gone: the class that it held, and the public module that has it.
MOVED = {
    "_breaths._waveform": ("BreathingWaveform", "default"),
    "decomposition._fusion": ("SourceFusion", "decomposition"),
    "default._windows.learned": ("LearnedFusion", "regression"),
    "default._windows.pretrained": ("PretrainedFusion", "regression"),
    "default._windows.sliding": ("Windowed", "rate"),
    "default._windows.spectral": ("SpectralFusion", "rate"),
    "extraction._local": ("LocalSurrogates", "default"),
    "rate._fusion": ("SpectralFusion", "rate"),
    "regression._learned": ("LearnedFusion", "regression"),
    "regression._pretrained": ("PretrainedFusion", "regression"),
}
_MOVED_PACKAGES = ("_breaths", "default._windows")


class _Alias(ModuleType):
    """Stands in for a file that is gone, and imports its class only when asked for it."""

    def __getattr__(self, name: str) -> type:
        held, home = MOVED.get(self.__name__.removeprefix("skresp."), (None, None))
        if name != held:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"skresp.{home}"), name)


def keep_old_paths() -> None:
    for path in (*_MOVED_PACKAGES, *MOVED):
        sys.modules.setdefault(f"skresp.{path}", _Alias(f"skresp.{path}"))
