"""Cross-validation on windows or whole recordings: the folds and the fitting that both share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import has_fit_parameter

from skresp._base.batch import Batch
from skresp._base.cache import ResultCache, caching
from skresp._base.estimators import Step
from skresp._base.pipelines import first_steps, method_within, split_training_free, steps_of
from skresp._base.tasks import run_tasks
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.default._held_out import Source, uses_shipped, without_source

#: The training rows and the test rows.
Fold = tuple[Array, Array]
Result = TypeVar("Result")

DEFAULT_N_FOLDS = 5


class FittedFold(NamedTuple):
    """A method as it was fitted for one fold."""

    model: Any
    #: The output of its leading training-free steps for all rows, if that was computed once.
    features: Any = None
    #: The fits that started from held-out weights, by the name of those weights.
    held_out: Mapping[str, "FittedFold"] | None = None

    def without(self, source: Source | None, caller: str) -> tuple["FittedFold", str]:
        """Return the fit that has not seen a source, and the name of any held-out weights."""
        if source is not None and source.weights in (self.held_out or {}):
            return (self.held_out or {})[source.weights], source.weights
        model = without_source(self.model, source, caller)
        if source is None or model is self.model:
            return self, ""
        return FittedFold(model), source.weights


class Predictions(NamedTuple):
    """One method's output for consecutive scored windows."""

    label: str
    #: ``rate``, ``low``, ``high`` and ``confidence``.
    table: pd.DataFrame
    seconds: float
    #: As `Runner.context`.
    context: str = "none"
    #: The name of the held-out weights, or "": for all windows or for each.
    weights: str | Array = ""


