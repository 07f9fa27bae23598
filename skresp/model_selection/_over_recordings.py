"""A method on whole recordings, as scikit-learn's searches and cross-validation can run it."""

from dataclasses import replace
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone
from sklearn.pipeline import make_pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skresp._base import validation
from skresp._base.estimators import Estimator, Step
from skresp._base.kinds import with_kind
from skresp._base.on_demand import OnDemand
from skresp._base.params import Rules, has_methods
from skresp._base.pipelines import first_steps, method_within, split_training_free, steps_of
from skresp._base.references import holds_tables
from skresp._base.runner import SMOOTH
from skresp._base.scoring import COLUMNS, check_per_minute, filled
from skresp._base.sensors import is_intervals
from skresp._signal.arrays import Array
from skresp.compose._fitted_rate import _AtFittedRate
from skresp.metrics import mean_absolute_error
from skresp.metrics._scorers import scored_windows
from skresp.model_selection._input import read_samples
from skresp.model_selection._recordings import RecordingSamples
from skresp.model_selection._samples import FittedFold, Fold, needs_training, restore_structure

CALLER = "OverRecordings"


class _Tables(list[pd.DataFrame]):
    """A list that NumPy takes for one object a recording, as ``cross_val_predict`` requires."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.fromiter(self, dtype=object, count=len(self))


class OverRecordings(MetaEstimatorMixin, RegressorMixin, Estimator):
    """Fit and score a method on whole recordings, each with its table of reference windows.

    Each recording is one sample, so ``GridSearchCV``, ``cross_validate``, ``cross_val_predict`` and
    ``OptunaSearchCV`` accept a study's ``X``, ``y`` and ``groups`` directly. The method runs along
    each recording as in :func:`compare`, with held-out weights for the training recordings of the
    shipped weights. Use a subject-wise splitter such as ``GroupKFold``, and either the default
    ``scoring`` or a scorer of :mod:`skresp.metrics`.

    Parameters
    ----------
    estimator : estimator
        The method. Its parameters are tuned as ``estimator__...``. If it needs training, it is
        fitted on the windows of the training recordings.
    fs : float, optional
        Sampling rate in Hz, for plain arrays. By default that of the method. After fitting,
        recordings from a study or with a time axis may have any sampling rate.
    kind : str or tuple of str, optional
        As in :func:`compare`. By default that of the study, or of the method.
    smooth : bool or "median", default=True
        As in :func:`skresp.estimate`.
    n_jobs : int, optional
        Number of recordings to process in parallel.

    Attributes
    ----------
    estimator_ : estimator
        The fitted method.
    constant_ : float
        The median of the training rates, which `score` imputes for an unanswered window.
    window_ : float
        The length of the training windows in seconds.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, GroupKFold
    >>> from skresp import make_method
    >>> from skresp.datasets import make_cohort
    >>> from skresp.model_selection import OverRecordings
    >>> people = make_cohort(4, duration=96, fs=50, random_state=0).recordings
    >>> X, y = [r.signal for r in people], [r.windows for r in people]
    >>> method = OverRecordings(make_method("breathnet", 50))
    >>> search = GridSearchCV(method, {"estimator__context__strength": [0, 1]}, cv=GroupKFold(2))
    >>> bool(search.fit(X, y, groups=[r.subject for r in people]).best_score_ > -1)
    True
    """

    _is_over_recordings = True
    _rules: ClassVar[Rules] = {"estimator": has_methods("fit", "predict"), "smooth": SMOOTH}

    def __init__(
        self,
        estimator: Any,
        *,
        fs: float | None = None,
        kind: str | tuple[str, ...] | None = None,
        smooth: bool | str = True,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.fs = fs
        self.kind = kind
        self.smooth = smooth
        self.n_jobs = n_jobs

    def _read(
        self, X: Any, tables: Any, groups: Any = None, weight: Any = None, *, is_fit: bool = False
    ) -> RecordingSamples:
        self._check_params()
        if not holds_tables(tables):
            raise ValueError(
                f"{CALLER} needs a table with start, end and rate for each recording; got "
                f"{type(tables).__name__}. If each row of X is one window, use the estimator "
                "itself."
            )
        is_fitted = hasattr(self, "estimator_") and not is_fit
        has_own_rate = isinstance(X, OnDemand) or (
            is_fitted and all(map(_has_time_axis, validation.as_list(X)))
        )
        samples = read_samples(
            X,
            tables,
            caller=CALLER,
            fs=None
            if has_own_rate
            else self.fs or getattr(first_steps(self.estimator)[0], "fs", None),
            kind=self.kind,
            estimators=[self.estimator],
            groups=groups,
            sample_weight=weight,
            smooth=self.smooth,
            n_jobs=self.n_jobs,
        )
        return cast(RecordingSamples, samples)

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Fit the method on the reference windows, if it needs training.

        Parameters
        ----------
        X : list
            Whole recordings of any lengths, such as a study's.
        y : list of pandas.DataFrame
            For each recording, the ``start``, ``end`` and ``rate`` of its windows.
        groups : array-like of shape (n_recordings,), optional
            The subject of each recording, for a method with an inner cross-validation. By default
            each recording is a separate subject.
        sample_weight : array-like of shape (n_recordings,), optional
            Weight of each recording, applied to each of its windows.

        Returns
        -------
        self
        """
        groups = np.arange(len(X)) if groups is None else groups
        samples = self._read(X, y, groups, sample_weight, is_fit=True)
        rates = samples.references(_single_fold(samples))["y_true"].to_numpy()
        check_per_minute(rates)
        method = with_kind(clone(self.estimator), samples.kind, CALLER)
        self._front = []
        if _needs_resampling_step(method, samples.kind):
            first, *steps = steps_of(samples.fit_all(make_pipeline(_AtFittedRate(), method)))
            self._front, fitted = [first.set_params(fs=first._input["fs"])], make_pipeline(*steps)
        else:
            fitted = samples.fit_all(method)
        self.estimator_ = restore_structure(method, fitted)
        self.constant_ = float(np.median(rates))
        self.window_ = next(each.window for each in samples.recordings if len(each.table))
        return self

    def _predict_tables(self, samples: RecordingSamples) -> list[pd.DataFrame]:
        """Return a table for each scored recording."""
        check_is_fitted(self)
        method = method_within(self)
        samples, methods = samples.with_sources([method]), {CALLER: [FittedFold(method)]}
        return [part.table for part in samples.predict(methods, _single_fold(samples))]

    def predict(self, X: Any, windows: Any = None) -> list[pd.DataFrame]:
        """Estimate the rates along each recording.

        Parameters
        ----------
        X : list
            Whole recordings.
        windows : list of pandas.DataFrame, optional
            For each recording, the ``start`` and ``end`` of the windows to estimate, such as `y`.
            By default, consecutive windows of length ``window_`` from the first sample.

        Returns
        -------
        list of pandas.DataFrame
            For each recording, ``start``, ``end``, ``rate``, ``low``, ``high`` and ``confidence``.
        """
        if windows is None:
            first = pd.DataFrame({"start": [0.0], "end": getattr(self, "window_", 32.0)})
            samples = self._read(X, [first.assign(rate=0.0)] * len(X))
            recordings = [recording.with_all_windows() for recording in samples.recordings]
            samples = replace(samples, recordings=recordings)
        else:
            tables = [t.assign(rate=0.0) if isinstance(t, pd.DataFrame) else t for t in windows]
            samples = self._read(X, tables)
        predicted = iter(self._predict_tables(samples))
        empty = pd.DataFrame(columns=list(COLUMNS), dtype=float)
        return _Tables(
            each.table[["start", "end"]].join(next(predicted) if len(each.table) else empty)
            for each in samples.recordings
        )

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the negative MAE over all windows. `constant_` is imputed for unanswered ones.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.

        Returns
        -------
        float
        """
        y_true, estimates, weight = scored_windows(self, X, y, sample_weight)
        y_pred = filled(estimates[:, 0], getattr(self, "constant_", np.median(y_true)))
        return -mean_absolute_error(y_true, y_pred, sample_weight=weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = bool(split_training_free(self.estimator)[1])
        tags.input_tags.two_d_array = False  # a sample is a recording, and its target a table
        return tags


def _has_time_axis(signal: Any) -> bool:
    is_pandas = isinstance(signal, pd.Series | pd.DataFrame)
    return validation.has_time_axis([signal] if is_pandas else signal)


def _needs_resampling_step(method: Any, kind: Any) -> bool:
    """Tell whether a method is trained on bare samples, and so cannot know their rate."""
    reads_times = all(isinstance(step, Step) for step in first_steps(method))
    return needs_training(method) and not (reads_times or (kind is not None and is_intervals(kind)))


def _single_fold(samples: RecordingSamples) -> list[Fold]:
    """Return one fold that tests on all recordings."""
    rows = np.arange(len(samples))
    return [(rows[:0], rows)]
