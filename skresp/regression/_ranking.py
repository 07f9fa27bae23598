"""Training LightGBM to pick the right one among a window's candidate rates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from skresp._base import boosting, distributions
from skresp._base.distributions import PER_OCTAVE, RATES
from skresp._base.scoring import RATE_RANGE
from skresp._signal.arrays import Array
from skresp.extraction._spectral_evidence import Evidence
from skresp.regression._candidate_features import candidate_features

#: Weight of the training-free score, which the trees correct and which generalizes to new subjects.
BASE_SCORE_WEIGHT = 0.6
#: The fixed score of "no breathing is visible", against which the candidates compete.
NO_BREATHING_SCORE = -1.0
#: Candidates this far below the best training-free score skip the trees and get their lowest
#: score. That saves a third of their time, and moves rates by about 0.001 breaths/min.
MAX_SCORE_DEFICIT = 9.0
_SPEEDS = np.geomspace(0.3, 2.8, 16)


def targets(y: Array) -> Array:
    """Spread each reference over its nearest candidates. A rate of 0 favours none."""
    steps = PER_OCTAVE * np.log2(RATES / y.clip(RATES[0], RATES[-1])[:, np.newaxis])
    return distributions.normalize(np.exp(-0.5 * (steps / 0.7) ** 2)) * (y > 0)[:, np.newaxis]


def time_scaled(
    evidence: Evidence, y: Array, groups: Array, probability: Array, rng: np.random.Generator
) -> Iterator[tuple[Evidence, Array, Array]]:
    """Yield windows scaled in time, with their new rates and their original rows.

    A copy lasts as long as the original, or the width of its peaks would reveal its scale. So
    a slow one is cropped, and a fast one runs on into the same subject's next rows.
    """
    n_rows, _, n = evidence.values.shape
    for speed in _SPEEDS:
        size = round(n * speed)
        rows = np.flatnonzero(rng.random(n_rows) < probability / len(_SPEEDS))
        run = np.minimum(rows[:, np.newaxis] + np.arange(-(-size // n)), n_rows - 1)
        joins = (groups[run] == groups[run[:, :1]]) & (np.abs(y[run] - y[run[:, :1]]) < 3)
        rates = speed * y[run].repeat(n, axis=1)[:, :size].mean(axis=1)
        keep = joins.all(axis=1) & (rates > RATE_RANGE[0]) & (rates < RATE_RANGE[1])
        if keep.any():
            first = max(n - size, 0) // 2
            values = np.concatenate([evidence.values[i] for i in run[keep].T], axis=-1)
            heart_rate = speed * evidence.heart_rate[rows[keep]]
            copy = Evidence(values[..., first : first + size], speed * evidence.fs, heart_rate)
            yield copy, rates[keep], rows[keep]


@dataclass(frozen=True)
class Examples:
    """A sample of each window's candidates, window after window."""

    features: Array
    target: Array
    offset: Array
    #: For each candidate: the row that its window came from, and whether it is the window's first.
    row: Array
    first: Array

    @classmethod
    def draw(
        cls, evidence: Evidence, y: Array, rows: Array, rng: np.random.Generator
    ) -> "Examples":
        """Keep the candidates that are correct or hard negatives, and a sample of the rest."""
        features, target = candidate_features(evidence), targets(y)
        score = features[..., 0]
        hardness = np.exp(0.3 * (score - score.max(axis=1, keepdims=True)))
        probability = np.where(target > 0.004, 1, np.minimum(0.1 + 1.2 * hardness, 1))
        kept = rng.random(probability.shape) < probability
        window = np.nonzero(kept)[0]
        offset = BASE_SCORE_WEIGHT * score[kept] - np.log(
            probability[kept]
        )  # each stands for 1 / probability
        target = (target / np.maximum((target * kept).sum(axis=1, keepdims=True), 1e-9))[kept]
        return cls(features[kept], target, offset, rows[window], np.diff(window, prepend=-1) > 0)

    @classmethod
    def join(cls, parts: list["Examples"]) -> "Examples":
        return cls(*(np.concatenate([vars(p)[name] for p in parts]) for name in vars(parts[0])))

    def binned(self, n_jobs: int | None, **params: Any) -> boosting.Table:
        fixed = {"min_data_in_leaf": 100, "feature_fraction": 0.3, "max_bin": 31, "lambda_l2": 10}
        fixed |= {"max_delta_step": 2, "feature_pre_filter": False, "is_enable_sparse": False}
        params = {**fixed, "enable_bundle": False, "bin_construct_sample_cnt": 10_000, **params}
        return boosting.Table(self.features, self.target, n_jobs, None, **params)

    def train(self, table: boosting.Table, weight: Array, n_rounds: int) -> str:
        """Fit trees on windows weighted by their rows, by cross-entropy within each window."""
        used = weight[self.row] > 0
        share = weight[self.row[used]] / weight[weight > 0].mean()
        target, offset = self.target[used], self.offset[used]
        starts, window = np.flatnonzero(self.first[used]), self.first[used].cumsum() - 1

        no_breathing = (
            np.exp(NO_BREATHING_SCORE) if (np.add.reduceat(target, starts) == 0).any() else 0
        )

        def objective(scores: Array, _: Any) -> tuple[Array, Array]:
            weights = np.exp(np.clip(scores + offset, -60, 60))
            probability = weights / (np.add.reduceat(weights, starts) + no_breathing)[window]
            return share * (probability - target), share * (probability * (1 - probability) + 1e-4)

        return table.train(n_rounds, used, objective=objective)


def scores_of(
    model: str,
    evidence: Evidence,
    n_jobs: int | None,
    knows_absence: bool = True,
    max_deficit: float = MAX_SCORE_DEFICIT,
) -> Array:
    """Return each state's log-probability, up to a constant for each window."""
    features = candidate_features(evidence)
    start = features[..., 0]
    is_plausible = start >= start.max(axis=1, keepdims=True) - max_deficit
    learned = np.full(start.shape, np.inf)
    learned[is_plausible] = boosting.predict(model, features[is_plausible], n_jobs)
    scores = (
        np.where(is_plausible, learned, learned.min(axis=1, keepdims=True))
        + BASE_SCORE_WEIGHT * start
    )
    if knows_absence:
        return np.column_stack([scores, np.full(len(scores), NO_BREATHING_SCORE)])
    # The trees never saw a window without breathing, so the training-free rule is used, with less
    # weight.
    return np.column_stack([scores, special.logsumexp(scores, axis=1) - evidence.visibility - 2])


def calibrate(scores: Array, y: Array) -> tuple[float, float]:
    """Return the sharpness that fits held-out windows best, and the tail that covers 90%."""
    scores, y = scores[y > 0], y[y > 0]
    target = targets(y)

    def loss(sharpness: float) -> float:
        return -(target * special.log_softmax(sharpness * scores[:, :-1], axis=1)).sum()

    sharpness = float(optimize.minimize_scalar(loss, bounds=(0.05, 2), method="bounded").x)
    below = distributions.cdf(special.softmax(sharpness * scores, axis=1), y[:, np.newaxis])
    # Split conformal: the rank that a new window exceeds nine times in ten.
    tails = np.sort(np.minimum(below, 1 - below).ravel())
    return sharpness, float(np.clip(tails[max(int(0.1 * (len(y) + 1)) - 1, 0)], 1e-4, 0.3))
