"""The real recordings, whole, each with its breaths. docs/recordings.md describes their layout."""

from functools import cache
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from recipe import labels
from skresp._base.interval_input import Intervals
from skresp._base.sensor_table import BREATH, INTERVALS, KINDS
from skresp._base.sensors import as_volume
from skresp._heartbeats.find import beat_times, find_beats
from skresp._signal.resampling import resample
from skresp.datasets import load_bidmc, load_bids

#: What BreathNet is trained on. To add a cohort, add a line. For each of its kinds, that gives the
#: share of the training crops that come from it as it is, and the share from degraded copies.
COHORTS: dict[str, dict[str, tuple[float, float]]] = {
    "bidmc": {"ppg": (5.5, 7), "ecg": (4, 2.5), "resp": (1.6, 0.4), "ibi": (0.8, 0.6)},
    "ds210": {"ppg": (3.5, 5), "resp": (1.6, 0.4), "ibi": (1.2, 1)},
    "marsh": {"ppg": (5, 7), "ecg": (3.5, 2), "resp": (2.2, 0.5), "ibi": (2, 2)},
    "mimic_perform": {"ppg": (5, 5), "ecg": (3.5, 1.5), "resp": (1.1, 0.2), "ibi": (0.4, 0.3)},
    "exercise": {"ecg": (0.4, 0.1), "resp": (0.7, 0.1), "scg": (2, 0.3)},
    "mscardio": {"scg": (1.5, 9)},
    "stress_predict": {"ppg": (1.5, 1.5), "scg": (1, 0), "ibi": (0.4, 0)},
    "actes": {"ibi": (4.5, 0.7)},
    "apnea_ecg": {"ibi": (1.6, 0.4)},
    "slpdb": {"ppg": (1.5, 1.5), "ecg": (2, 1), "resp": (1.2, 0.3), "ibi": (1.2, 0.5)},
    "mgh": {"ppg": (1.2, 1.2), "ecg": (1.2, 0.6), "resp": (0.4, 0.1), "ibi": (0.2, 0.1)},
}
#: The held-out models, in the order of their folds, and the cohorts that each leaves out whole.
#: Any other cohort is split among them by subject: only two have an accelerometer and a reference.
HELD_OUT = {
    "without-bidmc": ("bidmc", "slpdb", "stress_predict"),
    "without-marsh": ("marsh", "mgh", "apnea_ecg"),
    "without-ds210": ("ds210", "mimic_perform", "actes"),
}
#: Cohorts on which no model is trained: those of one or two subjects, and WESAD for its terms.
UNSEEN = ("infants", "manoeuvres", "phone_paced", "wesad")
#: The cohort whose reference is the tilt of its own accelerometer.
BY_TILT = "mscardio"
#: Other names of a kind's array in a file. Arterial pressure is read as a PPG.
_KEYS = {"scg": "acc", "ppg": "abp"}


def present_in(home: Path) -> list[str]:
    return [name for name in COHORTS if (home / name).is_dir()]


def _arrays(folder: Path) -> dict[str, np.lib.npyio.NpzFile]:
    return {path.stem: np.load(path) for path in sorted(folder.glob("*.npz"))}


def _from_npz(folder: Path, kind: str) -> list[Bunch]:
    recordings = []
    for name, file in _arrays(folder).items():
        key = kind if kind in file else _KEYS.get(kind, kind)
        if key not in file:
            continue
        signal, whose = file[key].astype(float).squeeze().T, name.split("_")[0]
        fs = None if KINDS[kind].is_intervals else float(file[f"{key}_fs"])
        given = signal if fs else Intervals(signal, file[f"{key}_time"].astype(float))
        recordings.append(Bunch(name=name, subject=whose, signal=given, fs=fs))
    return recordings


def detected_beats(recording: Bunch, kind: str) -> np.ndarray | None:
    """Return the times of the beats of an ECG or a PPG, in seconds."""
    signal = np.nan_to_num(recording.signal, nan=np.nanmean(recording.signal))
    pulses = next(find_beats(signal[np.newaxis], recording.fs, KINDS[kind]))
    return None if pulses is None else np.unique(beat_times(pulses, KINDS[kind]))


