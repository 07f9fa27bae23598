"""A method on whole recordings, as scikit-learn's searches and cross-validation can run it."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skresp._base.estimators import Estimator
from skresp._base.kinds import OWN_OR_PPG, is_given, own_kind, with_kind
from skresp._base.params import BOOLEAN, Rules, has_methods
from skresp._base.pipelines import first_steps, split_training_free
from skresp._base.references import holds_tables
from skresp._base.scoring import COLUMNS, check_per_minute, filled
from skresp._base.sensors import is_intervals
from skresp._base.weights import read_sample_weight
from skresp._signal.arrays import Array
from skresp.extraction import IntervalSeries
from skresp.metrics import mean_absolute_error
from skresp.model_selection._evaluate import as_given
from skresp.model_selection._recordings import Recordings, kind_of_recordings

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
        As in :func:`compare`. By default the method keeps its own.
    smooth : bool, default=True
        As in :func:`skresp.estimate`.
    n_jobs : int, optional
        Recordings to work on at once.

    Attributes
    ----------
    estimator_ : estimator
        The fitted method.
    constant_ : float
        The median of the training rates, with which `score` fills an unanswered window.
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

    def _recordings(self, X: Any, tables: Any, **settings: Any) -> Recordings:
        self._check_params()
        if not holds_tables(tables):
            raise ValueError(
                f"{CALLER} needs a table with start, end and rate for each recording. For one "
                "window a row, use the estimator itself."
            )
        kind = kind_of_recordings(X, self.kind or OWN_OR_PPG)
        first = first_steps(self.estimator)[0]
        fs, series_step = self.fs or getattr(first, "fs", None), None
        if isinstance(first, IntervalSeries):
            series_step = IntervalSeries(repair=first.repair, fs=fs)
        elif is_intervals(kind if is_given(kind) else own_kind(self.estimator)):
            series_step = IntervalSeries(fs=fs)
        settings |= {"n_jobs": self.n_jobs, "smooth": self.smooth, "kind": kind}
        return Recordings.of(X, tables, fs, CALLER, series_step, **{"groups": None} | settings)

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
        groups = np.arange(len(X)) if groups is None else np.asarray(groups)
        weight = read_sample_weight(sample_weight, len(X))
        recordings = self._recordings(X, y, groups=groups, weight=weight)
        everyone = [(np.arange(len(X)), np.arange(len(X)))]
        rates = recordings.references(everyone)["y_true"].to_numpy()
        check_per_minute(rates)
        method = with_kind(clone(self.estimator), recordings.kind, CALLER)
        self.estimator_ = as_given(method, recordings.fitted(method, everyone)[0])
        self.constant_, self.window_ = float(np.median(rates)), recordings.window
        return self

    def _answers(self, recordings: Recordings) -> list[pd.DataFrame]:
        check_is_fitted(self)
        method, rows = getattr(self, "estimator_", self.estimator), np.arange(len(recordings.each))
        results = recordings.answers({CALLER: [method]}, [(rows[:0], rows)])
        found = dict(zip(recordings.scored(rows), results, strict=True))
        nothing = pd.DataFrame(columns=list(COLUMNS), dtype=float)
        return [found[i][CALLER][0] if i in found else nothing for i in range(len(rows))]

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
            recordings = self._recordings(X, [first.assign(rate=0.0)] * len(X))
            recordings = replace(recordings, each=[one.throughout() for one in recordings.each])
        else:
            tables = [t.assign(rate=0.0) if isinstance(t, pd.DataFrame) else t for t in windows]
            recordings = self._recordings(X, tables)
        return [
            pd.concat([recording.table[["start", "end"]], answers], axis=1)
            for recording, answers in zip(recordings.each, self._answers(recordings), strict=True)
        ]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the negative MAE over all windows. An unanswered one gets the constant's guess.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.

        Returns
        -------
        float
        """
        recordings = self._recordings(X, y)
        tables = [recording.table for recording in recordings.each]
        y_true: Array = np.concatenate([table["rate"] for table in tables])
        y_pred: Array = np.concatenate([answers["rate"] for answers in self._answers(recordings)])
        guess = getattr(self, "constant_", np.median(y_true))
        weight = read_sample_weight(sample_weight, len(tables)).repeat([*map(len, tables)])
        return -mean_absolute_error(y_true, filled(y_pred, guess), sample_weight=weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = bool(split_training_free(self.estimator)[1])
        tags.input_tags.two_d_array = False  # a sample is a recording, and its target a table
        return tags
