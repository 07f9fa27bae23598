"""AutoRate against the untuned default"""

import time

import numpy as np
from common import Data, constant, errors, table
from default import HELD_OUT, cohorts
from joblib import Parallel, delayed
from sklearn.utils import Bunch

from skresp import make_method
from skresp.metrics import mean_absolute_error
from skresp.model_selection import AutoRate
from skresp.preprocessing import rates_from_breaths

FIELDS = ("X", "y", "groups", "fold")


def windows(data: Data, cohort: str, kind: str = "ppg", speed: int = 1) -> Bunch:
    """Cut the scored windows, or ones that last 16 s when played faster. Of axes, take the last."""
    rows, length = [], 32 if speed == 1 else 16 * speed
    for r in cohorts.load(data.home, cohort, kind)[: data.size(1000, 20)]:
        signal, starts, rates = np.atleast_2d(r.signal)[-1], r.windows["start"], r.windows["rate"]
        if speed > 1:
            starts = length * np.arange(int(len(signal) / r.fs / length))
            rates = speed * rates_from_breaths(r.breaths, starts, window=length)
        for start, rate in list(zip(starts, rates, strict=True))[: data.size(1000, 1)]:
            rows.append(
                (signal[round(start * r.fs) :][: round(length * r.fs)], rate, r.subject, r.fold)
            )
    columns = dict(zip(FIELDS, map(np.array, zip(*rows, strict=True)), strict=True))
    return Bunch(**columns, fs=speed * r.fs, kind=kind)


def part(bunch: Bunch, rows: np.ndarray) -> Bunch:
    return Bunch(**{**bunch, **{field: bunch[field][rows] for field in FIELDS}})


def slowest(bunch: Bunch, n: int) -> np.ndarray:
    names = sorted(set(bunch.groups), key=lambda name: np.median(bunch.y[bunch.groups == name]))
    return np.isin(bunch.groups, names[:n])


def one_search(train: Bunch, test: Bunch, fold: int, n_trials: int, narrow: bool) -> dict:
    """Search with weights that have not seen the people of `fold`, and score on those."""
    options = {"kind": train.kind, "weights": HELD_OUT / f"fold{fold}.npz"}
    start, test = time.perf_counter(), part(test, test.fold == fold)
    search = AutoRate(fs=train.fs, n_trials=n_trials, narrow=narrow, progress=False, **options)
    found = search.fit(train.X, train.y, groups=train.groups).best_estimator_
    found[0].set_params(fs=test.fs)
    return {
        "y": test.y,
        "found": found.predict(test.X),
        "default": make_method("breathnet", test.fs, **options).predict(test.X),
        "kept": search.best_params_ == {"surrogate": "breathnet"},
        "seconds": time.perf_counter() - start,
    }


def row(data: Data, train: Bunch, test: Bunch | None = None, narrow: bool = False) -> dict:
    results = Parallel(data.size(2, 1))(
        delayed(one_search)(
            part(train, train.fold != fold), test or train, fold, data.size(50, 2), narrow
        )
        for fold in range(data.size(3, 1))
    )
    y, found, default = (np.concatenate([r[k] for r in results]) for k in ("y", "found", "default"))
    filled = (np.where(np.isnan(rates), np.median(y), rates) for rates in (found, default))
    return {
        "windows": len(y),
        **dict(zip(("MAE", "default"), (mean_absolute_error(y, f) for f in filled), strict=True)),
        "constant": errors(y, constant(y))["MAE"],
        "coverage": errors(y, found)["coverage"],
        "the default's": errors(y, default)["coverage"],
        "default kept": f"{sum(r['kept'] for r in results)} of {len(results)}",
        "seconds": round(np.mean([r["seconds"] for r in results])),
    }


def run(data: Data) -> str:
    bidmc, ds210, marsh = (windows(data, name) for name in ("bidmc", "ds210", "marsh"))
    slow, moving = slowest(bidmc, data.size(14, 8)), windows(data, "exercise", "scg")
    cases = {
        "BIDMC, nested": (bidmc,),
        "BIDMC's 14 slowest breathers to the others": (part(bidmc, slow), part(bidmc, ~slow)),
        "ds210 to MARSH": (ds210, marsh),
        "MIMIC PERform to BIDMC": (windows(data, "mimic_perform"), bidmc),
        "one axis in exercise, nested": (moving,),
        "the same with `narrow=True`": (moving, None, True),
        "BIDMC's impedance seven times as fast, nested": (windows(data, "bidmc", "resp", 7),),
    }
    rows = {name: row(data, *case) for name, case in list(cases.items())[: data.size(9, 2)]}
    return f"""Single 32 s windows of the PPG, unless another sensor is named. Each row is three searches of fifty
trials. A search leaves out a third of the subjects, uses weights that never saw that third, and is
scored on it: in its own cohort ("nested") or in another. Those weights have seen the people that it
searches on, as the shipped ones have seen these cohorts, which favours the default there. An
unanswered window counts as the median. The last row, in windows of 16 s at about 120 a minute,
stands in for small animals, which breathe faster than the default can follow. It was in view when the
rule for leaving the default was set.

{table(rows)}"""
