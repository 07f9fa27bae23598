"""
Conditions and events
=====================

Estimate the respiratory rate in each condition, and the respiratory phase at each event.

This example needs the MARSH data set (Pirhonen and Vehkaoja, 2020) in the folder ``marsh``, laid
out as the page on the recordings describes. The shipped weights were trained on it, so the example
illustrates the API and not the accuracy.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skresp
from skresp.plotting import SummaryDisplay, WaveformDisplay

person = np.load(Path(os.environ.get("SKRESP_DATA", ".")) / "marsh" / "0018.npz")
chest, fs = person["resp"], float(person["resp_fs"])

# %%
# The subject alternated between spontaneous and paced breathing. The data set does not list the
# blocks, so these times were estimated from the recordings. A condition may occur repeatedly.

blocks = pd.DataFrame(
    [(0, 180, "free"), (256, 40, "fast"), (416, 64, "slow"), (608, 24, "fast"), (720, 160, "free")],
    columns=["onset", "duration", "condition"],
)
rates = skresp.estimate(chest, fs, kind="resp", windows=blocks)
print(rates.round(2).to_string())
conditions = skresp.summarize_rates(rates, by="condition")

# %%
# The data set has no stimuli, so these events are arbitrary. A phase below π is inspiration.

events = pd.DataFrame({"onset": np.arange(565, 660, 13.0)})
at_events = skresp.estimate_waveform(chest, fs, kind="resp", times=events)
print(at_events.assign(breathing_in=at_events["phase"] < np.pi).to_string(float_format="%.3g"))

_, (top, bottom) = plt.subplots(2, figsize=(8, 7), layout="constrained")
SummaryDisplay(conditions, rates=rates).plot(top, name="The rate in each condition")
whole = skresp.estimate_waveform(chest, fs, kind="resp")
WaveformDisplay(whole, events=events["onset"], span=(560, 660)).plot(
    bottom, name="Around the events"
)
plt.show()
