"""The scikit-learn toolkit for respiratory rate."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from skresp._moved import keep_old_paths
from skresp._version import __version__ as __version__

keep_old_paths()

# Everything loads on first use, so that `import skresp` costs next to nothing.
_MODULES = (
    "compose",
    "datasets",
    "decomposition",
    "default",
    "extraction",
    "features",
    "interop",
    "io",
    "methods",
    "metrics",
    "model_selection",
    "plotting",
    "preprocessing",
    "rate",
    "regression",
    "spectral",
    "tracking",
)
_NAMES = {
    "StreamEstimator": "_run",
    "estimate": "_run",
    "estimate_breaths": "_run",
    "estimate_waveform": "_run",
    "summarize_rates": "_run",
    "list_methods": "methods",
    "make_method": "methods",
    "write_report": "_report",
}

__all__ = [
    "StreamEstimator",
    "estimate",
    "estimate_breaths",
    "estimate_waveform",
    "list_methods",
    "make_method",
    "summarize_rates",
    "write_report",
]

if TYPE_CHECKING:
    from skresp._report import write_report
    from skresp._run import (
        StreamEstimator,
        estimate,
        estimate_breaths,
        estimate_waveform,
        summarize_rates,
    )
    from skresp.methods import list_methods, make_method


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"skresp.{name}")
    if name in _NAMES:
        return getattr(import_module(f"skresp.{_NAMES[name]}"), name)
    raise AttributeError(f"module 'skresp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_MODULES, *_NAMES, "__version__"])
