"""Lei 2020: Table 2"""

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


def accuracy(y: np.ndarray, estimates: np.ndarray, groups: np.ndarray) -> dict[str, float]:
    each = pd.Series(
        [relative_accuracy(y[groups == g], estimates[groups == g]) for g in set(groups)]
    )
    return {
        "accuracy, %": each.mean(),
        "variance": each.var(),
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


def run(data: Data) -> str:
    rows = {}
    for i, target in enumerate(("heart", "respiration")):
        bidmc = data.bidmc(30, target=target)
        for name, paper in PAPER.items():
            method = make_method(name, bidmc.fs, target=target)
            if "n_jobs" in method[0].get_params():
                method[0].set_params(n_jobs=2)
            rows[f"{target}, `{name}`"] = accuracy(
                bidmc.y, method.predict(bidmc.X), bidmc.groups
            ) | {
                "paper's accuracy": paper[i][0],
                "paper's variance": f"{paper[i][1]:g}",
            }
        rows[f"{target}, constant"] = accuracy(bidmc.y, constant(bidmc.y), bidmc.groups)
    return f"""The paper's Table 2, on BIDMC in 30 s windows, as the mean and the variance over patients. The heart's reference is the
bedside monitor. The paper's figures are from MIMIC-I. `SourceFusion`'s sparseness was chosen on
BIDMC, as 0.95 for the heart and 0.6 for respiration, so those rows are no independent test of it.

{table(rows)}

The respiratory rate in 32 s windows with the heart's 0.95. ds210 played no part in the choice.

{sparseness(data)}"""
