"""Inspecting the steps of a pipeline, and preparing its input."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import get_tags

from skresp._base.batch import Batch
from skresp._base.estimators import RateEstimator, SignalTransformer, Step


def steps_of(estimator: Any) -> list[Any]:
    """Return an estimator's steps as a flat list, without those that pass through."""
    if estimator is None or isinstance(estimator, str):
        return []
    if not isinstance(estimator, Pipeline):
        return [estimator]
    return [inner for _, step in estimator.steps for inner in steps_of(step)]


def winner_of(estimator: Any) -> Any:
    """Return the best estimator of a fitted search, and any other estimator as it is."""
    return getattr(estimator, "best_estimator_", estimator)


def is_over_recordings(estimator: Any) -> bool:
    """Tell whether the estimator is an `OverRecordings`, or a search over one."""
    inner = getattr(estimator, "estimator", None) if hasattr(estimator, "cv") else estimator
    return getattr(inner, "_is_over_recordings", False)


def method_within(estimator: Any) -> Any:
    """Return the method that an `OverRecordings` runs, and any other estimator as it is.

    One from another package comes after the step that resamples its input.
    """
    if not is_over_recordings(estimator):
        return estimator
    wrapper = winner_of(estimator)
    method, front = getattr(wrapper, "estimator_", wrapper.estimator), vars(wrapper).get("_front")
    return make_pipeline(*front, method) if front else method


def members_of(estimator: Any) -> list[Any]:
    """Return the estimators to which a union, an ensemble, a search or a wrapper hands its input.

    Of one that is fitted, these are the copies that it has fitted.
    """
    for name in ("best_estimator_", "pipeline_", "regressor_", "estimators_", "transformer_list"):
        if (found := vars(estimator).get(name)) is not None:
            break
    else:
        names = ("estimator", "regressor", "estimators")
        found = next((vars(estimator)[name] for name in names if name in vars(estimator)), [])
    members = found if isinstance(found, list) else [found]
    members = [member[1] if isinstance(member, tuple) else member for member in members]
    return [member for member in members if isinstance(member, BaseEstimator)]


def first_steps(estimator: Any) -> list[Any]:
    """Return the steps that read a method's input: one, or one for each member of a union."""
    first = steps_of(estimator)[0]
    members = [] if isinstance(first, Step) else members_of(first)
    return [step for member in members for step in first_steps(member)] or [first]


def split_training_free(estimator: Any) -> tuple[list[Any], list[Any]]:
    """Return the leading steps that learn nothing and treat rows independently, and the rest.

    The first can run once on all rows, in any portions, without leaking between folds.
    """
    steps, n = steps_of(estimator), 0
    while n < len(steps) and isinstance(steps[n], Step) and not get_tags(steps[n]).requires_fit:
        n += 1
    return steps[:n], steps[n:]


def input_for(steps: list[Any], rows: Batch) -> Any:
    """Return the rows in the cheapest form that the steps can take and pass on."""
    if all(
        isinstance(step, SignalTransformer | RateEstimator)
        and type(step).__module__.startswith("skresp.")
        for step in steps
    ):
        return rows
    return as_user_input(steps[0], rows)


def as_user_input(estimator: Any, rows: Batch) -> Any:
    """Return the rows with their time axis, unless the estimator begins with a foreign step."""
    reads_times = all(isinstance(step, Step) for step in first_steps(estimator))
    return rows.to_xarray() if reads_times else rows.values
