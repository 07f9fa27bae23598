"""
Compose a pipeline
==================

Breathing modulates the amplitude (RIAV), the frequency (RIFV) and the intensity (RIIV) of the PPG.
Build a pipeline for each of these surrogates, and compare their accuracy.
"""

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline

from skresp.datasets import fetch_bidmc
from skresp.extraction import RIAV, RIFV, RIIV
from skresp.model_selection import compare
from skresp.plotting import ComparisonDisplay
from skresp.spectral import FSST
from skresp.tracking import ViterbiTracker

data = fetch_bidmc()

# %%
# Only the first step needs the sampling rate. Later steps read it from the data's time axis.

surrogates = {"amplitude (RIAV)": RIAV, "frequency (RIFV)": RIFV, "intensity (RIIV)": RIIV}
methods = {
    name: make_pipeline(surrogate(fs=data.fs), FSST(), ViterbiTracker())
    for name, surrogate in surrogates.items()
}
table = compare(methods, data.X, data.y, groups=data.groups)
print(table[["mae", "coverage"]].round(2))

# %%
# ``compare`` always adds the constant baseline, the median training rate, which a useful method
# must beat.

ComparisonDisplay(table).plot(name="The PPG of 46 patients in intensive care")
plt.show()
