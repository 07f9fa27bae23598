"""Pirhonen 2018: Table 1 and the limits of agreement"""

import numpy as np
import pandas as pd
from common import Data, cohorts, constant, table
from scipy import ndimage, signal
from sklearn.utils import Bunch

from skresp import make_method
from skresp.metrics import bland_altman, summarize_by_subject
from skresp.preprocessing import track_from_breaths
from skresp.tracking import PeakTracker, ViterbiTracker

COLUMNS = {
    "mae": "MAE",
    "median": "MedAE",
    "bias": "bias",
    "rmse": "RMSE",
    "coverage": "recall",
    "cp2": "CP2",
}
#: Table 1, in the order of `COLUMNS`, then the MAE of the highest peak and of the closest of five.
PAPER = {
    "stft": (3.00, 1.04, -2.34, 4.30, 0.91, 0.59, 3.80, 3.03),
    "fsst": (2.88, 1.33, -2.01, 4.28, 1.00, 0.61, 4.19, 1.17),
    "vsst": (2.49, 1.19, -1.58, 3.61, 1.00, 0.64, 4.20, 1.04),
    "wsst": (2.33, 1.15, -0.76, 3.68, 0.97, 0.64, 3.62, 1.54),
}


def closest_of_five(power: np.ndarray, rates: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The paper's bound on any tracker: the peak, of the five highest, nearest the reference."""
    best = np.full(len(reference), np.nan)
    for t, column in enumerate(power.T):
        peaks = signal.find_peaks(column)[0]
        if len(peaks):
            highest = rates[peaks[np.argsort(column[peaks])[-5:]]]
            best[t] = highest[np.abs(highest - reference[t]).argmin()]
    return best


def over_subjects(frame: pd.DataFrame, column: str) -> dict[str, str]:
    each = summarize_by_subject(frame["reference"], frame[column], frame["subject"])
    limits = bland_altman(frame["reference"], frame[column], groups=frame["subject"])
    row = {name: f"{each[c].mean():.2f} ± {each[c].std():.2f}" for c, name in COLUMNS.items()}
    return row | {"LoA": f"{limits.lower:.1f}, {limits.upper:.1f}"}


def reference_at(recording: Bunch, time: np.ndarray) -> np.ndarray:
    reference = track_from_breaths(recording.breaths, time)
    known = np.isfinite(reference)
    reference[known] = ndimage.median_filter(reference[known], 8)
    return reference


def tracks_of(recording: Bunch, transform: str) -> pd.DataFrame:
    method, X = make_method(f"{transform}-particle", recording.fs), [recording.signal]
    power = method[:-1].transform(X)
    reference = reference_at(recording, power.time)
    tracks = {
        "particle": method[-1].transform(power)[0],
        "Viterbi": ViterbiTracker().transform(power)[0],
        "highest peak": PeakTracker().transform(power)[0],
        "closest of 5": closest_of_five(power.values[0], 60 * power.frequency.values, reference),
    }
    if transform == "wsst":
        raw = make_method("wsst-particle", recording.fs, riav__lowpass=None)
        tracks["particle, no 8 Hz low-pass"] = raw.transform(X)[0]
        adapted = make_method("wsst-particle-adapted", recording.fs).transform(X)[0]
        tracks["particle, adapted"] = np.interp(power.time, adapted.time, adapted)
    return pd.DataFrame({"reference": reference, "subject": recording.subject, **tracks})


def of_cohort(name: str, recordings: list[Bunch]) -> str:
    rows = {}
    for transform in PAPER:
        frame = pd.concat(tracks_of(recording, transform) for recording in recordings)
        for column in frame.columns[2:]:
            rows[f"{transform.upper()}, {column}"] = over_subjects(frame, column)
    frame["constant"] = constant(frame["reference"])
    return table(rows | {"constant": over_subjects(frame, "constant")}, name)


def of_the_paper() -> str:
    names = [*COLUMNS.values(), "highest peak: MAE", "closest of 5: MAE"]
    rows = {f"{t.upper()}, particle": dict(zip(names, v, strict=True)) for t, v in PAPER.items()}
    rows["WSST, particle"] |= {"LoA": "-8.0, 6.5"}
    return table(rows, "The paper, on VORTAL")


def run(data: Data) -> str:
    recordings = {}
    if data.has("marsh"):
        recordings["MARSH"] = cohorts.load(data.home, "marsh", "ppg")[: data.size(99, 2)]
    recordings |= {name: bunch.recordings for name, bunch in data.cohorts.items()}
    tables = [of_the_paper(), *(of_cohort(*item) for item in recordings.items())]
    return """Whole recordings are scored at 1.5 Hz against the breath-by-breath rate, median-filtered as in the paper. Values are the mean ± SD
over subjects. MedAE is the median absolute error, and LoA the 95% limits of agreement.
"Closest of 5" is an oracle that picks, of the 5 highest peaks, the one nearest the reference. MARSH, with young healthy adults at rest,
most resembles the paper's VORTAL.

""" + "\n\n".join(tables)
