"""Opening an Optuna study that may be stored, resumed or shared."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import optuna
import sqlalchemy.exc

from skresp._base.estimators import FORMAT
from skresp._version import __version__
from skresp.default._network.weights import shipped
from skresp.model_selection._structure import DEFAULT_CHOICES, INITIAL_TRIALS, surrogates_of


@contextmanager
def quiet() -> Iterator[None]:
    """Suppress Optuna's log line for each trial, which the progress bar replaces."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(level, optuna.logging.WARNING))
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)


@cache
def scorer_id() -> str:
    """Identify the version and the shipped weights, on which a score depends besides the data."""
    digest = hashlib.sha256(b"".join(array.tobytes() for array in shipped().values()))
    return f"{__version__}+{digest.hexdigest()[:8]}"


def open_study(
    storage: Any, name: str | None, fingerprint: str, kind: Any, n_trials: int
) -> optuna.Study:
    """Create or load the study of the data that `fingerprint` stands for."""
    for wait in (0.2, 0.5, 1, 2, None):
        try:
            study = optuna.create_study(
                storage=storage,
                study_name=name or f"skresp-{fingerprint}",
                direction="maximize",
                pruner=optuna.pruners.MedianPruner(n_startup_trials=4, n_warmup_steps=1),
                load_if_exists=True,
            )
            break
        except (sqlalchemy.exc.DatabaseError, optuna.exceptions.StorageInternalError):
            if wait is None:
                raise
            time.sleep(wait)  # another process may be creating the tables
    if len(study.directions) > 1:
        raise ValueError(
            f"The study {study.study_name!r} has several objectives, but AutoRate needs exactly 1. "
            "Pass another study_name, or None."
        )
    stored = study.user_attrs.get("skresp", {"format": FORMAT, "data": fingerprint})
    if stored["format"] > FORMAT:
        raise ValueError(
            f"The study {study.study_name!r} was saved by a newer skresp. Upgrade skresp."
        )
    if stored["data"] != fingerprint:
        raise ValueError(
            f"The study {study.study_name!r} was run on other data, folds or scoring, so its "
            "scores do not apply. Pass another study_name, or None."
        )
    study.set_user_attr("skresp", stored)
    if any(t.user_attrs.get("scorer") != scorer_id() for t in completed(study)):
        study.pruner = optuna.pruners.NopPruner()  # their intermediate values are outdated
    # An initial trial that a killed search left running is queued again.
    seen = {t.user_attrs.get("start") for t in study.trials if t.state.name != "RUNNING"}
    n_left = n_trials - sum(t.state.name != "RUNNING" for t in study.trials)
    suited = (
        s
        for s in INITIAL_TRIALS
        if INITIAL_TRIALS[s].get("surrogate", "all") in surrogates_of(kind)
    )
    for start in [start for start in suited if start not in seen][: max(n_left, 0)]:
        study.enqueue_trial(DEFAULT_CHOICES | INITIAL_TRIALS[start], {"start": start})
    return study


def value_of(study: optuna.Study, error: float) -> float:
    """Return what to tell a study. One that was created beforehand may minimize."""
    return error if study.direction == optuna.study.StudyDirection.MINIMIZE else -error


def completed(study: optuna.Study) -> list[optuna.trial.FrozenTrial]:
    """Return AutoRate's completed trials, best stored value first."""
    trials = study.get_trials(False, [optuna.trial.TrialState.COMPLETE])
    ours = [t for t in trials if {"surrogate", "waveform"} & set(t.params)]
    return sorted(ours, key=lambda t: abs(t.values[0]))


def rescored_key(trial: optuna.trial.FrozenTrial) -> str:
    """Name the study's attribute for a recomputed error, since a finished trial is immutable."""
    return f"error of trial {trial.number} with {scorer_id()}"


def current_errors(study: optuna.Study) -> dict[int, float]:
    """Return, by trial number, the errors that this version and these weights computed."""
    trials, stored = completed(study), study.user_attrs
    own = {t.number: abs(t.values[0]) for t in trials if t.user_attrs.get("scorer") == scorer_id()}
    return own | {t.number: stored[rescored_key(t)] for t in trials if rescored_key(t) in stored}


def ranked(study: optuna.Study) -> list[tuple[float, dict[str, Any]]]:
    """Return the error and the choices of each trial that has a current error, best first."""
    errors = current_errors(study)
    distinct = {repr(sorted(t.params.items())): t for t in completed(study) if t.number in errors}
    scored = ((errors[t.number], DEFAULT_CHOICES | t.params) for t in distinct.values())
    return sorted(scored, key=lambda t: t[0])


def n_finished(study: optuna.Study) -> int:
    return sum(trial.state.is_finished() for trial in study.get_trials(deepcopy=False))
