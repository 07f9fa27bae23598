"""Every method under one protocol"""

import warnings

import pandas as pd
import peers
from common import Data, table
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


def behind_the_waveform(models: dict[str, object]) -> dict[str, object]:
    """Keep the papers' methods, with BreathingWaveform in place of their own surrogate."""
    kept = {}
    for name, model in models.items():
        steps = list(model)
        for i, step in enumerate(model):
            if isinstance(step, RIAV):
                steps = [Resample(step.to), *steps[i + 1 :]]
        if published_name(name):
            kept[f"{name}, behind"] = make_pipeline(BreathingWaveform(), *clone(steps))
    return kept


def run(data: Data) -> str:
    names = [n for n in list_methods() if not n.endswith("-adapted") and n != "pretrained"]
    rows: dict[str, dict[str, object]] = {}
    for cohort, bunch in list(data.cohorts.items())[: data.size(2, 1)]:
        with warnings.catch_warnings(action="ignore"):
            theirs = {"NeuroKit2": peers.neurokit(bunch), "HeartPy": peers.heartpy(bunch)}
        models = methods(data, names)
        models |= behind_the_waveform(methods(data, names[:: data.size(1, 5)]))
        models |= {name: pd.DataFrame({"rate": rates}) for name, rates in theirs.items()}
        options = {"groups": bunch.groups, "fs": bunch.fs, "n_jobs": data.size(2, 1)}
        result = compare(models, bunch.X, bunch.y, kind="ppg", cv=data.size(5, 2), **options)
        behind = result.apply(lambda row: "{mae:.2f}, {coverage:.2f}".format(**row), axis=1)
        for name, row in result[result.index.isin([*names, *theirs, "constant"])].iterrows():
            cells = {
                "MAE": "{mae:.2f} ({mae_low:.1f}-{mae_high:.1f})".format(**row),
                "behind the waveform": behind.get(f"{name}, behind", ""),
                "CP2": row["cp2"],
                "coverage": row["coverage"],
                "seconds": "" if name in theirs else f"{row['time']:.1f}",
            }
            own = rows.setdefault(f"`{name}`" if name in names else name, {})
            own |= {f"{cohort}: {column}": cell for column, cell in cells.items()}
    return f"""The PPG, in single 32 s windows without smoothing, by `compare` with five folds split by subject
within each cohort. In brackets is the MAE's 95% interval over subjects. Seconds are on two cores. Here the constant is the
training folds' median. `morlet` and Taboada-Crispi's six methods are meant for a belt, and get the
raw PPG like the rest. `breathnet` runs with the weights that left each subject out. `pretrained` has none, so it is
in the [table of the default](choosing.md) instead. The adapted forms are [above](#the-adapted-forms). `fusion` and `learned` were
designed on two thirds of these subjects. The median over
a window flatters the `-peak` trackers: [instant by instant](../papers/pirhonen2018.md#results) the particles win.

"Behind the waveform" is the MAE and the coverage of a paper's method after `BreathingWaveform`, which
replaces its RIAV if it has one. The waveform comes from each window alone, through weights that left
its subject out. It keeps what lies near `breathnet`'s track, so much of the gain is that network's.

{table(rows)}"""
