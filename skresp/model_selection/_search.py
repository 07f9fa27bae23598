"""AutoRate's search: the candidates, in the order of their promise, within the time allowed."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from optuna.exceptions import UpdateFinishedTrialError
from optuna.samplers import TPESampler
from optuna.trial import FixedTrial, TrialState
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import make_pipeline

from skresp._base.references import DEVICE
from skresp._base.scoring import filled
from skresp._base.sensors import rows_of, sensor_labels
from skresp._signal.arrays import Array
from skresp.default import BreathNetRegressor
from skresp.methods import make_method
from skresp.model_selection._challenge import LEAST_GAIN, SPEEDS, Candidate, Challenge
from skresp.model_selection._samples import Deadline, OutOfTimeError, Sample, fewer_folds
from skresp.model_selection._structure import build, full_range
from skresp.model_selection._study import n_finished, ranked, value_of

_CHALLENGERS = 5  # the best trials, which may try for the default's place
_NEVER = Deadline(np.inf)
#: Fine-tuning takes minutes. It is tried with so many folds, and only with this many seconds of
#: reference and subjects, where the default's error leaves room for a gain.
_TUNING_FOLDS, _LEAST_SECONDS, _FEWEST_SUBJECTS, _LEAST_ERROR = 3, 900.0, 3, 2.5 * LEAST_GAIN
#: The share of the time left that it may take, and the fewest seconds of use to one training.
_TUNING_SHARE, _SHORTEST_TRAINING = 0.75, 5.0
_OUT_OF_TIME = "skipped: out of time"


def variants(kinds: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    """Return the settings of the default that are tried, by name."""
    hidden: dict[str, tuple[str, ...]] = {}
    if any(row.beat for row in rows_of(kinds)):
        hidden["without the baseline"] = ("baseline",)
        hidden["without the baseline and amplitude"] = ("baseline", "amplitude")
        hidden["on the intervals alone"] = ("baseline", "amplitude", "shape")
        hidden["without the intervals"] = ("interval",)
    if len(kinds) > 1:
        hidden |= {f"without {label}": (label,) for label in sensor_labels(kinds)}
    return {name: {"breathnet__leave_out": groups} for name, groups in hidden.items()} | {
        "without context": {"context__strength": 0.0},
        "with more context": {"context__strength": 4.0, "context__span": 900.0},
    }


@dataclass
class Search:
    """`settings` is the AutoRate, whose parameters say what to try."""

    settings: Any
    #: What the trials are built for: see `surrogates_of`.
    trial_kind: Any
    sample: Sample
    error: Callable[..., float]
    deadline: Deadline
    seed: int
    bar: Any
    #: Fits a method on all the data.
    refit: Callable[[Any], Any]
    candidates: list[Candidate] = field(default_factory=list)
    #: For each part of the search that was not run, why.
    skipped: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        sample, settings, began = self.sample, self.settings, time.monotonic()
        self.default = self._of_default("the default", {}, _NEVER)
        about = sample.y, sample.subjects, sample.weight, self.error
        self.challenge = Challenge(self.default, *about, settings.penalty, settings.narrow)
        self.winner = self.default
        self.default.rates()
        #: Seconds for one pass of the default, by which the other costs are judged.
        self.one_pass = time.monotonic() - began
        self.default.run = self._of_default("the default", {}, self.deadline).run
        self.constant = self._candidate("constant", [DummyRegressor(strategy="median")], {}, _NEVER)
        # Where the default is silent, the sensor may be dead. Charging the worst error there would
        # reward whatever makes a rate of noise, and drown the differences that matter.
        self.excused = np.full(len(sample.y), np.nan)
        is_silent = np.isnan(self.default.rates())
        if settings.penalty == "worst" and is_silent.any() and self.challenge.default_answers:
            self.excused[is_silent] = self.constant.rates()[is_silent]
        self.challenge.excused = self.excused

    def _candidate(
        self,
        name: str,
        steps: list[Any],
        params: dict[str, Any],
        deadline: Deadline,
        folds: Any = None,
    ) -> Candidate:
        folds = folds or self.sample.folds
        models = cache(lambda: self.sample.fitted(make_pipeline(*steps), folds))

        def run(speed: float) -> Array:
            deadline.check()
            try:
                return self.sample.rates(models(), folds, speed, deadline)
            except ValueError:  # it does not suit these signals, as the default does not a 4 Hz PPG
                return np.full(len(self.sample.y), np.nan)

        return Candidate(name, steps, params, run)

    def _of_default(self, name: str, params: dict[str, Any], deadline: Deadline) -> Candidate:
        options = {"kind": self.settings.kind, "weights": self.settings.weights}
        steps = list(make_method("breathnet", **options, **params))
        return self._candidate(name, steps, {"surrogate": "breathnet", **params}, deadline)

    def _score(self, candidate: Candidate) -> bool:
        """Run a candidate on the folds, and tell whether there was time for that."""
        self.bar.set_postfix_str(candidate.name)
        try:
            candidate.rates()
        except OutOfTimeError:
            self.skipped[candidate.name] = _OUT_OF_TIME
            return False
        self.candidates.append(candidate)
        return True

    def _judge(self, candidates: list[Candidate]) -> None:
        """Let the best candidate that passes the tests win, if it beats the winner so far."""
        error_of = self.challenge.error_of
        for candidate in sorted(candidates, key=error_of):
            is_beaten = self.winner is not self.default
            if is_beaten and error_of(candidate) >= error_of(self.winner):
                continue
            try:
                candidate.verdict = self.challenge.published_form_warning(candidate)
            except OutOfTimeError:
                candidate.verdict = "no time was left to test it at other rates"
            if not candidate.verdict:
                self.winner = candidate

    def try_variants(self, kinds: tuple[str, ...]) -> None:
        scored = []
        for name, params in variants(kinds).items() if self.challenge.default_answers else ():
            candidate = self._of_default(f"the default {name}", params, self.deadline)
            if self.deadline.left < (2 + 2 * len(SPEEDS)) * self.one_pass:
                self.skipped[candidate.name] = _OUT_OF_TIME
            elif self._score(candidate):
                scored.append(candidate)
            self.bar.update()
        self._judge(scored)

    def _why_not_fine_tune(self, seconds: float) -> str:
        n_subjects = len(np.unique(self.sample.subjects[self.sample.weight > 0]))
        if not self.settings.fine_tune:
            return "skipped: fine_tune=False"
        if self.challenge.error_of(self.winner) < _LEAST_ERROR:
            return "skipped: the error is too small to leave a gain"
        if self.sample.seconds < _LEAST_SECONDS or n_subjects < _FEWEST_SUBJECTS:
            return (
                f"skipped: it needs {_FEWEST_SUBJECTS} subjects and {_LEAST_SECONDS / 60:g} minutes"
            )
        if not self.challenge.default_answers:
            return "skipped: the default does not suit these signals"
        if find_spec("torch") is None:
            return 'skipped: it needs PyTorch. Install it with: pip install "skresp[deep]"'
        return _OUT_OF_TIME if seconds < _SHORTEST_TRAINING else ""

    def try_fine_tuning(self) -> None:
        name, settings = "the default, fine-tuned", self.settings
        folds = fewer_folds(self.sample.folds, _TUNING_FOLDS)
        # One training for each fold, and two for the winner, which is also calibrated.
        spare = _TUNING_SHARE * self.deadline.left - (3 + 2 * len(SPEEDS)) * self.one_pass
        seconds = spare / (len(folds) + 2)
        if why := self._why_not_fine_tune(seconds):
            self.skipped[name] = why
            return
        model = BreathNetRegressor(
            settings.kind,
            start="shipped" if settings.weights is None else settings.weights,
            calibrate=False,
            validate=False,
            timeout=seconds if np.isfinite(seconds) else None,
            progress=False,
            random_state=self.seed,
        )
        params = {"surrogate": "breathnet", "fine_tuned": True}
        candidate = self._candidate(name, [model], params, self.deadline, folds)
        candidate.is_fitted_to_sample = True
        if self._score(candidate):
            self._judge([candidate])
        if self.winner is candidate:
            self.bar.set_postfix_str("fine-tuning on everyone")
            timeout = model.timeout and max(min(2 * seconds, self.deadline.left - self.one_pass), 1)
            final = clone(model).set_params(calibrate=True, timeout=timeout)
            candidate.steps = [self.refit(final)]

    def _steps_of(self, trial: Any, band: tuple[float, float] | None) -> list[Any]:
        return build(trial, self.trial_kind, band, self.settings.weights)

    def _value_of(self, trial: Any, deadline: Deadline) -> tuple[float | None, TrialState]:
        sample, rates, value = self.sample, np.empty(0), np.nan
        try:
            steps = self._steps_of(trial, None if self.settings.narrow else full_range(sample.y))
            for i, part in enumerate(sample.fold_by_fold(make_pipeline(*steps), deadline)):
                rates = np.append(rates, part)
                y, weight = sample.y[: len(rates)], sample.weight[: len(rates)]
                if np.isfinite(y).any() and weight.any():
                    scored = filled(rates, self.excused[: len(rates)])
                    value = value_of(trial.study, self.error(y, scored, weight))
                    trial.report(value, i)
                    if i < len(sample.folds) - 1 and trial.should_prune():
                        return None, TrialState.PRUNED
        except OutOfTimeError:
            return None, TrialState.PRUNED
        except Exception as error:  # one pipeline that does not suit the data must not end all
            trial.set_user_attr("error", f"{type(error).__name__}: {error}")
            return None, TrialState.FAIL
        return value, TrialState.COMPLETE

    def run_trials(self, study: Any, run_trial: Callable[[Any, Callable[[], Any]], Any]) -> None:
        """Add trials to the study, and keep back the time to test and fit the best of them."""
        slowest, counted = 0.0, self.bar.n
        self.bar.set_postfix_str("the papers' steps")
        while (done := n_finished(study)) < self.settings.n_trials:
            self.bar.update(counted + done - self.bar.n)
            kept_back = (2 + len(SPEEDS)) * slowest + len(SPEEDS) * self.one_pass
            deadline = Deadline(self.deadline.at - kept_back) if ranked(study) else _NEVER
            if deadline.left < 0:
                self.skipped[f"{self.settings.n_trials - done} more trials"] = _OUT_OF_TIME
                return
            # A seed for each trial: a resumed search goes on as an unbroken one would, and
            # processes that share a study do not repeat each other.
            trial, began = study.ask(), time.monotonic()
            study.sampler = TPESampler(seed=(self.seed + 7919 * trial.number) % 2**32)
            # Two processes may take the same queued trial at once. The first to finish it counts.
            with suppress(UpdateFinishedTrialError):
                value, state = run_trial(trial, partial(self._value_of, trial, deadline))
                study.tell(trial, value, state, skip_if_finished=True)
            slowest = max(slowest, time.monotonic() - began)
        self.bar.update(max(counted + self.settings.n_trials - self.bar.n, 0))

    def judge_trials(self, trials: list[tuple[float, dict[str, Any]]]) -> None:
        is_needed = not self.challenge.default_answers
        if not self.settings.narrow:  # a stored study may hold trials that tuned the range
            wide = [t for t in trials if (t[1].get("low", 4), t[1].get("high", 60)) == (4, 60)]
            trials = wide if wide or not is_needed else trials
        for place, (error, params) in enumerate(trials[:_CHALLENGERS]):
            could_win = self.challenge.is_enough(error) and error < self.challenge.error_of(
                self.winner
            )
            if place and not could_win:  # the best is listed in any case
                return
            steps = self._steps_of(
                FixedTrial(params), None if "low" in params else full_range(self.sample.y)
            )
            name = " > ".join(type(step).__name__ for step in steps)
            deadline = _NEVER if is_needed else self.deadline
            candidate = self._candidate(name, steps, {"surrogate": "waveform"} | params, deadline)
            candidate.is_fitted_to_sample = True
            if self._score(candidate):
                self._judge([candidate])

    def table(self) -> pd.DataFrame:
        """Return what was tried, the smallest error first, with the verdict on each."""
        self.constant.verdict = "the training subjects' median, for comparison"
        compared = [self.constant]
        if (own := self.sample.device_rates) is not None:
            verdict = "the device's own rates, for comparison"
            compared.append(Candidate(DEVICE, [], {}, lambda _: own, verdict=verdict))
        gains = self.challenge.default_answers
        self.winner.verdict = (
            "kept: nothing else passed the tests"
            if self.winner is self.default
            else "chosen: it passed the tests"
            if gains
            else "chosen: the default gives no rate"
        )
        rows: list[dict[str, Any]] = [
            {
                "candidate": each.name,
                **self.challenge.describe(each),
                "chosen": each is self.winner,
                "why": each.verdict or "another did better",
            }
            for each in (self.default, *self.candidates, *compared)
        ]
        rows.sort(key=lambda row: row["error"])
        rows += [
            {"candidate": name, "chosen": False, "why": why} for name, why in self.skipped.items()
        ]
        return pd.DataFrame(rows).set_index("candidate")
