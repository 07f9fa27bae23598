"""Whether a pipeline that a search found has earned the default's place."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skresp._core.batch import Array
from skresp._core.scoring import charged_errors
from skresp.model_selection._evaluate import Evaluator

#: A gain must be this share of the default's error, and so much per minute.
_SHARE, _LEAST = 0.1, 0.2
#: The chance of so steady a gain by luck. It is strict, since this is the best of many tries.
_LUCK = 0.01
_SPEEDS = (0.7, 1.4)


def holds_across(subjects: Array, ours: Array, theirs: Array, weight: Array) -> bool:
    """Tell whether the errors `ours` are smaller for most subjects, and not by luck."""
    table = pd.DataFrame({"ours": np.abs(ours), "theirs": np.abs(theirs)}).mul(weight, axis=0)
    counts = weight > 0
    each = table[counts].groupby(subjects[counts]).sum()
    each = each.div(pd.Series(weight[counts]).groupby(subjects[counts]).sum(), axis=0)
    gain = np.log((each["theirs"] + _LEAST) / (each["ours"] + _LEAST)).to_numpy()
    if len(gain) < 2 or (gain > 0).mean() < 2 / 3:
        return False
    return bool(gain.mean() > stats.t.isf(_LUCK, len(gain) - 1) * stats.sem(gain))


@dataclass
class Challenge:
    """`error(y_true, y_pred, sample_weight=)` is what the search minimizes."""

    evaluator: Evaluator
    default: Any
    error: Callable[..., float]
    penalty: float | str

    @cached_property
    def _rows(self) -> Array:
        return np.concatenate([test for _, test in self.evaluator.folds])

    @cached_property
    def _weight(self) -> Array:
        y, weight = self.evaluator.y[self._rows], self.evaluator.weight
        return np.isfinite(y) * (1.0 if weight is None else weight[self._rows])

    def _error_of(self, rates: Array, speed: float = 1.0) -> float:
        return self.error(speed * self.evaluator.y[self._rows], rates, sample_weight=self._weight)

    def _rates(self, pipeline: Any, speed: float = 1.0) -> Array:
        evaluator = self.evaluator
        try:
            folds = evaluator.predictions(pipeline) if speed == 1 else evaluator.at(speed, pipeline)
            return np.concatenate(list(folds))
        except ValueError:  # it does not suit these signals, as the default does not a 4 Hz PPG
            return np.full(len(self._rows), np.nan)

    @cached_property
    def _of_default(self) -> Array:
        return self._rates(self.default)

    @cached_property
    def _default_at_speeds(self) -> list[float]:
        return [self._error_of(self._rates(self.default, speed), speed) for speed in _SPEEDS]

    @property
    def default_error(self) -> float:
        return self._error_of(self._of_default)

    @property
    def default_answers(self) -> bool:
        return bool(np.isfinite(self._of_default).any())

    def is_enough(self, error: float) -> bool:
        return self.default_error - error >= max(_SHARE * self.default_error, _LEAST)

    def holds_across_subjects(self, pipeline: Any) -> bool:
        y, groups = self.evaluator.y[self._rows], self.evaluator.groups
        # Without groups, runs of consecutive rows stand in for subjects.
        subjects = (
            self._rows * 10 // len(self.evaluator.y) if groups is None else groups[self._rows]
        )
        ours, theirs = (
            charged_errors(y, rates, self.penalty)
            for rates in (self._rates(pipeline), self._of_default)
        )
        return holds_across(subjects, ours, theirs, self._weight)

    def holds_at_other_rates(self, pipeline: Any, error: float) -> bool:
        """Play the windows slower and faster: a pipeline that leans on the sample's rates fails.

        It may lose there a tenth of what its `error` gains here.
        """
        slack = max(_SHARE * (self.default_error - error), _LEAST)
        return all(
            self._error_of(self._rates(pipeline, speed), speed) <= theirs + slack
            for speed, theirs in zip(_SPEEDS, self._default_at_speeds, strict=True)
        )
