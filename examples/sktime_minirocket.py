"""
Use a transformer from sktime
=============================

Can a general method for time series learn the rate? sktime's MiniRocket turns a series into
hundreds of features. Here it follows skresp's ``RIIV``, and a ridge regression follows it.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sktime.transformations.panel.rocket import MiniRocket

from skresp.datasets import fetch_bidmc
from skresp.extraction import RIIV
from skresp.interop import FromSktimeTransformer
from skresp.model_selection import compare
from skresp.plotting import ComparisonDisplay
from skresp.rate import SpectralPeak

data = fetch_bidmc()

# %%
# The wrapper gives sktime its own layout, and keeps unusable windows away from it. Those become
# NaN, so an imputer follows.

rocket = FromSktimeTransformer(MiniRocket(num_kernels=840, random_state=0))
ridge = RidgeCV(np.logspace(-1, 3, 5))
methods = {
    "MiniRocket": make_pipeline(RIIV(fs=data.fs), rocket, SimpleImputer(), ridge),
    "spectral peak": make_pipeline(RIIV(fs=data.fs), SpectralPeak()),
}
table = compare(methods, data.X, data.y, groups=data.groups, cv=3)
print(table[["mae", "coverage"]].round(2))
ComparisonDisplay(table).plot(name="The level of the pulses in 46 patients")
plt.show()
