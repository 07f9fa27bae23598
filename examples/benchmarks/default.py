"""Accuracy on held-out cohorts"""

from functools import partial

import numpy as np
import pandas as pd
from common import Data, cohorts, constant, errors, table
from scipy.signal.windows import tukey
from sklearn.utils import Bunch

from skresp import StreamEstimator, estimate, make_method
from skresp.datasets import load_capnobase, make_recording
from skresp.model_selection import compare
from skresp.preprocessing import rates_from_breaths

in_whole_windows = partial(estimate, tail=False)
COHORTS = {
    "bidmc": "BIDMC",
    "ds210": "ds210",
    "marsh": "MARSH",
    "mimic_perform": "MIMIC PERform",
    "exercise": "exercise",
    "infants": "infants",
    "manoeuvres": "manoeuvres",
    "phone_paced": "phone",
    "wesad": "WESAD",
    "slpdb": "slpdb",
    "mgh": "mgh",
    "actes": "ACTES",
    "apnea_ecg": "Apnea-ECG",
}
KINDS = {"ppg": "PPG", "ecg": "ECG", "resp": "belt", "scg": "accelerometer"}
#: The cohorts on which all methods are compared, for each kind of sensor.
COHORTS_WITH = {
    "ppg": ("bidmc", "ds210", "marsh", "mimic_perform"),
    "ecg": ("bidmc", "marsh", "mimic_perform", "exercise", "infants"),
    "resp": ("bidmc", "ds210", "marsh", "mimic_perform", "exercise", "infants", "manoeuvres"),
    "scg": ("exercise", "manoeuvres", "phone_paced"),
}
#: The default is also scored on these. Their "ppg" is an arterial pressure.
WITH_PRESSURE = ("slpdb", "mgh")


def recordings_of(data: Data, cohort: str, kind: str) -> list[Bunch]:
    return cohorts.load(data.home, cohort, kind)[: data.size(1000, 1)]


def cohorts_with(kind: str) -> tuple[str, ...]:
    return *COHORTS_WITH.get(kind, ()), *(WITH_PRESSURE if kind != "scg" else ())


def label_of(kind: str, cohort: str) -> str:
    sensors = (
        KINDS | {"ibi": "intervals"} | ({"ppg": "pressure"} if cohort in WITH_PRESSURE else {})
    )
    return f"{sensors[kind]}, {COHORTS[cohort]}"


def weights_without(recording: Bunch) -> str | None:
    """Name the weights that left out this recording. None means that all weights did."""
    return None if recording.cohort in cohorts.UNSEEN else list(cohorts.HELD_OUT)[recording.fold]


def unseen(recording: Bunch, **params: object) -> object:
    """Build the method with held-out weights, however the recording's signal was altered."""
    weights = weights_without(recording)
    return make_method("breathnet", kind=recording.kind, weights=weights, **params)


def scored(
    recordings: list[Bunch], run=in_whole_windows, method=unseen, **options: object
) -> pd.DataFrame:
    """Run on whole recordings, and keep the windows that have a reference.

    Every guess is scored, unless `options` has another ``min_confidence``.
    """
    options = {"min_confidence": 0, **options}

    def one(r: Bunch) -> pd.DataFrame:
        result = run(r.signal, r.fs, **{"kind": r.kind, "method": method(r), **options})
        windows = r.windows.rename(columns={"rate": "y"})
        change = windows["y"].diff().abs()
        change = change.where(windows["start"] == windows["end"].shift())
        return windows.assign(change=change).merge(result, "left")

    return pd.concat(map(one, recordings))


def compared(
    data: Data, kind: str, methods: list[str], **options: object
) -> dict[tuple[str, str], pd.DataFrame]:
    """Run `compare` on all cohorts with this sensor. Return each cohort's and method's windows."""
    given = {
        cohort: Bunch(recordings=recordings_of(data, cohort, kind), kind=kind)
        for cohort in COHORTS_WITH[kind]
    }
    rows = compare(methods, given, return_predictions=True, **options)[1]
    is_seen = (rows["method"] == "breathnet") & rows["cohort"].isin(cohorts.COHORTS)
    assert (rows["weights"][is_seen] != "").all(), "A training recording was not recognized."
    rows = rows.rename(columns={"y_true": "y", "y_pred": "rate"})
    return dict(list(rows.groupby(["cohort", "method"])))


def mae(results: pd.DataFrame) -> float:
    """Score a window without an estimate as if it had the median reference rate."""
    return (results["rate"].fillna(results["y"].median()) - results["y"]).abs().mean()


def fused(recordings: list[Bunch], method=lambda r: "fusion", **options: object) -> pd.DataFrame:
    """Run a window fusion, which takes an accelerometer's axes as three sensors."""
    first = recordings[0]
    kinds = list(np.atleast_1d(first.kind))
    if "scg" in kinds:
        kinds += ["scg"] * (len(np.atleast_2d(first.signal)) - len(kinds))
    return scored(recordings, method=method, kind=tuple(map(str, kinds)), **options)


