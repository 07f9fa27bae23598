"""
A wristband's PPG
=================

Most wristbands band-pass filter their PPG. This removes the baseline wander, which is often the
strongest respiratory modulation. The default method then relies on the timing and the shape of the
pulses.

This example needs ``wristPPGwithRIIV.mat``, a wrist PPG with a respiratory waveform that Yue-Der
Lin published with the program of Lin et al., 2023, in the folder ``gafd``. The subject is at rest,
and is not in the training data. Wrist PPG is far less accurate during movement: see :doc:`the model
card </model-card>`.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skresp
from skresp.datasets import make_dataset
from skresp.io import read_signal
from skresp.plotting import RateDisplay
from skresp.preprocessing import Bandpass

file = Path(os.environ.get("SKRESP_DATA", ".")) / "gafd" / "wristPPGwithRIIV.mat"
raw, belt = read_signal(file, "ppg", fs=100), read_signal(file, "resp", fs=100)
filtered = Bandpass(0.5, 4, fs=100).transform([raw.values])[0]

# %%
# Count the breaths of the respiratory waveform as the reference, and estimate the same windows.

windows = {"window": 32, "step": 8}
reference = make_dataset(raw, belts=belt, **windows)
table = skresp.estimate(filtered, **windows)
errors = (table.set_index("start")["rate"][reference.start] - reference.y).abs()
constant = np.abs(reference.y - np.median(reference.y)).mean()
print(f"MAE {errors.mean():.2f}, coverage {errors.notna().mean():.0%}. Baseline: {constant:.2f}")

figure, axes = plt.subplots(3, figsize=(8, 7), height_ratios=[1, 1, 2], layout="constrained")
for ax, signal, title in zip(axes, (raw, filtered), ("Raw", "Band-pass 0.5-4 Hz"), strict=False):
    part = signal.sel(time=slice(30, 60))
    ax.plot(part.time, part, color="0.25", linewidth=0.8)
    ax.set(title=title, xlim=(30, 60))
display = RateDisplay(table, reference=(reference.start + 16, reference.y))
display.plot(axes[2], name="The rate from the filtered signal")
plt.show()
