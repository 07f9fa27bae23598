"""A search over whole pipelines."""

import hashlib
import time
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from skresp import metrics
from skresp._core import gate
from skresp._core.base import RateRegressorMixin, Step
from skresp._core.batch import Array, Batch
from skresp._core.params import BOOLEAN, KINDS, POSITIVE, Rules, count, one_of, optional
from skresp._core.scoring import ERRORS, SCORER_RULES, check_per_minute, warn_unless_rates
from skresp._core.weights import read_sample_weight
from skresp.default._network.weights import RULE, arrays_as_stored
from skresp.methods import make_method
from skresp.model_selection._challenge import Challenge
from skresp.model_selection._evaluate import Evaluator, Fold, fit_steps, make_folds
from skresp.model_selection._structure import build, full_range

_CACHE_BYTES = 500_000_000
_CHALLENGERS = 5  # the best trials, which may try for the default's place


class AutoRate(RateRegressorMixin, Step):
    """Search a pipeline's structure and parameters together, with Optuna.

    A trial picks a surrogate, a decomposition and an estimator. The first trials are the papers'
    methods. A trial that lags after two folds is pruned, one that raises is recorded as failed, and
    steps that trials share are computed once.

    The default method, ``breathnet``, is always a candidate, and is kept unless a trial beats it by
    10% and by 0.2 a minute, for most subjects and not by luck, and does not give that gain away
    when the windows are played slower and faster.

    A winning trial's `best_score_` is the best of many tries, so it is optimistic. For an honest
    figure cross-validate the AutoRate itself, for example with :func:`compare`.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    kind : {"ppg", "ecg", "scg", "resp"}, default="ppg"
        The kind of recording, which decides the surrogates on offer.
    narrow : bool, default=False
        Tune the range of rates too, and accept a pipeline that holds only at the sample's rates.
        The winner then suits only people who breathe like yours.
    weights : path or dict, optional
        For the default method and the breathing waveform, as in
        :class:`~skresp.default.BreathNet`. The shipped ones have seen the cohorts on the model
        card, and score too well on those.
    n_trials : int, default=50
        Trials that the study should hold, those from earlier runs and other processes included.
    timeout : float, optional
        Seconds after which no new trial starts, once one has completed.
    cv : int or splitter, default=5
        The most subject-wise folds to make, or a scikit-learn splitter.
    error, penalty : default="mae", "worst"
        What to minimize, as in :func:`~skresp.metrics.make_rate_scorer`.
    storage : str, optional
        An Optuna storage URL, such as ``"sqlite:///search.db"``. With it a killed search resumes,
        and several processes can work on one study.
    study_name : str, optional
        By default a digest of the data and the folds, so that the folds of an outer
        cross-validation never share a study.
    progress : bool, optional
        Show a progress bar on standard error. By default, only if that is a terminal.
    n_jobs : int, optional
        Workers within a trial, on joblib's current backend. The results do not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds the sampler.

    Attributes
    ----------
    best_estimator_ : sklearn.pipeline.Pipeline
        The best pipeline, fitted on all the data. Store this, not the search.
    best_params_ : dict
        The winning trial's choices, or ``{"surrogate": "breathnet"}`` if the default is kept.
    best_score_ : float
        Its negative error, pooled over the folds.
    default_score_ : float
        The same for the default method.
    study_ : optuna.Study
        All trials, without the default. A failed one has the user attribute ``error``.

    Examples
    --------
    >>> from skresp.datasets import make_cohort
    >>> from skresp.model_selection import AutoRate
    >>> data = make_cohort(6, duration=64, random_state=0)
    >>> search = AutoRate(fs=data.fs, n_trials=3, progress=False)
    >>> search.fit(data.X, data.y, groups=data.groups).best_score_ > -1
    True
    """

    _rules: ClassVar[Rules] = {
        **SCORER_RULES,
        "kind": one_of(*KINDS),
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
        kind: str = "ppg",
        narrow: bool = False,
        weights: Any = None,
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
        X : array-like or xarray.DataArray
            One window a row.
        y : array-like of shape (n_windows,)
            Reference rates, per minute.
        groups : array-like of shape (n_windows,), optional
            The subject of each window. Without it there is a warning.
        sample_weight : array-like of shape (n_windows,), optional
            How much each window counts, in scoring and in training.

        Returns
        -------
        self
        """
        from skresp.model_selection import _study

        batch = self._start_fit(X, None)
        y = gate.read_target(y, len(batch), "AutoRate")
        weight = read_sample_weight(sample_weight, len(y))
        check_per_minute(y[np.isfinite(y)])
        warn_unless_rates(y, "AutoRate")
        groups = None if groups is None else np.asarray(groups)
        folds = make_folds(self.cv, y, groups, "AutoRate")
        fingerprint = self._fingerprint(batch, y, folds, weight)
        y = np.where(weight > 0, y, np.nan)
        X = batch.to_xarray()
        evaluator = Evaluator(X, y, groups, folds, self.n_jobs, _CACHE_BYTES, weight)
        with _study.quiet():
            study = _study.open_study(self.storage, self.study_name, fingerprint, self.kind)
            self._search(study, evaluator)
        steps = self._choose(_study.ranked(study), evaluator)
        steps[0].set_params(fs=self.fs)
        self.best_estimator_, self.study_ = fit_steps(steps, X, y, None, weight), study
        return self

    def _fingerprint(self, batch: Batch, y: Array, folds: list[Fold], weight: Array) -> str:
        """Digest all that a trial's score depends on. Stored studies are named by it."""
        digest = hashlib.sha256(f"{batch.fs:.6g} {self.kind} {self.error} {self.penalty}".encode())
        parts = [batch.values, y, *(rows for fold in folds for rows in fold)]
        parts += [] if (weight == 1).all() else [weight]
        parts += [] if self.weights is None else arrays_as_stored(self.weights, "AutoRate")
        for part in parts:
            digest.update(np.ascontiguousarray(part, dtype="<f8").data)
        return digest.hexdigest()[:16]

    def _error(self, y_true: Array, y_pred: Array, sample_weight: Array) -> float:
        error = getattr(metrics, ERRORS[self.error])
        return error(y_true, y_pred, penalty=self.penalty, sample_weight=sample_weight)

    def _choose(
        self, trials: list[tuple[float, dict[str, Any]]], evaluator: Evaluator
    ) -> list[Any]:
        """Set the best score and choices, and return the steps of the default or of a winner."""
        from optuna.trial import FixedTrial

        default = make_method("breathnet", kind=self.kind, weights=self.weights)
        challenge = Challenge(evaluator, default, self._error, self.penalty)
        self.default_score_ = -challenge.default_error
        if not self.narrow:  # a stored study may hold trials that tuned the range
            wide = [t for t in trials if (t[1].get("low", 4), t[1].get("high", 60)) == (4, 60)]
            trials = wide if wide or challenge.default_answers else trials
        for error, params in trials[:_CHALLENGERS]:
            band = None if "low" in params else full_range(evaluator.y)
            steps = build(FixedTrial(params), self.kind, band, self.weights)
            pipeline = make_pipeline(*steps)
            if not challenge.default_answers or (
                challenge.is_enough(error)
                and challenge.holds_across_subjects(pipeline)
                and (self.narrow or challenge.holds_at_other_rates(pipeline, error))
            ):
                self.best_params_, self.best_score_ = {"surrogate": "waveform"} | params, -error
                return steps
        self.best_params_, self.best_score_ = {"surrogate": "breathnet"}, self.default_score_
        return list(default)

    def _search(self, study: Any, evaluator: Evaluator) -> None:
        from optuna.samplers import TPESampler

        from skresp.model_selection._study import n_finished, ranked

        deadline, seed = time.monotonic() + (self.timeout or np.inf), self._seed()
        hidden = None if self.progress is None else not self.progress
        with tqdm(desc="AutoRate", total=self.n_trials, disable=hidden) as bar:
            bar.update(n_finished(study))
            while n_finished(study) < self.n_trials:
                if time.monotonic() > deadline and ranked(study):
                    break
                # A seed for each trial: a resumed search goes on as an unbroken one would, and
                # processes that share a study do not repeat each other.
                trial = study.ask()
                study.sampler = TPESampler(seed=(seed + 7919 * trial.number) % 2**32)
                study.tell(trial, *self._run_trial(trial, evaluator))
                best = min((error for error, _ in ranked(study)), default=np.nan)
                bar.set_postfix(best=f"{best:.2f}", refresh=False)
                bar.update(n_finished(study) - bar.n)
        if not ranked(study):
            errors = [t.user_attrs["error"] for t in study.trials if "error" in t.user_attrs]
            raise ValueError(f"Every trial of AutoRate failed. The first said: {errors[:1]}")

    def _run_trial(self, trial: Any, evaluator: Evaluator) -> tuple[float | None, Any]:
        """Return the trial's value and state."""
        from optuna.trial import TrialState

        from skresp.model_selection._study import value_of

        folds, y, weight = evaluator.folds, evaluator.y, np.asarray(evaluator.weight)
        rows, y_pred, value = np.empty(0, dtype=int), np.empty(0), np.nan
        try:
            band = None if self.narrow else full_range(y)
            pipeline = make_pipeline(*build(trial, self.kind, band, self.weights))
            for i, rates in enumerate(evaluator.predictions(pipeline, lazily=True)):
                rows, y_pred = np.append(rows, folds[i][1]), np.append(y_pred, rates)
                if np.isfinite(y[rows]).any():
                    value = value_of(trial.study, self._error(y[rows], y_pred, weight[rows]))
                    trial.report(value, i)
                    if i < len(folds) - 1 and trial.should_prune():
                        return None, TrialState.PRUNED
        except Exception as error:  # one pipeline that does not suit the data must not end all
            trial.set_user_attr("error", f"{type(error).__name__}: {error}")
            return None, TrialState.FAIL
        return value, TrialState.COMPLETE

    def predict(self, X: Any) -> Array:
        """Estimate each row's rate, per minute, with the best pipeline."""
        check_is_fitted(self, "best_estimator_")
        self._read(X)
        return self.best_estimator_.predict(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags
