"""
Pirhonen 2018: following the rate over time
===========================================

The method ``wsst-particle`` extracts the pulse amplitudes (RIAV), computes their wavelet
synchrosqueezed transform (WSST), and tracks its ridge with a particle filter. The simpler
``wsst-peak`` takes the highest peak at each time point, so its track has outliers.

The example shows one patient. :doc:`The results </papers/pirhonen2018>` cover two cohorts.
"""

import matplotlib.pyplot as plt
import numpy as np

from skresp import make_method
from skresp.datasets import fetch_bidmc
from skresp.plotting import TimeFrequencyDisplay
from skresp.preprocessing import track_from_breaths

recording = next(r for r in fetch_bidmc().recordings if r.name == "bidmc44")
X, seconds = [recording.signal], np.arange(480)
reference = track_from_breaths(recording.breaths, seconds)

# %%
# The steps are :class:`~skresp.preprocessing.Bandpass`, :class:`~skresp.extraction.RIAV`,
# :class:`~skresp.spectral.WSST` and :class:`~skresp.tracking.ParticleTracker`. The simpler method
# ends in :class:`~skresp.tracking.PeakTracker`. A tracker needs minutes of signal, so the row is a
# whole recording.

method = make_method("wsst-particle", recording.fs)
filtered = method[:1].transform(X)[0].sel(time=slice(60, 90))
heights = method[:2].transform(X)[0]
power = method[:3].transform(X)

figure, axes = plt.subplots(4, figsize=(8, 9), height_ratios=[1, 1, 2, 2], layout="constrained")
axes[0].plot(filtered.time, filtered, color="0.25", linewidth=0.8)
axes[0].set(title="1. Bandpass: 30 s of the PPG", xlim=(60, 90))
axes[1].plot(heights.time, heights, linewidth=0.8)
axes[1].set(title="2. RIAV: the pulse amplitudes", xlim=(0, 480))
TimeFrequencyDisplay(power).plot(axes[2], name="3. WSST: the synchrosqueezed wavelet map")

peaks = make_method("wsst-peak", recording.fs).transform(X)[0]
particles = method.transform(X)[0]
axes[3].plot(peaks.time, peaks, color="0.75", linewidth=0.8, label="highest peak")
axes[3].plot(particles.time, particles, color="C3", label="particle filter")
axes[3].plot(seconds, reference, "--", label="reference")
axes[3].set(title="4. ParticleTracker: the rate", xlabel="Time (s)", ylabel="Rate (breaths/min)")
axes[3].set(xlim=(0, 480), ylim=(5, 55))
axes[3].legend(ncols=3, loc="upper center")
plt.show()
