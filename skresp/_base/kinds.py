"""Reconciling the `kind` that a caller gives with that of a method's steps."""

from copy import deepcopy
from typing import Any

from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from skresp._base.estimators import Step
from skresp._base.pipelines import members_of, steps_of
from skresp._base.sensor_table import BREATH, DEFAULT_KIND
from skresp._base.sensors import as_kind, count_with_axes, is_intervals, kinds_of


def steps_with_kind(method: Any) -> list[Any]:
    """Return the steps whose `kind` is the recording's, and not that of a signal made from it."""
    for step in steps_of(method):
        members = [found for member in members_of(step) for found in steps_with_kind(member)]
        if isinstance(step, Step) and hasattr(step, "kind"):
            # A fitted search that inferred the kind has passed it on to its winner.
            return members if step.kind is None and members else [step, *members]
        if members or (isinstance(step, Step) and not step._keeps_kind):
            return members
    return []


def own_kind(method: Any) -> Any:
    """Return the kind that a method was made for."""
    return next((step.kind for step in steps_with_kind(method) if step.kind), DEFAULT_KIND)


def _is_trained(estimator: Any) -> bool:
    """Tell whether a step, or one within it, has been trained."""
    for step in steps_of(estimator):
        if members := members_of(step):
            if any(map(_is_trained, members)):
                return True
        elif hasattr(step, "__sklearn_tags__") and get_tags(step).requires_fit:
            try:
                check_is_fitted(step)
            except NotFittedError:
                continue
            return True
    return False


def with_kind(method: Any, kind: Any, caller: str) -> Any:
    """Return the method, or a copy of it whose steps take the kind that the caller gave."""
    if kind is None:
        return method
    kinds = kinds_of(kind, caller)

    def accepts_kind(step: Any) -> bool:
        if step.kind is None:
            return False
        own = kinds_of(step.kind, type(step).__name__)
        # A series of intervals is a breathing waveform, and one kind may stand for like channels.
        is_series = is_intervals(kinds) and own == (BREATH,)
        are_alike = len(own) == 1 and set(kinds) == set(own) and not count_with_axes(own)
        return own == kinds or is_series or are_alike

    others = [step.kind for step in steps_with_kind(method) if not accepts_kind(step)]
    if not others:
        return method
    if is_intervals(kinds) and any(others):
        raise ValueError(
            f"{caller} got beat intervals, but its method is made for {others[0]!r}. Build the "
            "method with kind='ibi'."
        )
    if _is_trained(method):
        raise ValueError(
            f"{caller} got kind={kind!r}, but its method was trained for {others[0]!r}. Omit "
            "kind= (--kind on the command line), or train the method on that kind."
        )
    method = deepcopy(method)
    for step in steps_with_kind(method):
        step.set_params(kind=as_kind(kinds))
    return method
