"""
Write your own step
===================

Any scikit-learn transformer or regressor can be a step, if it follows :doc:`a few rules
</own-step>`. This example estimates the rate from the zero crossings of a respiratory waveform, and
compares it with 2 built-in estimators.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.pipeline import make_pipeline

from skresp.datasets import fetch_bidmc
from skresp.model_selection import compare
from skresp.plotting import ComparisonDisplay
from skresp.preprocessing import Bandpass
from skresp.rate import BreathCount, SpectralPeak


class ZeroCrossings(RegressorMixin, BaseEstimator):
    """Estimate the rate as half the number of zero crossings per minute."""

    def fit(self, X, y=None):
        return self

    def predict(self, X):
        # After a skresp step, X is a DataArray whose time coordinate is in seconds.
        minutes = float(X.time[-1] - X.time[0]) / 60
        crossings = (X.values[:, 1:] * X.values[:, :-1] < 0).sum(axis=1)
        is_mostly_missing = X.isnull().mean("time") > 0.5
        return np.where(is_mostly_missing, np.nan, crossings / 2 / minutes)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.allow_nan = True
        return tags


data = fetch_bidmc(kind="resp")
methods = {
    type(last).__name__: make_pipeline(Bandpass(0.1, 0.6, fs=data.fs), last)
    for last in (ZeroCrossings(), SpectralPeak(), BreathCount())
}
table = compare(methods, data.X, data.y, groups=data.groups)
print(table[["mae", "coverage"]].round(2))
ComparisonDisplay(table).plot(name="Thoracic impedance of 46 patients")
plt.show()
