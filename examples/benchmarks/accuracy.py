"""Every method under one protocol"""

import warnings

import numpy as np
import peers
import xarray as xr
from common import Data, errors, table
from default import cohorts
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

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


def waveforms(data: Data, cohort: str, bunch: Bunch) -> xr.DataArray:
    """Turn each window into its breathing waveform, with weights that never saw its subject."""
    fold_of = {r.name: r.fold for r in cohorts.load(data.home, cohort.lower(), "ppg")}
    folds = np.array([fold_of[name] for name in bunch.record])
    parts = [
        BreathingWaveform(fs=bunch.fs, weights=f"fold{fold}")
        .transform(bunch.X[folds == fold])
        .assign_coords(window=np.flatnonzero(folds == fold))
        for fold in np.unique(folds)
    ]
    return xr.concat(parts, "window").sortby("window")


def behind_the_waveform(models: dict[str, object]) -> dict[str, object]:
    """Keep the papers' methods, less the steps that make their own waveform from the pulses."""
    kept = {}
    for name, model in models.items():
        steps = list(model)
        for i, step in enumerate(model):
            if isinstance(step, RIAV):
                steps = [Resample(step.to), *steps[i + 1 :]]
        if published_name(name):
            kept[name] = make_pipeline(*steps)
    return kept


def run(data: Data) -> str:
    names = [name for name in list_methods() if not name.endswith("-adapted")]
    slow = [name for name in names if "lstm" in name]
    rest = [name for name in names if name not in (*slow, "breathnet")]
    rows: dict[str, dict[str, object]] = {}
    for cohort, bunch in list(data.cohorts.items())[: data.size(2, 1)]:
        options = {"groups": bunch.groups, "fs": bunch.fs, "n_jobs": 2, "cv": data.size(5, 2)}
        results = [compare(methods(data, rest), bunch.X, bunch.y, **options)]
        results.append(compare(methods(data, slow), bunch.X, bunch.y, **options))
        models = behind_the_waveform(methods(data, rest + slow))
        behind = compare(models, waveforms(data, cohort, bunch), bunch.y, **options | {"fs": None})
        for name, row in (item for result in results for item in result.iterrows()):
            if name != "pretrained":
                rows.setdefault(name if name == "constant" else f"`{name}`", {}).update(
                    {
                        f"{cohort}: MAE": f"{row['mae']:.2f} ({row['mae_low']:.1f}-{row['mae_high']:.1f})",
                        f"{cohort}: behind the waveform": "{mae:.2f}, {coverage:.2f}".format(
                            **behind.loc[name]
                        )
                        if name in models
                        else "",
                        f"{cohort}: CP2": row["cp2"],
                        f"{cohort}: coverage": row["coverage"],
                        f"{cohort}: seconds": f"{row['time']:.1f}",
                    }
                )
        for name, peer in {"NeuroKit2": peers.neurokit, "HeartPy": peers.heartpy}.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                scores = errors(bunch.y, peer(bunch))
            rows.setdefault(name, {}).update({f"{cohort}: {k}": v for k, v in scores.items()})
    ranked = dict(
        sorted(rows.items(), key=lambda item: float(str(item[1]["BIDMC: MAE"]).split()[0]))
    )
    return f"""The PPG, in single 32 s windows without smoothing, by `compare` with five folds split by subject
within each cohort. In brackets is the MAE's 95% interval over subjects. Seconds are on two cores. Here the constant is the
training folds' median. `morlet` and Taboada-Crispi's six methods are meant for a belt, and get the
raw PPG like the rest. `breathnet` and `pretrained` were fitted on these cohorts, so they are in the
[table of the default](choosing.md) instead. The adapted forms are [above](#the-adapted-forms). `fusion` and `learned` were
designed on two thirds of these subjects. The median over
a window flatters the `-peak` trackers: [instant by instant](../papers/pirhonen2018.md#results) the particles win.

"Behind the waveform" is the MAE and the coverage of a paper's method after `BreathingWaveform`, which
replaces its RIAV if it has one. The waveform comes from each window alone, through weights that left
its subject out. It keeps what lies near `breathnet`'s track, so much of the gain is that network's.

{table(ranked)}"""
