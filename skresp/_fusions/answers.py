"""A method's answers for the consecutive windows of a recording, and their smoothing."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._base.pipelines import input_for, steps_of
from skresp._base.windows import cut
from skresp._fusions import distribution
from skresp._fusions.spectral import DistributionEstimator
from skresp._signal.arrays import Array


def _median_of_three(rates: Array) -> Array:
    """Mend lone outliers. Steps and sweeps pass unchanged, as do the ends and the gaps."""
    median = pd.Series(rates).rolling(3, center=True).median().to_numpy()
    return np.where(np.isnan(median), rates, median)


@dataclass(frozen=True)
class Answers:
    """What a method says of consecutive windows: a rate for each, or a distribution."""

    values: Array
    in_range: Array
    tail: float

    @classmethod
    def of(
        cls, method: Any, recording: Batch, starts: Array, window: float, blocks: Iterable[slice]
    ) -> Self:
        steps = steps_of(method)
        shape = (distribution.N_STATES,) if isinstance(steps[-1], DistributionEstimator) else ()
        values, in_range, tail = np.empty((len(starts), *shape)), np.ones(len(starts)), np.nan
        for block in blocks:
            X = input_for(steps, cut(recording, starts[block], window))
            if shape:
                found = method.predict(X, output="distribution")
                plain = found if isinstance(found, tuple) else distribution.unlabelled(found)
                values[block], in_range[block], tail = plain
            else:
                values[block] = method.predict(X)
        return cls(values, in_range, tail)

    def smoothed(self, window: float, step: float) -> Self:
        if self.values.ndim == 1:
            return replace(self, values=_median_of_three(self.values))
        return replace(self, values=distribution.smooth(self.values, window, step))

    def filtered(self, past: distribution.Filter) -> Self:
        """Weigh distributions by the earlier ones alone."""
        if self.values.ndim == 1:
            return self
        return replace(self, values=distribution.normalize(self.values * past.weights(self.values)))

    def table(self) -> Array:
        """Return a row of `COLUMNS` for each window."""
        if self.values.ndim == 1:
            return np.column_stack([self.values, np.full((len(self.values), 3), np.nan)])
        return distribution.describe(self.values, self.in_range, self.tail)