@dataclass(frozen=True, kw_only=True)
class Samples(ABC):
    """The rows of X, which are windows or whole recordings, with their reference rates."""

    #: What a row is called in messages.
    unit: ClassVar[str]

    caller: str
    #: The subject and the sample weight of each row.
    groups: Array | None
    weight: Array
    #: None leaves each estimator its own kind.
    kind: Any = None
    #: The kind for methods that have none: `kind`, or else the inferred one if that was asked for.
    default_kind: Any = None
    n_jobs: int | None = None
    #: None keeps whichever cache is active.
    cache: ResultCache | None = None
    #: The rows that are training data of shipped weights. See `with_sources`.
    sources: Mapping[int, Source] | None = None

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def columns(self) -> pd.Index:
        """The columns of the reference windows, which may include a device's own rates."""
        return self._references(np.arange(0)).columns

    def make_folds(self, cv: Any, *, is_trained: bool) -> list[Fold]:
        """Split by subject. An integer `cv` is the maximum number of folds."""
        if self.groups is None and is_trained and (cv is None or isinstance(cv, Integral)):
            self._check_without_groups(cv)
        if cv is None or isinstance(cv, Integral):
            n = len(self) if self.groups is None else len(np.unique(self.groups))
            if n == 1 and not is_trained:  # only the constant baseline sees the test rates
                return [(np.arange(len(self)), np.arange(len(self)))]
            if n < 2:
                unit = self.unit if self.groups is None else "subject"
                raise ValueError(
                    f"{self.caller} needs 2 or more {unit}s to cross-validate a method that "
                    f"trains; got {n} {'sample' if self.groups is None else unit}."
                )
            n_folds = min(DEFAULT_N_FOLDS if cv is None else int(cv), n)
            cv = KFold(n_folds) if self.groups is None else GroupKFold(n_folds)
        splits = check_cv(cv).split(np.empty((len(self), 1)), self._split_target(), self.groups)
        folds = [(np.asarray(train), np.asarray(test)) for train, test in splits]
        groups = self.groups
        if groups is not None and any(np.isin(groups[b], groups[a]).any() for a, b in folds):
            warn(
                f"The cv of {self.caller} puts a subject on both sides of a split, so the errors "
                "of trained methods do not hold for new subjects. Use GroupKFold, or omit cv."
            )
        return folds

    def _check_without_groups(self, cv: Any) -> None:
        warn(
            f"{self.caller} got no groups, so it treats each {self.unit} as a different subject. "
            f"If a subject has several {self.unit}s, the errors of trained methods are too "
            "optimistic. Pass groups=."
        )

    def references(self, folds: list[Fold]) -> pd.DataFrame:
        """Return a row for each scored window, fold after fold, indexed by its row of X."""
        tables = [self._references(self.scored(test)) for _, test in folds]
        table = pd.concat(tables)
        if table.empty:
            raise ValueError(f"{self.caller} got no reference rate: y is empty or all NaN.")
        table.insert(0, "fold", np.repeat(np.arange(len(folds)), [len(t) for t in tables]))
        table.insert(2, "subject", np.nan if self.groups is None else self.groups[table.index])
        return table

    def with_sources(self, estimators: Iterable[Any]) -> Self:
        """Recognize the shipped models' training data, so that they are never scored on it.

        `fit` and `predict` then use held-out weights there. A model that has none is refused.
        """
        shipped = [estimator for estimator in estimators if uses_shipped(estimator)]
        if not shipped:
            return self
        found = self._find_sources()
        for source in dict.fromkeys(found):
            for estimator in shipped:
                without_source(estimator, source, self.caller)
        return replace(self, sources={row: source for row, source in enumerate(found) if source})

    def source_of(self, row: int) -> Source | None:
        return self.sources.get(row) if self.sources else None

    def fit(self, estimator: Any, folds: list[Fold]) -> Iterator[FittedFold]:
        """Fit a method for each fold. Later folds cost nothing if the caller stops early.

        One that learns on top of shipped weights is fitted once for each set of held-out weights
        that the fold's test rows need.
        """
        if not (self.sources and needs_training(estimator) and uses_shipped(estimator)):
            yield from self._fit_folds(estimator, folds)
            return
        needed = [self.weights_needed(test) for _, test in folds]
        sources = {name: source for each in needed for name, source in each.items()}
        fits = {
            name: self._fit_folds(
                without_source(estimator, source, self.caller),
                [fold for fold, each in zip(folds, needed, strict=True) if name in each],
            )
            for name, source in sources.items()
        }
        for each in needed:
            fitted = {name: next(fits[name]) for name in each}
            main = fitted.pop("", None) or next(iter(fitted.values()))
            yield main._replace(held_out=fitted)

    def weights_needed(self, test: Array) -> dict[str, Source | None]:
        """Return a source for each name of held-out weights that the rows need, "" for none."""
        sources = [self.source_of(row) for row in self.scored(test)] or [None]
        return {source.weights if source else "": source for source in sources}

    def _fit_folds(self, estimator: Any, folds: list[Fold]) -> Iterator[FittedFold]:
        if isinstance(estimator, FrozenEstimator) or not split_training_free(estimator)[1]:
            yield from [FittedFold(unfrozen(estimator))] * len(folds)
            return
        samples, done, features = self._precompute(estimator)
        steps = steps_of(estimator)[len(done) :]
        tasks = [partial(samples._fit_rows, steps, self.scored(train)) for train, _ in folds]
        for fitted in self._run_tasks(tasks):
            model = [*done, *fitted]
            yield FittedFold(make_pipeline(*model) if len(model) > 1 else model[0], features)

    def fit_all(self, estimator: Any) -> Any:
        """Return a method as it is fitted on all rows."""
        rows = np.arange(len(self))
        return next(self.fit(estimator, [(rows, rows[:0])])).model

    def _fit_rows(self, steps: list[Any], rows: Array) -> list[Any]:
        """Fit clones of the steps. The last one gets the groups and weights if it takes them."""
        model = make_pipeline(*map(clone, steps))
        name, last = model.steps[-1]
        X, y, rows = self._training_data(model, rows)
        params = {}
        is_search = hasattr(last, "refit") and hasattr(last, "cv")
        if self.groups is not None and (is_search or has_fit_parameter(last, "groups")):
            params[f"{name}__groups"] = self.groups[rows]
        if (self.weight[rows] != 1).any() and has_fit_parameter(last, "sample_weight"):
            params[f"{name}__sample_weight"] = self.weight[rows]
        # Metadata routing would refuse `groups` wherever no step requests them.
        with config_context(enable_metadata_routing=False):
            return steps_of(model.fit(X, y, **params))

    def _run_tasks(
        self, tasks: Sequence[Callable[[], Result]], label: str = ""
    ) -> Iterator[Result]:
        if self.cache is not None:
            tasks = [partial(_call_with_cache, task, self.cache) for task in tasks]
        return run_tasks(tasks, self.n_jobs, label)

    def check_kind(self, models: list[Any], row: int) -> None:  # noqa: B027
        """Check a row against the kinds of the models, if it is long enough to tell."""

    def _precompute(self, estimator: Any) -> tuple[Self, list[Any], Any]:
        """Run leading steps once for all folds. Return new samples, the steps and their output."""
        return self, [], None

    def _split_target(self) -> Array:
        """Return the `y` for a splitter."""
        return np.zeros(len(self))

    @abstractmethod
    def predict(
        self,
        methods: Mapping[str, list[FittedFold]],
        folds: list[Fold],
        *,
        speed: float = 1.0,
        progress: bool = False,
    ) -> Iterator[Predictions]:
        """Predict the test rows. Each method's parts come in the order of `references`.

        The signals are time-scaled, as if they were played `speed` times as fast.
        """

    @abstractmethod
    def scored(self, rows: Array) -> Array:
        """Return those of the rows that have a reference and a weight."""

    @abstractmethod
    def signal(self, row: int) -> Batch:
        """Read one row of X."""

    @abstractmethod
    def in_memory(self, max_seconds: float, folds: list[Fold]) -> tuple[Self, list[Fold]]:
        """Return samples for repeated use, with at most `max_seconds` of signal, and the folds."""

    @abstractmethod
    def reference_seconds(self) -> float:
        """Return the duration of the signal that has a reference."""

    @abstractmethod
    def identity(self, folds: list[Fold]) -> list[Array]:
        """Return the arrays whose digest names a stored Optuna study. They must never change."""

    @abstractmethod
    def windows(self) -> Iterator[Batch]:
        """Yield the signals of all windows, in the order of their numbers."""

    @abstractmethod
    def _find_sources(self) -> list[Source | None]:
        """Return each row's source, or None if no shipped model was trained on it."""

    @abstractmethod
    def _references(self, rows: Array) -> pd.DataFrame:
        """Return ``window`` first, ``y_true`` and any other columns, indexed by the row of X."""

    @abstractmethod
    def _training_data(self, model: Pipeline, rows: Array) -> tuple[Any, Any, Array]:
        """Return X and y as the model takes them, and the row that each sample came from."""


