"""Predefined search spaces for the named methods."""

from typing import Any, NamedTuple

import numpy as np

from skresp._base.params import BOOLEAN, check_params, one_of
from skresp.methods import make_method


class Range(NamedTuple):
    """A range of numbers, of which a grid takes the ends and the middle."""

    low: float
    high: float
    log: bool = False


_RATE_RANGES = [[6, 45], [9, 30], [12, 24]]
_BOOLEAN = [False, True]
_SEGMENT = {"segment": Range(4.0, 16.0, log=True)}
_FOURIER = {"sigma": Range(3.0, 12.0, log=True), "rate_range": _RATE_RANGES}

#: For each step, by its name in a pipeline, the parameters that matter most.
_BY_STEP: dict[str, dict[str, Any]] = {
    "gafd": {"epsilon": Range(1.2, 2.4)},
    "emd": {"stop": ["sd", "fixed"]},
    "eemd": {"noise": [0.1, 0.2]},
    "ceemd": {"noise": [0.1, 0.2]},
    "bandpass": {"order": [2, 3, 5]},
    "imfselector": {
        "prefer": ["steadiest", "strongest"],
        "rate_range": [[5.4, 21], *_RATE_RANGES[:2]],
    },
    "sourcefusion": {"sparseness": Range(0.3, 0.95)},
    "hilbertmeanfrequency": {"extend": _BOOLEAN, "weighted": _BOOLEAN},
    "morletscalogram": {"bandwidth": Range(1.0, 4.0, log=True)},
    "spectralpeak": {"rate_range": _RATE_RANGES, "taper": ["boxcar", "hann"]},
    "stft": _FOURIER,
    "fsst": _FOURIER,
    "vsst": _FOURIER,
    "wsst": {"mu": Range(6.0, 14.0), "rate_range": _RATE_RANGES},
    "particletracker": {"sigma_w": Range(0.6, 5.0, log=True), "patience": [15, 40]},
    "peaktracker": {"summary": ["median", "mean"]},
    "rootmusic": {**_SEGMENT, "order": Range(5, 11)},
    "eigenvector": {**_SEGMENT, "order": Range(5, 11)},
    "autoregressive": {**_SEGMENT, "method": ["forward-backward", "least-squares", "burg"]},
    "spectralmoment": {**_SEGMENT, "summary": ["median", "mean"]},
    "hilbertphase": {"extend": _BOOLEAN, "summary": ["median", "mean"]},
    "peakinterval": {"threshold": Range(0.1, 0.5), "summary": ["median", "mean"]},
    "smartfusion": {
        "max_spread": Range(2.0, 8.0, log=True),
        "rate_range": [[4, 65], *_RATE_RANGES[:2]],
    },
    "surrogates": {"repair": _BOOLEAN},
    "surrogatemix": {"loading": Range(0.125, 2.0, log=True)},
    "spectralfusion": {
        "sharpness": Range(0.5, 2.0, log=True),
        "rate_range": [[4, 60], *_RATE_RANGES[:2]],
    },
    "learnedfusion": {"augmentation": Range(0.0, 3.0), "max_leaf_nodes": [15, 31]},
    "pretrainedfusion": {"rate_range": [[4, 60], *_RATE_RANGES[:2]]},
    "context": {"strength": Range(0.0, 4.0), "span": Range(100.0, 900.0, log=True)},
    "multiphasefeatures": {"order": [4, 8]},
    "acfpowerspectrum": {"cumulative": _BOOLEAN},
    "gbaregressor": {"learning_rate": Range(0.01, 0.2, log=True), "max_depth": [4, 6]},
    "svregressor": {"epsilon": Range(0.1, 3.0, log=True), "C": Range(1.0, 100.0, log=True)},
    "lstmregressor": {"dropout": Range(0.2, 0.5), "n_epochs": [50, 300]},
}
#: Overrides for the adapted methods, centred on their own settings.
_BY_METHOD: dict[str, dict[str, dict[str, Any]]] = {
    "hgt-adapted": {
        "gafd": {"epsilon": Range(1.8, 3.0)},
        "imfselector": {"rate_range": _RATE_RANGES},
    },
    "ceemd-adapted": {"imfselector": {"rate_range": _RATE_RANGES}},
    "wsst-particle-adapted": {"particletracker": {"sigma_gen": Range(0.5, 2.0, log=True)}},
    "root-music-adapted": {"rootmusic": {"segment": Range(6.0, 14.0), "order": Range(8, 20)}},
    "cagba-adapted": {
        "gbaregressor": {"learning_rate": Range(0.0125, 0.2, log=True), "max_depth": [3, 5]}
    },
}


def search_space(
    name: str, library: str = "sklearn", *, narrow: bool = False, **options: Any
) -> dict[str, Any]:
    """Return a hyperparameter search space for a named method.

    Parameters
    ----------
    name : str
        One of :func:`~skresp.list_methods`.
    library : {"sklearn", "optuna"}, default="sklearn"
        Lists of values for ``GridSearchCV``, or distributions for ``OptunaSearchCV``.
    narrow : bool, default=False
        Include values of ``rate_range`` that are narrower than the method's own. These overfit to
        the rates of the cohort, and fail on subjects with other rates.
    **options
        The method's own options, such as ``target="heart"``, as for :func:`~skresp.make_method`.

    Returns
    -------
    dict
        Its keys are parameters of the method's Pipeline.

    Examples
    --------
    >>> from skresp.model_selection import search_space
    >>> search_space("hgt")["gafd__epsilon"]
    [1.2, 1.8, 2.4]
    """
    rules = {"library": one_of("sklearn", "optuna"), "narrow": BOOLEAN}
    check_params("search_space", {"library": library, "narrow": narrow}, rules)
    convert, space = _as_grid if library == "sklearn" else _as_distribution, {}
    by_step = _BY_STEP | _BY_METHOD.get(name, {})
    for label, step in make_method(name, **options).named_steps.items():
        for parameter, values in by_step.get(label, {}).items():
            if parameter == "rate_range" and options.get("target") == "heart":
                continue
            if parameter == "rate_range" and not narrow:
                values = _own_and_wider(*step.rate_range)
            if values:
                space[f"{label}__{parameter}"] = convert(values)
    return space


def _own_and_wider(low: float, high: float) -> list[list[float]]:
    """Offer a wider range only to a method that cannot follow an adult's fast breathing."""
    fastest = _RATE_RANGES[0][1]
    return [[low, high], [low, fastest]] if high < fastest else []


def _as_grid(values: Any) -> list[Any]:
    if not isinstance(values, Range):
        return [tuple(value) if isinstance(value, list) else value for value in values]
    points = (np.geomspace if values.log else np.linspace)(values.low, values.high, 3)
    return [type(values.low)(round(point, 3)) for point in points]


def _as_distribution(values: Any) -> Any:
    from optuna import distributions

    if isinstance(values, Range):
        if isinstance(values.low, int):
            return distributions.IntDistribution(values.low, int(values.high), values.log)
        return distributions.FloatDistribution(*values)
    # Optuna's constructor warns that a range cannot be stored, though as a list it can.
    distribution = distributions.CategoricalDistribution([None])
    distribution.choices = tuple(values)
    return distribution
