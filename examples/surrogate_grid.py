"""
Surrogates, estimators and fusions
==================================

The standard design extracts several respiratory surrogates, estimates a rate from each, and fuses
the rates. Score every combination on real PPG, to find which of these 3 stages matters most.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from skresp.compose import ChannelUnion, EachChannel
from skresp.datasets import fetch_bidmc
from skresp.extraction import RIAV, RIFV, RIIV, SurrogateMix, Surrogates
from skresp.preprocessing import Bandpass
from skresp.rate import BreathCount, SpectralPeak
from skresp.spectral import WSST
from skresp.tracking import ParticleTracker, RootMUSIC

data = fetch_bidmc()
X, y = data.X[::3], data.y[::3]

# %%
# ``ChannelUnion`` joins the surrogates of your choice as channels. ``Surrogates`` gives 11.

three = ChannelUnion([RIAV(), RIFV(), RIIV()], fs=data.fs).transform(X)
eleven = Surrogates(fs=data.fs).transform(X)
estimators = {
    "spectral peak": SpectralPeak(),
    "breath count": BreathCount(),
    "root-MUSIC": RootMUSIC(order=14, segment=10),
    "WSST, particles": make_pipeline(WSST(), ParticleTracker()),
}

# %%
# ``EachChannel`` does late fusion: its ``transform`` gives each channel's rate, and its ``predict``
# their median. ``SurrogateMix`` does early fusion: it combines the surrogates into one waveform.

errors, coverages = {}, {}
for name, estimator in estimators.items():
    each = make_pipeline(Bandpass(0.08, 0.8), EachChannel(estimator))
    mixed = make_pipeline(SurrogateMix(), estimator)
    rates = pd.DataFrame(each.transform(three), columns=["RIAV", "RIFV", "RIIV"])
    for label, channels in {"these 3": three, "all 11": eleven}.items():
        rates[f"vote of {label}"] = each.predict(channels)
        rates[f"mix of {label}"] = mixed.predict(channels)
    errors[name], coverages[name] = rates.sub(y, axis=0).abs().mean(), rates.notna().mean()
errors, constant = pd.DataFrame(errors), np.abs(y - np.median(y)).mean()
print(errors.round(2))
print(f"MAE of the constant baseline: {constant:.2f} breaths/min.")
print(f"The lowest coverage is {pd.DataFrame(coverages).min(axis=None):.0%}.")

# %%
# Blue is better than the constant baseline, and red is worse. The rows differ far more than the
# columns: the surrogate and the fusion matter more than the estimator.

_, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
ax.imshow(np.log2(errors / constant), cmap="RdBu_r", vmin=-2.5, vmax=2.5, aspect="auto")
for (row, column), error in np.ndenumerate(errors):
    ax.text(column, row, f"{error:.1f}", ha="center", va="center")
ax.set_xticks(range(errors.shape[1]), errors.columns)
ax.set_yticks(range(len(errors)), errors.index)
ax.set_title(f"MAE on BIDMC, breaths/min (constant baseline: {constant:.1f})")
plt.show()