def _call_with_cache(task: Callable[[], Result], cache: ResultCache) -> Result:
    with caching(cache):
        return task()


def is_constant(estimator: Any) -> bool:
    return isinstance(steps_of(estimator)[0], DummyRegressor)


def needs_training(estimator: Any) -> bool:
    """Tell whether a method learns from the signals."""
    is_fixed = isinstance(estimator, FrozenEstimator) or is_constant(estimator)
    return bool(split_training_free(estimator)[1]) and not is_fixed


def unfrozen(estimator: Any) -> Any:
    return estimator.estimator if isinstance(estimator, FrozenEstimator) else estimator


def stated_fs(estimator: Any) -> float | None:
    """Return the sampling rate that a method's first step is set to."""
    steps = first_steps(method_within(estimator))
    return next((step.fs for step in steps if isinstance(step, Step) and step.fs), None)


def restore_structure(estimator: Any, fitted: Any) -> Any:
    """Give a method's fitted steps the nesting and the names of the user's estimator."""
    if isinstance(estimator, FrozenEstimator):
        return estimator
    steps = iter(steps_of(fitted))

    def rebuild(part: Any) -> Any:
        if not isinstance(part, Pipeline):
            return next(steps) if steps_of(part) else part
        return Pipeline([(name, rebuild(step)) for name, step in part.steps], memory=part.memory)

    return rebuild(estimator)


@contextmanager
def note_method(label: str) -> Iterator[None]:
    """Add the method's label to any exception."""
    try:
        yield
    except Exception as error:
        error.add_note(f"While comparing {label!r}.")
        raise
