"""Running a method over a recording's windows."""

from functools import cache, reduce
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from skresp._core import gate
from skresp._core.base import SignalTransformer, Step
from skresp._core.batch import Array, Batch
from skresp._core.params import KINDS, kinds_of
from skresp._core.pipelines import split_training_free, steps_of
from skresp.default._windows import distribution
from skresp.default._windows.spectral import MIN_DURATION, DistributionEstimator
from skresp.extraction._quality import SignalQuality
from skresp.methods._registry import for_kind
from skresp.preprocessing._windows import cut

_BLOCK = 2**19  # samples at a time, which bounds the memory


@cache
def _named(name: str, kind: Any) -> Pipeline:
    name = "pretrained" if name == "auto" else name
    method = for_kind(name, kind)
    if split_training_free(method)[1]:
        raise ValueError(
            f"{name!r} must be trained first. Fit make_method({name!r}, fs) on your own windows, "
            "and pass that as method."
        )
    return method


class Engine:
    """Turns windows into distributions or rates, and those into rows of the table."""

    def __init__(self, method: Any, kind: Any, window: float) -> None:
        self.kinds, self.window = kinds_of(kind, KINDS, "estimate"), window
        if isinstance(method, str):
            self.method = _named(method, self.kinds)
        elif hasattr(method, "predict"):
            check_is_fitted(method)
            self.method = method
        else:
            raise ValueError(f"method must be a name or an estimator with predict, not {method!r}.")
        self.steps = steps_of(self.method)
        self.last = self.steps[-1]
        self.has_distribution = isinstance(self.last, DistributionEstimator)

    def run(
        self,
        recording: Batch,
        starts: Array,
        *,
        block_samples: int = _BLOCK,
        progress: bool = False,
    ) -> tuple[Array, Array]:
        """Return a distribution or a rate for each window, and its status."""
        shape = (distribution.N_STATES,) if self.has_distribution else ()
        results, status = np.empty((len(starts), *shape)), np.full(len(starts), "ok", dtype=object)
        size = max(1, int(block_samples / (self.window * recording.fs)))
        firsts = range(0, len(starts), size)
        for first in tqdm(firsts, "estimate", unit="block", delay=2) if progress else firsts:
            block = slice(first, first + size)
            windows = cut(recording, starts[block], self.window)
            results[block] = self._predict(windows)
            failed = np.isnan(results[block].reshape(len(windows), -1)[:, 0])
            if failed.any():
                status[block][failed] = self._why(windows.take(failed))
        return results, status

    def _predict(self, windows: Batch) -> Array:
        *before, _ = steps = self.steps
        if self.has_distribution and all(isinstance(step, SignalTransformer) for step in before):
            # Straight from step to step: for one recording, DataArrays would double the time.
            return reduce(lambda X, step: step._apply(X), steps, cast(Any, windows))
        # skresp's steps check the rate against their own; other estimators get a plain array.
        X = windows.to_xarray() if isinstance(steps[0], Step) else windows.values
        options = {"output": "distribution"} if self.has_distribution else {}
        return np.asarray(self.method.predict(X, **options), dtype=float)

    def _why(self, windows: Batch) -> Array:
        """Name the fault of each unanswered window, as seen in the first sensor."""
        first = windows.values.reshape(len(windows), -1, windows.n_times)[:, 0]
        kind = self.kinds[0] if windows.fs >= 8 else "resp"
        quality = SignalQuality(kind, fs=windows.fs).transform(first).T
        missing, flat, clipped, *_, heart_rate = quality
        pulseless = np.isnan(heart_rate) & (kind in ("ppg", "ecg"))
        reasons = {
            "missing": missing > gate.MAX_MISSING,
            "clipped": clipped > 0.9,
            "flat": flat > 0.5,
            "too short": windows.duration < MIN_DURATION,
            "no pulse": pulseless,
        }
        conditions = [np.broadcast_to(applies, len(first)) for applies in reasons.values()]
        return np.select(conditions, list(reasons), "no estimate")

    def table(self, starts: Array, results: Array, status: Array) -> pd.DataFrame:
        if self.has_distribution:
            columns = distribution.describe(results, self.last._interval_tail())
        else:
            unknown = np.full(len(results), np.nan)
            columns = {"rate": results, "low": unknown, "high": unknown, "confidence": unknown}
        times = {"start": starts, "end": starts + self.window}
        return pd.DataFrame({**times, **columns, "status": status.astype(str)}, copy=False)
