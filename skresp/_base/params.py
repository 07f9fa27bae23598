"""Parameter constraints. They use scikit-learn's private API, which other files take from here."""

from collections.abc import Mapping
from functools import lru_cache
from numbers import Integral, Real
from os import PathLike
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils._param_validation import (
    HasMethods,
    Interval,
    InvalidParameterError,
    StrOptions,
    make_constraint,
    validate_parameter_constraints,
)

Rules = dict[str, list[Any]]

POSITIVE = [Interval(Real, 0, None, closed="neither")]
NON_NEGATIVE = [Interval(Real, 0, None, closed="left")]
FRACTION = [Interval(Real, 0, 1, closed="right")]
PROPER_FRACTION = [Interval(Real, 0, 1, closed="left")]
BOOLEAN = ["boolean"]
ARRAY = ["array-like"]
#: For a `rate_range` that may be None. Every other value is checked as a range.
OPTIONAL_RANGE = [object]
MEMORY = [str, PathLike, HasMethods("cache"), None]


def count(minimum: int = 1) -> list[Any]:
    return [Interval(Integral, minimum, None, closed="left")]


@lru_cache
def one_of(*options: str) -> list[Any]:
    return [StrOptions(set(options))]


def has_methods(*names: str) -> list[Any]:
    return [HasMethods(list(names))]


def optional(rule: list[Any]) -> list[Any]:
    return [*rule, None]


# These parameters have the same constraints in every step.
_SHARED: Rules = {
    "fs": optional(POSITIVE),
    "n_jobs": [Interval(Integral, None, -1, closed="right"), *count(), None],
    "random_state": ["random_state"],
}


_PLAIN = (type(None), bool, int, float, str)


@lru_cache(maxsize=512, typed=True)
def _satisfies(value: Any, *rule: Any) -> bool:
    """Cached, since every call of every step validates its parameters."""
    return any(make_constraint(part).is_satisfied_by(value) for part in rule)


def check_params(caller: str, params: Mapping[str, Any], rules: Rules) -> None:
    """Raise a ValueError that names the first parameter to break its rule."""
    rules = {**_SHARED, **rules}
    for name, value in params.items():
        if name in rules and not (type(value) in _PLAIN and _satisfies(value, *rules[name])):
            validate_parameter_constraints(rules, {name: value}, caller_name=caller)
    is_optional = rules.get("rate_range") is OPTIONAL_RANGE
    if "rate_range" in params and not (is_optional and params["rate_range"] is None):
        _check_rate_range(caller, params["rate_range"])


def set_output_container(step: Any, container: str | None) -> None:
    """Store a choice of ``set_output`` where `clone` will copy it."""
    rule = {"transform": optional(one_of("default", "pandas", "polars"))}
    check_params("set_output", {"transform": container}, rule)
    if container is not None:
        step._sklearn_output_config = {"transform": container}


def output_container(step: Any) -> str:
    local = getattr(step, "_sklearn_output_config", {})
    return local.get("transform", get_config()["transform_output"])


def _check_rate_range(caller: str, value: Any) -> None:
    try:
        low, high = value
        valid = bool(0 < low < high < np.inf)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InvalidParameterError(
            f"The 'rate_range' parameter of {caller} must be (low, high) in breaths/min, "
            f"with 0 < low < high. Got {value!r} instead."
        )
    if high <= 2.6:
        raise InvalidParameterError(
            f"The 'rate_range' parameter of {caller} is in breaths/min, and {value!r} looks like "
            f"Hz. Pass ({60 * low:g}, {60 * high:g})."
        )
