"""Every method under one protocol"""

import time
import warnings

import peers
from common import Data, errors, table

from skresp import list_methods, make_method
from skresp.model_selection import compare

FEW = {"n_estimators": 3, "n_epochs": 1, "n_ensembles": 1}


def methods(data: Data, names: list[str]) -> dict[str, object]:
    models = {name: make_method(name) for name in names}
    for step in (step for model in models.values() for step in model if data.quick):
        step.set_params(**{key: n for key, n in FEW.items() if key in step.get_params()})
    return models


def run(data: Data) -> str:
    slow = [name for name in list_methods() if "lstm" in name]
    rest = [name for name in list_methods() if name not in (*slow, "breathnet")]
    rows: dict[str, dict[str, object]] = {}
    minutes = {}
    for cohort, bunch in data.cohorts.items():
        options = {"groups": bunch.groups, "fs": bunch.fs, "n_jobs": 2, "cv": data.size(5, 2)}
        start = time.perf_counter()
        results = [compare(methods(data, rest), bunch.X, bunch.y, **options)]
        minutes[cohort] = (time.perf_counter() - start) / 60
        results.append(compare(methods(data, slow), bunch.X, bunch.y, **options))
        for name, row in (item for result in results for item in result.iterrows()):
            if name != "pretrained":
                rows.setdefault(name if name == "constant" else f"`{name}`", {}).update(
                    {
                        f"{cohort}: MAE": f"{row['mae']:.2f} ({row['mae_low']:.1f}-{row['mae_high']:.1f})",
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
within each cohort. In brackets is the MAE's 95% interval over subjects. Here the constant is the
training folds' median. `morlet` and Taboada-Crispi's six methods are meant for a belt, and get the
raw PPG like the rest. `breathnet` and `pretrained` were fitted on these cohorts, so they are in the
next section instead. `fusion` and `learned` were designed on two thirds of these subjects.

{table(ranked)}

Comparing all methods but `breathnet` and the two LSTMs on BIDMC takes {minutes["BIDMC"]:.1f} minutes on two cores."""
