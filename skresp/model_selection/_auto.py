"""A search over whole pipelines."""

import hashlib
import time
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from skresp._core import gate
from skresp._core.base import RateRegressorMixin, Step
from skresp._core.batch import Array
from skresp._core.params import BOOLEAN, KINDS, POSITIVE, Rules, count, one_of, optional
from skresp._core.scoring import check_per_minute
from skresp.metrics._scorers import ERRORS, SCORER_RULES
from skresp.model_selection._evaluate import Evaluator, make_folds
from skresp.model_selection._structure import UNSTATED, build

_CACHE_BYTES = 500_000_000


class AutoRate(RateRegressorMixin, Step):
    """Search a pipeline's structure and parameters together, with Optuna.

    A trial picks a surrogate, a decomposition, an estimator and a range of rates. The first
    trials have the papers' settings, and then `fusion`'s. A trial that lags after two folds is
    pruned, one that raises is recorded as failed, and steps that trials share are computed once.

    `best_score_` is the best of many tries, so it is optimistic. For an honest figure
    cross-validate the AutoRate itself, for example with :func:`compare`.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    kind : {"ppg", "ecg", "scg", "resp"}, default="ppg"
        The kind of recording, which decides the surrogates on offer.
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
    progress : bool, default=True
        Show a progress bar on standard error.
    n_jobs : int, optional
        Workers within a trial, on joblib's current backend. The results do not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds the sampler.

    Attributes
    ----------
    best_estimator_ : sklearn.pipeline.Pipeline
        The best pipeline, fitted on all the data. Store this, not the search.
    best_params_ : dict
        The best trial's choices.
    best_score_ : float
        Its negative error, pooled over the folds.
    study_ : optuna.Study
        All trials. A failed one has the user attribute ``error``.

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
        "n_trials": count(),
        "timeout": optional(POSITIVE),
        "cv": ["cv_object"],
        "storage": [str, None],
        "study_name": [str, None],
        "progress": BOOLEAN,
    }

    def __init__(
        self,
        *,
        fs: float | None = None,
        kind: str = "ppg",
        n_trials: int = 50,
        timeout: float | None = None,
        cv: Any = 5,
        error: str = "mae",
        penalty: float | str = "worst",
        storage: str | None = None,
        study_name: str | None = None,
        progress: bool = True,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.fs = fs
        self.kind = kind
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

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Run the search, and fit the best pipeline.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            One window a row.
        y : array-like of shape (n_windows,)
            Reference rates, per minute.
        groups : array-like of shape (n_windows,), optional
            The subject of each window. Without it there is a warning.

        Returns
        -------
        self
        """
        from optuna.trial import FixedTrial

        from skresp.model_selection import _study

        batch = self._start_fit(X, None)
        y = gate.read_target(y, len(batch), "AutoRate")
        check_per_minute(y[np.isfinite(y)])
        groups = None if groups is None else np.asarray(groups)
        folds = make_folds(self.cv, y, groups, "AutoRate")
        digest = hashlib.sha256(f"{batch.fs:.6g} {self.kind} {self.error} {self.penalty}".encode())
        for part in (batch.values, y, *(rows for fold in folds for rows in fold)):
            digest.update(np.ascontiguousarray(part, dtype="<f8").data)

        evaluator = Evaluator(batch.to_xarray(), y, groups, folds, self.n_jobs, _CACHE_BYTES)
        with _study.quiet():
            study = _study.open_study(
                self.storage, self.study_name, digest.hexdigest()[:16], self.kind
            )
            self._search(study, evaluator)
        steps = build(FixedTrial(UNSTATED | study.best_params), self.kind)
        steps[0].set_params(fs=self.fs)
        self.best_estimator_ = make_pipeline(*steps).fit(X, y)
        self.study_, self.best_params_ = study, study.best_params
        self.best_score_ = study.best_value
        return self

    def _search(self, study: Any, evaluator: Evaluator) -> None:
        from optuna.samplers import TPESampler
        from optuna.trial import TrialState

        from skresp.model_selection._study import n_finished

        def scores() -> list[float]:
            return [t.value for t in study.get_trials(False, [TrialState.COMPLETE])]

        deadline, seed = time.monotonic() + (self.timeout or np.inf), self._seed()
        with tqdm(desc="AutoRate", total=self.n_trials, disable=not self.progress) as bar:
            bar.update(n_finished(study))
            while n_finished(study) < self.n_trials:
                if time.monotonic() > deadline and scores():
                    break
                # A seed for each trial: a resumed search goes on as an unbroken one would, and
                # processes that share a study do not repeat each other.
                trial = study.ask()
                study.sampler = TPESampler(seed=(seed + 7919 * trial.number) % 2**32)
                study.tell(trial, *self._run_trial(trial, evaluator))
                bar.set_postfix(best=f"{-max(scores(), default=np.nan):.2f}", refresh=False)
                bar.update(n_finished(study) - bar.n)
        if not scores():
            errors = [t.user_attrs["error"] for t in study.trials if "error" in t.user_attrs]
            raise ValueError(f"Every trial of AutoRate failed. The first said: {errors[:1]}")

    def _run_trial(self, trial: Any, evaluator: Evaluator) -> tuple[float | None, Any]:
        """Return the trial's score and state."""
        from optuna.trial import TrialState

        folds, y_true, y_pred, score = evaluator.folds, np.empty(0), np.empty(0), np.nan
        try:
            pipeline = make_pipeline(*build(trial, self.kind))
            for i, rates in enumerate(evaluator.predictions(pipeline, lazily=True)):
                y_true, y_pred = (
                    np.append(y_true, evaluator.y[folds[i][1]]),
                    np.append(y_pred, rates),
                )
                if np.isfinite(y_true).any():
                    score = -ERRORS[self.error](y_true, y_pred, penalty=self.penalty)
                    trial.report(score, i)
                    if i < len(folds) - 1 and trial.should_prune():
                        return None, TrialState.PRUNED
        except Exception as error:  # one pipeline that does not suit the data must not end all
            trial.set_user_attr("error", f"{type(error).__name__}: {error}")
            return None, TrialState.FAIL
        return score, TrialState.COMPLETE

    def predict(self, X: Any) -> Array:
        """Estimate each row's rate, per minute, with the best pipeline."""
        check_is_fitted(self, "best_estimator_")
        self._read(X)
        return self.best_estimator_.predict(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags
