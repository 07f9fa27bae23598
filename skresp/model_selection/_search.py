"""AutoRate's search: the candidates, most promising first, within the time limit."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial, reduce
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

from skresp._base.references import DEVICE, DEVICE_COLUMNS
from skresp._base.scoring import filled
from skresp._base.sensors import rows_of, sensor_labels
from skresp._signal.arrays import Array
from skresp.default import BreathNetRegressor
from skresp.default._held_out import uses_shipped
from skresp.methods import make_method
from skresp.model_selection._acceptance import MIN_GAIN, SPEEDS, AcceptanceTest, Candidate
from skresp.model_selection._samples import FittedFold, Fold, Samples
from skresp.model_selection._structure import DEFAULT_CHOICES, build, full_range
from skresp.model_selection._study import (
    completed,
    current_errors,
    n_finished,
    ranked,
    rescored_key,
    scorer_id,
    value_of,
)

#: The number of best trials that are tested against the default.
N_FINALISTS = 5
#: Without groups, this many blocks of consecutive rows take the place of subjects.
N_BLOCKS = 10
#: Fine-tuning takes minutes. It uses at most this many folds, and this share of the time left.
TUNING_FOLDS, TUNING_TIME_SHARE = 3, 0.75
#: It needs this many seconds of reference and subjects, and an error that leaves room for a gain.
TUNING_MIN_SECONDS, TUNING_MIN_SUBJECTS, TUNING_MIN_ERROR = 900.0, 3, 2.5 * MIN_GAIN
#: Seconds in the shortest training run that is of use.
MIN_TRAINING_SECONDS = 5.0
OUT_OF_TIME = "skipped: out of time"


class OutOfTimeError(Exception):
    """The search's timeout has passed."""


@dataclass
class Deadline:
    #: On the clock of `time.monotonic`.
    at: float

    @property
    def left(self) -> float:
        return self.at - time.monotonic()

    def check(self) -> None:
        if self.left < 0:
            raise OutOfTimeError


NO_DEADLINE = Deadline(np.inf)


def merge_folds(folds: list[Fold], max_folds: int) -> list[Fold]:
    """Merge neighbouring folds. Their test rows stay in order, and out of the training rows."""
    parts = np.array_split(np.arange(len(folds)), min(max_folds, len(folds)))
    merged = [
        (
            reduce(np.intersect1d, [folds[k][0] for k in part]),
            np.concatenate([folds[k][1] for k in part]),
        )
        for part in parts
    ]
    return merged if all(len(train) for train, _ in merged) else folds


def variants(kinds: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    """Return the settings of the default that are tried, by name."""
    left_out: dict[str, tuple[str, ...]] = {}
    if any(row.beat for row in rows_of(kinds)):
        left_out["without the baseline"] = ("baseline",)
        left_out["without the baseline and amplitude"] = ("baseline", "amplitude")
        left_out["on the intervals alone"] = ("baseline", "amplitude", "shape")
        left_out["without the intervals"] = ("interval",)
    if len(kinds) > 1:
        left_out |= {f"without {label}": (label,) for label in sensor_labels(kinds)}
    return {name: {"breathnet__leave_out": groups} for name, groups in left_out.items()} | {
        "without context": {"context__strength": 0.0},
        "with more context": {"context__strength": 4.0, "context__span": 900.0},
    }


@dataclass
class Search:
    """`settings` is the AutoRate, whose parameters say what to try."""

    settings: Any
    #: What the trials are built for: see `surrogates_of`.
    trial_kind: Any
    samples: Samples
    folds: list[Fold]
    error: Callable[..., float]
    deadline: Deadline
    seed: int
    bar: Any
    candidates: list[Candidate] = field(default_factory=list)
    #: For each part of the search that was not run, why.
    skipped: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        samples, settings, began = self.samples, self.settings, time.monotonic()
        self.references = samples.references(self.folds)
        rows = self.references.index.to_numpy()
        self.y, self.weight = self.references["y_true"].to_numpy(), samples.weight[rows]
        blocks = rows * N_BLOCKS // len(samples)
        self.subjects = blocks if samples.groups is None else samples.groups[rows]
        self.winner = self.default = self._default_variant("the default", {}, NO_DEADLINE)
        self.test = AcceptanceTest(
            self.default,
            self.y,
            self.subjects,
            self.weight,
            self.error,
            settings.penalty,
            settings.narrow,
        )
        self.default.rates()
        #: Seconds for one pass of the default, from which the other costs are estimated.
        self.one_pass = time.monotonic() - began
        self.default.run = self._default_variant("the default", {}, self.deadline).run
        baseline = [DummyRegressor(strategy="median")]
        self.constant = self._candidate("constant", baseline, {}, NO_DEADLINE)
        # Where the default gives NaN, the sensor may be dead. The worst-case penalty there would
        # reward any method that reads a rate from noise, and mask the differences that matter.
        self.test.imputed = self.imputed = np.full(len(self.y), np.nan)
        is_unanswered = np.isnan(self.default.rates())
        if settings.penalty == "worst" and is_unanswered.any() and self.test.default_answers:
            self.imputed[is_unanswered] = self.constant.rates()[is_unanswered]

    def _predict(
        self, fits: list[FittedFold], folds: list[Fold], speed: float, deadline: Deadline
    ) -> Array:
        """Return the out-of-fold rates, for the signals time-scaled by `speed`."""
        rates = [np.empty(0)]
        deadline.check()
        for part in self.samples.predict({"candidate": fits}, folds, speed=speed):
            rates.append(part.table["rate"].to_numpy())
            deadline.check()
        return np.concatenate(rates)

    def _predict_by_fold(self, steps: list[Any], deadline: Deadline) -> Iterator[Array]:
        """Fit and predict one fold at a time, so that a pruned trial skips the later ones."""
        fits = self.samples.fit(make_pipeline(*steps), self.folds)
        for fit, fold in zip(fits, self.folds, strict=True):
            yield self._predict([fit], [fold], 1.0, deadline)

    def _candidate(
        self,
        name: str,
        steps: list[Any],
        params: dict[str, Any],
        deadline: Deadline,
        folds: Any = None,
    ) -> Candidate:
        folds = folds or self.folds
        fits = cache(lambda: list(self.samples.fit(make_pipeline(*steps), folds)))

        def run(speed: float) -> Array:
            deadline.check()
            try:
                return self._predict(fits(), folds, speed, deadline)
            except ValueError:  # it does not suit these signals, such as the default on a 4 Hz PPG
                return np.full(len(self.y), np.nan)

        return Candidate(name, steps, params, run)

    def _default_variant(self, name: str, params: dict[str, Any], deadline: Deadline) -> Candidate:
        options = {"kind": self.samples.kind, "weights": self.settings.weights}
        steps = list(make_method("breathnet", **options, **params))
        return self._candidate(name, steps, {"surrogate": "breathnet", **params}, deadline)

    def _score(self, candidate: Candidate) -> bool:
        """Run a candidate on the folds, and tell whether there was time for that."""
        self.bar.set_postfix_str(candidate.name)
        try:
            candidate.rates()
        except OutOfTimeError:
            self.skipped[candidate.name] = OUT_OF_TIME
            return False
        self.candidates.append(candidate)
        return True

    def _judge(self, candidates: list[Candidate]) -> None:
        """Let the best candidate that passes the tests win, if it beats the winner so far."""
        error_of = self.test.error_of
        for candidate in sorted(candidates, key=error_of):
            is_beaten = self.winner is not self.default
            if is_beaten and error_of(candidate) >= error_of(self.winner):
                continue
            try:
                candidate.verdict = self.test.rejection_reason(candidate)
            except OutOfTimeError:
                candidate.verdict = "no time was left to test it at other rates"
            if not candidate.verdict:
                self.winner = candidate

    def try_variants(self, kinds: tuple[str, ...]) -> None:
        scored = []
        for name, params in variants(kinds).items() if self.test.default_answers else ():
            candidate = self._default_variant(f"the default {name}", params, self.deadline)
            if self.deadline.left < (2 + 2 * len(SPEEDS)) * self.one_pass:
                self.skipped[candidate.name] = OUT_OF_TIME
            elif self._score(candidate):
                scored.append(candidate)
            self.bar.update()
        self._judge(scored)

    def _why_not_fine_tune(self, seconds: float) -> str:
        n_subjects = len(np.unique(self.subjects))
        if not self.settings.fine_tune:
            return "skipped: fine_tune=False"
        if self.test.error_of(self.winner) < TUNING_MIN_ERROR:
            return "skipped: the error is too small to improve on"
        if (
            self.samples.reference_seconds() < TUNING_MIN_SECONDS
            or n_subjects < TUNING_MIN_SUBJECTS
        ):
            minutes = TUNING_MIN_SECONDS / 60
            return (
                f"skipped: it needs {TUNING_MIN_SUBJECTS} subjects and {minutes:g} minutes of "
                "reference"
            )
        if not self.test.default_answers:
            return "skipped: the default does not suit these signals"
        if find_spec("torch") is None:
            return 'skipped: it needs PyTorch. Install it with: pip install "skresp[deep]"'
        return OUT_OF_TIME if seconds < MIN_TRAINING_SECONDS else ""

    def try_fine_tuning(self) -> None:
        name, settings = "the default, fine-tuned", self.settings
        folds = merge_folds(self.folds, TUNING_FOLDS)
        # One training for each fold and each of its held-out weights, and two for the winner, which
        # is also calibrated.
        spare = TUNING_TIME_SHARE * self.deadline.left - (3 + 2 * len(SPEEDS)) * self.one_pass
        seconds = spare / (sum(len(self.samples.weights_needed(test)) for _, test in folds) + 2)
        if why := self._why_not_fine_tune(seconds):
            self.skipped[name] = why
            return
        model = BreathNetRegressor(
            self.samples.kind,
            start="shipped" if settings.weights is None else settings.weights,
            calibrate=False,
            validate=False,
            timeout=seconds if np.isfinite(seconds) else None,
            progress=False,
            random_state=self.seed,
        )
        params = {"surrogate": "breathnet", "fine_tuned": True}
        candidate = self._candidate(name, [model], params, self.deadline, folds)
        candidate.may_overfit = True
        if self._score(candidate):
            self._judge([candidate])
        if self.winner is candidate:
            self.bar.set_postfix_str("fine-tuning on all subjects")
            timeout = model.timeout and max(min(2 * seconds, self.deadline.left - self.one_pass), 1)
            final = clone(model).set_params(calibrate=True, timeout=timeout)
            candidate.steps = [self.samples.fit_all(final)]

    def _steps_of(self, trial: Any, band: tuple[float, float] | None) -> list[Any]:
        return build(trial, self.trial_kind, band, self.settings.weights)

    def _evaluate_trial(self, trial: Any, deadline: Deadline) -> tuple[float | None, TrialState]:
        rates, value = np.empty(0), np.nan
        trial.set_user_attr("scorer", scorer_id())
        try:
            steps = self._steps_of(trial, None if self.settings.narrow else full_range(self.y))
            for i, part in enumerate(self._predict_by_fold(steps, deadline)):
                rates = np.append(rates, part)
                y, weight = self.y[: len(rates)], self.weight[: len(rates)]
                if len(rates):
                    scored = filled(rates, self.imputed[: len(rates)])
                    value = value_of(trial.study, self.error(y, scored, weight))
                    trial.report(value, i)
                    if i < len(self.folds) - 1 and trial.should_prune():
                        return None, TrialState.PRUNED
        except OutOfTimeError:
            return None, TrialState.PRUNED
        except (
            Exception
        ) as error:  # one pipeline that does not suit the data must not end the search
            trial.set_user_attr("error", f"{type(error).__name__}: {error}")
            return None, TrialState.FAIL
        return value, TrialState.COMPLETE

    def _from_choices(self, params: dict[str, Any], deadline: Deadline) -> Candidate:
        steps = self._steps_of(FixedTrial(params), None if "low" in params else full_range(self.y))
        name = " > ".join(type(step).__name__ for step in steps)
        candidate = self._candidate(name, steps, {"surrogate": "waveform"} | params, deadline)
        candidate.may_overfit = True
        return candidate

    def rescore_trials(self, study: Any) -> None:
        """Recompute the errors from another version or other weights, in half the time left."""
        self.bar.set_postfix_str("rescoring stored trials")
        known, deadline = current_errors(study), Deadline(time.monotonic() + self.deadline.left / 2)
        outdated = [trial for trial in completed(study) if trial.number not in known]
        for i, trial in enumerate(outdated):
            limit = deadline if known or i else NO_DEADLINE
            try:
                error = self.test.error_of(
                    self._from_choices(DEFAULT_CHOICES | trial.params, limit)
                )
            except OutOfTimeError:
                self.skipped[f"rescoring {len(outdated) - i} stored trials"] = OUT_OF_TIME
                return
            study.set_user_attr(rescored_key(trial), float(error))

    def run_trials(self, study: Any, run_trial: Callable[[Any, Callable[[], Any]], Any]) -> None:
        """Add trials to the study, and reserve the time to test and fit the best of them."""
        slowest, counted = 0.0, self.bar.n
        self.bar.set_postfix_str("the papers' steps")
        while (done := n_finished(study)) < self.settings.n_trials:
            self.bar.update(counted + done - self.bar.n)
            reserve = (2 + len(SPEEDS)) * slowest + len(SPEEDS) * self.one_pass
            deadline = Deadline(self.deadline.at - reserve) if ranked(study) else NO_DEADLINE
            if deadline.left < 0:
                self.skipped[f"{self.settings.n_trials - done} more trials"] = OUT_OF_TIME
                return
            # A seed for each trial: a resumed search continues as an uninterrupted one would, and
            # processes that share a study do not repeat each other.
            trial, began = study.ask(), time.monotonic()
            study.sampler = TPESampler(seed=(self.seed + 7919 * trial.number) % 2**32)
            # Two processes may take the same queued trial at once. The first to finish it counts.
            with suppress(UpdateFinishedTrialError):
                value, state = run_trial(trial, partial(self._evaluate_trial, trial, deadline))
                study.tell(trial, value, state, skip_if_finished=True)
            slowest = max(slowest, time.monotonic() - began)
        self.bar.update(max(counted + self.settings.n_trials - self.bar.n, 0))

    def judge_trials(self, trials: list[tuple[float, dict[str, Any]]]) -> None:
        is_needed = not self.test.default_answers
        if not self.settings.narrow:  # a stored study may hold trials that tuned the range
            wide = [t for t in trials if (t[1].get("low", 4), t[1].get("high", 60)) == (4, 60)]
            trials = wide if wide or not is_needed else trials
        for place, (error, params) in enumerate(trials[:N_FINALISTS]):
            could_win = self.test.gains_enough(error) and error < self.test.error_of(self.winner)
            if place and not could_win:  # the best is listed in any case
                return
            candidate = self._from_choices(params, NO_DEADLINE if is_needed else self.deadline)
            if self._score(candidate):
                self._judge([candidate])

    def table(self) -> pd.DataFrame:
        """Return what was tried, the smallest error first, with the verdict on each."""
        self.constant.verdict = "the training subjects' median, for comparison"
        compared = [self.constant]
        if (column := DEVICE_COLUMNS[DEVICE]) in self.references:
            rates = self.references[column].to_numpy()
            verdict = "the device's own rates, for comparison"
            compared.append(Candidate(DEVICE, [], {}, lambda _: rates, verdict=verdict))
        gains = self.test.default_answers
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
                **self.test.describe(each),
                "weights": "held out" if self.samples.sources and uses_shipped(each.steps) else "",
                "chosen": each is self.winner,
                "why": each.verdict or "another candidate has a lower error",
            }
            for each in (self.default, *self.candidates, *compared)
        ]
        rows.sort(key=lambda row: row["error"])
        rows += [
            {"candidate": name, "chosen": False, "why": why} for name, why in self.skipped.items()
        ]
        table = pd.DataFrame(rows).set_index("candidate")
        return table.assign(p=np.nan) if self.samples.groups is None else table
