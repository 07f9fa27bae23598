"""Rebuild the models that ship with skresp. It is seeded, and takes about five minutes.

python examples/training/train_pretrained.py DATA_HOME [--output FOLDER] [--quick]
"""

import argparse
import json
import re
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from sklearn.utils import Bunch

from skresp._signal.draws import log_uniform
from skresp.datasets import load_bidmc, load_bids, make_recording
from skresp.extraction import Surrogates
from skresp.regression import LearnedFusion

#: For each kind: simulated subjects, and trees.
SIZES = {"ppg": (2400, 200), "ecg": (800, 120), "scg": (800, 60), "resp": (800, 80)}


def draw_subject(rng: np.random.Generator) -> dict[str, object]:
    """Draw a subject from a far wider and harder population than any one cohort."""
    around = partial(log_uniform, rng)
    rate = around(4.3, 56)
    depth = (15 / rate) ** 0.5  # slow breaths are deep, and the heart follows them best
    slowest = max(45, 2.05 * rate)
    fastest = max(105, slowest + 45) if rng.random() < 0.8 else 175
    return {
        "rate": np.clip(rate * np.exp(rng.normal(0, rng.choice([0.02, 0.1]), 3)), 4, 60),
        "heart_rate": rng.uniform(slowest, fastest),
        "am": min(0.35, depth * around(0.01, 0.2)),
        "fm": min(0.16, depth**2 * around(0.002, 0.07)),
        "baseline": depth * around(0.01, 0.3),
        "irregularity": rng.uniform(0, 0.13),
        "harmonics": rng.uniform(0, 0.65 if rate < 14 else 0.35),
        "jitter": around(0.002, 0.05),
        "vasomotion": around(0.005, 0.25),
        "noise": around(0.002, 0.06),
        "motion": rng.uniform(0, 0.2) * (rng.random() < 0.12),
        "ectopic": rng.uniform(0, 0.12) * (rng.random() < 0.12),
        "random_state": int(rng.integers(2**31)),
    }


def simulated(kind: str, n_subjects: int) -> Bunch:
    """Two windows from each subject. Some show no breathing, which teaches the model doubt."""
    rng, X, y = np.random.default_rng(0), [], []
    for _ in range(n_subjects):
        subject, breathless = draw_subject(rng), rng.random() < 0.15
        if breathless:
            subject.update(am=0, fm=0, baseline=0)
            for name, chance in (("jitter", 0.7), ("vasomotion", 0.5), ("noise", 0.7)):
                subject[name] *= rng.random() < chance
        recording = make_recording(kind, duration=64, fs=100, **subject)
        signal = recording.signal
        if breathless and (kind == "resp" or (kind == "scg" and rng.random() < 0.5)):
            spectrum = np.fft.rfft(rng.standard_normal(6400))
            signal = np.fft.irfft(spectrum / np.arange(1, 3202) ** rng.uniform(0, 1))
        elif kind == "scg" and rng.random() < 0.25:  # a sensor that shows only the chest's tilt
            signal = make_recording("resp", duration=64, fs=100, **subject).signal
        X.append(signal.reshape(2, -1))
        y.append(recording.rate.reshape(2, -1).mean(axis=1) * (not breathless))
    groups = np.repeat([f"simulated{i}" for i in range(n_subjects)], 2)
    return Bunch(X=np.vstack(X), y=np.concatenate(y), groups=groups, fs=100)


def fit(kind: str, cohorts: list[Bunch], shrink: int = 1, **params: object) -> LearnedFusion:
    """Fit on real cohorts and the simulator. Only real subjects calibrate, if there are any."""
    n_subjects, n_trees = (size // shrink for size in SIZES[kind])
    parts = [*cohorts, simulated(kind, n_subjects)]
    X = xr.concat([Surrogates(kind, fs=part.fs).transform(part.X) for part in parts], "window")
    y, groups = (np.concatenate([part[key] for part in parts]) for key in ("y", "groups"))
    synthetic = np.arange(len(y)) >= len(y) - 2 * n_subjects if cohorts else None
    return LearnedFusion(n_estimators=n_trees, **params).fit(X, y, groups, synthetic)


def compact(model: str) -> str:
    """Drop from LightGBM's text what only training needs, and round the leaves."""
    unused = r"tree_sizes|split_gain|leaf_weight|leaf_count|internal_\w+"
    model = re.sub(rf"^({unused})=.*\n", "", model.split("feature_importances:")[0], flags=re.M)
    return re.sub(r"-?\d+\.\d{8,}(e-?\d+)?", lambda number: f"{float(number[0]):.7g}", model)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_home", type=Path)
    shipped = Path(__file__).parents[2] / "skresp" / "regression" / "_models"
    parser.add_argument("--output", type=Path, default=shipped)
    parser.add_argument("--quick", action="store_true", help="tiny models, to try the script")
    options = parser.parse_args()
    if options.quick and options.output == shipped:
        parser.error("--quick needs an --output of its own")
    options.output.mkdir(parents=True, exist_ok=True)
    index = {}
    for kind in SIZES:
        cohorts = [load_bidmc(options.data_home, kind=kind)] if kind != "scg" else []
        if kind in ("ppg", "resp"):
            cohorts.append(load_bids(options.data_home / "ds210", kind=kind))
        for cohort in cohorts if options.quick else []:
            cohort.update({key: cohort[key][::20] for key in ("X", "y", "groups")})
        model = fit(kind, cohorts, shrink=30 if options.quick else 1)
        (options.output / f"{kind}.txt").write_text(compact(model.model_), encoding="ascii")
        index[kind] = {
            "channels": [name.split("_", 1)[1] for name in model.channels_],
            "sharpness": round(model.sharpness_, 4),
            "tail": round(model.tail_, 4),
        }
        print(kind, index[kind], flush=True)
    (options.output / "index.json").write_text(json.dumps(index, indent=2) + "\n")


if __name__ == "__main__":
    main()
