"""The tests that a candidate must pass to replace the default method."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skresp._base.scoring import filled, penalized_errors
from skresp._signal.arrays import Array

#: The smallest error reduction that counts: as a share of the default's error, and in breaths/min.
MIN_RELATIVE_GAIN, MIN_GAIN = 0.1, 0.2
#: The significance level. A stricter one could hardly be met with 6 subjects.
ALPHA = 0.05
#: The factors by which the signals are time-scaled, to test a candidate at other rates.
SPEEDS = (0.7, 1.4)
#: At those speeds, a method that tracks the rate has at most this share of the baseline's error.
MAX_ERROR_VS_CONSTANT = 0.75


@dataclass
class Candidate:
    """A method, with its out-of-fold rates for the signals at their own speed or at others."""

    name: str
    steps: list[Any]
    #: AutoRate's `best_params_`, should it win.
    params: dict[str, Any]
    run: Callable[[float], Array]
    #: Whether it was trained, or selected from many trials.
    may_overfit: bool = False
    verdict: str = ""
    _rates: dict[float, Array] = field(default_factory=dict)

    def rates(self, speed: float = 1.0) -> Array:
        if speed not in self._rates:
            self._rates[speed] = self.run(speed)
        return self._rates[speed]


def gains_by_subject(subjects: Array, ours: Array, theirs: Array, weight: Array) -> Array:
    """Return the logarithm of each subject's error in `theirs` over that in `ours`."""
    table = pd.DataFrame({"ours": np.abs(ours), "theirs": np.abs(theirs)}).mul(weight, axis=0)
    counts = weight > 0
    each = table[counts].groupby(subjects[counts]).sum()
    each = each.div(pd.Series(weight[counts]).groupby(subjects[counts]).sum(), axis=0)
    return np.log((each["theirs"] + MIN_GAIN) / (each["ours"] + MIN_GAIN)).to_numpy()


def _p_value(gains: Array) -> float:
    """Return the p of a one-sided paired t-test."""
    if len(gains) < 2:
        return np.nan
    return float(stats.t.sf(gains.mean() / (stats.sem(gains) + 1e-12), len(gains) - 1))


def is_significant_gain(subjects: Array, ours: Array, theirs: Array, weight: Array) -> bool:
    """Tell whether the errors `ours` are smaller for most subjects, and significantly so."""
    gains = gains_by_subject(subjects, ours, theirs, weight)
    return bool((gains > 0).mean() > 0.5 and _p_value(gains) < ALPHA)


@dataclass
class AcceptanceTest:
    """The arrays have a value for each scored window. `error` is what the search minimizes."""

    default: Candidate
    y: Array
    subjects: Array
    weight: Array
    error: Callable[..., float]
    penalty: float | str = "worst"
    #: Whether a candidate need hold only at the sample's rates.
    narrow: bool = False
    #: The constant baseline in the windows where NaN is not penalized, and NaN elsewhere.
    imputed: Array | float = np.nan

    def _rates_of(self, candidate: Candidate, speed: float = 1.0) -> Array:
        return filled(candidate.rates(speed), speed * self.imputed)

    def error_of(self, candidate: Candidate, speed: float = 1.0) -> float:
        rates = self._rates_of(candidate, speed)
        return self.error(speed * self.y, rates, sample_weight=self.weight)

    @cached_property
    def default_answers(self) -> bool:
        return bool(np.isfinite(self.default.rates()).any())

    def gains_enough(self, error: float) -> bool:
        default = self.error_of(self.default)
        return default - error >= max(MIN_RELATIVE_GAIN * default, MIN_GAIN)

    def _errors(self, candidate: Candidate) -> tuple[Array, Array, Array, Array]:
        ours, theirs = (
            penalized_errors(self.y, self._rates_of(each), self.penalty)
            for each in (candidate, self.default)
        )
        return self.subjects, ours, theirs, self.weight

    def _holds_at_other_rates(self, candidate: Candidate) -> bool:
        """Time-scale the signals, which exposes a method that relies on the sample's rates.

        Its error there may exceed the default's by 10% of its gain at the original speed.
        """
        gain = self.error_of(self.default) - self.error_of(candidate)
        slack = max(MIN_RELATIVE_GAIN * gain, MIN_GAIN)
        return all(
            self.error_of(candidate, speed) <= self.error_of(self.default, speed) + slack
            for speed in SPEEDS
        )

    def _constant_error(self, speed: float = 1.0) -> float:
        constant = np.full(len(self.y), np.nanmedian(self.y))
        return self.error(speed * self.y, constant, sample_weight=self.weight)

    def _tracks_the_rate(self, candidate: Candidate) -> bool:
        """Reject a method that only learned the sample's rate, which can beat a poor default."""
        return all(
            self.error_of(candidate, speed) <= MAX_ERROR_VS_CONSTANT * self._constant_error(speed)
            for speed in SPEEDS
        )

    def rejection_reason(self, candidate: Candidate) -> str:
        """Return why a candidate may not replace the default, or an empty string if it may."""
        if not self.default_answers:
            return ""
        if not self.gains_enough(self.error_of(candidate)):
            return (
                f"it does not reduce the error by {MIN_RELATIVE_GAIN:.0%} and {MIN_GAIN:g} "
                "breaths/min"
            )
        if not is_significant_gain(*self._errors(candidate)):
            return "its improvement is not significant, or holds for too few subjects"
        if self.narrow:
            return ""
        # If the rates hardly vary, any artefact at that rate would pass for breathing.
        beats_constant = (
            self.error_of(candidate) <= (1 - MIN_RELATIVE_GAIN) * self._constant_error()
        )
        if candidate.may_overfit and not beats_constant:
            return (
                "it does not beat the constant baseline, so it may have overfitted to these rates"
            )
        if not self._holds_at_other_rates(candidate):
            return "it loses to the default when the breathing is slower or faster"
        if not self._tracks_the_rate(candidate):
            return "it hardly beats the constant baseline when the breathing is slower or faster"
        return ""

    def describe(self, candidate: Candidate) -> dict[str, float]:
        gains = gains_by_subject(*self._errors(candidate))
        return {
            "error": self.error_of(candidate),
            "coverage": np.average(np.isfinite(candidate.rates()), weights=self.weight),
            "better_for": np.nan if candidate is self.default else (gains > 0).mean(),
            "p": np.nan if candidate is self.default else _p_value(gains),
        }
