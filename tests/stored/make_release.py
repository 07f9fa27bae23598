"""Store what a release offers, for later ones to open. Run it with that release installed:

python tests/stored/make_release.py release-VERSION

`names.pickle` refers to every public class and function as a stored estimator would. The objects
are fitted instances of the classes that the first release lacked.
"""

import importlib
import pickle
import sys
from pathlib import Path

import joblib
import numpy as np
import skops.io
from sklearn.pipeline import make_pipeline

import skresp

FS = 50


def public_callables():
    found = {name: getattr(skresp, name) for name in skresp.__all__}
    for name in skresp._MODULES:
        module = importlib.import_module(f"skresp.{name}")
        found |= {f"{name}.{each}": getattr(module, each) for each in module.__all__}
    is_ours = {
        name: getattr(value, "__module__", "").startswith("skresp") for name, value in found.items()
    }
    return {
        name: value for name, value in found.items() if is_ours[name] and hasattr(value, "__name__")
    }


def use(stored, X):
    """Return numbers that depend on all that an object holds."""
    if isinstance(stored, skresp.StreamEstimator):
        return stored.update(X[0, 40 * FS :])["rate"].to_numpy()
    if isinstance(stored, skresp.plotting.BreathDisplay):
        return stored.breaths["time"].to_numpy()
    if isinstance(stored, tuple):
        return np.hstack(stored)
    return np.asarray(stored.predict(X) if hasattr(stored, "predict") else stored.transform(X))


def estimators(people):
    from skresp.compose import ChannelUnion, EachChannel
    from skresp.default import (
        BreathingWaveform,
        BreathNet,
        BreathNetRegressor,
        Context,
        CountedRate,
        LocalSurrogates,
    )
    from skresp.extraction import RIAV, RIFV

    signals, breaths = (
        [getattr(r, name) for r in people.recordings] for name in ("signal", "breaths")
    )
    model = BreathNetRegressor(fs=FS, n_steps=10).fit(signals, breaths=breaths)
    weights = model.weights_
    made = {
        "regressor": model,
        "steps": make_pipeline(
            LocalSurrogates(fs=FS), BreathNet(weights), Context(span=60), CountedRate(weights)
        ),
        "steps, shipped": skresp.make_method("breathnet", FS),
        "surrogates": LocalSurrogates(fs=FS),
        "waveform": make_pipeline(
            BreathingWaveform(fs=FS, weights=weights), skresp.rate.SpectralPeak()
        ),
        "features": skresp.features.BreathFeatures(fs=FS, weights=weights),
        "windowed": skresp.rate.Windowed(skresp.make_method("fusion"), fs=FS, step=16),
        "pretrained, shipped": skresp.make_method("pretrained", FS),
        "adapted": skresp.make_method("root-music-adapted", FS),
        "each channel": make_pipeline(
            ChannelUnion([("riav", RIAV(fs=FS)), ("rifv", RIFV(fs=FS))]),
            EachChannel(skresp.rate.SpectralPeak()),
        ),
    }
    for name, estimator in made.items():
        if name != "regressor":
            estimator.fit(np.array(signals), [15.0] * len(signals))
    learned = skresp.make_method("learned", FS, learnedfusion__n_estimators=2)
    boosted = skresp.make_method("cagba-adapted", FS, gbaregressor__n_estimators=20)
    trained = {"learned": learned, "adapted, trained": boosted}
    return made | {name: method.fit(people.X, people.y) for name, method in trained.items()}


def others(people, X):
    streams = {
        "stream, shipped": skresp.StreamEstimator(FS),
        "stream": skresp.StreamEstimator(FS, method="fusion"),
    }
    for stream in streams.values():
        stream.update(X[0, : 40 * FS])
    breaths, true = skresp.estimate_breaths(X[0], FS), people.recordings[0].breaths
    display = skresp.plotting.BreathDisplay(None, breaths)
    return streams | {
        "display": display,
        "match": skresp.metrics.match_breaths(true, breaths["time"]),
    }


if __name__ == "__main__":
    folder = Path(__file__).with_name(sys.argv[1])
    folder.mkdir()
    (folder / "names.pickle").write_bytes(pickle.dumps(public_callables()))
    if hasattr(skresp, "default"):
        people = skresp.datasets.make_cohort(4, duration=96, fs=FS, random_state=0)
        X = np.array([r.signal for r in people.recordings[:2]], dtype=np.float16)
        fitted = estimators(people)
        skops.io.dump(fitted, folder / "objects.skops", compression=8)
        objects = fitted | others(people, X)
        joblib.dump(objects, folder / "objects.joblib", compress=9)
        results = {name: use(stored, X) for name, stored in objects.items()}
        np.savez_compressed(folder / "data.npz", X=X, **results)
