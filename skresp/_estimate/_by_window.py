"""Running a method that judges one window at a time, and smoothing its answers."""

from functools import cached_property, reduce
from typing import Any, cast

import numpy as np
import pandas as pd

from skresp._core.base import SignalTransformer, Step
from skresp._core.batch import Array, Batch
from skresp._core.pipelines import steps_of
from skresp._estimate._engine import COLUMNS, Engine, with_progress
from skresp.default._windows import distribution
from skresp.default._windows.spectral import MIN_DURATION, DistributionEstimator
from skresp.preprocessing._windows import cut


def _median_of_three(rates: Array) -> Array:
    """Mend lone outliers. Steps and sweeps pass unchanged, as do the ends and the gaps."""
    median = pd.Series(rates).rolling(3, center=True).median().to_numpy()
    return np.where(np.isnan(median), rates, median)


class ByWindow(Engine):
    shortest = MIN_DURATION

    @cached_property
    def _steps(self) -> list[Any]:
        return steps_of(self.method)

    @cached_property
    def _has_distribution(self) -> bool:
        return isinstance(self._steps[-1], DistributionEstimator)

    @cached_property
    def _filter(self) -> distribution.Filter:
        return distribution.Filter(self.window, self.step)

    def at_once(self, recording: Batch, starts: Array, progress: bool) -> dict[str, Array]:
        blocks = with_progress(self.blocks(len(starts), recording.fs), progress)
        results, in_range = self._run(recording, starts, blocks)
        if self.smooth and self._has_distribution:
            results = distribution.smooth(results, self.window, self.step)
        elif self.smooth:
            results = _median_of_three(results)
        return self._columns(results, in_range)

    def causally(self, recording: Batch, starts: Array) -> dict[str, Array]:
        # One window at a time, so that not even rounding depends on the chunks.
        blocks = [slice(i, i + 1) for i in range(len(starts))]
        results, in_range = self._run(recording, starts, blocks)
        if self.smooth and self._has_distribution:
            results = distribution.normalize(results * self._filter.weights(results))
        return self._columns(results, in_range)

    def _run(self, recording: Batch, starts: Array, blocks: Any) -> tuple[Array, Array]:
        """Return a distribution or a rate for each window, and the chance of being in range."""
        shape = (distribution.N_STATES,) if self._has_distribution else ()
        results, in_range = np.empty((len(starts), *shape)), np.ones(len(starts))
        for block in blocks:
            windows = cut(recording, starts[block], self.window)
            results[block], in_range[block] = self._predict(windows)
        return results, in_range

    def _predict(self, windows: Batch) -> tuple[Array, Any]:
        *before, last = steps = self._steps
        if self._has_distribution and all(isinstance(step, SignalTransformer) for step in before):
            # Straight from step to step: for one recording, DataArrays would double the time.
            return reduce(lambda X, step: step._apply(X), steps, cast(Any, windows))
        # skresp's steps check the rate against their own; other estimators get a plain array.
        X = windows.to_xarray() if isinstance(steps[0], Step) else windows.values
        if self._has_distribution:
            return last._apply(reduce(lambda X, step: step.transform(X), before, X))
        return np.asarray(self.method.predict(X), dtype=float), 1.0

    def _columns(self, results: Array, in_range: Array) -> dict[str, Array]:
        if self._has_distribution:
            return distribution.describe(results, in_range, self._steps[-1]._interval_tail())
        return {name: np.full(len(results), np.nan) for name in COLUMNS} | {"rate": results}