def with_coverage(results: pd.DataFrame) -> str:
    coverage = results["rate"].notna().mean()
    return f"{mae(results):.2f}" + f" ({coverage:.0%})" * bool(coverage < 0.995)


def trust(results: pd.DataFrame) -> dict[str, object]:
    confident, answered = results[results["confidence"] > 0.9], results.dropna(subset="rate")
    wrong = ((confident["rate"] - confident["y"]).abs() > 2).sum()
    return {
        "confident": f"{len(confident) / len(results):.0%}",
        "confident errors": f"{wrong} of {len(confident)}"
        + (f", {wrong / len(confident):.1%}" if len(confident) else ""),
        "in interval": f"{answered.eval('low <= y <= high').mean():.0%}",
    }


def details(data: Data) -> str:
    rows = {}
    for kind in (*KINDS, "ibi"):
        for cohort in cohorts_with(kind):
            recordings = recordings_of(data, cohort, kind)
            results = scored(recordings)
            rows[label_of(kind, cohort)] = {
                "windows": len(results),
                "MAE": with_coverage(results),
                "constant baseline": mae(results.assign(rate=np.nan)),
                "MAE, single windows": with_coverage(scored(recordings, smooth=False)),
                **trust(results),
            }
    return table(rows)


def as_an_ecg(r: Bunch, fs: float = 250.0) -> Bunch:
    """Draw one simulated beat at each real beat's time, in noise. Only their timing breathes."""
    beat = make_recording("ecg", duration=8, fs=fs, heart_rate=150, noise=0, random_state=0).signal
    top = round(2 * fs) + beat[round(2 * fs) : round(2.4 * fs)].argmax()
    since = np.arange(-round(0.1 * fs), round(0.2 * fs))
    shape = (beat[top + since] - np.median(beat)) * tukey(len(since))
    time, beats = np.arange(round(r.signal.times[-1] * fs)) / fs, r.signal.times
    latest = beats[(beats.searchsorted(time + 0.1) - 1).clip(0)]
    ecg = np.interp((time - latest) * fs, since, shape, 0, 0)
    ecg += 0.02 * np.ptp(shape) * np.random.default_rng(0).standard_normal(len(ecg))
    return Bunch(**{**r, "kind": "ecg", "signal": ecg, "fs": fs})


def exercise_and_sleep(data: Data) -> str:
    cyclists, sleepers = (recordings_of(data, name, "ibi") for name in ("actes", "apnea_ecg"))
    groups = {
        "intervals, ACTES": cyclists,
        "simulated ECG with ACTES's beats": list(map(as_an_ecg, cyclists)),
        "intervals, Apnea-ECG": sleepers,
    }
    rows = {}
    for label, recordings in groups.items():
        results = scored(recordings)
        rows[label] = {
            "subjects": len({r.subject for r in recordings}),
            "windows": len(results),
            "MAE": with_coverage(results),
            "`fusion`": with_coverage(scored(recordings, method=lambda r: "fusion")),
            "constant baseline": mae(results.assign(rate=np.nan)),
            **trust(results),
        }
    return table(rows)


def in_apnoea(data: Data) -> str:
    """Give the confidence in each minute of the nights, by the experts' label of that minute."""
    nights = []
    for r in recordings_of(data, "apnea_ecg", "ibi"):
        file = np.load(data.home / "apnea_ecg" / f"{r.name}.npz")
        labels = pd.DataFrame({"start": file["apnoea_time"] * 1.0, "apnoea": file["apnoea"] > 0})
        minutes = labels.assign(duration=60)
        nights.append(
            estimate(r.signal, kind="ibi", method=unseen(r), windows=minutes, min_confidence=0)
        )
    return table(
        {
            "apnoea" if is_apnoea else "normal": {
                "minutes": len(minutes),
                "coverage": f"{minutes['rate'].notna().mean():.0%}",
                "median confidence": minutes["confidence"].median(),
                "over 0.7": f"{(minutes['confidence'] > 0.7).mean():.0%}",
                "over 0.9": f"{(minutes['confidence'] > 0.9).mean():.0%}",
            }
            for is_apnoea, minutes in pd.concat(nights).groupby("apnoea")
        },
        "Label",
    )


def in_windows(r: Bunch, window: float) -> Bunch:
    starts = (r.windows["start"].to_numpy()[:, np.newaxis] + np.arange(0, 32, window)).ravel()
    rates = rates_from_breaths(r.breaths, starts, window=window)
    windows = pd.DataFrame({"start": starts, "end": starts + window, "rate": rates}).dropna()
    return Bunch(**{**r, "windows": windows})


