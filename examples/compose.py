"""
Compose a pipeline
==================

Which feature of the pulse shows the breath best: its height, its timing, or its level? Build one
pipeline for each from the same steps, and compare them.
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
# Only the first step is told the sampling rate. It then travels with the data.

surrogates = {"height (RIAV)": RIAV, "timing (RIFV)": RIFV, "level (RIIV)": RIIV}
methods = {
    name: make_pipeline(surrogate(fs=data.fs), FSST(), ViterbiTracker())
    for name, surrogate in surrogates.items()
}
table = compare(methods, data.X, data.y, groups=data.groups)
print(table[["mae", "coverage"]].round(2))

# %%
# ``compare`` always adds a constant guess. A method that does not beat it has shown nothing.

ComparisonDisplay(table).plot(name="The PPG of 46 patients in intensive care")
plt.show()
