"""The adapted forms"""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from common import Data, table
from default import COHORTS, COHORTS_WITH, KINDS, recordings_of
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch, get_tags

from skresp import make_method
from skresp.preprocessing import rates_from_breaths
from skresp.rate import SpectralPeak

FORMS = {
    "hgt": "hgt-adapted",
    "ceemd-ica-nmf": "ceemd-adapted",
    "wsst-particle": "wsst-particle-adapted",
    "root-music": "root-music-adapted",
    "cagba": "cagba-adapted",
}
PLAIN = "a spectral peak behind the mix"
SLOW, FAST = 0.5, 1.9
BANDS = ((6, 9), (9, 14), (14, 22), (22, 32), (32, 45))


def replayed(r: Bunch, speed: float) -> pd.DataFrame:
    """Return the windows of a recording played at another speed, where its reference is trusted."""
    starts = np.arange(0, r.signal.shape[-1] / (r.fs * speed) - 32, 64 if speed < 1 else 32)
    rates = rates_from_breaths(r.breaths / speed, starts)
    trusted = [np.isin(at * speed // 32 * 32, r.windows["start"]) for at in (starts, starts + 31)]
    windows = pd.DataFrame({"start": starts, "rate": rates})
    return windows[trusted[0] & trusted[1] & windows["rate"].between(6, 45)]


def windows_of(data: Data, cohort: str, kind: str, speed: float) -> Bunch:
    rows = []
    for i, r in enumerate(recordings_of(data, cohort, kind)):
        fs, windows = r.fs * speed, r.windows if speed == 1 else replayed(r, speed)
        for j, (start, rate) in enumerate(zip(windows["start"], windows["rate"], strict=True)):
            x = r.signal[..., round(start * fs) :][..., : round(32 * fs)]
            if x.shape[-1] == round(32 * fs) and j < data.size(10**6, 6):
                rows.append((x, rate, (i + j) % 3 if data.quick else r.fold))
    X, y, folds = map(np.array, zip(*rows, strict=True))
    return Bunch(X=X, y=y, folds=folds, fs=fs)


def runner(data: Data) -> Callable[..., pd.DataFrame]:
    windows = cache(lambda *which: windows_of(data, *which))

    @cache
    def mixed(cohort: str, kind: str, speed: float) -> object:
        given = windows(cohort, kind, speed)
        return make_method("hgt-adapted", given.fs, kind=kind)[:2].transform(given.X)

    @cache
    def results(name: str, cohort: str, kind: str = "ppg", speed: float = 1) -> pd.DataFrame:
        """A method that learns does so on other people of the cohort, at their own speed."""
        given, natural = windows(cohort, kind, speed), windows(cohort, kind, 1)
        if name == "constant":
            return pd.DataFrame({"y": given.y, "rate": np.median(given.y)})
        if name == PLAIN or name in FORMS.values():
            last = make_pipeline(SpectralPeak(taper="boxcar"))
            method = last if name == PLAIN else make_method(name)[2:]
            X, to_learn = mixed(cohort, kind, speed), mixed(cohort, kind, 1)
        else:
            method = make_method(name, given.fs, **({"kind": kind} if name == "fusion" else {}))
            X, to_learn = given.X, natural.X
        if data.quick and name == "cagba":
            method[-1].set_params(n_estimators=3)
        rates = np.empty(len(X))
        for fold in np.unique(given.folds):
            if get_tags(method[-1]).requires_fit:
                method.fit(to_learn[natural.folds != fold], natural.y[natural.folds != fold])
            rates[given.folds == fold] = method.predict(X[given.folds == fold])
        return pd.DataFrame({"y": given.y, "rate": rates, "guess": np.median(given.y)})

    return results


def error_of(results: pd.DataFrame) -> float:
    return (results["rate"].fillna(results.get("guess", 0)) - results["y"]).abs().mean()


def shown(results: pd.DataFrame) -> str:
    coverage = results["rate"].notna().mean()
    return f"{error_of(results):.2f}" + f" ({coverage:.0%})" * bool(coverage < 0.995)


def label(name: str) -> str:
    return name if name in (PLAIN, "constant") else f"`{name}`"


def run(data: Data) -> str:
    results, cohorts = runner(data), COHORTS_WITH["ppg"][:: data.size(1, 2)]
    others, natural, by_rate, by_kind = [PLAIN, "fusion", "constant"], {}, {}, {}
    for name in [*(name for pair in FORMS.items() for name in pair), *others]:
        own, guess = (
            np.mean([error_of(results(n, cohort)) for cohort in cohorts])
            for n in (name, "constant")
        )
        row = {COHORTS[cohort]: shown(results(name, cohort)) for cohort in cohorts}
        natural[label(name)] = row | {"mean": own, "share of the constant's": own / guess}
    for name in [*FORMS.values(), *others]:
        parts = [results(name, c, "ppg", speed) for c in cohorts for speed in (SLOW, 1, FAST)]
        every = pd.concat(parts, ignore_index=True).assign(guess=lambda t: t["y"].median())
        every["rate"] = every["guess"] if name == "constant" else every["rate"]
        by_rate[label(name)] = {
            **{f"{a}-{b}": shown(every[every["y"].between(a, b, "left")]) for a, b in BANDS},
            "all": shown(every),
        }
    sensors = [("marsh", "ecg"), ("bidmc", "ecg"), ("marsh", "resp"), ("bidmc", "resp")]
    for name in [*FORMS.values(), *others]:
        by_kind[label(name)] = {
            f"{KINDS[kind]}, {COHORTS[cohort]}": shown(results(name, cohort, kind))
            for cohort, kind in sensors[: data.size(4, 1)]
        }
    return f"""The mean absolute error on single 32 s windows of a PPG, without smoothing. An unanswered window counts as the median, and
the share that was answered stands in brackets. `cagba` and its adapted form are trained on the cohort's other two thirds.
The settings were chosen on BIDMC and MARSH. ds210 and MIMIC PERform are their test, with one exception: MIMIC PERform's errors
in atrial fibrillation led us to regress out irregular intervals.

{table(natural)}

The same windows, with copies of the recordings played at {SLOW} and {FAST} times their speed, by the true rate. A copy's heart
rate and vasomotor waves change too. `cagba-adapted` is trained on none of the copies, and the constant is the median of all.

{table(by_rate, "True rate")}

From other sensors:

{table(by_kind)}"""
