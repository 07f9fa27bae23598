"""
Lei 2020: two rates from one decomposition
==========================================

The method ``ceemd-ica-nmf`` decomposes a PPG into intrinsic mode functions (IMFs), fuses those
whose spectral peak lies in a given band, and takes the spectral peak of the result. Depending on
the band, this gives the respiratory rate or the heart rate.

The example shows one clean window. :doc:`The results </papers/lei2020>` cover all of BIDMC.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import periodogram

from skresp import make_method
from skresp.datasets import fetch_bidmc
from skresp.plotting import ModesDisplay

data = fetch_bidmc(window=30)
rows = data.record == "bidmc42"
window, reference = data.X[rows][:1], data.y[rows][0]

# %%
# The steps are :class:`~skresp.decomposition.CEEMD`, :class:`~skresp.decomposition.SourceFusion`
# and :class:`~skresp.rate.SpectralPeak`. The decomposition dominates the run time, so compute it
# once and pass its modes to both methods.

methods = {
    target: make_method("ceemd-ica-nmf", data.fs, target=target)
    for target in ("respiration", "heart")
}
modes = methods["heart"][0].transform(window)

figure, axes = plt.subplots(4, figsize=(8, 10), height_ratios=[1, 3, 1, 1.3], layout="constrained")
axes[0].plot(np.arange(window.shape[1]) / data.fs, window[0], color="0.25", linewidth=0.8)
axes[0].set(title="1. The PPG", xlim=(0, 30))
ModesDisplay(modes).plot(axes[1], name="2. CEEMD: the modes")
for offset, (target, method) in enumerate(methods.items()):
    waveform = method[1].transform(modes)
    rate = method[2].predict(waveform)[0]
    axes[2].plot(waveform.time, waveform[0] / waveform.std() - 5 * offset, linewidth=1)
    frequency, power = periodogram(waveform[0], data.fs, nfft=2**16)
    axes[3].plot(60 * frequency, power / power.max(), label=f"{target}: {rate:.1f}")
axes[2].set(title="3. SourceFusion: one waveform for each band", xlim=(0, 30), yticks=[])
axes[2].set(xlabel="Time (s)")
axes[3].axvline(reference, color="0.2", linestyle="--", label=f"reference: {reference:.1f}")
axes[3].set(title="4. SpectralPeak", xlabel="Rate (1/min)", ylabel="Power", xlim=(0, 160))
axes[3].legend()
plt.show()
