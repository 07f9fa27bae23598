"""LightGBM, loaded on first use. Models are kept as its text format, which outlives versions."""

from functools import lru_cache
from typing import Any

from joblib import effective_n_jobs

from skresp._core.batch import Array


def train(
    table: Array,
    target: Array,
    n_rounds: int,
    n_jobs: int | None,
    weight: Array | None = None,
    **params: Any,
) -> str:
    import lightgbm

    params.update(
        verbosity=-1, deterministic=True, force_col_wise=True, num_threads=effective_n_jobs(n_jobs)
    )
    dataset = lightgbm.Dataset(table, target, weight=weight)
    return lightgbm.train(params, dataset, n_rounds).model_to_string()


@lru_cache(maxsize=8)
def load(model: str) -> Any:
    import lightgbm

    return lightgbm.Booster(model_str=model)


def predict(model: str, table: Array, n_jobs: int | None) -> Array:
    return load(model).predict(table, raw_score=True, num_threads=effective_n_jobs(n_jobs))
