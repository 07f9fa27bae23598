"""Every method under one protocol"""

import warnings

import pandas as pd
import peers
from common import Data, table
from joblib import cpu_count
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skresp import list_methods, make_method
from skresp.default import BreathingWaveform
from skresp.extraction import RIAV
from skresp.methods._published import published_name
from skresp.model_selection import compare
from skresp.preprocessing import Resample

FEW = {"n_estimators": 3, "n_epochs": 1, "n_ensembles": 1}


def methods(data: Data, names: list[str]) -> dict[str, object]:
    models = {name: make_method(name) for name in names}
    for step in (step for model in models.values() for step in model if data.quick):
        step.set_params(**{key: n for key, n in FEW.items() if key in step.get_params()})
    return models


def after_breathing_waveform(models: dict[str, object]) -> dict[str, object]:
    """Keep the papers' methods, with BreathingWaveform in place of their own surrogate."""
    kept = {}
    for name, model in models.items():
        steps = list(model)
        for i, step in enumerate(model):
            if isinstance(step, RIAV):
                steps = [Resample(step.to), *steps[i + 1 :]]
        if published_name(name):
            kept[f"{name}, after"] = make_pipeline(BreathingWaveform(), *clone(steps))
    return kept


def run(data: Data) -> str:
    names = [n for n in list_methods() if not n.endswith("-adapted") and n != "pretrained"]
    rows: dict[str, dict[str, object]] = {}
    n_jobs = data.size(min(2, cpu_count()), 1)
    for cohort, bunch in list(data.cohorts.items())[: data.size(2, 1)]:
        with warnings.catch_warnings(action="ignore"):
            theirs = {"NeuroKit2": peers.neurokit(bunch), "HeartPy": peers.heartpy(bunch)}
        models = methods(data, names)
        models |= after_breathing_waveform(methods(data, names[:: data.size(1, 5)]))
        models |= {name: pd.DataFrame({"rate": rates}) for name, rates in theirs.items()}
        options = {"groups": bunch.groups, "fs": bunch.fs, "n_jobs": n_jobs}
        result = compare(models, bunch.X, bunch.y, kind="ppg", cv=data.size(5, 2), **options)
        coverage = result["coverage"].map(lambda c: f" ({c:.0%})" if c < 0.995 else "")
        after = result["mae_filled"].map("{:.2f}".format) + coverage
        for name, row in result[result.index.isin([*names, *theirs, "constant"])].iterrows():
            cells = {
                "MAE": "{mae:.2f} ({mae_low:.1f}-{mae_high:.1f})".format(**row),
                "MAE after waveform": after.get(f"{name}, after", ""),
                "CP2": row["cp2"],
                "coverage": row["coverage"],
                "time (s)": "" if name in theirs else f"{row['time']:.1f}",
            }
            own = rows.setdefault(f"`{name}`" if name in names else name, {})
            own |= {f"{cohort}: {column}": cell for column, cell in cells.items()}
    return f"""Single 32 s windows of a PPG, without smoothing, scored by `compare` with 5-fold subject-wise cross-validation within each
cohort and `n_jobs={n_jobs}`. The MAE has its 95% confidence interval over subjects. The constant baseline is the training folds' median.

- `morlet` and Taboada-Crispi's 6 methods expect a respiratory waveform, but receive the raw PPG here.
- `breathnet` uses held-out weights. `pretrained` has none, and is [scored separately](choosing.md).
- `fusion` and `learned` were developed on 2/3 of these subjects.
- The median over a window favours the `-peak` trackers. The particle filters have the lower
  [instantaneous error](../papers/pirhonen2018.md#results).
- "MAE after waveform" puts `BreathingWaveform`, with held-out weights, before a published method or in place of its `RIAV`. That step
  filters each window around `breathnet`'s rate track, so much of the improvement is due to the network.

{table(rows)}"""
