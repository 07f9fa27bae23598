"""Pirhonen 2018: Table 1"""

import numpy as np
import pandas as pd
from common import Data, constant, table
from scipy import ndimage, signal

from skresp import make_method
from skresp.metrics import summarize_by_subject
from skresp.preprocessing import track_from_breaths
from skresp.tracking import PeakTracker, ViterbiTracker

COLUMNS = {
    "mae": "MAE",
    "median": "median",
    "bias": "mean error",
    "rmse": "RMS",
    "coverage": "recall",
    "cp2": "CP2",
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
    return {name: f"{each[c].mean():.2f} ± {each[c].std():.2f}" for c, name in COLUMNS.items()}


def run(data: Data) -> str:
    text = """The paper's Table 1, on whole recordings, scored 90 times a minute against the breath-by-breath rate under the paper's
median filter. Figures are the mean ± the deviation over subjects. "Closest of 5" knows the
reference, and bounds what tracking could reach. On VORTAL the paper reports, for the WSST with
particles, an MAE of 2.33 and a median of 1.15, and a CP2 of 0.58 to 0.64 for the three
synchrosqueezed transforms.

Instant by instant, particles beat the highest peak. [The table of every method](../benchmarks/papers.md)
hides that: there a window's median smooths the peak tracker's jumps away."""
    for cohort, bunch in data.cohorts.items():
        rows = {}
        for transform in ("stft", "fsst", "vsst", "wsst"):
            method, parts = make_method(f"{transform}-particle", bunch.fs), []
            for recording in bunch.recordings:
                power = method[:-1].transform([recording.signal])
                reference = track_from_breaths(recording.breaths, power.time)
                known = np.isfinite(reference)
                reference[known] = ndimage.median_filter(reference[known], 8)
                tracks = {
                    "particle": method[-1].transform(power)[0],
                    "Viterbi": ViterbiTracker().transform(power)[0],
                    "highest peak": PeakTracker().transform(power)[0],
                    "closest of 5": closest_of_five(
                        power.values[0], 60 * power.frequency.values, reference
                    ),
                }
                if transform == "wsst":
                    raw = make_method("wsst-particle", bunch.fs, riav__lowpass=None)
                    tracks["particle, no 8 Hz low-pass"] = raw.transform([recording.signal])[0]
                parts.append(
                    pd.DataFrame({"reference": reference, "subject": recording.subject, **tracks})
                )
            frame = pd.concat(parts)
            rows |= {f"{transform.upper()}, {name}": over_subjects(frame, name) for name in tracks}
        frame["constant"] = constant(frame["reference"])
        rows["constant"] = over_subjects(frame, "constant")
        text += f"\n\n{table(rows, cohort)}"
    return text
