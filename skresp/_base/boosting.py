"""LightGBM, loaded on first use. Models are kept as its text format, which outlives versions."""

from functools import lru_cache
from importlib import import_module
from typing import Any

from joblib import effective_n_jobs

from skresp._signal.arrays import Array


def _lightgbm() -> Any:
    try:
        return import_module("lightgbm")
    except OSError as error:  # its compiled library did not load
        raise ImportError(
            "LightGBM could not load OpenMP. Install it with 'brew install libomp' on macOS, or "
            "from the package libgomp on Linux. The original error was: "
            f"{str(error).splitlines()[0]}"
        ) from error


class Table:
    """Training rows, binned once for any number of models."""

    def __init__(
        self, table: Array, target: Array, n_jobs: int | None, weight: Array | None, **params: Any
    ) -> None:
        lightgbm = _lightgbm()
        fixed = {"verbosity": -1, "deterministic": True, "force_col_wise": True}
        self._params = {**params, **fixed, "num_threads": effective_n_jobs(n_jobs)}
        self._rows = lightgbm.Dataset(table, target, weight=weight, params=self._params).construct()

    def train(self, n_rounds: int, used: Array | None = None, **params: Any) -> str:
        """Return a model of all rows, or of those that `used` marks."""
        lightgbm = _lightgbm()
        rows = self._rows
        if used is not None and not used.all():
            rows = rows.subset(used.nonzero()[0].tolist())
        # Without the flag, LightGBM writes the text and reads it back before it returns.
        model = lightgbm.train(self._params | params, rows, n_rounds, keep_training_booster=True)
        return model.model_to_string()


@lru_cache(maxsize=8)
def load(model: str) -> Any:
    return _lightgbm().Booster(model_str=model)


def predict(model: str, table: Array, n_jobs: int | None) -> Array:
    return load(model).predict(table, raw_score=True, num_threads=effective_n_jobs(n_jobs))