def _as_intervals(recording: Bunch, kind: str) -> Bunch | None:
    """Keep only the beats of an ECG or a PPG, as a chest strap or a watch would."""
    if (times := detected_beats(recording, kind)) is None:
        return None
    beats = Intervals.at(np.unique(times.round(3)))
    return Bunch(**{**recording, "signal": beats, "fs": None})


@cache
def signals_of(home: Path, cohort: str, kind: str) -> list[Bunch]:
    """Return each recording's ``name``, ``subject``, ``signal`` and ``fs``."""
    if cohort not in ("bidmc", "ds210"):
        found = _from_npz(home / cohort, kind)
    elif kind not in COHORTS[cohort] or KINDS[kind].is_intervals:
        found = []
    elif cohort == "bidmc":
        found = load_bidmc(home, kind=kind).recordings
    else:
        found = load_bids(home / cohort, kind=kind, reference="belt").recordings
    for sensor in ("ecg", "ppg") if KINDS[kind].is_intervals else ():
        found = found or [
            r for x in signals_of(home, cohort, sensor) if (r := _as_intervals(x, sensor))
        ]
    return found


@cache
def _labels(home: Path, cohort: str) -> dict[str, labels.Labels]:
    """Return the breaths of each recording that has a reference, and where they are trusted."""
    if cohort == BY_TILT:
        tilts = {r.name: labels.tilt_of(r.signal, r.fs) for r in signals_of(home, cohort, "scg")}
        return {
            name: labels.make_labels(None, [tilt], labels.TILT_FS) for name, tilt in tilts.items()
        }
    if cohort in ("bidmc", "ds210"):
        return {
            r.name: labels.make_labels(r.breaths if cohort == "bidmc" else None, [r.signal], r.fs)
            for r in signals_of(home, cohort, BREATH)
        }
    found = {}
    for name, file in _arrays(home / cohort).items():
        belts = [file[key] for key in sorted(file) if key.startswith("resp") and key != "resp_fs"]
        fs = float(file.get("resp_fs", file.get("co2_fs", 0)))
        if "co2" in file:  # more reliable than an impedance, so its breaths are counted
            co2 = resample(file["co2"][np.newaxis].astype(float), float(file["co2_fs"]), fs)
            belts.insert(0, as_volume(co2, fs, KINDS["co2"])[0])
        if belts or "breaths" in file:
            found[name] = labels.make_labels(file.get("breaths"), belts, fs)
    return found


@cache
def folds_of(home: Path, cohort: str) -> dict[str, int]:
    """Return each subject's fold: that of the cohort, or else 0, 1 and 2 in turn by name."""
    kinds = (kind for kind in KINDS if kind != INTERVALS or _from_npz(home / cohort, kind))
    subjects = {r.subject for kind in kinds for r in signals_of(home, cohort, kind)}
    whole = [fold for fold, left_out in enumerate(HELD_OUT.values()) if cohort in left_out]
    return dict(zip(sorted(subjects), cycle(whole or range(len(HELD_OUT)))))


@cache
def for_training(home: Path, cohort: str, kind: str) -> list[Bunch]:
    """Return a cohort's recordings from one sensor. For "ibi", each signal is its `Intervals`.

    Each has ``signal``, ``fs``, ``subject`` and ``fold``. Its ``breaths``, and the ``windows`` in
    which they are trusted, are None if it has no reference.
    """
    known, folds = _labels(home, cohort), folds_of(home, cohort)
    return [
        Bunch(
            **{key: r[key] for key in ("name", "subject", "signal", "fs")},
            **known.get(r.name, labels.NONE)._asdict(),
            cohort=cohort,
            kind=kind,
            fold=folds[r.subject],
        )
        for r in signals_of(home, cohort, kind)
    ]


@cache
def load(home: Path, cohort: str, kind: str) -> list[Bunch]:
    """Return the recordings that are scored, by the cohort's table of windows if it has one."""
    recordings, table = for_training(home, cohort, kind), home / cohort / "reference_32s.csv"
    if table.exists():
        rows = pd.read_csv(table, dtype={"record": str}).assign(end=lambda t: t["start"] + 32)
        own = {name: part[["start", "end", "rate"]] for name, part in rows.groupby("record")}
        recordings = [
            Bunch(**{**r, "windows": own[r.name].reset_index(drop=True)})
            for r in recordings
            if r.name in own
        ]
    return [r for r in recordings if r.windows is None or len(r.windows)]
