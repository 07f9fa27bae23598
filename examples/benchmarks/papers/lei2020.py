"""Lei 2020: Tables 1 and 2"""

import numpy as np
import pandas as pd
from common import Data, constant, errors, table

from skresp import make_method
from skresp.metrics import coverage, mean_absolute_error, relative_accuracy

#: Mean accuracy and its variance over subjects: heart, then respiration.
PAPER = {
    "ceemd-ica-nmf": ((99.95, 0.001), (97.78, 3.356)),
    "emd-peak": ((99.93, 0.0033), (91.91, 36.4755)),
    "digital-filter": ((92.01, 2.41), (85.12, 25.12)),
}
#: The least and the greatest accuracy among the four subjects of Table 1, in the same order.
FOUR = {
    "ceemd-ica-nmf": ("99.90-99.97", "95.95-99.82"),
    "emd-peak": ("99.85-99.98", "85.81-98.79"),
    "digital-filter": ("91.78-92.41", "84.19-88.12"),
}


def accuracy(y: np.ndarray, estimates: np.ndarray, groups: np.ndarray) -> dict[str, object]:
    each = pd.Series(
        [relative_accuracy(y[groups == g], estimates[groups == g]) for g in np.unique(groups)]
    )
    return {
        "accuracy, %": each.mean(),
        "variance": each.var(),
        "first 4 patients": f"{each[:4].min():.2f}-{each[:4].max():.2f}",
        "errors > 5": f"{(np.abs(estimates - y) > 5).mean():.1%}",
        "MAE": mean_absolute_error(y, estimates),
        "coverage": coverage(y, estimates),
    }


def sparseness(data: Data) -> str:
    rows: dict[str, dict[str, float]] = {}
    for cohort, bunch in data.cohorts.items():
        method = make_method("ceemd-ica-nmf", bunch.fs, ceemd__n_jobs=2)
        modes = method[0].transform(bunch.X)
        usual, sparse = (
            errors(bunch.y, method[1:].set_params(sourcefusion__sparseness=value).predict(modes))
            for value in (0.6, 0.95)
        )
        rows[cohort] = sparse | {
            "MAE increase": sparse["MAE"] - usual["MAE"],
            "constant": errors(bunch.y, constant(bunch.y))["MAE"],
        }
    return table(rows)


def of_target(data: Data, target: str) -> str:
    i, rows = ("heart", "respiration").index(target), {}
    bidmc = data.bidmc(30, target=target) if data.has("bidmc") else None
    for name, paper in PAPER.items():
        ours = {}
        if bidmc:
            method = make_method(name, bidmc.fs, target=target)
            if "n_jobs" in method[0].get_params():
                method[0].set_params(n_jobs=2)
            ours = accuracy(bidmc.y, method.predict(bidmc.X), bidmc.groups)
        rows[f"`{name}`"] = ours | {
            "paper's accuracy": paper[i][0],
            "paper's variance": f"{paper[i][1]:g}",
            "paper's 4 subjects": FOUR[name][i],
        }
    if bidmc and target == "respiration":
        adapted = make_method("ceemd-adapted", bidmc.fs).predict(bidmc.X)
        rows["`ceemd-adapted`"] = accuracy(bidmc.y, adapted, bidmc.groups)
    if bidmc:
        rows["constant"] = accuracy(bidmc.y, constant(bidmc.y), bidmc.groups)
    return table(rows, ("Heart rate", "Respiratory rate")[i])


def run(data: Data) -> str:
    return f"""We use 30 s windows of BIDMC; the paper used MIMIC-I. Accuracy has its mean and variance over patients, as in the paper's Table 2,
and its range over 4 patients, as in Table 1. Heart rate errors are in beats/min, against the bedside monitor.
`SourceFusion`'s sparseness was chosen on BIDMC, so the `ceemd-ica-nmf` rows are not an independent test.

{of_target(data, "heart")}

{of_target(data, "respiration")}

Respiratory rate in 32 s windows, with a sparseness of 0.95 instead of 0.6. ds210 was not used to choose it.

{sparseness(data)}"""
