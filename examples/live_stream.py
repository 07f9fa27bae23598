"""
A live stream
=============

Compare real-time and offline estimation. ``StreamEstimator`` takes samples as they arrive, and
returns the rate of each window once it is complete. It is causal, whereas ``estimate`` also uses
later samples.

This example needs `NeuroKit2's <https://github.com/neuropsychology/NeuroKit/tree/master/data>`_
``bio_resting_8min_100hz.csv``, in the folder ``neurokit``. It is not in the training data.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skresp
from skresp.datasets import make_dataset
from skresp.io import read_signal
from skresp.plotting import RateDisplay

file = Path(os.environ.get("SKRESP_DATA", ".")) / "neurokit" / "bio_resting_8min_100hz.csv"
ecg, belt = read_signal(file, "ECG", fs=100), read_signal(file, "RSP", fs=100)

# %%
# Replay the recording in chunks of 1 s. An update that completes no window returns an empty table.

stream = skresp.StreamEstimator(100, kind="ecg", step=16)
updates = [stream.update(ecg.values[i : i + 100]) for i in range(0, len(ecg), 100)]
tables = {
    "Live": pd.concat([rows for rows in updates if len(rows)], ignore_index=True),
    "Offline": skresp.estimate(ecg, kind="ecg", step=16),
}

reference = make_dataset(ecg, belts=belt, step=16)
constant = np.abs(reference.y - np.median(reference.y)).mean()
figure, axes = plt.subplots(2, figsize=(8, 6.5), sharey=True, layout="constrained")
for ax, (name, table) in zip(axes, tables.items(), strict=True):
    errors = (table.set_index("start")["rate"][reference.start] - reference.y).abs()
    score = f"MAE {errors.mean():.2f}, coverage {errors.notna().mean():.0%}"
    display = RateDisplay(table, reference=(reference.start + 16, reference.y))
    display.plot(ax, name=f"{name}: {score}. Constant baseline: {constant:.2f}")
plt.show()
