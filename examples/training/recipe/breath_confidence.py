"""Fitting the confidence of single breaths on held-out subjects.

Simulated stretches without breathing supply the negatives that the cohorts lack.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from sklearn.linear_model import LogisticRegression

from recipe import cohorts, corpus, derived, simulated
from recipe.labels import WINDOW
from skresp._base import validation
from skresp._base.sensor_table import BREATH, KINDS
from skresp._base.sensors import channels_by_kind, sampled_kinds
from skresp._signal.arrays import Array
from skresp._signal.draws import log_uniform
from skresp.datasets import make_recording
from skresp.default._breathnet import BreathNet
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._confidence import FEATURES, SOURCES
from skresp.default._context import Context
from skresp.default._local_surrogates import LocalSurrogates
from skresp.default._network.weights import Weights
from skresp.metrics import match_breaths

_N_SIMULATED, _N_EDGE_CASES = 144, 50  # recordings for each fold
_N_APNOEA_COPIES = 2  # copies of each impedance
_MIN_APNOEA_DISTANCE = 8.0  # seconds, beyond which a candidate lies in an apnoea
#: Motion masks the breathing in these. Half of their candidates match a breath by chance.
_MOTION_CORRUPTED = {("exercise", "scg"), ("exercise", "ecg")}


def _candidates(weights: Weights, x: Array, fs: float, kind: str, marks: Array) -> pd.DataFrame:
    """Return the features of each candidate for a breath, and whether it is `real`."""
    row = validation.check_recording(x, fs, "the recipe")
    steps = [LocalSurrogates(kind, vibration=True), BreathNet(weights), Context()]
    sources = Breathing.follow(row, channels_by_kind(row, kind, "the recipe"), steps).sources
    if not sources:
        return pd.DataFrame(columns=["time", "source", "real"]).astype({"time": float})
    table = pd.DataFrame(sources[0].candidates).assign(source=type(sources[0]).__name__)
    return table.assign(real=len(marks) > 1 and match_breaths(marks, table).matched >= 0)


def _real_candidates(
    weights: Weights, home: Path, fold: int, max_recordings: int | None
) -> Iterator[pd.DataFrame]:
    for cohort in cohorts.present_in(home):
        for kind in (kind for kind in cohorts.COHORTS[cohort] if kind in sampled_kinds()):
            own = [r for r in cohorts.for_training(home, cohort, kind) if r.fold == fold]
            for r in [r for r in own if r.windows is not None and cohort != cohorts.BY_TILT][
                :max_recordings
            ]:
                table = _candidates(weights, r.signal, r.fs, kind, r.breaths)
                if (cohort, kind) in _MOTION_CORRUPTED:
                    table = table.assign(real=False)
                else:
                    table = table[(table["time"] // WINDOW * WINDOW).isin(r.windows["start"])]
                yield table.assign(cohort=cohort, fold=fold)


def _apnoea_candidates(
    weights: Weights, home: Path, fold: int, max_recordings: int | None, rng: Generator
) -> Iterator[pd.DataFrame]:
    """Run on real impedances in which only the heart goes on, and keep what is found there."""
    cohorts_with_heart = corpus.DERIVED[derived.with_apnoeas][1].split()
    for cohort in (name for name in cohorts.present_in(home) if name in cohorts_with_heart):
        own = [r for r in cohorts.for_training(home, cohort, BREATH) if r.fold == fold]
        for r in (own * _N_APNOEA_COPIES)[:max_recordings]:
            made = derived.with_apnoeas(r, BREATH, rng)
            breaths = np.empty(0) if made.breaths is None else made.breaths
            table = _candidates(weights, made.signal, made.fs, BREATH, breaths)
            waits = np.abs(table["time"].to_numpy()[:, np.newaxis] - breaths)
            is_far = waits.min(axis=1, initial=np.inf) > _MIN_APNOEA_DISTANCE
            yield table[is_far].assign(cohort=cohort, fold=fold)


def _simulated(weights: Weights, kind: str, hidden: int, rng: Generator) -> pd.DataFrame:
    """Run on held breaths, on a stretch that hides the breath, or on none: `hidden` is 0 to 2."""
    around, row = partial(log_uniform, rng), KINDS[kind]
    options: dict[str, Any] = {
        **{"duration": 260, "fs": 100, "random_state": simulated.draw_seed(rng)},
        **{"rate": around(4, 40 if row.has_beats else 90), "heart_rate": rng.uniform(85, 110)},
        "irregularity": rng.uniform(0, 0.5 if row.shows_pauses else 0.2),
        "rest": rng.choice([0, 0.3]),
        "baseline": rng.uniform(0.2, 1) if row.has_axes else 0.1,
        "vasomotion": rng.choice([0, 0, 0.02]),
        "noise": around(0.003, 0.1),
    }
    holds = () if hidden else [(start, start + around(8, 70)) for start in (40, 150)]
    r = make_recording(kind, holds=holds, jitter=around(0.003, 0.04), **options)
    without = make_recording(kind, holds=[(-10, 270)], jitter=around(0.01, 0.15), **options)
    noise = without.signal - without.signal.mean() + r.signal.mean()
    if not row.has_beats:  # noise of any colour, and the heart, which a belt feels too
        noise = pd.Series(noise).ewm(span=max(1, around(0.05, 1e4))).mean()
        noise = around(0.05, 4) * ((noise - noise.mean()) / noise.std()).to_numpy()
        options["baseline"] = 0
        r.signal += rng.uniform(0, 0.15) * make_recording(**options).signal
    begin, end = [(0, 0), (90, 90 + around(30, 120)), (0, 260)][hidden]
    x = np.where((r.time >= begin) & (r.time < end), noise, r.signal)
    table = _candidates(weights, x, r.fs, kind, r.breaths)
    times = table["time"].to_numpy()
    is_far = np.abs(times[:, np.newaxis] - r.breaths).min(axis=1) > 2.5
    # A belt's peak in a hold is the held breath itself.
    is_held = is_far & (np.interp(times, r.time, r.rate) == 0) & (table["source"] != "Movement")
    return table.assign(real=table["real"] & ~(is_held | ((times >= begin) & (times < end))))


def _edge_case_candidates(weights: Weights, rng: Generator) -> pd.DataFrame:
    """Run on a belt that may be as fast and as steady as the heart in an apnoea is."""
    made = simulated.at_an_edge(BREATH, rng)
    return _candidates(weights, made.signal, made.fs, BREATH, made.breaths)


def held_out_candidates(weights: Weights, home: Path, fold: int, *, quick: bool) -> pd.DataFrame:
    rng = np.random.default_rng([fold, 2])
    kinds = [kind for kind in sampled_kinds() if KINDS[kind].read_as == kind]
    max_recordings = 1 if quick else None
    tables = [
        *_real_candidates(weights, home, fold, max_recordings),
        *_apnoea_candidates(weights, home, fold, max_recordings, rng),
    ]
    for i in range(3 * len(kinds) if quick else _N_SIMULATED):
        tables.append(_simulated(weights, kinds[i % len(kinds)], i // len(kinds) % 3, rng))
    tables += [_edge_case_candidates(weights, rng) for _ in range(max_recordings or _N_EDGE_CASES)]
    return pd.concat(table for table in tables if len(table))


def fitted(candidates: pd.DataFrame) -> Weights:
    """Fit a logistic regression for each source of breaths."""
    coefficients = np.zeros((len(SOURCES), len(FEATURES)), dtype=np.float32)
    for row, (source, names) in zip(coefficients, SOURCES.items(), strict=True):
        own = candidates[candidates["source"] == source]
        if own["real"].nunique() == 2:
            model = LogisticRegression(C=0.3, fit_intercept=False, max_iter=1000)
            model.fit(own[list(names)], own["real"].astype(bool))
            row[[FEATURES.index(name) for name in names]] = model.coef_[0]
    return {"breath_confidence": coefficients}
