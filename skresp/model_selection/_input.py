"""The entry of `compare`, `OverRecordings` and `AutoRate`: validate X and y, and find the kind."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base import validation
from skresp._base.kinds import own_kind
from skresp._base.on_demand import OnDemand
from skresp._base.pipelines import first_steps, method_within
from skresp._base.references import holds_tables
from skresp._base.sensor_table import INTERVALS
from skresp._base.sensors import is_intervals, kinds_of
from skresp._base.weights import read_sample_weight
from skresp.extraction import IntervalSeries
from skresp.io._infer_kind import UnknownKindError, infer_kinds
from skresp.model_selection._recordings import RecordingSamples, read_recordings
from skresp.model_selection._samples import Samples
from skresp.model_selection._windows import WindowSamples

#: The kind is inferred from up to this many rows, since any one may come from a dead sensor.
N_ROWS_FOR_KIND = 5


def read_samples(
    X: Any,
    y: Any,
    *,
    caller: str,
    fs: float | None,
    kind: Any,
    estimators: Iterable[Any] = (),
    groups: Any = None,
    sample_weight: Any = None,
    smooth: bool = True,
    n_jobs: int | None = None,
) -> Samples:
    """Pair windows with their rates, or recordings with their tables of windows.

    Beat intervals become an evenly sampled series here, so that no later code treats them apart.
    """
    estimators = [method_within(estimator) for estimator in estimators]
    kind = _stated_kind(kind, X, estimators)
    series_step = None
    if kind is not None and is_intervals(kinds_of(kind, caller)):
        series_step = _series_step(estimators, fs, caller)
    data: dict[str, Any]
    if holds_tables(y):
        recordings = read_recordings(X, y, fs, caller, series_step)
        cls: Any = RecordingSamples
        n_rows, data = len(recordings), {"recordings": recordings, "smooth": smooth}
    else:
        if series_step is not None:
            X, fs = series_step.transform(X), None
        is_labelled = isinstance(X, xr.DataArray)
        X = X.transpose("window", ...) if is_labelled else np.asarray(validation.as_list(X))
        cls = WindowSamples
        n_rows, data = len(X), {"X": X, "y": validation.check_target(y, len(X), caller), "fs": fs}
    if groups is not None and (groups := np.asarray(groups)).shape != (n_rows,):
        raise ValueError(f"{caller} got {n_rows} {cls.unit}s, but groups of shape {groups.shape}.")
    if groups is not None and pd.isna(groups).any():
        raise ValueError(
            f"{caller} needs a subject for every {cls.unit}, but groups has "
            f"{pd.isna(groups).sum()} missing values. Label or remove those {cls.unit}s."
        )
    weight = read_sample_weight(sample_weight, n_rows)
    return cls(caller=caller, groups=groups, weight=weight, kind=kind, n_jobs=n_jobs, **data)


def _stated_kind(kind: Any, X: Any, estimators: list[Any]) -> Any:
    """Return the caller's kind, else the study's, else "ibi" if an estimator takes intervals."""
    if kind is None and isinstance(X, OnDemand):
        kind = getattr(X, "kind", None)
    if kind is None and any(
        isinstance(first_steps(estimator)[0], IntervalSeries) or own_kind(estimator) == INTERVALS
        for estimator in estimators
    ):
        return INTERVALS
    return kind


def _series_step(estimators: list[Any], fs: float | None, caller: str) -> IntervalSeries:
    """Return the step that turns beat intervals into the one series that all methods start from."""
    firsts = (first_steps(estimator)[0] for estimator in estimators)
    own = [step for step in firsts if isinstance(step, IntervalSeries)]
    if len({step.repair for step in own}) > 1:
        raise ValueError(
            f"{caller} converts the intervals once for all methods, so their IntervalSeries must "
            "agree in repair; got True and False. Compare them in two calls."
        )
    return (
        IntervalSeries(repair=own[0].repair, fs=fs or own[0].fs) if own else IntervalSeries(fs=fs)
    )


def infer_kind(samples: Samples) -> str | tuple[str, ...]:
    """Return the kind that most of a few evenly spaced rows have."""
    rows = np.unique(np.linspace(0, len(samples) - 1, N_ROWS_FOR_KIND).round().astype(int))
    votes: Counter[str | tuple[str, ...]] = Counter()
    errors = []
    for row in rows:
        signal = samples.signal(row)
        names = None if signal.axis is None else [(str(name), "") for name in signal.axis]
        try:
            votes[infer_kinds(signal.values[0], signal.fs, names)] += 1
        except UnknownKindError as error:
            errors.append(error)
    if not votes:
        raise errors[0]
    kind, count = votes.most_common(1)[0]
    if 2 * count <= votes.total():
        raise UnknownKindError(
            f"{samples.caller} cannot infer the kind: the {samples.unit}s look like different "
            f"ones, {list(votes)}. Pass kind= (--kind on the command line)."
        )
    return kind
