"""
Cross-validate by subject
=========================

If one subject's windows fall on both sides of a split, the score of a trained method is optimistic.
The windows are correlated, so a model can identify the subject instead of measuring respiration.
Only a subject-wise split estimates the error on new subjects.
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GroupKFold, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union

from skresp.datasets import fetch_bidmc
from skresp.extraction import RIAV, SignalQuality
from skresp.features import ACFPowerSpectrum
from skresp.metrics import summarize

data = fetch_bidmc(step=64)  # every other window, to be quick
features = make_union(
    make_pipeline(RIAV(fs=data.fs, to=2), ACFPowerSpectrum(n_bins=33)),
    SignalQuality(fs=data.fs),  # heart rate and pulse shape, which identify the subject
)
models = {
    "random forest": make_pipeline(features, RandomForestRegressor(30, random_state=0)),
    "constant": DummyRegressor(strategy="median"),
}
splits = {
    "windows at random": KFold(5, shuffle=True, random_state=0).split(data.X),
    "by subject": GroupKFold(5).split(data.X, groups=data.groups),
}

# %%
# skresp's steps are ordinary estimators, so scikit-learn's own tools run them.

scores = {}
for split, folds in splits.items():
    folds = list(folds)
    for name, model in models.items():
        rates = cross_val_predict(model, data.X, data.y, cv=folds)
        scores[split, name] = summarize(data.y, rates)[["mae", "coverage"]]
table = pd.DataFrame(scores).T
print(table.round(2))

ax = table["mae"].unstack(sort=False).plot.bar(rot=0, color=["C0", "0.7"], figsize=(7, 4))
ax.set(ylabel="Mean absolute error (breaths/min)", title="The same model under two splits")
ax.set_ylim(0, 3)
plt.show()
