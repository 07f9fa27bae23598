"""The adapted forms"""

import numpy as np
import pandas as pd
from common import Data, cohorts, table
from default import COHORTS, COHORTS_WITH, KINDS
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from skresp import make_method
from skresp.model_selection import compare
from skresp.preprocessing import rates_from_breaths
from skresp.rate import SpectralPeak

FORMS = {
    "hgt": "hgt-adapted",
    "ceemd-ica-nmf": "ceemd-adapted",
    "wsst-particle": "wsst-particle-adapted",
    "root-music": "root-music-adapted",
    "cagba": "cagba-adapted",
}
PLAIN = "`SurrogateMix`, `SpectralPeak`"
SLOW, FAST = 0.5, 1.9
ADAPTED = [*FORMS.values(), PLAIN, "fusion"]


def data_set(data: Data, cohort: str, kind: str = "ppg") -> Bunch:
    recordings = cohorts.load(data.home, cohort, kind)
    if data.quick:
        recordings = [Bunch(**{**r, "windows": r.windows[:4]}) for r in recordings[:3]]
    return Bunch(recordings=recordings, kind=kind)


def replayed(r: Bunch, speed: float) -> Bunch:
    """Time-scale a recording, and keep the windows in which its reference is trusted."""
    starts = np.arange(0, r.signal.shape[-1] / (r.fs * speed) - 32, 64 if speed < 1 else 32)
    rates = rates_from_breaths(r.breaths / speed, starts)
    trusted = [np.isin(at * speed // 32 * 32, r.windows["start"]) for at in (starts, starts + 31)]
    windows = pd.DataFrame({"start": starts, "end": starts + 32, "rate": rates})
    windows = windows[trusted[0] & trusted[1] & windows["rate"].between(6, 45)]
    return Bunch(**{**r, "fs": r.fs * speed, "windows": windows})


def results(
    data: Data, names: list[str], given: dict, kind: str = "ppg", **options
) -> pd.DataFrame:
    methods = {name: name for name in names}
    methods[PLAIN] = make_pipeline(
        *make_method("hgt-adapted", kind=kind)[:2], SpectralPeak(taper="boxcar")
    )
    if data.quick and "cagba" in names:
        methods["cagba"] = make_method("cagba", gbaregressor__n_estimators=3)
    return compare(methods, given, smooth=False, n_jobs=data.size(2, 1), **{"cv": 3, **options})


def at_three_speeds(data: Data, names: list[str]) -> pd.DataFrame:
    """Train on the recordings as they are, and test on other subjects at every speed."""
    own = [r for cohort in names for r in data_set(data, cohort).recordings]
    copies = [replayed(r, speed) for speed in (SLOW, FAST) for r in own]
    every = [Bunch(**{**r, "subject": f"{r.cohort}/{r.subject}"}) for r in own + copies]
    splits = GroupKFold(3).split(every, groups=[r.subject for r in every])
    folds = [(train[train < len(own)], test) for train, test in splits]
    return results(data, ADAPTED, Bunch(recordings=every, kind="ppg"), cv=folds, by="rate")


def shown(parts: dict[str, pd.DataFrame], names: list[str]) -> dict[str, dict[str, object]]:
    """Lay out tables of `compare` as columns."""

    def cell(row: pd.Series) -> str:
        coverage = f" ({row['coverage']:.0%})" if row["coverage"] < 0.995 else ""
        return f"{row['mae_filled']:.2f}{coverage}"

    return {
        name if name in (PLAIN, "constant") else f"`{name}`": {
            column: cell(part.loc[name]) for column, part in parts.items()
        }
        for name in [*names, "constant"]
    }


def run(data: Data) -> str:
    with_ppg = COHORTS_WITH["ppg"][:: data.size(1, 4)]
    names = [*(name for pair in FORMS.items() for name in pair), PLAIN, "fusion"]
    parts = {COHORTS[cohort]: results(data, names, data_set(data, cohort)) for cohort in with_ppg}
    natural = shown(parts, names)
    means = sum(part["mae_filled"] for part in parts.values()) / len(parts)
    for label, row in natural.items():
        mean = means[label if label == PLAIN else label.strip("`")]
        row |= {"mean": mean, "ratio to constant": mean / means["constant"]}
    bands = at_three_speeds(data, with_ppg)
    by_rate = shown({band: bands.loc[band] for band in bands.index.unique("rate")}, ADAPTED)
    sensors = [("marsh", "ecg"), ("bidmc", "ecg"), ("marsh", "resp"), ("bidmc", "resp")]
    parts = {
        f"{KINDS[kind]}, {COHORTS[name]}": results(data, ADAPTED, data_set(data, name, kind), kind)
        for name, kind in sensors[: data.size(4, 1)]
    }
    by_kind = shown(parts, ADAPTED)
    return f"""MAE in single 32 s windows of a PPG, without smoothing. Windows without an estimate count as the training median.
`cagba` and `cagba-adapted` use 3-fold subject-wise cross-validation within each cohort.
The settings were chosen on BIDMC and MARSH. ds210 and MIMIC PERform are test cohorts, except that errors in MIMIC PERform's
atrial fibrillation led us to regress out irregular beat intervals.

{table(natural)}

MAE by reference rate, after adding copies of the recordings at {SLOW} and {FAST} times their speed. Time scaling also shifts the heart
rate and vasomotor waves. `cagba-adapted` and the constant baseline are trained on the other subjects' original recordings, from all cohorts.

{table(by_rate, "Breaths/min")}

MAE with other sensors:

{table(by_kind)}"""
