"""AutoRate against the untuned default"""

import time
import warnings

import numpy as np
import pandas as pd
from common import Data, table
from default import cohorts, mae, scored, unseen
from joblib import Parallel, delayed
from scipy import ndimage
from sklearn.utils import Bunch

from skresp import make_method
from skresp.metrics import mean_absolute_error
from skresp.model_selection import AutoRate
from skresp.model_selection._acceptance import SPEEDS, AcceptanceTest, Candidate
from skresp.model_selection._search import variants

WEIGHTS = "without-marsh"


def through_a_bad_device(r: Bunch, seed: int) -> Bunch:
    """Let the sensor's gain and baseline swing at a wandering 9 to 24 breaths/min."""
    rng, times = np.random.default_rng(seed), np.arange(len(r.signal)) / r.fs
    knots = np.arange(0, times[-1] + 60, 60)
    rates = np.interp(times, knots, rng.uniform(9, 24, len(knots)))
    swing = np.sin(2 * np.pi * np.cumsum(rates) / (60 * r.fs))
    level = ndimage.uniform_filter1d(r.signal, round(2 * r.fs))
    pulse = r.signal - level
    return Bunch(**{**r, "signal": level + pulse * (1 + 0.2 * swing) + 0.6 * pulse.std() * swing})


def with_one_rate(r: Bunch) -> Bunch:
    """Pair the signal with a reference that it does not show, and that a constant would hit."""
    rates = np.random.default_rng(len(r.signal)).normal(20, 1, len(r.windows))
    return Bunch(**{**r, "windows": r.windows.assign(rate=rates)})


def one_search(train: list[Bunch], test: list[Bunch], weights: object, **options: object) -> dict:
    search, start = (
        AutoRate(fs=train[0].fs, kind="ppg", weights=weights, **options),
        time.perf_counter(),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        search.fit(
            [r.signal for r in train], [r.windows for r in train], [r.subject for r in train]
        )
        seconds = time.perf_counter() - start
        search.best_estimator_[0].set_params(fs=None)
        found = scored(test, method=lambda r: search.best_estimator_)
        default = scored(test, method=lambda r: make_method("breathnet", weights=weights))
    return {
        "subjects: tuning, test": f"{len({r.subject for r in train})}, {len({r.subject for r in test})}",
        "MAE": mae(found),
        "default": mae(default),
        "constant baseline": mae(default.assign(rate=np.nan)),
        "coverage": found["rate"].notna().mean(),
        "chosen": search.results_.index[search.results_["chosen"]][0],
        "seconds": round(seconds),
    }


def searches(data: Data, marsh: list[Bunch], device: list[Bunch]) -> str:
    half, options = len(marsh) // 2, {"timeout": data.size(600, 5), "n_trials": data.size(50, 2)}
    cases = {
        "with the artefact": (device[:half], device[half:]),
        "unchanged": (marsh[:half], marsh[half:]),
        "false reference": (list(map(with_one_rate, marsh[:half])), marsh[half:]),
    }
    rows = Parallel(data.size(2, 1))(
        delayed(one_search)(*people, WEIGHTS, **options) for people in cases.values()
    )
    return table(dict(zip(cases, rows, strict=True)))


def rates_at_speeds(recordings: list[Bunch], params: dict) -> dict[float, pd.DataFrame]:
    found = {}
    for speed in (1.0, *SPEEDS):
        parts = []
        for r in recordings:
            windows = r.windows[["start", "end"]].to_numpy() / speed
            method = unseen(r, fs=r.fs * speed, **params)
            rates = method.predict([r.signal], windows=windows)
            parts.append(
                pd.DataFrame({"subject": r.subject, "y": r.windows["rate"], "rate": rates})
            )
        found[speed] = pd.concat(parts, ignore_index=True)
    return found


def decisions(recordings: list[Bunch], n_draws: int) -> dict[str, object]:
    """Apply the tests to the default's settings in random groups of subjects."""
    settings = [{}, *variants(("ppg",)).values()]
    results = Parallel(2)(delayed(rates_at_speeds)(recordings, params) for params in settings)
    everyone, rng, row = results[0][1.0], np.random.default_rng(0), {}

    def error(result: dict, rows: pd.Series) -> float:
        return mae(result[1.0][rows])

    def charged(y: np.ndarray, rates: np.ndarray, sample_weight: np.ndarray) -> float:
        return mean_absolute_error(y, rates, penalty="worst", sample_weight=sample_weight)

    for n in (6, 8):
        replaced, worse = [], []
        for _ in range(n_draws):
            names = everyone["subject"].unique()
            rows = everyone["subject"].isin(rng.permutation(names)[: min(n, len(names) - 1)])
            default, *others = (
                Candidate(
                    "", [result], {}, lambda speed, r=result, k=rows: r[speed]["rate"][k].to_numpy()
                )
                for result in results
            )
            y, subjects = (everyone[column][rows].to_numpy() for column in ("y", "subject"))
            test = AcceptanceTest(default, y, subjects, np.ones(len(y)), charged)
            passed = [each for each in others if not test.rejection_reason(each)]
            winner = min(passed, key=test.error_of, default=default)
            replaced.append(winner is not default)
            worse.append(error(winner.steps[0], ~rows) > 1.03 * error(results[0], ~rows))
        row |= {
            f"{n}: replaced": f"{np.mean(replaced):.0%}",
            f"{n}: harmful": f"{np.mean(worse):.0%}",
        }
    best = min(mae(result[1.0]) for result in results[1:])
    return {"default": mae(everyone), "best setting": best, **row}


def run(data: Data) -> str:
    marsh = cohorts.load(data.home, "marsh", "ppg")[: data.size(99, 4)]
    if data.quick:
        marsh = [
            Bunch(
                **{
                    **r,
                    "signal": r.signal[: round(130 * r.fs)],
                    "windows": r.windows.query("end < 130"),
                }
            )
            for r in marsh
        ]
    device = [through_a_bad_device(r, seed) for seed, r in enumerate(marsh)]
    cases = {"with the artefact": device, "unchanged": marsh}
    rows = {name: decisions(case, data.size(200, 2)) for name, case in cases.items()}
    return f"""Each row is one search on MARSH's whole PPG recordings, with `timeout=600` on 1 core and `weights="without-marsh"`. The simulated device
artefact modulates the gain by 20% and the baseline by 0.6 standard deviations of the pulse, at a varying 9 to 24 cycles/min. The
last row is tuned on a false reference of 20 ± 1 breaths/min, which only a method that memorizes the rate can match, and scored on the
true one.

{searches(data, marsh, device)}

The next table applies the [acceptance tests](../tuning.md#the-whole-pipeline) to the default's other settings, in 200 random groups of 6
and of 8 subjects. The default should be replaced only where the best setting has a clearly lower MAE. A choice is harmful if its MAE
on the other subjects exceeds the default's by over 3%.

{table(rows, "MARSH")}"""
