"""Error by sensor and cohort"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import Data, table
from default import (
    COHORTS_WITH,
    KINDS,
    cohorts,
    compared,
    fused,
    mae,
    recordings_of,
    scored,
    with_coverage,
)
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from skresp.datasets import load_bidmc, load_bids
from skresp.extraction import Surrogates

sys.path.append(str(Path(__file__).parents[1] / "training"))
import train_pretrained

PEOPLE = {
    "bidmc": "intensive care (BIDMC)",
    "ds210": "at rest (ds210)",
    "marsh": "paced (MARSH)",
    "mimic_perform": "intensive care (MIMIC PERform)",
    "exercise": "exercise",
    "infants": "preterm infants",
    "manoeuvres": "manoeuvres",
    "phone_paced": "paced (phone)",
}
#: A training-free method from each paper that has one.
PAPERS = ("hgt", "digital-filter", "wsst-peak", "peak-interval")


def thirds(data: Data, cohort: str, kind: str) -> dict[str, int]:
    """Assign the subjects, in order of name, to 3 folds in turn. Return each recording's fold."""
    recordings = cohorts.load(data.home, cohort, kind)
    subjects = sorted({r.subject for r in recordings})
    return {r.name: subjects.index(r.subject) % 3 for r in recordings}


def refitted(data: Data, kind: str) -> dict[str, object]:
    """Give each training recording of `pretrained` a model that was refitted without its fold."""
    loaded = {"bidmc": load_bidmc(data.home, kind=kind)}
    if kind != "ecg":
        loaded["ds210"] = load_bids(data.home / "ds210", kind=kind)

    folds = {name: thirds(data, name, kind) for name in loaded}

    def without(fold: int) -> object:
        parts = []
        for name, bunch in loaded.items():
            names = [record for record, own in folds[name].items() if own != fold]
            rows = np.flatnonzero(np.isin(bunch.record, names))[:: data.size(1, 40)]
            parts.append(Bunch(fs=bunch.fs, **{k: bunch[k][rows] for k in ("X", "y", "groups")}))
        model = train_pretrained.fit(kind, parts, data.size(1, 40), cv=None)
        return make_pipeline(Surrogates(kind), model)

    models = [without(fold) for fold in range(data.size(3, 1))]
    return {name: models[i % len(models)] for own in folds.values() for name, i in own.items()}


def best_of_papers(recordings: list[Bunch]) -> pd.DataFrame:
    """Pick the method and the axis with hindsight."""
    first, results = recordings[0], []
    for axis in range(len(np.atleast_2d(first.signal))):
        one = [Bunch(**{**r, "signal": np.atleast_2d(r.signal)[axis]}) for r in recordings]
        for name in (name for name in PAPERS if name != "wsst-peak" or first.kind == "ppg"):
            results.append(scored(one, method=lambda r, name=name: name))
    return min(results, key=mae)


def row(
    recordings: list[Bunch], default: pd.DataFrame, models: dict[str, object]
) -> dict[str, object]:
    seen = recordings[0].cohort in ("bidmc", "ds210")
    return {
        "`breathnet`": with_coverage(default),
        "`pretrained`": with_coverage(
            fused(recordings, lambda r: models[r.name] if seen else "pretrained")
        ),
        "`fusion`": with_coverage(fused(recordings)),
        "best paper": with_coverage(best_of_papers(recordings)),
        "constant baseline": mae(default.assign(rate=np.nan)),
    }


def run(data: Data) -> str:
    rows = {}
    for kind, sensor in KINDS.items():
        models = refitted(data, kind) if kind != "scg" else {}
        default = compared(data, kind, ["breathnet"])
        for cohort in COHORTS_WITH[kind][:: data.size(1, 3)]:
            given = recordings_of(data, cohort, kind), default[cohort, "breathnet"]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                rows[f"{sensor}, {PEOPLE[cohort]}"] = row(*given, models)
    return f"""{table(rows, "MAE")}

On BIDMC and ds210, `pretrained` is refitted in 3-fold cross-validation by subject, and `fusion` was designed on 2 of those folds.
That favours them over `breathnet`, whose weights left out the whole cohort. "Best paper" is the best of `hgt`, `digital-filter`, `peak-interval`
and, for a PPG, `wsst-peak`, on the best axis, chosen after scoring. Lee's methods need training, and are in
[the table of all methods](papers.md)."""
