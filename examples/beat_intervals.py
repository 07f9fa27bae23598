"""
A rate from beat intervals
==========================

A chest strap often provides only beat intervals. In a healthy subject at rest, these carry the
respiratory rate through respiratory sinus arrhythmia: the heart rate rises during inspiration.

This example needs `NeuroKit2's <https://github.com/neuropsychology/NeuroKit/tree/master/data>`_
``bio_resting_8min_100hz.csv``, in the folder ``neurokit``. It is not in the training data.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skresp
from skresp.datasets import make_dataset
from skresp.extraction import detect_beats
from skresp.io import read_signal
from skresp.plotting import RateDisplay

file = Path(os.environ.get("SKRESP_DATA", ".")) / "neurokit" / "bio_resting_8min_100hz.csv"
ecg, belt = read_signal(file, "ECG", fs=100), read_signal(file, "RSP", fs=100)

# %%
# Reduce the ECG to its RR intervals in ms, as a strap does. Intervals need no sampling rate.

beats = detect_beats(ecg, kind="ecg").peak
intervals = 1000 * np.diff(beats)
table = skresp.estimate(intervals, kind="ibi")

# %%
# Times in that table count from the first beat, so crop the belt signal to match.

belt = belt.sel(time=slice(beats[0], beats[-1]))
reference = make_dataset(belt.values, 100, belts=belt.values)
errors = (table.set_index("start")["rate"][reference.start] - reference.y).abs()
constant = np.abs(reference.y - np.median(reference.y)).mean()
print(f"MAE {errors.mean():.2f}, coverage {errors.notna().mean():.0%}. Baseline: {constant:.2f}")

figure, axes = plt.subplots(3, figsize=(8, 7), height_ratios=[1, 1, 2], layout="constrained")
axes[0].plot(beats[1:] - beats[0], intervals, ".-")
axes[0].set(title="RR intervals", ylabel="ms", xlim=(60, 120))
minute = belt.sel(time=slice(beats[0] + 60, beats[0] + 120))
axes[1].plot(minute.time - beats[0], minute, color="0.25")
axes[1].set(title="Respiration belt", xlim=(60, 120))
display = RateDisplay(table, reference=(reference.start + 16, reference.y))
display.plot(axes[2], name="The rate from the intervals alone")
plt.show()
