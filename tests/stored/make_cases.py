"""Store model files, and what each format of weights gives on hard inputs. Run it with a release:

python tests/stored/make_cases.py release-VERSION

The inputs reach the rules around the network, which a clean signal leaves idle.
"""

import contextlib
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy import signal

import skresp
from skresp.datasets import make_cohort, make_recording
from skresp.default import BreathNetRegressor
from skresp.io import load_model, save_model

FS = 50
COLUMNS = ["rate", "low", "high", "confidence"]
#: For each case: its input, the input's kind, and the method's settings.
CASES = {
    "ppg": ("ppg", "ppg", {}),
    "high-passed": ("high-passed", "ppg", {}),
    "aliased": ("aliased", "ppg", {}),
    "intervals alone": ("ppg", "ppg", {"breathnet__leave_out": ("baseline", "amplitude", "shape")}),
    "in a range": ("ppg", "ppg", {"rate_range": (14, 40)}),
    "ecg": ("ecg", "ecg", {}),
    "ibi": ("ibi", "ibi", {}),
    "axes": ("axes", "scg", {}),
    "no vibration": ("axes", "scg", {"localsurrogates__vibration": False}),
    "wrist": ("wrist", ("ppg", "scg"), {}),
    "long belt": ("belt", "resp", {}),
}


def inputs():
    options = {"duration": 96, "fs": FS, "rate": (11, 19), "random_state": 0}
    ppg = make_recording(noise=0.1, **options)
    axes = make_recording("scg", three_axes=True, **options).signal
    made = {
        "ppg": ppg.signal,
        "high-passed": signal.sosfiltfilt(
            signal.butter(4, 0.6, "highpass", fs=FS, output="sos"), ppg.signal
        ),
        "aliased": make_recording(**options | {"rate": 52, "heart_rate": 75}).signal,
        "ecg": make_recording("ecg", gait=0.3, **options).signal,
        "ibi": np.diff(ppg.beats),
        "axes": axes,
        "wrist": np.vstack([ppg.signal, axes]),
        "belt": make_recording("resp", **options | {"duration": 320, "holds": [(90, 110)]}).signal,
    }
    return {name: values.astype(np.float16) for name, values in made.items()}


def results(data, case, weights):
    """Return the table of rates, and the breaths' times and confidence."""
    name, kind, settings = CASES[case]
    settings = {"localsurrogates__segment": 160, **settings}  # the default up to 0.3.0
    method = skresp.make_method("breathnet", kind=kind, weights=weights, **settings)
    given = data[name].astype(float), None if kind == "ibi" else FS
    with warnings.catch_warnings(action="ignore"):
        rates = skresp.estimate(*given, kind=kind, method=method, min_confidence=0, tail=False)
        breaths = skresp.estimate_breaths(*given, kind=kind, method=method)
    return rates[COLUMNS].to_numpy(), breaths[["time", "confidence"]].to_numpy()


def of_model(data, file):
    return skresp.estimate(
        data["ppg"].astype(float), FS, method=load_model(file), min_confidence=0
    )[COLUMNS]


def stamped(data):
    """Return the PPG in two chunks. The first ends in samples that are late after a loss."""
    ppg = pd.Series(data["ppg"].astype(float), pd.Index(np.arange(96 * FS) / FS, name="time"))
    return pd.concat([ppg.loc[:36], ppg.loc[39:39.5]]), ppg.loc[39.51:]


if __name__ == "__main__":
    stored = Path(__file__).parent
    folder, data = stored / sys.argv[1], inputs()
    for weights in sorted(stored.glob("weights*/weights.npz")):
        for case in CASES:
            key = f"{weights.parent.name}: {case}"
            data[f"{key}: rates"], data[f"{key}: breaths"] = results(data, case, weights)

    people = make_cohort(3, duration=96, fs=FS, random_state=0).recordings
    tuned = BreathNetRegressor(fs=FS, n_steps=10)
    tuned.fit([r.signal for r in people], breaths=[r.breaths for r in people])
    save_model(tuned, folder / "tuned.skresp")
    with contextlib.chdir(folder):
        np.savez("gone.npz", **tuned.weights_)
        save_model(skresp.make_method("breathnet", FS, weights="gone.npz"), "by_path.skresp")
        Path("gone.npz").unlink()
    data |= {file.name: of_model(data, file) for file in folder.glob("*.skresp")}
    stream = skresp.StreamEstimator(FS, method="fusion")
    stream.update(stamped(data)[0])
    joblib.dump(stream, folder / "stream.joblib", compress=9)
    data["stream"] = stream.update(stamped(data)[1])[["end", *COLUMNS]]
    np.savez_compressed(folder / "cases.npz", **data)
