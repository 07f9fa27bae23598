"""
Use a transformer from sktime
=============================

Learn the respiratory rate with a general-purpose time series method. sktime's MiniRocket extracts
840 convolutional features from skresp's ``RIIV`` surrogate, and a ridge regression maps them to the
rate.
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
# The wrapper converts the data to sktime's panel format, and skips unusable windows. Their features
# are NaN, so an imputer follows.

rocket = FromSktimeTransformer(MiniRocket(num_kernels=840, random_state=0))
ridge = RidgeCV(np.logspace(-1, 3, 5))
methods = {
    "MiniRocket": make_pipeline(RIIV(fs=data.fs), rocket, SimpleImputer(), ridge),
    "spectral peak": make_pipeline(RIIV(fs=data.fs), SpectralPeak()),
}
table = compare(methods, data.X, data.y, groups=data.groups, cv=3)
print(table[["mae", "coverage"]].round(2))
ComparisonDisplay(table).plot(name="RIIV of 46 patients")
plt.show()
