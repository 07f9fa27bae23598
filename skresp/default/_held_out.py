"""Recognizing the shipped weights' training recordings, and choosing weights that left them out."""

from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skresp._base.batch import Batch
from skresp._base.estimators import Estimator
from skresp._signal.arrays import Array
from skresp.default._fingerprints import MIN_EXCERPT, FingerprintIndex, find_landmarks
from skresp.default._network.weights import RULE, is_held_out_name
from skresp.default._regressor import BreathNetRegressor

#: A long recording is looked up in this many evenly spaced excerpts, each of this many seconds.
N_EXCERPTS, EXCERPT = 6, 160.0


class TrainingDataError(ValueError):
    """A model would be scored on a recording that it was trained on."""


class Source(NamedTuple):
    """The cohort of a training recording, and the name of the weights that left it out."""

    cohort: str
    weights: str


@cache
def _index() -> tuple[FingerprintIndex, list[Source]]:
    path = resources.files(__package__) / "_network" / "training_index.npz"
    with path.open("rb") as file, np.load(file) as arrays:
        sources = [Source(*row) for row in arrays["sources"].tolist()]
        return FingerprintIndex.from_arrays(arrays), sources


def _matches(channels: Array, fs: float) -> Iterator[tuple[float, Source]]:
    """Yield the time in s and the source of each indexed landmark."""
    index, sources = _index()
    for series in np.atleast_2d(channels):
        times, waveforms = find_landmarks(series, fs)
        for query, entry in zip(*index.find(waveforms), strict=True):
            yield times[query], sources[index.labels[entry]]


def _most_common(sources: Any) -> Source | None:
    return next((source for source, _ in Counter(filter(None, sources)).most_common(1)), None)


def _source_of_row(row: Array, fs: float) -> Source | None:
    size, n_times = round(EXCERPT * fs), row.shape[-1]
    n_excerpts = min(N_EXCERPTS, -(-n_times // size))
    for first in np.linspace(0, max(n_times - size, 0), n_excerpts).astype(int):
        if found := _most_common(s for _, s in _matches(row[..., first : first + size], fs)):
            return found
    return None


def _source_of_short_row(batch: Batch, row: int) -> Source | None:
    """Look a row up between its neighbours, which usually continue it. The nearest match counts."""
    reach = int(np.ceil(MIN_EXCERPT / batch.duration))
    first = max(row - reach, 0)
    joined = np.concatenate(batch.values[first : row + reach + 1], axis=-1)
    centre = (row - first + 0.5) * batch.duration
    distances = {abs(time - centre): source for time, source in _matches(joined, batch.fs)}
    return distances[min(distances)] if distances else None


def training_sources(batch: Batch, groups: Any = None) -> list[Source | None]:
    """Return the source of each row, or None for one that is no training recording.

    Beat intervals must come as their resampled series. An unrecognized row takes the source of the
    other rows of its subject in `groups`, since weights that saw those have seen the subject.
    """
    if batch.duration < MIN_EXCERPT:
        found = [_source_of_short_row(batch, row) for row in range(len(batch))]
    else:
        found = [_source_of_row(row, batch.fs) for row in batch.values]
    if groups is None:
        return found
    subjects = pd.factorize(np.asarray(groups))[0]
    rows = pd.Series(subjects).groupby(subjects).indices
    usual = {subject: _most_common(found[i] for i in own) for subject, own in rows.items()}
    return [source or usual[subject] for source, subject in zip(found, subjects, strict=True)]


def _estimators_within(value: Any) -> Iterator[BaseEstimator]:
    """Yield every estimator at any depth: in parameters, in fitted attributes, in a grid."""
    if isinstance(value, BaseEstimator):
        yield value
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _estimators_within(item)


def _shipped_weights(step: Any) -> str | None:
    """Return the name of the shipped weights that a step runs, or starts its training from."""
    if isinstance(step, BreathNetRegressor):
        weights = step.start
    elif isinstance(step, Estimator) and step._rules.get("weights") == RULE:
        weights = "shipped" if step.weights is None else step.weights
    else:
        return None
    is_shipped = isinstance(weights, str) and (weights == "shipped" or is_held_out_name(weights))
    return weights if is_shipped else None


def uses_shipped(estimator: Any) -> bool:
    """Tell whether any part of an estimator was trained before it was shipped."""
    return any(
        _shipped_weights(step) or hasattr(step, "_training_cohorts")
        for step in _estimators_within(estimator)
    )


def without_source(estimator: Any, source: Source | None, caller: str) -> Any:
    """Return a copy with the weights that left out `source`, or the estimator if it needs none."""
    if source is None:
        return estimator

    def has_seen(step: Any) -> bool:
        return _shipped_weights(step) not in (None, source.weights)

    steps = list(_estimators_within(estimator))
    refusal = f"{caller} got a recording of the cohort {source.cohort}, which is training data of"
    for step in steps:
        if source.cohort in getattr(step, "_training_cohorts", ()):
            raise TrainingDataError(
                f"{refusal} {type(step).__name__} (the method 'pretrained'). No version of that "
                "model left it out, so a score would be optimistic. Remove the method, or use "
                "'learned', which is the same model trained in each fold."
            )
        if isinstance(step, BreathNetRegressor) and has_seen(step) and hasattr(step, "weights_"):
            raise TrainingDataError(
                f"{refusal} the weights that this BreathNetRegressor was fine-tuned from, so a "
                f"score would be optimistic. Fit it with start={source.weights!r}, or pass it "
                "unfitted to compare."
            )
    if not any(map(has_seen, steps)):
        return estimator
    estimator = deepcopy(estimator)
    for step in filter(has_seen, _estimators_within(estimator)):
        name = "start" if isinstance(step, BreathNetRegressor) else "weights"
        setattr(step, name, source.weights)
    return estimator


def held_out(estimator: Any, signal: Batch, caller: str) -> tuple[Any, str | None]:
    """Return the estimator to score on one subject's signal, and the name of its held-out weights.

    The name is None, and the estimator the same, unless its weights were trained on that signal.
    """
    source = _most_common(training_sources(signal)) if uses_shipped(estimator) else None
    estimator = without_source(estimator, source, caller)
    if source is None or not any(map(_shipped_weights, _estimators_within(estimator))):
        return estimator, None
    return estimator, source.weights
