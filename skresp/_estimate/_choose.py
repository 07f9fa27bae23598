"""From the `method` argument to the engine that runs it."""

from functools import cache
from typing import Any

from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted

from skresp._core.params import KINDS, kinds_of
from skresp._core.pipelines import split_training_free, steps_of
from skresp._estimate._by_window import ByWindow
from skresp._estimate._engine import Engine
from skresp._estimate._in_context import InContext
from skresp.default import BreathNetRegressor, CountedRate
from skresp.methods._registry import for_kind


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


def make_engine(method: Any, kind: Any, window: float, step: float | None, smooth: bool) -> Engine:
    kinds = kinds_of(kind, KINDS, "estimate")
    if isinstance(method, str):
        method = _named(method, kinds)
    elif hasattr(method, "predict"):
        check_is_fitted(method)
    else:
        raise ValueError(f"method must be a name or an estimator with predict, not {method!r}.")
    settings = (kinds, window, float(step or window), smooth)
    steps = steps_of(getattr(method, "best_estimator_", method))
    if isinstance(steps[-1], CountedRate | BreathNetRegressor):
        return InContext(make_pipeline(*steps), *settings)
    return ByWindow(method, *settings)
