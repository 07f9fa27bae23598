"""
Tune with AutoRate
==================

Adapt the default method to a device with a periodic artefact. Real PPG recordings pass through a
simulated device whose gain and baseline oscillate in the respiratory band. ``AutoRate`` tries
variants of the default, and replaces it only if one is significantly better.

This example needs the ds210 data set, `ds000210 on OpenNeuro
<https://openneuro.org/datasets/ds000210>`_, in the folder ``ds210``.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skresp import make_method
from skresp.datasets import load_bids
from skresp.model_selection import AutoRate, compare
from skresp.plotting import ComparisonDisplay

DATA = Path(os.environ.get("SKRESP_DATA", "."))

# %%
# The shipped weights were trained on ds210. skresp would recognize these recordings as they are,
# but not behind the device. So name the held-out weights, and tune on 5 of the 15 subjects.

data = load_bids(DATA / "ds210")
weights, unseen = "without-ds210", np.unique(data.groups)[1::3]
recordings = [r for r in data.recordings if r.subject in unseen and "run-01" in r.name]
rng = np.random.default_rng(0)


def through_device(ppg):
    swing = np.sin(2 * np.pi * rng.uniform(9, 24) / 60 * np.arange(len(ppg)) / data.fs)
    return (ppg - ppg.mean()) * (1 + 0.2 * swing) + 0.6 * ppg.std() * swing


X = [through_device(r.signal) for r in recordings]
y = [r.windows for r in recordings]
groups = [r.subject for r in recordings]

# %%
# For speed, this search skips fine-tuning and runs only 1 Optuna trial. ``results_`` gives the
# decision on each candidate.

search = AutoRate(fs=data.fs, weights=weights, n_trials=1, fine_tune=False, progress=False)
search.fit(X, y, groups=groups)
print(search.results_[["error", "coverage", "chosen"]].round(2).to_string())

# %%
# Test the choice on 5 other subjects.

unseen = np.unique(data.groups)[2::3]
recordings = [r for r in data.recordings if r.subject in unseen and "run-01" in r.name]
chosen = search.best_estimator_.get_params()
settings = {name: chosen[name] for name in ("breathnet__leave_out", "context__strength")}
methods = {
    "default": make_method("breathnet", weights=weights),
    "tuned": make_method("breathnet", weights=weights, **settings),
}
table = compare(
    methods,
    [through_device(r.signal) for r in recordings],
    [r.windows for r in recordings],
    groups=[r.subject for r in recordings],
    fs=data.fs,
)
print(table[["mae", "coverage"]].round(2))
ComparisonDisplay(table).plot(name="Five new people, through the same device")
plt.show()
