"""
Each breath from an ECG
=======================

``estimate_breaths`` detects single breaths, also without a belt. From an ECG or a PPG, the breath
times have an unknown delay, which does not affect the breath intervals.

This example needs `NeuroKit2's <https://github.com/neuropsychology/NeuroKit/tree/master/data>`_
``bio_resting_8min_100hz.csv``, in the folder ``neurokit``. It is not in the training data.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt

import skresp
from skresp.io import read_signal
from skresp.metrics import match_breaths
from skresp.plotting import BreathDisplay

file = Path(os.environ.get("SKRESP_DATA", ".")) / "neurokit" / "bio_resting_8min_100hz.csv"
ecg, belt = read_signal(file, "ECG", fs=100), read_signal(file, "RSP", fs=100)

from_belt = skresp.estimate_breaths(belt, kind="resp")
from_ecg = skresp.estimate_breaths(ecg, kind="ecg")
print(from_belt.head().round(2))
print(f"The two agree with an F1 score of {match_breaths(from_belt, from_ecg).f1:.2f}.")

# %%
# :class:`~skresp.plotting.BreathDisplay` marks the breaths on the waveform in which they were
# detected. For an ECG, this is the output of :class:`~skresp.default.BreathingWaveform`.

figure, axes = plt.subplots(2, figsize=(8, 6), layout="constrained")
BreathDisplay.from_signal(belt, kind="resp", span=(60, 150), ax=axes[0])
BreathDisplay.from_signal(ecg, kind="ecg", reference=from_belt["time"], span=(60, 150), ax=axes[1])
axes[0].set_title("From the belt")
axes[1].set_title("From the ECG, with the belt's breaths as the reference")
plt.show()
