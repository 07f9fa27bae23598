"""The scikit-learn toolkit for respiratory rate."""

from typing import TYPE_CHECKING, Any

import lazy_loader

from skresp._compat import install_importer, set_public_module
from skresp._version import __version__ as __version__

install_importer()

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

# Subpackages and names are imported on first use.
_import, _, _ = lazy_loader.attach(
    __name__,
    submodules=_MODULES,
    submod_attrs={
        "_report": ["write_report"],
        "_run": [
            "StreamEstimator",
            "estimate",
            "estimate_breaths",
            "estimate_waveform",
            "summarize_rates",
        ],
        "methods": ["list_methods", "make_method"],
    },
)


def __getattr__(name: str) -> Any:
    member = globals()[name] = _import(name)
    set_public_module(__name__, [name])
    return member


def __dir__() -> list[str]:
    return sorted([*_MODULES, *__all__, "__version__"])
