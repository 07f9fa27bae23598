"""The real recordings, whole, each with its breaths and its table of scored windows."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp.datasets import load_bidmc, load_bids
from skresp.extraction import detect_breaths

#: The sensors of each cohort.
SENSORS = {
    "bidmc": ("ppg", "ecg", "resp"),
    "ds210": ("ppg", "resp"),
    "marsh": ("ppg", "ecg", "resp"),
    "mimic_perform": ("ppg", "ecg", "resp"),
    "exercise": ("ecg", "resp", "scg"),
    "infants": ("ecg", "resp"),
    "manoeuvres": ("resp", "scg"),
    "phone_paced": ("scg",),
}
#: Cohorts of one or two people. No model is trained on them.
SMALL = ("infants", "manoeuvres", "phone_paced")


def _from_npz(folder: Path, kind: str, names: list[str]) -> list[Bunch]:
    key, recordings = "acc" if kind == "scg" else kind, []
    for name in names:
        file = np.load(folder / f"{name}.npz")
        if key in file:
            breaths = file.get("breaths")
            if breaths is None and "resp" in file:
                breaths = detect_breaths(file["resp"], float(file["resp_fs"]))
            signal, fs = file[key].astype(float).squeeze().T, float(file[f"{key}_fs"])
            recordings.append(Bunch(name=name, signal=signal, fs=fs, breaths=breaths))
    return recordings


@cache
def load(home: Path, cohort: str, kind: str) -> list[Bunch]:
    """Return a cohort's recordings from one sensor.

    Each has ``signal``, ``fs``, ``subject``, ``breaths``, the ``windows`` that are scored, and a
    ``fold``: every third subject in order of name is in the same one.
    """
    table = pd.read_csv(home / cohort / "reference_32s.csv", dtype={"record": str, "subject": str})
    table["end"] = table["start"] + 32
    if cohort == "bidmc":
        recordings = load_bidmc(home, kind=kind).recordings
    elif cohort == "ds210":
        recordings = load_bids(home / cohort, kind=kind).recordings
    else:
        recordings = _from_npz(home / cohort, kind, list(table["record"].unique()))
    subjects = sorted(table["subject"].unique())
    recordings = [r for r in recordings if r.name in set(table["record"])]
    for recording in recordings:
        rows = table[table["record"] == recording.name]
        recording.update(
            cohort=cohort,
            kind=kind,
            subject=rows["subject"].iloc[0],
            fold=subjects.index(rows["subject"].iloc[0]) % 3,
            windows=rows[["start", "end", "rate"]].reset_index(drop=True),
        )
    return recordings
