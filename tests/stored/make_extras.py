"""Store the objects that `make_release.py` leaves out. Run it with that release installed:

python tests/stored/make_extras.py release-VERSION

These are searches with their scorers, and streams of every kind of input.
"""

import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skresp
from skresp.datasets import make_cohort, make_recording
from skresp.extraction import IntervalSeries, SurrogateMix, Surrogates
from skresp.metrics import make_rate_scorer, make_track_scorer
from skresp.model_selection import AutoRate, OverRecordings
from skresp.rate import MedianVote, SpectralPeak
from skresp.tracking import HilbertPhase

FS = 25
COLUMNS = ["end", "rate", "low", "high", "confidence"]
#: The parameters of each stream.
STREAMS = {
    "intervals": {"kind": "ibi", "method": "fusion"},
    "timed intervals": {"kind": "ibi", "method": "fusion"},
    "date-times": {"fs": FS, "kind": "ppg", "method": "fusion", "step": 8},
    "two sensors": {"fs": FS, "kind": ("ppg", "resp")},
}


def chunks(data, name):
    """Return a stream's input before it was stored, and after."""
    ppg, intervals = data["ppg"], data["intervals"]
    if name == "intervals":
        return intervals[:50], intervals[50:]
    if name == "timed intervals":
        timed = pd.Series(intervals, pd.Index(np.cumsum(intervals), name="time"))
        return timed.iloc[:50], timed.iloc[53:]
    if name == "date-times":
        dated = pd.Series(ppg, pd.date_range("2024-03-01", periods=len(ppg), freq="40ms", tz="UTC"))
        return dated.iloc[: 45 * FS], dated.iloc[47 * FS :]
    return np.split(np.vstack([ppg, data["belt"]]), [45 * FS], axis=1)


def results(name, stored, data):
    """Return numbers that depend on all that an object holds."""
    if name in STREAMS:
        return stored.update(chunks(data, name)[1])[COLUMNS].to_numpy(float)
    if name == "track scorer":
        return stored(HilbertPhase(fs=FS), [data["belt"]], np.full((1, len(data["belt"])), 15.0))
    if name == "grid search":
        return stored.score(data["X"], data["y"])
    if name == "interval series":
        return stored.predict([data["intervals"]])
    if name == "over recordings":
        return stored.estimator_.predict(data["X"])
    return stored.predict(data["X"])


def fitted(people):
    X, y = people.X, people.y
    signals = [recording.signal for recording in people.recordings]
    tables = [recording.windows for recording in people.recordings]
    mix = make_pipeline(Surrogates(fs=FS), SurrogateMix(), SpectralPeak())
    grid = {"spectralpeak__rate_range": [(4, 60), (6, 40)]}
    peak = make_pipeline(skresp.extraction.RIAV(fs=FS), SpectralPeak())
    search = GridSearchCV(peak, grid, scoring=make_rate_scorer("rmse"), cv=2)
    auto = AutoRate(fs=FS, n_trials=2, cv=2, progress=False, random_state=0)
    rates = skresp.compose.EachChannel(SpectralPeak())
    return {
        "mix": mix.fit(X, y),
        "vote": make_pipeline(Surrogates(fs=FS), rates, MedianVote()).fit(X, y),
        "grid search": search.fit(X, y),
        "auto, shipped": auto.fit(X, y, groups=people.groups),
        "over recordings": OverRecordings(skresp.make_method("hgt", FS)).fit(signals, tables),
        "interval series": make_pipeline(IntervalSeries(), SpectralPeak()),
        "track scorer": make_track_scorer(),
    }


if __name__ == "__main__":
    folder = Path(__file__).with_name(sys.argv[1])
    people = make_cohort(4, duration=64, fs=FS, random_state=0)
    options = {"duration": 100, "fs": FS, "rate": (11, 19), "random_state": 0}
    ppg, belt = make_recording(**options), make_recording("resp", **options)
    data = {"X": people.X, "ppg": ppg.signal, "belt": belt.signal, "intervals": np.diff(ppg.beats)}
    data = {name: values.round(3) for name, values in data.items()} | {"y": people.y}
    objects = fitted(people)
    for name, parameters in STREAMS.items():
        objects[name] = skresp.StreamEstimator(**parameters)
        objects[name].update(chunks(data, name)[0])
    joblib.dump(objects, folder / "extras.joblib", compress=9)
    data |= {f"result: {name}": results(name, stored, data) for name, stored in objects.items()}
    np.savez_compressed(folder / "extras.npz", **data)
