"""Store a trained BreathNet in the current format of weights, with the rates that it gives.

Run it once for each new format, with the folder's name. The files of older formats stay.
"""

import sys
from pathlib import Path

import joblib
import numpy as np
from sklearn.pipeline import make_pipeline

import skresp
from skresp.datasets import make_cohort
from skresp.default import BreathingWaveform, BreathNetRegressor
from skresp.features import BreathFeatures
from skresp.rate import SpectralPeak, Windowed

FS = 100
KINDS = ("ppg", "ecg", "scg", "resp")

if __name__ == "__main__":
    folder = Path(__file__).with_name(sys.argv[1])
    folder.mkdir()
    people = make_cohort(6, duration=128, fs=FS, random_state=0)
    model = BreathNetRegressor(fs=FS, n_steps=30)
    model.fit([r.signal for r in people.recordings], breaths=[r.breaths for r in people.recordings])
    np.savez(folder / "weights.npz", **model.weights_)

    data = {}
    for kind in KINDS:
        made = make_cohort(2, kind=kind, duration=96, fs=FS, window=None, random_state=1)
        data[kind] = np.array([r.signal for r in made.recordings], dtype=np.float16)
        method = skresp.make_method("breathnet", FS, kind=kind, weights=folder / "weights.npz")
        windows = [(0, 32), (32, 64), (64, 96)]
        data[f"{kind}_table"] = method.predict(data[kind], output="table", windows=windows)

    learned = skresp.make_method("learned", FS, learnedfusion__n_estimators=2)
    stored = {
        "regressor": model,
        "breathnet": skresp.make_method("breathnet", FS),
        "waveform": make_pipeline(BreathingWaveform(fs=FS), SpectralPeak()),
        "features": make_pipeline(BreathFeatures(fs=FS)),
        "windowed": Windowed(skresp.make_method("fusion"), fs=FS),
        "pretrained": skresp.make_method("pretrained", FS),
        "learned": learned.fit(people.X, people.y),
    }
    for name, method in stored.items():
        apply = method.predict if hasattr(method, "predict") else method.transform
        data[name] = apply(data["ppg"])
    joblib.dump(stored, folder / "estimators.joblib", compress=9)
    np.savez_compressed(folder / "data.npz", **data)
