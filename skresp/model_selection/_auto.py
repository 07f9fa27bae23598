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
from skresp._base.batch import Batch
from skresp._base.estimators import RateRegressorMixin, Step
from skresp._base.params import BOOLEAN, POSITIVE, Rules, count, optional
from skresp._base.pipelines import steps_of
from skresp._base.references import holds_tables
from skresp._base.scoring import ERRORS, SCORER_RULES, check_per_minute, warn_unless_rates
from skresp._base.sensor_table import BREATH
from skresp._base.sensors import axes_of, is_intervals
from skresp._base.weights import read_sample_weight
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.default import BreathNetRegressor
from skresp.default._network.weights import RULE, arrays_as_stored
from skresp.extraction import IntervalSeries
from skresp.io._frames import read_row
from skresp.model_selection._evaluate import Fold, fit_steps, make_folds
from skresp.model_selection._recordings import Recordings
from skresp.model_selection._samples import Deadline, OfRecordings, OfWindows, Sample

#: Under a timeout the search takes at most so many seconds of signal for each of its own, but an
#: hour in any case. One pass of the default then costs it about 3%.
_SIGNAL_PER_SECOND, _LEAST_SIGNAL = 120.0, 3600.0
#: The share of the timeout that is planned for. A step that has begun cannot be stopped.
_PLANNED = 0.93
#: The data as the search sees it, the first recording or the windows, the arrays that identify it,
#: and what fits a method on all of it.
Prepared = tuple[Sample, Batch, list[Array], Callable[[Any], Any]]