def ways_of_running(data: Data) -> str:
    marsh, ecgs = (recordings_of(data, "marsh", kind) for kind in ("ppg", "ecg"))

    def streamed(signal: np.ndarray, fs: float, **options: object) -> pd.DataFrame:
        return StreamEstimator(fs, **options).update(signal)

    def at_the_jump(r: Bunch) -> Bunch:
        starts = np.arange(600, 632, 2) - 32.0
        rates = rates_from_breaths(r.breaths, starts)
        windows = pd.DataFrame({"start": starts, "end": starts + 32, "rate": rates}).dropna()
        return Bunch(**{**r, "windows": windows})

    def streamed_to_the_jump(signal: np.ndarray, fs: float, **options: object) -> pd.DataFrame:
        skipped = 408  # seconds that are out of a stream's memory by then
        rows = streamed(signal[round(skipped * fs) : round(632 * fs)], fs, step=2, **options)
        return rows.assign(start=rows["start"] + skipped, end=rows["end"] + skipped)

    def with_ecg(ppg: Bunch, ecg: Bunch) -> Bunch:
        times = np.arange(len(ecg.signal)) / ecg.fs
        slower = np.interp(times, np.arange(len(ppg.signal)) / ppg.fs, ppg.signal)
        return Bunch(**{**ecg, "kind": ("ppg", "ecg"), "signal": np.stack([slower, ecg.signal])})

    def row(recordings: list[Bunch], method=unseen, keep="y > 0", **options: object) -> dict:
        new = scored(recordings, method=method, **options).query(keep)
        old = scored(recordings, method=lambda r: "pretrained", **options).query(keep)
        return {
            "windows": len(new),
            "MAE": with_coverage(new),
            "`pretrained`": mae(old),
            "constant baseline": mae(new.assign(rate=np.nan)),
            **trust(new),
        }

    return table(
        {
            "after a change of over 4 breaths/min": row(marsh, keep="change > 4"),
            "`StreamEstimator`": row(marsh, run=streamed),
            "stream, 30 s after the step at 600 s": row(
                list(map(at_the_jump, marsh)), run=streamed_to_the_jump
            ),
            "PPG with ECG": row(list(map(with_ecg, marsh, ecgs))),
            "16 s windows": row([in_windows(r, 16) for r in marsh], window=16),
            "8 s windows": row([in_windows(r, 8) for r in marsh], window=8),
        },
        "MARSH's PPG",
    )


def others(data: Data) -> str:
    recordings = {name: (*rest, 100) for name, rest in data.lin().items()}
    for minutes, kinds in ((5, ("ppg", "ecg")), (8, ("ecg",))):
        file = pd.read_csv(data.home / "neurokit" / f"bio_resting_{minutes}min_100hz.csv")
        for kind in kinds:
            label = f"NeuroKit2's {minutes} min, {kind.upper()}"
            recordings[label] = (kind, file[kind.upper()], file["RSP"], 100)
    results, options = {}, {"window": 30, "step": 10, "tail": False, "min_confidence": 0}
    for name, (kind, signal, belt, fs) in recordings.items():
        y = estimate(belt, fs, kind="resp", method="peak-interval", smooth=False, **options)["rate"]
        results[name] = estimate(signal, fs, kind=kind, **options).assign(y=y)
    for kind in ("ppg", "ecg"):
        capno = load_capnobase(data.home, kind=kind).recordings[0]
        capno.update(kind=kind)
        results[f"CapnoBase 0009, {kind.upper()}"] = scored([capno], method=lambda r: "auto")
    return table(
        {
            name: {
                "windows": len(r),
                **errors(r["y"], r["rate"]),
                "constant baseline": errors(r["y"], constant(r["y"]))["MAE"],
            }
            for name, r in results.items()
        }
    )


def run(data: Data) -> str:
    return f"""{details(data)}

"Single windows" is `smooth=False`, so that no window has context. "Pressure" is arterial pressure, passed as `kind="ppg"`.
The reference of the manoeuvres misses breaths during panting: from 32 to 64 s of `hyper` it gives 33 breaths/min, and the belt
shows 44. Panting and coughing cause most of that cohort's error.

Beat intervals in cycling to exhaustion (10 to 77 breaths/min) and over whole nights:

{exercise_and_sleep(data)}

No scored Apnea-ECG window lies in an apnoea. The next table covers every minute, by the label that the database's experts gave it.
Most minutes with an apnoea also contain breaths.

{in_apnoea(data)}

Rate changes, streaming and shorter windows. A short window is scored if it contains at least 2 marked breaths. `pretrained`
needs windows of 10 s.

{ways_of_running(data)}

The shipped weights on single subjects from other sources, as anecdotal evidence. The reference is CapnoBase's rater, or
`peak-interval` on the respiration channel in 30 s windows every 10 s.

{others(data)}"""
