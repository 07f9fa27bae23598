"""
Add breathing features to a classifier
======================================

Classify rest against a cognitive task, first from the heart rate alone, and then with respiratory
features from the same PPG. ``BreathFeatures`` provides the respiratory rate, its variability and
other features of each window.

This example needs the ds210 data set, `ds000210 on OpenNeuro
<https://openneuro.org/datasets/ds000210>`_, in the folder ``ds210``.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skresp.datasets import load_bids
from skresp.features import BreathFeatures
from skresp.preprocessing import make_windows

DATA = Path(os.environ.get("SKRESP_DATA", "."))
data = load_bids(DATA / "ds210")

# %%
# ``BreathFeatures`` is a transformer, so it also works in a Pipeline or a ColumnTransformer. The
# shipped weights were trained on ds210, so this example uses held-out weights. On your own
# recordings, omit ``weights``.

features = BreathFeatures("ppg", fs=data.fs, weights="without-ds210")
tables = []
for recording in (r for r in data.recordings if "run-01" in r.name):
    windows = make_windows(recording.signal, data.fs, window=120)
    table = features.set_output(transform="pandas").fit_transform(windows)
    tables.append(table.assign(subject=recording.subject, rests="rest" in recording.name))
table = pd.concat(tables, ignore_index=True)
subject, rests = table.pop("subject"), table.pop("rests")
table -= table.groupby(subject).transform("mean")  # remove between-subject differences

# %%
# Use leave-one-subject-out cross-validation. The chance level of the area under the ROC curve is
# 0.5. With 2 short recordings per subject, the gain is small and varies widely between subjects.

model = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression())
inputs = {"heart rate alone": table[["heart_rate"]], "with breathing": table}
scores = {
    name: cross_val_score(model, X, rests, groups=subject, cv=LeaveOneGroupOut(), scoring="roc_auc")
    for name, X in inputs.items()
}
print({name: round(float(np.mean(areas)), 2) for name, areas in scores.items()})

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.plot(list(scores), list(scores.values()), "o-", color="C0", alpha=0.35)
left.plot(list(scores), np.mean(list(scores.values()), axis=1), "ko-", label="mean")
left.axhline(0.5, color="0.6", linestyle="--", label="chance level")
left.set(ylabel="Area under the ROC curve", title="15 subjects", xlim=(-0.4, 1.4))
left.legend()
pd.Series(model.fit(table, rests)[-1].coef_[0], table.columns).sort_values().plot.barh(ax=right)
right.set(xlabel="Weight (positive: higher at rest)", title="Model coefficients")
plt.show()
