"""Store model files in the current format, with their rates. Run it once for each new format:

python tests/stored/make_models.py
"""

from pathlib import Path

import numpy as np

from skresp import make_method
from skresp._base.estimators import FORMAT
from skresp.datasets import make_cohort
from skresp.io import save_model

if __name__ == "__main__":
    folder = Path(__file__).with_name(f"models{FORMAT}")
    folder.mkdir()
    data = make_cohort(6, duration=32, fs=50, random_state=0)
    methods = {
        "hgt": make_method("hgt", data.fs),
        "learned": make_method("learned", data.fs, learnedfusion__n_estimators=5),
        "shipped": make_method("breathnet", data.fs, context__strength=1),
    }
    rates = {}
    for name, method in methods.items():
        save_model(method.fit(data.X, data.y), folder / f"{name}.skresp")
        rates[name] = method.predict(data.X)
    np.savez_compressed(folder / "data.npz", X=data.X, **rates)
