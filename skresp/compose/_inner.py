"""Feeding the steps that another step runs."""

from collections.abc import Iterable
from typing import Any

from skresp._base.batch import Batch
from skresp._base.pipelines import first_steps, input_for, steps_of


def stated_fs(members: Iterable[Any]) -> float | None:
    """Return the sampling rate that a user gave to the first step of one of them."""
    firsts = (step for member in members for step in first_steps(member))
    return next((step.fs for step in firsts if getattr(step, "fs", None)), None)


def input_of(member: Any, rows: Batch) -> Any:
    """A step from another package gets a DataArray, as it would in a Pipeline."""
    return rows if input_for(steps_of(member), rows) is rows else rows.to_xarray()
