"""The real recordings, whole, each with its breaths and its table of scored windows."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._core.batch import Batch
from skresp._core.interval_input import Intervals
from skresp._core.sensor_table import KINDS
from skresp._core.sensors import is_intervals
from skresp._core.windows import cut, window_starts
from skresp._heartbeats.find import beat_times, find_beats
from skresp._numerics.arrays import Array
from skresp._numerics.axes import principal_axes
from skresp._numerics.filters import butterworth
from skresp._numerics.resampling import resample
from skresp.datasets import load_bidmc, load_bids
from skresp.extraction import detect_breaths
from skresp.preprocessing import rates_from_breaths
from skresp.rate import SpectralPeak

#: The sensors of each cohort of raw signals with a reference of its own.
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
#: Cohorts on which no model is trained: those of one or two people, and WESAD, for its terms.
UNSEEN = ("infants", "manoeuvres", "phone_paced", "wesad")
TILT_FS = 10.0
_AGREEMENT = 1.5  # the most, per minute, by which a tilt's count and its spectral peak may differ


def _from_npz(folder: Path, kind: str, names: list[str]) -> list[Bunch]:
    key, recordings = "acc" if KINDS[kind].has_axes else kind, []
    for name in names:
        file = np.load(folder / f"{name}.npz")
        if key in file:
            breaths = file.get("breaths")
            if breaths is None and "resp" in file:
                breaths = detect_breaths(file["resp"], float(file["resp_fs"]))
            signal, fs = file[key].astype(float).squeeze().T, float(file[f"{key}_fs"])
            recordings.append(Bunch(name=name, signal=signal, fs=fs, breaths=breaths))
    return recordings


def tilt_of(axes: Array, fs: float) -> Array:
    """Return an accelerometer's tilt at `TILT_FS`, along the axis in which it swings most."""
    change = np.diff(butterworth(resample(axes, fs, TILT_FS), TILT_FS, None, 0.8), prepend=np.nan)
    # Laying the sensor down turns it far more than a breath does, and would make the filter ring.
    size = np.linalg.norm(change, axis=0)
    quiet = np.where(size < 3 * np.nanquantile(size, 0.7), change, 0)
    tilts = butterworth(quiet.cumsum(axis=1), TILT_FS, 0.07, None)
    return principal_axes(quiet)[-1] @ tilts


def _counted_from_tilt(recordings: list[Bunch]) -> pd.DataFrame:
    """Give each recording the breaths of its tilt, and list the windows in which they are clear."""
    tables = []
    for r in recordings:
        tilt = tilt_of(r.signal, r.fs)
        r.breaths = detect_breaths(tilt, TILT_FS)
        starts = window_starts(len(tilt), TILT_FS, 32, None)
        counted = rates_from_breaths(r.breaths, starts)
        peak = SpectralPeak().predict(cut(Batch(tilt[np.newaxis], fs=TILT_FS), starts, 32))
        rates = np.where(np.abs(counted - peak) <= _AGREEMENT, counted, np.nan)
        whose = {"record": r.name, "subject": r.name.split("_")[0]}
        tables.append(pd.DataFrame({**whose, "start": starts, "rate": rates}).dropna())
    return pd.concat(tables)


def _as_intervals(recording: Bunch) -> Bunch | None:
    """Keep only the beats of an ECG or a PPG, as a chest strap or a watch would."""
    signal = np.nan_to_num(recording.signal, nan=np.nanmean(recording.signal))
    pulses = next(find_beats(signal[np.newaxis], recording.fs, KINDS[recording.kind]))
    if pulses is None:
        return None
    beats = Intervals.at(np.unique(beat_times(pulses, KINDS[recording.kind]).round(3)))
    return Bunch(**{**recording, "kind": "ibi", "signal": beats, "fs": None})


def _without_reference(folder: Path, kind: str) -> list[Bunch]:
    recordings = _from_npz(folder, "ppg" if is_intervals(kind) else kind, _names_in(folder))
    for recording in recordings:
        recording.update(cohort=folder.name, kind=kind, subject=recording.name)
        if is_intervals(kind):
            with np.load(folder / f"{recording.name}.npz") as file:
                recording.signal = Intervals(
                    *(file[key].astype(float) for key in ("ibi", "ibi_time"))
                )
    return recordings


def _names_in(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.npz"))


@cache
def load(home: Path, cohort: str, kind: str) -> list[Bunch]:
    """Return a cohort's recordings from one sensor. For "ibi", each signal is its `Intervals`.

    Each has ``signal``, ``fs``, ``subject``, ``breaths``, the ``windows`` that are scored, and a
    ``fold``: every third subject in order of name is in the same one.
    """
    folder = home / cohort
    if cohort == "stress_predict":
        return _without_reference(folder, kind)
    if is_intervals(kind):
        sensor = "ecg" if "ecg" in SENSORS.get(cohort, ()) else "ppg"
        return [r for r in map(_as_intervals, load(home, cohort, sensor)) if r is not None]
    if cohort == "bidmc":
        recordings = load_bidmc(home, kind=kind).recordings
    elif cohort == "ds210":
        recordings = load_bids(folder, kind=kind).recordings
    else:
        recordings = _from_npz(folder, kind, _names_in(folder))
    if cohort == "mscardio":
        table = _counted_from_tilt(recordings)
    else:
        table = pd.read_csv(folder / "reference_32s.csv", dtype={"record": str, "subject": str})
    table["end"] = table["start"] + 32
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
