"""From the `method` argument to the engine that runs it."""

from copy import copy
from dataclasses import replace
from functools import cache
from os import PathLike
from typing import Any

from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted

from skresp._base.estimators import Step
from skresp._base.kinds import is_given, own_kind, with_kind
from skresp._base.params import OPTIONAL_RANGE, check_params
from skresp._base.pipelines import (
    first_steps,
    method_within,
    split_training_free,
    steps_of,
    winner_of,
)
from skresp._base.sensor_table import INTERVALS
from skresp._base.sensors import is_intervals, kinds_of
from skresp._run.engine import Engine
from skresp.extraction import IntervalSeries
from skresp.io import load_model
from skresp.methods._published import published_name
from skresp.methods._registry import for_kind
from skresp.preprocessing import Bandpass


@cache
def _named(name: str, kind: Any) -> Pipeline:
    name = "breathnet" if name == "auto" else name
    method = for_kind(name, kind)
    if split_training_free(method)[1]:
        raise ValueError(
            f"{name!r} must be trained first. Fit make_method({name!r}, fs) on your own windows, "
            "and pass that as method."
        )
    return method


def _within(engine: Engine, rate_range: tuple[float, float]) -> Pipeline:
    """Return a copy of the method whose steps keep to the range."""
    steps = [copy(step) for step in engine.steps]
    free, trained = split_training_free(make_pipeline(*steps))
    limited = [step for step in free if hasattr(step, "rate_range")]
    if trained or not limited:
        raise ValueError(
            "rate_range is for a method that has it as a parameter and needs no training, such as "
            "the default. Leave it out, or give it to the method's steps before they are fitted."
        )
    for step in limited:
        step.set_params(rate_range=rate_range)
    return make_pipeline(*steps)


def _check_takes_range(name: str, method: Pipeline) -> None:
    if any(isinstance(step, Bandpass) for step in steps_of(method)):
        raise ValueError(
            f"{name!r} filters for the rates of its paper, so it takes no rate_range. Build it "
            "with make_method, and set its Bandpass too."
        )


def _agreed_on_kind(method: Any, kind: Any) -> tuple[Any, tuple[str, ...]]:
    """Return the user's own estimator and the recording's kinds. Either may tell the other."""
    check_is_fitted(method)
    method = with_kind(method_within(method), kind, "estimate")
    kinds = kinds_of(kind if is_given(kind) else own_kind(method), "estimate")
    if isinstance(method, Step):  # AutoRate runs its winner as it was scored
        method = winner_of(method)
    if not isinstance(first_steps(method)[0], IntervalSeries):
        return method, kinds
    if is_given(kind) and not is_intervals(kinds):
        raise ValueError(f"estimate got kind={kind!r}, but its method takes beat intervals.")
    return method, (INTERVALS,)


def make_engine(
    method: Any,
    kind: Any,
    window: float,
    step: float | None,
    smooth: bool,
    rate_range: tuple[float, float] | None = None,
) -> Engine:
    kinds = kinds_of(kind or "ppg", "estimate")
    check_params("estimate", {"rate_range": rate_range}, {"rate_range": OPTIONAL_RANGE})
    is_intervals(kinds)  # refuses them beside other kinds
    if isinstance(method, PathLike) or (isinstance(method, str) and method.endswith(".skresp")):
        method = load_model(method)
    published = published_name(method)
    if isinstance(method, str):
        if rate_range is not None:
            _check_takes_range(method, _named(method, kinds))
        method = _named(method, kinds)
    elif hasattr(method, "predict"):
        method, kinds = _agreed_on_kind(method, kind)
    else:
        raise ValueError(
            f"method must be a name, a .skresp file or an estimator with predict, not {method!r}."
        )
    engine = Engine(method, kinds, window, float(step or window), smooth, published)
    return engine if rate_range is None else replace(engine, method=_within(engine, rate_range))
