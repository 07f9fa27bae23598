"""Whether a candidate has earned the default's place."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skresp._base.scoring import charged_errors, filled
from skresp._signal.arrays import Array

#: A gain must be this share of the default's error, and so much per minute.
_SHARE, LEAST_GAIN = 0.1, 0.2
#: The chance of so steady a gain by luck. A stricter one could hardly be met with six subjects.
_LUCK = 0.05
SPEEDS = (0.7, 1.4)
#: At those speeds a method that follows the breathing has at most this share of a constant's error.
_OF_CONSTANT = 0.75


@dataclass
class Candidate:
    """A method, with its out-of-fold rates for the signals at their own speed or at others."""

    name: str
    steps: list[Any]
    #: AutoRate's `best_params_`, should it win.
    params: dict[str, Any]
    run: Callable[[float], Array]
    #: Whether it was trained, or picked from many, and so could have been fitted to the sample.
    is_fitted_to_sample: bool = False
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
    return np.log((each["theirs"] + LEAST_GAIN) / (each["ours"] + LEAST_GAIN)).to_numpy()


def _chance_by_luck(gains: Array) -> float:
    """Return the p of a one-sided paired t-test."""
    if len(gains) < 2:
        return np.nan
    return float(stats.t.sf(gains.mean() / (stats.sem(gains) + 1e-12), len(gains) - 1))


def holds_across(subjects: Array, ours: Array, theirs: Array, weight: Array) -> bool:
    """Tell whether the errors `ours` are smaller for most subjects, and not by luck."""
    gains = gains_by_subject(subjects, ours, theirs, weight)
    return bool((gains > 0).mean() > 0.5 and _chance_by_luck(gains) < _LUCK)


@dataclass
class Challenge:
    """The arrays have a value for each scored window. `error` is what the search minimizes."""

    default: Candidate
    y: Array
    subjects: Array
    weight: Array
    error: Callable[..., float]
    penalty: float | str = "worst"
    #: Whether a candidate need hold only at the sample's rates.
    narrow: bool = False
    #: The constant's guess where silence is not charged, and NaN elsewhere.
    excused: Array | float = np.nan

    def _rates_of(self, candidate: Candidate, speed: float = 1.0) -> Array:
        return filled(candidate.rates(speed), speed * self.excused)

    def error_of(self, candidate: Candidate, speed: float = 1.0) -> float:
        rates = self._rates_of(candidate, speed)
        return self.error(speed * self.y, rates, sample_weight=self.weight)

    @cached_property
    def default_answers(self) -> bool:
        return bool(np.isfinite(self.default.rates()).any())

    def is_enough(self, error: float) -> bool:
        default = self.error_of(self.default)
        return default - error >= max(_SHARE * default, LEAST_GAIN)

    def _errors(self, candidate: Candidate) -> tuple[Array, Array, Array, Array]:
        ours, theirs = (
            charged_errors(self.y, self._rates_of(each), self.penalty)
            for each in (candidate, self.default)
        )
        return self.subjects, ours, theirs, self.weight

    def _holds_at_other_rates(self, candidate: Candidate) -> bool:
        """Play the signals slower and faster: a method that leans on the sample's rates fails.

        It may lose there a tenth of what it gains here.
        """
        gain = self.error_of(self.default) - self.error_of(candidate)
        slack = max(_SHARE * gain, LEAST_GAIN)
        return all(
            self.error_of(candidate, speed) <= self.error_of(self.default, speed) + slack
            for speed in SPEEDS
        )

    def _constant_error(self, speed: float = 1.0) -> float:
        constant = np.full(len(self.y), np.nanmedian(self.y))
        return self.error(speed * self.y, constant, sample_weight=self.weight)

    def _follows_the_rate(self, candidate: Candidate) -> bool:
        """Tell it from a method that has learned the sample's rate, which beats a poor default."""
        ours = sum(self.error_of(candidate, speed) for speed in SPEEDS)
        return ours <= _OF_CONSTANT * sum(map(self._constant_error, SPEEDS))

    def published_form_warning(self, candidate: Candidate) -> str:
        """Say why a candidate may not replace the default, or nothing if it may."""
        if not self.default_answers:
            return ""
        if not self.is_enough(self.error_of(candidate)):
            return f"it does not gain {_SHARE:.0%} and {LEAST_GAIN:g} a minute"
        if not holds_across(*self._errors(candidate)):
            return "its gain may be luck, or holds for too few subjects"
        if self.narrow:
            return ""
        # Where everyone breathes alike, anything else that comes at that rate would pass for it.
        beats_constant = self.error_of(candidate) <= (1 - _SHARE) * self._constant_error()
        if candidate.is_fitted_to_sample and not beats_constant:
            return "it does not beat a constant, so it may have learned only these subjects' rate"
        if not self._holds_at_other_rates(candidate):
            return "it loses when the breathing is slower or faster"
        if not self._follows_the_rate(candidate):
            return "it does little better than a constant when the breathing is slower or faster"
        return ""

    def describe(self, candidate: Candidate) -> dict[str, float]:
        gains = gains_by_subject(*self._errors(candidate))
        return {
            "error": self.error_of(candidate),
            "coverage": np.average(np.isfinite(candidate.rates()), weights=self.weight),
            "better_for": np.nan if candidate is self.default else (gains > 0).mean(),
            "p": np.nan if candidate is self.default else _chance_by_luck(gains),
        }
