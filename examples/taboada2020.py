"""
Taboada-Crispi 2020: the rate at each instant
=============================================

These methods estimate the instantaneous frequency of a respiratory waveform, such as a belt signal.
They differ in their time resolution and variance.

:doc:`The results </papers/taboada2020>` compare all 6 methods.
"""

import matplotlib.pyplot as plt
import numpy as np

from skresp import make_method
from skresp.datasets import fetch_bidmc

recording = next(r for r in fetch_bidmc(kind="resp").recordings if r.name == "bidmc12")
waveform = recording.signal[: round(120 * recording.fs)]
breaths = recording.breaths[recording.breaths < 120]

# %%
# Each method is a :class:`~skresp.preprocessing.Bandpass` and a tracker, which here is
# :class:`~skresp.tracking.HilbertPhase`, :class:`~skresp.tracking.RootMUSIC` or
# :class:`~skresp.tracking.PeakInterval`. ``transform`` gives the track, and ``predict`` gives its
# median.

figure, axes = plt.subplots(
    3, figsize=(8, 7), height_ratios=[1, 1, 2.5], sharex=True, layout="constrained"
)
axes[0].plot(np.arange(len(waveform)) / recording.fs, waveform, color="0.25", linewidth=0.8)
axes[0].set(title="1. Thoracic impedance")
filtered = make_method("root-music", recording.fs)[:1].transform([waveform])[0]
axes[1].plot(filtered.time, filtered)
axes[1].set(title="2. Bandpass: 3 to 36 breaths/min")
for name in ("hilbert", "root-music", "peak-interval"):
    track = make_method(name, recording.fs).transform([waveform])[0]
    axes[2].plot(track.time, track, linewidth=1, label=name)
middles = (breaths[1:] + breaths[:-1]) / 2
axes[2].plot(middles, 60 / np.diff(breaths), "k.", label="annotated breaths")
axes[2].set(title="3. The trackers", xlabel="Time (s)", ylabel="Rate (breaths/min)")
axes[2].set(xlim=(0, 120), ylim=(5, 35))
axes[2].legend(ncols=4)
plt.show()
