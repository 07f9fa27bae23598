"""Opening an Optuna study that may be stored, resumed or shared."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import optuna
import sqlalchemy.exc

from skresp._base.estimators import FORMAT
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
            f"The study {study.study_name!r} has several objectives. AutoRate has one."
        )
    stored = study.user_attrs.get("skresp", {"format": FORMAT, "data": fingerprint})
    if stored["format"] > FORMAT:
        raise ValueError(f"The study {study.study_name!r} was saved by a newer skresp. Upgrade.")
    if stored["data"] != fingerprint:
        raise ValueError(
            f"The study {study.study_name!r} was run on other data, folds or scoring, so its "
            "scores do not apply. Pass another study_name, or None."
        )
    study.set_user_attr("skresp", stored)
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


def ranked(study: optuna.Study) -> list[tuple[float, dict[str, Any]]]:
    """Return the error and the choices of each completed trial of a search, best first."""
    trials = study.get_trials(False, [optuna.trial.TrialState.COMPLETE])
    ours = [t for t in trials if {"surrogate", "waveform"} & set(t.params)]
    distinct = {repr(sorted(t.params.items())): t for t in ours}.values()
    return sorted(
        ((abs(t.values[0]), DEFAULT_CHOICES | t.params) for t in distinct), key=lambda t: t[0]
    )


def n_finished(study: optuna.Study) -> int:
    return sum(trial.state.is_finished() for trial in study.get_trials(deepcopy=False))
