"""A method on whole recordings, as scikit-learn's searches and cross-validation can run it."""

from dataclasses import replace
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skresp._base.cache import caching
from skresp._base.estimators import Estimator
from skresp._base.kinds import with_kind
from skresp._base.params import BOOLEAN, Rules, has_methods
from skresp._base.pipelines import first_steps, split_training_free
from skresp._base.references import holds_tables
from skresp._base.scoring import COLUMNS, check_per_minute, filled
from skresp.metrics import mean_absolute_error
from skresp.model_selection._input import read_samples
from skresp.model_selection._recordings import RecordingSamples
from skresp.model_selection._samples import FittedFold, Fold, restore_structure

CALLER = "OverRecordings"


class OverRecordings(MetaEstimatorMixin, RegressorMixin, Estimator):
    """Fit and score a method on whole recordings, each with its table of reference windows.

    A sample is then a recording, so ``GridSearchCV``, ``cross_validate`` and ``OptunaSearchCV``
    take a study's ``X``, ``y`` and ``groups`` as they are. The method runs along each recording as
    in :func:`skresp.estimate` and :func:`compare`. Give the search a splitter such as
    ``GroupKFold``, and leave its ``scoring`` at the default.

    Parameters
    ----------
    estimator : estimator
        The method. Its parameters are tuned as ``estimator__...``. One that needs training is
        fitted on the windows of the training recordings.
    fs : float, optional
        Sampling rate in Hz, for plain arrays. By default that of the study, or of the method.
    kind : str or tuple of str, optional
        As in :func:`compare`. By default that of the study, or of the method.
    smooth : bool, default=True
        As in :func:`skresp.estimate`.
    n_jobs : int, optional
        Recordings to work on at once.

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
    _rules: ClassVar[Rules] = {"estimator": has_methods("fit", "predict"), "smooth": BOOLEAN}

    def __init__(
        self,
        estimator: Any,
        *,
        fs: float | None = None,
        kind: str | tuple[str, ...] | None = None,
        smooth: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.fs = fs
        self.kind = kind
        self.smooth = smooth
        self.n_jobs = n_jobs

    def _read(
        self, X: Any, tables: Any, groups: Any = None, weight: Any = None
    ) -> RecordingSamples:
        self._check_params()
        if not holds_tables(tables):
            raise ValueError(
                f"{CALLER} needs a table with start, end and rate for each recording; got "
                f"{type(tables).__name__}. For one window a row, use the estimator itself."
            )
        samples = read_samples(
            X,
            tables,
            caller=CALLER,
            fs=self.fs or getattr(first_steps(self.estimator)[0], "fs", None),
            kind=self.kind,
            estimators=[self.estimator],
            groups=groups,
            sample_weight=weight,
            smooth=self.smooth,
            n_jobs=self.n_jobs,
        )
        return cast(RecordingSamples, samples)

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Train the method, if it needs that.

        Parameters
        ----------
        X : list
            Whole recordings of any lengths, such as a study's.
        y : list of pandas.DataFrame
            For each, the ``start``, ``end`` and ``rate`` of its windows.
        groups : array-like of shape (n_recordings,), optional
            The subject of each, for a method that splits again. By default each is its own.
        sample_weight : array-like of shape (n_recordings,), optional
            How much each of a recording's windows counts.

        Returns
        -------
        self
        """
        samples = self._read(X, y, np.arange(len(X)) if groups is None else groups, sample_weight)
        rates = samples.references(_single_fold(samples))["y_true"].to_numpy()
        check_per_minute(rates)
        method = with_kind(clone(self.estimator), samples.kind, CALLER)
        self.estimator_ = restore_structure(method, samples.fit_all(method))
        self.constant_ = float(np.median(rates))
        self.window_ = next(each.window for each in samples.recordings if len(each.table))
        return self

    def _predict_tables(self, samples: RecordingSamples) -> list[pd.DataFrame]:
        """Return a table for each scored recording."""
        check_is_fitted(self)
        methods = {CALLER: [FittedFold(getattr(self, "estimator_", self.estimator))]}
        return [part.table for part in samples.predict(methods, _single_fold(samples))]

    def predict(self, X: Any, windows: Any = None) -> list[pd.DataFrame]:
        """Estimate the rates along each recording.

        Parameters
        ----------
        X : list
            Whole recordings.
        windows : list of pandas.DataFrame, optional
            For each, the ``start`` and ``end`` of the windows to answer, such as `y`. By default
            they follow each other from the first sample on, and are as long as those in `fit`.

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
        return [
            each.table[["start", "end"]].join(next(predicted) if len(each.table) else empty)
            for each in samples.recordings
        ]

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
        samples = self._read(X, y, weight=sample_weight)
        y_true = samples.references(_single_fold(samples))["y_true"]
        with caching():  # a search scores every candidate on the same recordings
            y_pred = np.concatenate([table["rate"] for table in self._predict_tables(samples)])
        y_pred = filled(y_pred, getattr(self, "constant_", y_true.median()))
        return -mean_absolute_error(y_true, y_pred, sample_weight=samples.weight[y_true.index])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = bool(split_training_free(self.estimator)[1])
        tags.input_tags.two_d_array = False  # a sample is a recording, and its target a table
        return tags


def _single_fold(samples: RecordingSamples) -> list[Fold]:
    """Return one fold that tests on all recordings."""
    rows = np.arange(len(samples))
    return [(rows[:0], rows)]
