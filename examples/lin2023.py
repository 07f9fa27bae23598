"""
Lin 2023: which mode is the breath?
===================================

The method ``hgt`` decomposes a signal into modes by Gaussian average filtering decomposition
(GAFD). Among the modes in the respiratory band, it selects the one with the steadiest instantaneous
frequency. The mean frequency of that mode is the rate.

This patient's PPG has unusually strong respiratory modulation: see :doc:`the results
</papers/lin2023>`.
"""

import matplotlib.pyplot as plt

from skresp import make_method
from skresp.datasets import fetch_bidmc
from skresp.plotting import HilbertSpectrumDisplay, ModesDisplay

data = fetch_bidmc()
rows = data.record == "bidmc42"
window, reference = data.X[rows][:1], data.y[rows][0]

# %%
# A named method is a scikit-learn Pipeline, and a slice of it gives the result after any step. The
# steps are :class:`~skresp.preprocessing.Resample`, :class:`~skresp.decomposition.GAFD`,
# :class:`~skresp.decomposition.IMFSelector` and :class:`~skresp.rate.HilbertMeanFrequency`. The
# paper also tries :class:`~skresp.decomposition.EMD` and :class:`~skresp.decomposition.EEMD`
# in GAFD's place. The last panel is a :class:`~skresp.plotting.HilbertSpectrumDisplay`.

method = make_method("hgt", data.fs)
signal = method[:1].transform(window)
modes = method[:2].transform(window)
breathing = method[:3].transform(window)
rate = method.predict(window)[0]

figure, axes = plt.subplots(4, figsize=(8, 9), height_ratios=[1, 2, 1, 2], layout="constrained")
axes[0].plot(signal.time, signal[0], color="0.25", linewidth=0.8)
axes[0].set(title="1. Resample: the PPG at 100 Hz", xlim=(0, 32))
ModesDisplay(modes).plot(axes[1], name="2. GAFD: the modes, with their shares of the variance")
axes[2].plot(breathing.time, breathing[0])
axes[2].set(title="3. IMFSelector: the steadiest mode in the respiratory band", xlim=(0, 32))
HilbertSpectrumDisplay.from_modes(modes, rate_range=(4, 30), reference=reference, ax=axes[3])
axes[3].set(title=f"4. Mean frequency: {rate:.1f} breaths/min. Reference: {reference:.1f}")
plt.show()
