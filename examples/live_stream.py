"""
A live stream
=============

What does it cost to have the rate at once? ``StreamEstimator`` takes samples as they arrive, and
answers each window as soon as it is whole. Unlike ``estimate``, it cannot use what comes later.

This example needs `NeuroKit2's <https://github.com/neuropsychology/NeuroKit/tree/master/data>`_
``bio_resting_8min_100hz.csv``, in the folder ``neurokit``. The shipped weights have not seen it.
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
# Replay the recording one second at a time. Most updates complete no window, and give no row.

stream = skresp.StreamEstimator(100, kind="ecg", step=16)
updates = [stream.update(ecg.values[i : i + 100]) for i in range(0, len(ecg), 100)]
tables = {
    "Live": pd.concat([rows for rows in updates if len(rows)], ignore_index=True),
    "Afterwards": skresp.estimate(ecg, kind="ecg", step=16),
}

reference = make_dataset(ecg, belts=belt, step=16)
constant = np.abs(reference.y - np.median(reference.y)).mean()
figure, axes = plt.subplots(2, figsize=(8, 6.5), sharey=True, layout="constrained")
for ax, (name, table) in zip(axes, tables.items(), strict=True):
    errors = (table.set_index("start")["rate"][reference.start] - reference.y).abs()
    score = f"error {errors.mean():.2f} with {errors.notna().mean():.0%} answered"
    display = RateDisplay(table, reference=(reference.start + 16, reference.y))
    display.plot(ax, name=f"{name}: {score}. A constant has {constant:.2f}")
plt.show()
