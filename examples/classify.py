"""Feed features of the breathing, beside other columns, to an ordinary classifier.

python examples/classify.py

The people are simulated. Those with the label breathe less regularly, and are older on the whole.
"""

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skresp.datasets import make_recording
from skresp.features import BreathFeatures

FS, rng, rows = 10, np.random.default_rng(0), []
for subject in range(30):
    label = subject % 2
    person = {"subject": subject, "label": label, "age": rng.normal(50 + 8 * label, 12)}
    habits = {"rate": rng.uniform(10, 20), "irregularity": rng.uniform(0.05, 0.15) + 0.07 * label}
    for visit, posture in enumerate(("sitting", "lying")):
        belt = make_recording(
            "resp", duration=90, fs=FS, random_state=2 * subject + visit, **habits
        )
        samples = {f"belt{i}": value for i, value in enumerate(belt.signal)}
        rows.append({**person, "posture": posture, **samples})
table = pd.DataFrame(rows)

columns = ColumnTransformer(
    [
        ("breaths", BreathFeatures("resp", fs=FS), list(samples)),
        ("posture", OneHotEncoder(sparse_output=False), ["posture"]),
        ("age", "passthrough", ["age"]),
    ],
    verbose_feature_names_out=False,
).set_output(transform="pandas")
model = make_pipeline(columns, RandomForestClassifier(random_state=0))  # it takes NaN as it is

y, groups = table["label"], table["subject"]
scores = cross_val_score(model, table, y, groups=groups, cv=GroupKFold(3))
print(f"Accuracy on other subjects: {scores.mean():.2f}. Always one class: {y.mean():.2f}.")
importances = model.fit(table, y)[-1].feature_importances_
print(pd.Series(importances, model[:-1].get_feature_names_out()).nlargest(5).round(2))
