"""A search over whole pipelines."""

import hashlib
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from skresp import metrics
from skresp._base import validation
from skresp._base.cache import ResultCache
from skresp._base.estimators import RateRegressorMixin, Step
from skresp._base.params import BOOLEAN, POSITIVE, Rules, count, optional
from skresp._base.pipelines import steps_of
from skresp._base.references import holds_tables
from skresp._base.scoring import ERRORS, SCORER_RULES, check_per_minute, warn_if_target_scaled
from skresp._base.sensor_table import BREATH
from skresp._base.sensors import axes_of, is_intervals
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.default import BreathNetRegressor
from skresp.default._network.weights import RULE, unconverted_arrays
from skresp.extraction import IntervalSeries
from skresp.io._frames import read_row
from skresp.model_selection._input import read_samples
from skresp.model_selection._samples import Fold, Samples

#: Seconds of signal per second of `timeout`. One pass of the default then takes about 3% of it.
SIGNAL_PER_SECOND = 120.0
#: Seconds of signal that are used under any `timeout`.
MIN_SIGNAL_SECONDS = 3600.0
#: The share of `timeout` that is scheduled, since a running step cannot be interrupted.
SCHEDULED_SHARE = 0.93


class AutoRate(RateRegressorMixin, Step):
    """Search for the best pipeline for a data set, and keep the default unless one is better.

    The candidates are the default method without some surrogates or sensors, with other context
    settings, and fine-tuned (if PyTorch is installed), followed by an Optuna search over pipelines
    of the papers' steps. All are scored on the same subject-wise folds.

    A candidate replaces the default only if it reduces the error by at least 10% and 0.2
    breaths/min, significantly and for most subjects, and is not worse than the default on signals
    time-scaled by 0.7 and 1.4. ``results_`` gives the decision on each candidate.

    `best_score_` is optimistic, because it was selected among many candidates. For an unbiased
    estimate, use nested cross-validation: pass the AutoRate to :func:`compare`.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    kind : str or tuple of str, optional
        The kind of recording, as in :func:`~skresp.estimate`. By default it is the study's, or is
        inferred from the signals.
    narrow : bool, default=False
        Also tune ``rate_range``, and skip the tests against overfitting to the sample's rates. The
        winner is then valid only for subjects with similar rates.
    weights : path or dict, optional
        Network weights for the default method and the breathing waveform, as in
        :class:`~skresp.default.BreathNet`. Training recordings of the shipped weights are
        recognized and scored with held-out weights, also in fine-tuning.
    fine_tune : bool, default=True
        Try :class:`~skresp.default.BreathNetRegressor`, which takes about 5 minutes. It is skipped
        with fewer than 3 subjects or 15 minutes of reference, or if the error is below 0.5
        breaths/min.
    n_trials : int, default=50
        Total number of Optuna trials in the study, including those of earlier runs and other
        processes.
    timeout : float, optional
        Time limit for `fit` in seconds, which is divided among its stages. Without `storage`, at
        most 120 s of signal are used per second of the limit, but at least 1 hour. The default and
        1 trial are always scored.
    cv : int or splitter, optional
        The maximum number of subject-wise folds, by default 5, or a scikit-learn splitter.
    error, penalty : default="mae", "worst"
        What to minimize, as in :func:`~skresp.metrics.make_rate_scorer`. With "worst", the constant
        baseline is imputed instead of the penalty in windows that the default cannot answer, since
        the sensor may be dead there.
    storage : str, optional
        An Optuna storage URL, such as ``"sqlite:///search.db"``. An interrupted search then
        resumes, and several processes can share one study. Stored trials from another version of
        skresp, or other shipped weights, are rescored before they are ranked.
    study_name : str, optional
        By default a digest of the data and the folds, so that the folds of an outer
        cross-validation never share a study.
    progress : bool, optional
        Show a progress bar and ``results_`` on standard error. By default, only on a terminal.
    n_jobs : int, optional
        Number of workers within a trial, on joblib's current backend. The results do not depend on
        it.
    random_state : int, RandomState or None, default=0
        Seeds the sampler.

    Attributes
    ----------
    best_estimator_ : sklearn.pipeline.Pipeline
        The best pipeline, refitted on all the data. Store this instead of the search.
    kind_ : str or tuple of str
        The kind of recording that was given or inferred.
    best_params_ : dict
        The winner's choices: ``{"surrogate": "breathnet"}`` if the default is kept as it is.
    best_score_ : float
        The winner's negative error, pooled over the folds.
    default_score_ : float
        The default method's negative error.
    results_ : pandas.DataFrame
        A row for each candidate, the default, the constant baseline and a study's device. The
        columns are ``error``; ``coverage``; ``better_for``, the fraction of subjects with a lower
        error than under the default; ``p``, of a one-sided paired t-test against the default (NaN
        without groups); ``weights``, which is "held out" if held-out weights were used; ``chosen``;
        and ``why``. Skipped stages are listed last.
    study_ : optuna.Study
        The Optuna trials. A failed trial has the user attribute ``error``. Rescored trials keep
        their original values, and their current errors are in the study's user attributes.

    Examples
    --------
    >>> from skresp.datasets import make_cohort
    >>> from skresp.model_selection import AutoRate
    >>> data = make_cohort(6, duration=64, random_state=0)
    >>> search = AutoRate(fs=data.fs, n_trials=3, progress=False)
    >>> search.fit(data.X, data.y, groups=data.groups).best_score_ > -1
    True
    """

    _accepts = ("signals", "channels")
    _takes_recordings = True
    _rules: ClassVar[Rules] = {
        **SCORER_RULES,
        "fine_tune": BOOLEAN,
        "narrow": BOOLEAN,
        "weights": RULE,
        "n_trials": count(),
        "timeout": optional(POSITIVE),
        "cv": ["cv_object"],
        "storage": [str, None],
        "study_name": [str, None],
        "progress": optional(BOOLEAN),
    }

    def __init__(
        self,
        *,
        fs: float | None = None,
        kind: str | tuple[str, ...] | None = None,
        narrow: bool = False,
        weights: Any = None,
        fine_tune: bool = True,
        n_trials: int = 50,
        timeout: float | None = None,
        cv: Any = None,
        error: str = "mae",
        penalty: float | str = "worst",
        storage: str | None = None,
        study_name: str | None = None,
        progress: bool | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.fs = fs
        self.kind = kind
        self.narrow = narrow
        self.weights = weights
        self.fine_tune = fine_tune
        self.n_trials = n_trials
        self.timeout = timeout
        self.cv = cv
        self.error = error
        self.penalty = penalty
        self.storage = storage
        self.study_name = study_name
        self.progress = progress
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, groups: Any = None, sample_weight: Any = None) -> Self:
        """Run the search, and fit the best pipeline.

        Parameters
        ----------
        X : array-like, xarray.DataArray or list
            One window per row, or whole recordings, as for :func:`compare`.
        y : array-like of shape (n_windows,), or list of pandas.DataFrame
            Reference rates in breaths/min. For whole recordings, a table of windows for each.
        groups : array-like of shape (n_rows,), optional
            The subject of each window or recording. Windows need it, unless `cv` is given.
        sample_weight : array-like of shape (n_rows,), optional
            The weight of each row, in scoring and in training.

        Returns
        -------
        self
        """
        from skresp.model_selection import _search, _study

        self._check_params()
        deadline = _search.Deadline(time.monotonic() + SCHEDULED_SHARE * (self.timeout or np.inf))
        samples, folds = self._prepare(X, y, groups, sample_weight)
        first = samples.signal(0)
        kinds = tuple(kind for kind, _ in axes_of(samples.kind, first.n_channels, "AutoRate"))
        # For the papers' steps, a series of beat intervals is a breathing waveform.
        trial_kind = BREATH if is_intervals(kinds) else kinds[0] if first.n_channels == 1 else kinds
        hidden = None if self.progress is None else not self.progress
        total = len(_search.variants(kinds)) + 1 + self.n_trials
        with _study.quiet(), tqdm(desc="AutoRate", total=total, disable=hidden) as bar:
            fingerprint = self._fingerprint(samples, folds)
            study = _study.open_study(
                self.storage, self.study_name, fingerprint, trial_kind, self.n_trials
            )
            search = _search.Search(
                self, trial_kind, samples, folds, self._error, deadline, self._seed(), bar
            )
            search.try_variants(kinds)
            search.try_fine_tuning()
            bar.update(total - self.n_trials - bar.n)
            search.rescore_trials(study)
            search.run_trials(study, self._run_trial)
            if not (trials := _study.ranked(study)):
                errors = [t.user_attrs["error"] for t in study.trials if "error" in t.user_attrs]
                raise ValueError(f"Every trial of AutoRate failed. The first error: {errors[:1]}")
            search.judge_trials(trials)
            is_shown = not bar.disable
        self.study_, self.results_, self.best_params_ = study, search.table(), search.winner.params
        self.kind_ = samples.kind
        self.best_estimator_ = self._refit(search.winner.steps, samples)
        self.best_score_ = -search.test.error_of(search.winner)
        self.default_score_ = -search.test.error_of(search.default)
        self._report(is_shown)
        return self

    def _run_trial(self, trial: Any, evaluate: Callable[[], Any]) -> Any:
        """Return a trial's value and state."""
        return evaluate()

    def _prepare(
        self, X: Any, y: Any, groups: Any, sample_weight: Any
    ) -> tuple[Samples, list[Fold]]:
        """Return the samples for all candidates, with their kind and cache, and the folds."""
        if not holds_tables(y) and not is_intervals(self.kind):
            X = self._start_fit(X, None).to_xarray()
        samples = read_samples(
            X,
            y,
            caller="AutoRate",
            fs=self.fs,
            kind=self.kind,
            needs_kind=True,
            groups=groups,
            sample_weight=sample_weight,
            n_jobs=self.n_jobs,
        )
        folds = samples.make_folds(self.cv, is_trained=True)
        max_seconds = max(SIGNAL_PER_SECOND * (self.timeout or np.inf), MIN_SIGNAL_SECONDS)
        # All trials of a stored study must be scored on the same data, whatever the timeout.
        samples, folds = samples.in_memory(np.inf if self.storage else max_seconds, folds)
        rates = samples.references(folds)["y_true"].to_numpy()
        check_per_minute(rates)
        warn_if_target_scaled(rates, "AutoRate")
        samples = replace(samples, kind=samples.default_kind, cache=ResultCache())
        return samples.with_sources([self]), folds

    def _fingerprint(self, samples: Samples, folds: list[Fold]) -> str:
        """Digest everything that a trial's score depends on. It names a stored study."""
        fs = samples.signal(0).fs
        digest = hashlib.sha256(f"{fs:.6g} {samples.kind} {self.error} {self.penalty}".encode())
        weights = [] if self.weights is None else unconverted_arrays(self.weights, "AutoRate")
        for part in (*samples.identity(folds), *weights):
            digest.update(np.ascontiguousarray(part, dtype="<f8").ravel().data)
        return digest.hexdigest()[:16]

    def _error(self, y_true: Array, y_pred: Array, sample_weight: Array) -> float:
        error = getattr(metrics, ERRORS[self.error])
        return error(y_true, y_pred, penalty=self.penalty, sample_weight=sample_weight)

    def _refit(self, steps: list[Any], samples: Samples) -> Pipeline:
        """Fit the winner on all samples, and make it take the same input as this search."""
        if not isinstance(steps[0], BreathNetRegressor):  # which the search has fitted already
            steps = steps_of(samples.fit_all(make_pipeline(*steps)))
            if is_intervals(samples.kind) and not isinstance(steps[0], IntervalSeries):
                steps.insert(0, IntervalSeries())
        steps[0].set_params(fs=self.fs)
        return make_pipeline(*steps)

    def _report(self, is_shown: bool) -> None:
        results = self.results_
        if is_shown:
            print(results.round(3).to_string(na_rep=""), file=sys.stderr)
        if results["why"].str.contains("PyTorch").any():
            warn(
                "AutoRate skipped fine-tuning, which often helps most, because it needs PyTorch. "
                'Install it with: pip install "skresp[deep]"'
            )
        if -self.best_score_ > (constant := results["error"]["constant"]):
            warn(
                "AutoRate's winner loses to a constant baseline, with an error of "
                f"{-self.best_score_:.2f} against {constant:.2f} breaths/min. The respiratory "
                "modulation may be weak, or the reference rates may hardly vary. Check kind, fs "
                "and the reference."
            )

    def predict(self, X: Any) -> Array:
        """Estimate the rate of each window or recording in breaths/min, with the best pipeline."""
        check_is_fitted(self, "best_estimator_")
        if is_intervals(getattr(self, "kind_", self.kind)):
            return self.best_estimator_.predict(X)
        if validation.holds_recordings(X):
            rows = (
                read_row(signal, self.fs, "AutoRate").to_xarray()
                for signal in validation.as_list(X)
            )
            return np.concatenate([self.best_estimator_.predict(row) for row in rows])
        self._read(X)
        return self.best_estimator_.predict(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags
