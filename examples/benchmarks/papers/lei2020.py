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
        "first four patients": f"{each[:4].min():.2f}-{each[:4].max():.2f}",
        "off by over 5": f"{(np.abs(estimates - y) > 5).mean():.1%}",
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
            "more than with 0.6": sparse["MAE"] - usual["MAE"],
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
            "paper's four": FOUR[name][i],
        }
    if bidmc and target == "respiration":
        adapted = make_method("ceemd-adapted", bidmc.fs).predict(bidmc.X)
        rows["`ceemd-adapted`"] = accuracy(bidmc.y, adapted, bidmc.groups)
    if bidmc:
        rows["constant"] = accuracy(bidmc.y, constant(bidmc.y), bidmc.groups)
    return table(rows, target.capitalize())


def run(data: Data) -> str:
    return f"""On BIDMC in 30 s windows. The paper's figures are from MIMIC-I. As in its Table 2, the accuracy has its mean and its
variance over patients. Its Table 1 shows four subjects, whose range stands beside that of BIDMC's first four. The heart's
reference is the bedside monitor. `SourceFusion`'s sparseness was chosen on BIDMC, as 0.95 for the heart and 0.6 for
respiration, so those rows are no independent test of it.

{of_target(data, "heart")}

{of_target(data, "respiration")}

The respiratory rate in 32 s windows with the heart's 0.95. ds210 played no part in the choice.

{sparseness(data)}"""