class AutoRate(RateRegressorMixin, Step):
    """Find the method that suits your recordings best, and keep the default if none is better.

    It tries the default with some surrogates or sensors left out, with other context, and
    fine-tuned if PyTorch is there. Then Optuna searches pipelines of the papers' steps. All are
    scored on the same subject-wise folds.

    A candidate replaces the default only if it beats it by 10% and by 0.2 a minute, for most
    subjects and not by luck, and does not give that gain away when the signals are played slower
    and faster. ``results_`` says what was chosen and why.

    A winner's `best_score_` is the best of many tries, so it is optimistic. For an honest figure
    cross-validate the AutoRate itself, for example with :func:`compare`.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    kind : str or tuple of str, default="ppg"
        The kind of recording, as in :func:`~skresp.estimate`.
    narrow : bool, default=False
        Tune the range of rates too, and accept a pipeline that holds only at the sample's rates.
        The winner then suits only people who breathe like yours.
    weights : path or dict, optional
        For the default method and the breathing waveform, as in
        :class:`~skresp.default.BreathNet`. The shipped ones have seen the cohorts on the model
        card, and score too well on those.
    fine_tune : bool, default=True
        Try :class:`~skresp.default.BreathNetRegressor`, which takes about five minutes. It is
        skipped anyway on under 15 minutes of reference, or where the error is under 0.5 already.
    n_trials : int, default=50
        Trials of the papers' steps that the study should hold, those from earlier runs and other
        processes included.
    timeout : float, optional
        Seconds for the whole fit, which shares them out. Without `storage` it then takes at most
        two minutes of signal for each second. It always scores the default and completes one trial.
    cv : int or splitter, default=5
        The most subject-wise folds to make, or a scikit-learn splitter.
    error, penalty : default="mae", "worst"
        What to minimize, as in :func:`~skresp.metrics.make_rate_scorer`. But a window that the
        default cannot answer may come from a dead sensor. With "worst", no candidate is charged
        for silence there: it gets the constant's guess.
    storage : str, optional
        An Optuna storage URL, such as ``"sqlite:///search.db"``. With it a killed search resumes,
        and several processes can work on one study.
    study_name : str, optional
        By default a digest of the data and the folds, so that the folds of an outer
        cross-validation never share a study.
    progress : bool, optional
        Show a progress bar and ``results_`` on standard error. By default, only on a terminal.
    n_jobs : int, optional
        Workers within a trial, on joblib's current backend. The results do not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds the sampler.

    Attributes
    ----------
    best_estimator_ : sklearn.pipeline.Pipeline
        The best pipeline, fitted on all the data. Store this, not the search.
    best_params_ : dict
        The winner's choices: ``{"surrogate": "breathnet"}`` if the default is kept as it is.
    best_score_ : float
        Its negative error, pooled over the folds.
    default_score_ : float
        The same for the default method.
    results_ : pandas.DataFrame
        A row for each candidate, the default, a constant and a study's device: its ``error``, its
        ``coverage``, the share of the subjects that it is ``better_for`` than the default, the
        ``p`` of that, whether it is ``chosen``, and ``why``. What was skipped is listed last.
    study_ : optuna.Study
        The trials of the papers' steps. A failed one has the user attribute ``error``.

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
        kind: str | tuple[str, ...] = "ppg",
        narrow: bool = False,
        weights: Any = None,
        fine_tune: bool = True,
        n_trials: int = 50,
        timeout: float | None = None,
        cv: Any = 5,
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
            One window a row. Or whole recordings, such as a study's, as for :func:`compare`.
        y : array-like of shape (n_windows,), or list of pandas.DataFrame
            Reference rates, per minute. For whole recordings, a table of windows for each.
        groups : array-like of shape (n_rows,), optional
            The subject of each window or recording. Without it there is a warning.
        sample_weight : array-like of shape (n_rows,), optional
            How much each counts, in scoring and in training.

        Returns
        -------
        self
        """
        from skresp.model_selection import _search, _study

        self._check_params()
        deadline = Deadline(time.monotonic() + _PLANNED * (self.timeout or np.inf))
        groups = None if groups is None else np.asarray(groups)
        prepare = self._of_recordings if holds_tables(y) else self._of_windows
        sample, first, arrays, refit = prepare(X, y, groups, sample_weight)
        check_per_minute(sample.y[np.isfinite(sample.y)])
        warn_unless_rates(sample.y, "AutoRate")
        kinds = tuple(kind for kind, _ in axes_of(self.kind, first.n_channels, "AutoRate"))
        # For the papers' steps, a series of beat intervals is a breathing waveform.
        trial_kind = BREATH if is_intervals(kinds) else kinds[0] if first.n_channels == 1 else kinds
        hidden = None if self.progress is None else not self.progress
        total = len(_search.variants(kinds)) + 1 + self.n_trials
        with _study.quiet(), tqdm(desc="AutoRate", total=total, disable=hidden) as bar:
            fingerprint = self._fingerprint(first.fs, arrays)
            study = _study.open_study(
                self.storage, self.study_name, fingerprint, trial_kind, self.n_trials
            )
            search = _search.Search(
                self, trial_kind, sample, self._error, deadline, self._seed(), bar, refit
            )
            search.try_variants(kinds)
            search.try_fine_tuning()
            bar.update(total - self.n_trials - bar.n)
            search.run_trials(study, self._run_trial)
            if not (trials := _study.ranked(study)):
                errors = [t.user_attrs["error"] for t in study.trials if "error" in t.user_attrs]
                raise ValueError(f"Every trial of AutoRate failed. The first said: {errors[:1]}")
            search.judge_trials(trials)
            is_shown = not bar.disable
        self.study_, self.results_, self.best_params_ = study, search.table(), search.winner.params
        self.best_estimator_ = self._final(search.winner.steps, refit)
        self.best_score_ = -search.challenge.error_of(search.winner)
        self.default_score_ = -search.challenge.error_of(search.default)
        self._tell(is_shown)
        return self

    def _run_trial(self, trial: Any, evaluate: Callable[[], Any]) -> Any:
        """Return a trial's value and state."""
        return evaluate()

    def _most_signal(self) -> float:
        if self.storage is not None:  # its trials must all be scored on the same data
            return np.inf
        return max(_SIGNAL_PER_SECOND * (self.timeout or np.inf), _LEAST_SIGNAL)

    def _of_windows(self, X: Any, y: Any, groups: Array | None, sample_weight: Any) -> Prepared:
        if is_intervals(self.kind):
            X = IntervalSeries(fs=self.fs).transform(X)
        batch = self._start_fit(X, None)
        rates = validation.check_target(y, len(batch), "AutoRate")
        weight = read_sample_weight(sample_weight, len(rates))
        folds = make_folds(self.cv, rates, groups, "AutoRate")
        arrays = [batch.values, rates, *(rows for fold in folds for rows in fold)]
        arrays += [] if (weight == 1).all() else [weight]
        rates, windows = np.where(weight > 0, rates, np.nan), batch.to_xarray()
        rows = np.arange(len(batch))
        if (share := self._most_signal() / (len(batch) * batch.duration)) < 1:
            rows = rows[np.diff(np.ceil(share * np.arange(len(batch) + 1))) > 0]
            folds = [tuple(np.flatnonzero(np.isin(rows, part)) for part in fold) for fold in folds]  # type: ignore[misc]
            folds = [fold for fold in folds if all(map(len, fold))]
            arrays.append(rows)
            windows, rates, weight = windows[rows], rates[rows], weight[rows]
            groups = None if groups is None else groups[rows]

        def refit(method: Any) -> Any:
            is_network = isinstance(method, BreathNetRegressor)
            fitted = fit_steps(
                steps_of(method), windows, rates, groups if is_network else None, weight
            )
            return fitted[0] if is_network else fitted

        return OfWindows(windows, rates, groups, weight, folds, self.n_jobs), batch, arrays, refit

    def _of_recordings(self, X: Any, y: Any, groups: Array | None, sample_weight: Any) -> Prepared:
        weight = read_sample_weight(sample_weight, len(y))
        series_step = IntervalSeries(fs=self.fs) if is_intervals(self.kind) else None
        settings = {"groups": groups, "n_jobs": self.n_jobs, "weight": weight}
        recordings = Recordings.of(X, y, self.fs, "AutoRate", series_step, **settings)
        folds = make_folds(self.cv, np.zeros(len(y)), groups, "AutoRate")
        most = self._most_signal() / len(recordings.each)
        # In memory, since every candidate runs on them.
        each = [
            recording.in_memory(most, keep=w > 0)
            for recording, w in zip(recordings.each, weight, strict=True)
        ]
        recordings, rows = replace(recordings, each=each), [recording.read() for recording in each]
        arrays = [row.values for row in rows]
        arrays += [recording.table[["start", "end", "rate"]].to_numpy() for recording in each]
        arrays += [*(rows for fold in folds for rows in fold), weight]
        everyone: list[Fold] = [(np.arange(len(each)), np.empty(0, dtype=int))]

        def refit(method: Any) -> Any:
            return recordings.fitted(method, everyone)[0]

        return OfRecordings(recordings, folds), rows[0], arrays, refit

    def _fingerprint(self, fs: float, arrays: list[Array]) -> str:
        """Digest all that a trial's score depends on. Stored studies are named by it."""
        digest = hashlib.sha256(f"{fs:.6g} {self.kind} {self.error} {self.penalty}".encode())
        weights = [] if self.weights is None else arrays_as_stored(self.weights, "AutoRate")
        for part in (*arrays, *weights):
            digest.update(np.ascontiguousarray(part, dtype="<f8").ravel().data)
        return digest.hexdigest()[:16]

    def _error(self, y_true: Array, y_pred: Array, sample_weight: Array) -> float:
        error = getattr(metrics, ERRORS[self.error])
        return error(y_true, y_pred, penalty=self.penalty, sample_weight=sample_weight)

    def _final(self, steps: list[Any], refit: Callable[[Any], Any]) -> Pipeline:
        """Return the winner as it is fitted on all the data, and takes what this search took."""
        if not isinstance(steps[0], BreathNetRegressor):  # which the search has fitted already
            steps = list(refit(make_pipeline(*steps)))
            if is_intervals(self.kind) and not isinstance(steps[0], IntervalSeries):
                steps.insert(0, IntervalSeries())
        steps[0].set_params(fs=self.fs)
        return make_pipeline(*steps)

    def _tell(self, is_shown: bool) -> None:
        results = self.results_
        if is_shown:
            print(results.round(3).to_string(na_rep=""), file=sys.stderr)
        if results["why"].str.contains("PyTorch").any():
            warn(
                "AutoRate skipped fine-tuning, which often gains most, since that needs PyTorch. "
                'Install it with: pip install "skresp[deep]"'
            )
        if -self.best_score_ > (constant := results["error"]["constant"]):
            warn(
                f"AutoRate's winner loses to a constant guess, with an error of "
                f"{-self.best_score_:.2f} against {constant:.2f}. These signals may show little "
                "breathing, or everyone here breathes alike. Check kind, fs and the reference."
            )

    def predict(self, X: Any) -> Array:
        """Estimate the rate of each window or recording, per minute, with the best pipeline."""
        check_is_fitted(self, "best_estimator_")
        if is_intervals(self.kind):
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
