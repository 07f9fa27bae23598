"""Lee 2022: Table 3"""

import warnings

import numpy as np
from common import Data, table
from sklearn.model_selection import ShuffleSplit
from sklearn.utils import Bunch

from skresp import make_method
from skresp.datasets import make_rrsynth
from skresp.datasets._rrsynth import _RECORDS
from skresp.model_selection import anova, compare

#: MAE and its standard deviation, on RRSYNTH and on BIDMC.
PAPER = {
    "svrmf": ("5.57 ± 0.06", "2.01 ± 0.45"),
    "casvr": ("2.89 ± 0.15", "2.05 ± 0.58"),
    "lstmmf": ("5.63 ± 0.44", "2.37 ± 0.60"),
    "calstm": ("5.35 ± 0.16", "2.54 ± 0.56"),
    "gbamf": ("5.25 ± 0.42", "1.98 ± 0.48"),
    "cagba": ("1.06 ± 0.41", "1.94 ± 0.61"),
}


def methods(data: Data) -> dict[str, object]:
    few = {"gbaregressor__n_estimators": 5, "lstmregressor__n_epochs": 1} if data.quick else {}
    models = {name: make_method(name) for name in (*PAPER, "cagba-adapted")}
    for model in models.values():
        model.set_params(**{key: n for key, n in few.items() if key in model.get_params()})
    return models


def protocol(data: Data, bunch: Bunch, title: str, column: int, **options: object) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "compare got no groups")  # as in the paper
        result, predictions = compare(
            methods(data), bunch.X, bunch.y, fs=bunch.fs, return_predictions=True, **options
        )
    errors = (predictions["y_pred"] - predictions["y_true"]).abs()
    spread = (
        errors.groupby([predictions["method"], predictions["fold"]]).mean().unstack().std(axis=1)
    )
    rows = {
        name if name == "constant" else f"`{name}`": {
            "MAE": f"{result.loc[name, 'mae']:.2f} ± {spread[name]:.2f}",
            "coverage": result.loc[name, "coverage"],
            "time (s)": round(result.loc[name, "time"]),
            **({"paper": PAPER[name][column]} if name in PAPER else {}),
        }
        for name in (*PAPER, "cagba-adapted", "constant")
    }
    test = anova(predictions, list(PAPER)).loc["between"]
    return f"{table(rows, title)}\n\nANOVA of the 6 published methods: F = {test['F']:.2f}, p = {test['p']:.2g}."


def scored(method: object, bunch: Bunch, rows: object, **options: object) -> dict:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "compare got no groups")  # as in the paper
        result = compare([method], bunch.X[rows], bunch.y[rows], fs=bunch.fs, **options)
    ours = result.loc["GBARegressor"]
    return {
        "MAE": ours["mae"],
        "coverage": ours["coverage"],
        "constant": result.loc["constant", "mae"],
    }


def variants(data: Data, splits: ShuffleSplit) -> str:
    synthetic, heart_rates = make_rrsynth(), np.array([rate for _, rate in _RECORDS])
    carried = np.flatnonzero(synthetic.y < heart_rates / 2)[:: data.size(1, 3)]
    models = methods(data)
    rows = {
        "Rebuilt RRSYNTH, without aliased records": scored(
            models["cagba"], synthetic, carried, cv=splits
        )
    }
    plain = models["cagba"].set_params(riav__outliers=None, riav__lowpass=None)
    for cohort, bunch in data.cohorts.items():
        rows[f"{cohort} by subject, no outlier repair or 8 Hz low-pass"] = scored(
            plain, bunch, slice(None), groups=bunch.groups
        )
    return table(rows, "`cagba`")


def by_window(data: Data, records: dict[str, Bunch]) -> str:
    splits, rows = ShuffleSplit(data.size(10, 2), test_size=0.2, random_state=0), {}
    for name, bunch in records.items():
        for seconds in (16, 32, 64):
            method = methods(data)["cagba"].set_params(acfpowerspectrum__segment=seconds)
            rows[f"{name}, {seconds} s"] = scored(method, bunch, slice(None), cv=splits)
    return table(rows, "`cagba`")


def run(data: Data) -> str:
    splits = ShuffleSplit(data.size(20, 2), test_size=0.2, random_state=0)
    synthetic = make_rrsynth()
    if data.quick:
        synthetic.X, synthetic.y = synthetic.X[::4, :20000], synthetic.y[::4]
    records, of_bidmc = {"Rebuilt RRSYNTH": synthetic}, table({})
    if data.has("bidmc"):
        records["BIDMC"] = data.bidmc(None)
        of_bidmc = protocol(data, records["BIDMC"], "BIDMC records", 1, cv=splits)
    return f"""As in the paper's Table 3, each sample is a whole record, and the 20 random 80/20 splits are not grouped by patient. The
MAE is the mean ± SD over splits. The time is the total on 1 core.

{protocol(data, synthetic, "Rebuilt RRSYNTH, AM", 0, cv=splits)}

The paper's 1.06 is unattainable on the rebuilt data. At 80 beats/min, amplitude modulation at 42 to 60 breaths/min
aliases to 38 to 20 breaths/min, and those 10 records alone add about 3.4 to the MAE. Every other rate occurs only once, so a test
record's spectral peak falls in a bin that is absent from training.

{of_bidmc}

[The common benchmark](../benchmarks/papers.md) scores 32 s windows with subject-wise folds.

The paper reports, without figures, that 32 s segments outperform 16 s and 64 s. Over 10 splits:

{by_window(data, records)}

The last table omits the 14 of 64 rebuilt records whose rate is at least half the heart rate, and then, in 32 s windows,
our 2 additions to `RIAV`.

{variants(data, splits)}"""
