"""Fit the confidence of single breaths, and print the weights for `_breaths/_confidence.py`.

python examples/training/train_breath_confidence.py DATA_HOME [--quick]

It sees only the third of the people that the method was designed on, through weights that left them
out. Simulated stretches without breathing teach it what no cohort has enough of.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from skresp import make_method
from skresp._estimate._estimate_breaths import find_breathing
from skresp._numerics.draws import log_uniform
from skresp.datasets import make_recording
from skresp.default._breaths._confidence import WEIGHTS
from skresp.default._training import cohorts
from skresp.metrics import match_breaths

#: The sensors that are used. Exercise hides the breath from all but the belt.
USED = {name: cohorts.SENSORS[name] for name in ("bidmc", "ds210", "marsh", "mimic_perform")}
USED["exercise"] = ("resp",)


def candidates(signal: np.ndarray, fs: float, kind: str, marks: np.ndarray) -> pd.DataFrame:
    weights = Path(__file__).parents[1] / "benchmarks" / "held_out" / "fold0.npz"
    method = make_method("breathnet", kind=kind, weights=weights)
    sources = find_breathing(signal, fs, kind=kind, method=method).sources
    if not sources:
        return pd.DataFrame()
    table = pd.DataFrame(sources[0].candidates).assign(source=type(sources[0]).__name__)
    return table.assign(real=len(marks) > 1 and match_breaths(marks, table).matched >= 0)


def of_people(home: Path, most: int | None) -> Iterator[pd.DataFrame]:
    for cohort, kinds in USED.items():
        for kind in kinds:
            for r in [r for r in cohorts.load(home, cohort, kind) if r.fold == 0][:most]:
                table = candidates(r.signal, r.fs, kind, r.breaths)
                if cohort in ("bidmc", "marsh"):
                    yield table
                elif len(table):  # marked by algorithm, and trusted only in the scored windows
                    yield table[(table["time"] // 32 * 32).isin(r.windows["start"])]
    # Half of what an accelerometer gives in exercise hits a mark, as any even rhythm would.
    for r in [r for r in cohorts.load(home, "exercise", "scg") if r.fold == 0][:most]:
        yield candidates(r.signal, r.fs, "scg", r.breaths).assign(real=False)


def simulated(n: int) -> Iterator[pd.DataFrame]:
    """Yield recordings with held breaths, with a stretch that hides the breath, and with none."""
    rng = np.random.default_rng(0)
    around = partial(log_uniform, rng)
    for seed in range(n):
        kind, hidden = ("ppg", "ecg", "resp", "scg")[seed % 4], seed // 4 % 3
        options = {
            **{"duration": 260, "fs": 100, "random_state": seed},
            **{"rate": around(4, 40), "heart_rate": rng.uniform(85, 110)},
            "irregularity": rng.uniform(0.03, 0.5 if kind in ("resp", "scg") else 0.2),
            "rest": rng.choice([0, 0.3]),
            "baseline": rng.uniform(0.2, 1) if kind == "scg" else 0.1,
            "vasomotion": rng.choice([0, 0, 0.02]),
            "noise": around(0.003, 0.1),
        }
        holds = () if hidden else [(start, start + around(8, 70)) for start in (40, 150)]
        r = make_recording(kind, holds=holds, jitter=around(0.003, 0.04), **options)
        without = make_recording(kind, holds=[(-10, 270)], jitter=around(0.01, 0.15), **options)
        noise = without.signal - without.signal.mean() + r.signal.mean()
        if kind == "resp":  # noise of any colour, and the heart, which a belt feels too
            noise = pd.Series(noise).ewm(span=max(1, around(0.05, 1e4))).mean()
            noise = around(0.05, 4) * ((noise - noise.mean()) / noise.std()).to_numpy()
            r.signal += rng.uniform(0, 0.15) * make_recording(**options | {"baseline": 0}).signal
        begin, end = [(0, 0), (90, 90 + around(30, 120)), (0, 260)][hidden]
        signal = np.where((r.time >= begin) & (r.time < end), noise, r.signal)
        table = candidates(signal, r.fs, kind, r.breaths)
        if len(table):
            times = table["time"].to_numpy()
            far = np.abs(times[:, np.newaxis] - r.breaths).min(axis=1) > 2.5
            # A belt's peak in a hold is the held breath itself.
            held = far & (np.interp(times, r.time, r.rate) == 0) & (table["source"] != "Movement")
            invented = held | ((times >= begin) & (times < end))
            yield table.assign(real=table["real"] & ~invented)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_home", type=Path)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    most, n = (1, 12) if options.quick else (None, 300)
    table = pd.concat([*of_people(options.data_home, most), *simulated(n)]).dropna(subset="real")
    for source, rows in table.groupby("source"):
        names = list(WEIGHTS[source])
        model = LogisticRegression(C=0.3, fit_intercept=False, max_iter=1000)
        model.fit(rows[names], rows["real"].astype(bool))
        print(f'"{source}":', dict(zip(names, model.coef_[0].round(2).tolist(), strict=True)))


if __name__ == "__main__":
    main()
