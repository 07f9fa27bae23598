"""Choosing a method"""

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
    "ds210": "healthy, at rest (ds210)",
    "marsh": "healthy, paced (MARSH)",
    "mimic_perform": "half in atrial fibrillation (MIMIC PERform)",
    "exercise": "exercise",
    "infants": "two preterm infants",
    "manoeuvres": "holds, coughs and panting",
    "phone_paced": "one person, paced",
}
#: A training-free method from each paper that has one.
PAPERS = ("hgt", "digital-filter", "wsst-peak", "peak-interval")


def refitted(data: Data, kind: str) -> list[object]:
    """Refit `pretrained`'s recipe three times, each without a third of the people that it saw."""
    loaded = {"bidmc": load_bidmc(data.home, kind=kind)}
    if kind != "ecg":
        loaded["ds210"] = load_bids(data.home / "ds210", kind=kind)

    def without(fold: int) -> object:
        parts = []
        for name, bunch in loaded.items():
            names = [r.name for r in cohorts.load(data.home, name, kind) if r.fold != fold]
            rows = np.flatnonzero(np.isin(bunch.record, names))[:: data.size(1, 40)]
            parts.append(Bunch(fs=bunch.fs, **{k: bunch[k][rows] for k in ("X", "y", "groups")}))
        model = train_pretrained.fit(kind, parts, data.size(1, 40), cv=None)
        return make_pipeline(Surrogates(kind), model)

    return [without(fold) for fold in range(data.size(3, 1))]


def best_of_papers(recordings: list[Bunch]) -> pd.DataFrame:
    """Pick the method and the axis with hindsight."""
    first, results = recordings[0], []
    for axis in range(len(np.atleast_2d(first.signal))):
        one = [Bunch(**{**r, "signal": np.atleast_2d(r.signal)[axis]}) for r in recordings]
        for name in (name for name in PAPERS if name != "wsst-peak" or first.kind == "ppg"):
            results.append(scored(one, method=lambda r, name=name: name))
    return min(results, key=mae)


def row(recordings: list[Bunch], default: pd.DataFrame, folds: list[object]) -> dict[str, object]:
    seen = recordings[0].cohort in ("bidmc", "ds210")
    return {
        "`breathnet`": with_coverage(default),
        "`pretrained`": with_coverage(
            fused(recordings, lambda r: folds[r.fold] if seen else "pretrained")
        ),
        "`fusion`": with_coverage(fused(recordings)),
        "a paper's": with_coverage(best_of_papers(recordings)),
        "constant": mae(default.assign(rate=np.nan)),
    }


def run(data: Data) -> str:
    rows = {}
    for kind, sensor in KINDS.items():
        folds = refitted(data, kind) if kind != "scg" else []
        default = compared(data, kind, ["breathnet"])
        for cohort in COHORTS_WITH[kind][:: data.size(1, 3)]:
            given = recordings_of(data, cohort, kind), default[cohort, "breathnet"]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                rows[f"{sensor}, {PEOPLE[cohort]}"] = row(*given, folds)
    return f"""{table(rows, "Mean absolute error")}

`estimate` runs on whole recordings of people that the method has not seen, under the
[scoring protocol](../recordings.md#the-scoring-protocol). Every window is answered unless a share stands
in brackets, and the rest count as the cohort's median. For BIDMC and ds210, `pretrained`'s recipe is
refitted without each third of the people. `fusion` was designed on two thirds of those. "A paper's" is
the best of `hgt`, `digital-filter`, `peak-interval` and, for a PPG, `wsst-peak`, on the best axis, chosen
with hindsight. Lee's methods need training, and are in [the table of every method](papers.md)."""
