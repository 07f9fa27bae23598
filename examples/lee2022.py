"""
Lee 2022: learning the rate from a spectrum
===========================================

The method ``cagba`` extracts the pulse amplitudes (RIAV), computes the power spectrum of their
autocorrelation, and regresses the respiratory rate on that spectrum by gradient boosting.

On unseen patients it is little better than the constant baseline, as :doc:`the results
</papers/lee2022>` show.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GroupKFold, cross_val_predict

from skresp import make_method
from skresp.datasets import fetch_bidmc
from skresp.metrics import summarize

data = fetch_bidmc()
window = data.X[data.record == "bidmc42"][:1]
method = make_method("cagba", data.fs, gbaregressor__n_estimators=200)  # the paper has 2,000

# %%
# The steps are :class:`~skresp.extraction.RIAV` between two filters,
# :class:`~skresp.features.ACFPowerSpectrum` and :class:`~skresp.regression.GBARegressor`. Only the
# last needs training, so the others can transform a window without ``fit``.

heights = method[:3].transform(window)[0]
spectrum = method[:4].transform(window)[0]
by_patient = {"groups": data.groups, "cv": GroupKFold(5)}
rates = cross_val_predict(method, data.X, data.y, **by_patient)
constant = cross_val_predict(DummyRegressor(strategy="median"), data.X, data.y, **by_patient)
ours, theirs = summarize(data.y, rates), summarize(data.y, constant)

figure, axes = plt.subplots(4, figsize=(8, 9), height_ratios=[1, 1, 1, 2.5], layout="constrained")
axes[0].plot(np.arange(window.shape[1]) / data.fs, window[0], color="0.25", linewidth=0.8)
axes[0].set(title="1. The PPG", xlim=(0, 32))
axes[1].plot(heights.time, heights)
axes[1].set(title="2. RIAV: the pulse amplitudes", xlabel="Time (s)", xlim=(0, 32))
axes[2].plot(np.linspace(0, 60 * 2.5, len(spectrum)), spectrum)  # up to half of RIAV's 5 Hz
axes[2].set(title="3. ACFPowerSpectrum: the features", xlabel="Rate (breaths/min)", xlim=(0, 60))
axes[3].axline((10, 10), slope=1, color="0.6")
axes[3].plot(data.y, rates, ".", alpha=0.4)
axes[3].set(xlabel="Reference (breaths/min)", ylabel="Estimate (breaths/min)")
axes[3].set_title(
    f"4. GBARegressor: MAE {ours['mae']:.2f}, coverage {ours['coverage']:.0%}. Baseline: "
    f"{theirs['mae']:.2f}"
)
plt.show()
