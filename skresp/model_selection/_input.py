"""The entry of `compare`, `OverRecordings` and `AutoRate`: validate X and y, and find the kind."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base import validation
from skresp._base.kinds import own_kind
from skresp._base.on_demand import OnDemand
from skresp._base.pipelines import first_steps, method_within
from skresp._base.references import holds_tables
from skresp._base.sensor_table import DEFAULT_KIND, INTERVALS
from skresp._base.sensors import as_kind, is_intervals, kinds_of
from skresp._base.weights import check_sample_weight
from skresp._clock.time_axis import rate_of_index
from skresp.datasets._assemble import Signals
from skresp.extraction import IntervalSeries
from skresp.io._infer_kind import UnknownKindError, infer_kinds
from skresp.model_selection._recordings import RecordingSamples, load_signal, read_recordings
from skresp.model_selection._samples import Samples, stated_fs
from skresp.model_selection._windows import WindowSamples, split_frame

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
    needs_kind: bool = False,
    groups: Any = None,
    sample_weight: Any = None,
    smooth: bool | str = True,
    n_jobs: int | None = None,
) -> Samples:
    """Pair windows with their rates, or recordings with their tables of windows.

    With `needs_kind`, the kind is inferred from the signals if nothing states it.
    """
    estimators = [method_within(estimator) for estimator in estimators]
    kind = default_kind = _stated_kind(kind, X, estimators)
    is_inferred = needs_kind and kind is None
    data: dict[str, Any]
    if holds_tables(y):
        cls: Any = RecordingSamples
        X = X if isinstance(X, OnDemand) else list(validation.as_list(X))
        rates = [fs or each.fs for each in X.items] if isinstance(X, Signals) else [fs] * len(X)
        if is_inferred:
            default_kind = _infer_kind(
                lambda i: load_signal(X[i], rates[i], (), caller).kinds, len(X), caller
            )
        stated = [
            default_kind,
            *map(own_kind, estimators),
            DEFAULT_KIND,
        ]  # the last reads any waveform
        kinds = kinds_of(next(each for each in stated if each is not None), caller)
        n_rows, data = (
            len(X),
            {"recordings": read_recordings(X, y, rates, kinds, caller), "smooth": smooth},
        )
    else:
        cls, frame = WindowSamples, None
        if isinstance(X, pd.DataFrame):
            frame, X = X, split_frame(X)[0]
            fs = rate_of_index(X.columns.infer_objects(), fs, caller)
        if kind is not None and is_intervals(kinds_of(kind, caller)):
            X, fs = _series_step(estimators, fs, caller).transform(X), None
            frame = None
        is_labelled = isinstance(X, xr.DataArray)
        X = X.transpose("window", ...) if is_labelled else np.asarray(validation.as_list(X))
        n_rows, data = len(X), {"X": X, "y": validation.check_target(y, len(X), caller), "fs": fs}
        data |= {"frame": frame, "method_fs": next(filter(None, map(stated_fs, estimators)), None)}
        if is_inferred:
            default_kind = _infer_kind(partial(_kinds_of_window, X, fs, caller), n_rows, caller)
    if groups is not None and (groups := np.asarray(groups)).shape != (n_rows,):
        raise ValueError(f"{caller} got {n_rows} {cls.unit}s, but groups of shape {groups.shape}.")
    if groups is not None and pd.isna(groups).any():
        raise ValueError(
            f"{caller} needs a subject for every {cls.unit}, but groups has "
            f"{pd.isna(groups).sum()} missing values. Label or remove those {cls.unit}s."
        )
    weight = check_sample_weight(sample_weight, n_rows)
    data |= {"kind": kind, "default_kind": default_kind, "n_jobs": n_jobs}
    return cls(caller=caller, groups=groups, weight=weight, **data)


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
    """Return the step that turns windows of beat intervals into one series for all methods."""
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


def _kinds_of_window(X: Any, fs: float | None, caller: str, row: int) -> tuple[str, ...]:
    window = validation.check_signals(
        X[[row]], fs=fs, accept=("signals", "channels"), caller=caller
    )
    names = None if window.axis is None else [(str(name), "") for name in window.axis]
    return kinds_of(infer_kinds(window.values[0], window.fs, names), caller)


def _infer_kind(kinds_of_row: Callable[[int], tuple[str, ...]], n_rows: int, caller: str) -> Any:
    """Return the kind that most of a few evenly spaced rows have."""
    votes: Counter[Any] = Counter()
    errors = []
    for row in np.unique(np.linspace(0, n_rows - 1, N_ROWS_FOR_KIND).round().astype(int)):
        try:
            votes[as_kind(kinds_of_row(row))] += 1
        except UnknownKindError as error:
            errors.append(error)
    if not votes:
        raise errors[0]
    kind, count = votes.most_common(1)[0]
    if 2 * count <= votes.total():
        raise UnknownKindError(
            f"{caller} cannot infer the kind: the rows of X look like different kinds of signal, "
            f"{list(votes)}. Pass kind= (--kind on the command line)."
        )
    return kind
