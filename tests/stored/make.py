"""Store a pipeline of every named method, and a study, in the current format.

Run it once for each new format. The files of older formats stay as they are.
"""

from pathlib import Path

import joblib
import numpy as np

import skresp
from skresp._base.estimators import FORMAT
from skresp.model_selection import AutoRate

SMALL = {"n_estimators": 5, "n_epochs": 2, "hidden_size": 2, "dense_size": 2, "n_ensembles": 2}

if __name__ == "__main__":
    folder = Path(__file__).with_name(f"format{FORMAT}")
    folder.mkdir()
    data = skresp.datasets.make_cohort(6, duration=64, fs=25, random_state=0)
    X = data.X.round(3)
    methods = {name: skresp.make_method(name, 25) for name in skresp.list_methods()}
    for method in methods.values():
        for step in method:
            step.set_params(**{key: n for key, n in SMALL.items() if key in step.get_params()})
        method.fit(X, data.y)
    joblib.dump(methods, folder / "pipelines.joblib", compress=9)
    rates = {name: method.predict(X) for name, method in methods.items()}
    np.savez_compressed(folder / "data.npz", X=X, y=data.y, groups=data.groups, **rates)
    search = AutoRate(fs=25, n_trials=12, cv=2, storage=f"sqlite:///{folder}/study.db")
    search.fit(X, data.y, groups=data.groups)
