"""The default method on new people"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import Data, cohorts, constant, errors, table
from scipy.signal.windows import tukey
from sklearn.utils import Bunch

from skresp import StreamEstimator, estimate, make_method
from skresp.datasets import load_capnobase, make_recording
from skresp.model_selection import compare
from skresp.preprocessing import rates_from_breaths

HELD_OUT = Path(__file__).with_name("held_out")
in_whole_windows = partial(estimate, tail=False)
COHORTS = {
    "bidmc": "BIDMC",
    "ds210": "ds210",
    "marsh": "MARSH",
    "mimic_perform": "MIMIC PERform",
    "exercise": "exercise",
    "infants": "infants",
    "manoeuvres": "manoeuvres",
    "phone_paced": "phone, paced",
}
KINDS = {"ppg": "PPG", "ecg": "ECG", "resp": "belt", "scg": "accelerometer"}
#: The cohorts that are scored for each kind of sensor.
COHORTS_WITH = {
    "ppg": ("bidmc", "ds210", "marsh", "mimic_perform"),
    "ecg": ("bidmc", "marsh", "mimic_perform", "exercise", "infants"),
    "resp": ("bidmc", "ds210", "marsh", "mimic_perform", "exercise", "infants", "manoeuvres"),
    "scg": ("exercise", "manoeuvres", "phone_paced"),
}


def recordings_of(data: Data, cohort: str, kind: str) -> list[Bunch]:
    return cohorts.load(data.home, cohort, kind)[: data.size(1000, 1)]


def unseen(recording: Bunch, weights: str | None = None, **params: object) -> object:
    """Build the method with weights that left out this person, however their signal was altered."""
    file = HELD_OUT / f"{weights}.npz" if weights else f"fold{recording.fold}"
    small = recording.cohort in cohorts.UNSEEN
    return make_method("breathnet", kind=recording.kind, weights=None if small else file, **params)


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
    """An unanswered window counts as the median of the references."""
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


def beside_constant(results: pd.DataFrame) -> str:
    constant_mae, coverage = mae(results.assign(rate=np.nan)), results["rate"].notna().mean()
    return f"{mae(results):.2f} ({constant_mae:.2f}, {coverage:.0%})"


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
    for kind, sensor in KINDS.items():
        both = [compared(data, kind, ["breathnet"], smooth=smooth) for smooth in (True, False)]
        for cohort in COHORTS_WITH[kind]:
            results, single = (each[cohort, "breathnet"] for each in both)
            fresh = results[results["weights"].isin(["fold1", "fold2"])]
            rows[f"{sensor}, {COHORTS[cohort]}"] = {
                "windows": len(results),
                "outside design": beside_constant(fresh) if len(fresh) else "",
                "single windows": beside_constant(single),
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
        "cycling (ACTES)": cyclists,
        "a simulated ECG with those beats": list(map(as_an_ecg, cyclists)),
        "sleep (Apnea-ECG)": sleepers,
    }
    rows = {}
    for label, recordings in groups.items():
        results = scored(recordings)
        rows[label] = {
            "people": len({r.subject for r in recordings}),
            "windows": len(results),
            "`breathnet`": with_coverage(results),
            "`fusion`": with_coverage(scored(recordings, method=lambda r: "fusion")),
            "constant": mae(results.assign(rate=np.nan)),
            **trust(results),
        }
    return table(rows, "Beat intervals")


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
            "labelled as apnoea" if is_apnoea else "the others": {
                "minutes": len(minutes),
                "answered": f"{minutes['rate'].notna().mean():.0%}",
                "median confidence": minutes["confidence"].median(),
                "over 0.7": f"{(minutes['confidence'] > 0.7).mean():.0%}",
                "over 0.9": f"{(minutes['confidence'] > 0.9).mean():.0%}",
            }
            for is_apnoea, minutes in pd.concat(nights).groupby("apnoea")
        },
        "Minutes",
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
            "MAE": mae(new),
            "`pretrained`": mae(old),
            "constant": mae(new.assign(rate=np.nan)),
            "coverage": new["rate"].notna().mean(),
            **trust(new),
        }

    return table(
        {
            "the rate differs from the window before by over 4": row(marsh, keep="change > 4"),
            "weights that never saw MARSH": row(marsh, lambda r: unseen(r, "without_marsh")),
            "`StreamEstimator`": row(marsh, run=streamed),
            "the same, in the 30 s after the jump at 600 s": row(
                list(map(at_the_jump, marsh)), run=streamed_to_the_jump
            ),
            "with the ECG": row(list(map(with_ecg, marsh, ecgs))),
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
        capno.update(kind=kind, fold=0)
        results[f"CapnoBase 0009, {kind.upper()}"] = scored([capno], method=lambda r: "auto")
    return table(
        {
            name: {
                "windows": len(r),
                **errors(r["y"], r["rate"]),
                "constant": errors(r["y"], constant(r["y"]))["MAE"],
            }
            for name, r in results.items()
        }
    )


def run(data: Data) -> str:
    return f"""The figures for `breathnet` come from weights that never saw the people scored:

- The cohorts of training are split in thirds by subject. Each third is scored by weights from the
  shipped recipe, trained and calibrated without it. They ship with skresp, and `compare` picks them.
- The method was designed while looking at the first third. "Outside design" is the other two. The
  worst of BIDMC's errors in all thirds were in view when training was widened to filtered signals, and
  some of MIMIC PERform's patients have changed their third since. MARSH as a whole was in view when
  training was given more wander and slow waves, which flatters the weights that never saw it.
  All eight cyclists were in view when the prior for exercise was set, and when training put slow waves into intervals.
- Infants, manoeuvres and the paced phone are one or two people each. They are left out of training
  whole, and scored by the shipped weights. Their errors were looked at during design.

Each MAE has the constant's and the coverage in brackets. "Single windows" is `smooth=False`. A window
is confident if its confidence is over 0.9, and a confident error if it is also off by over 2 breaths/min. The last column is the
share of the answered windows whose reference is inside the 90% interval.

{details(data)}

The manoeuvres' reference misses breaths in panting. From 32 to 64 s of `hyper` it has 33, where
the belt swings 44 times. Such windows, and coughing, make most of that cohort's error for any method
that counts the swings.

From beat intervals alone, in cycling to exhaustion at 10 to 77 breaths/min, and over whole nights:

{exercise_and_sleep(data)}

No scored window of the nights lies in an apnoea. Below is the confidence in every minute of them, by the
label that the database's experts gave that minute. A minute with an apnoea mostly has breaths too.

{in_apnoea(data)}

Changes, a cohort that is new as a whole, and other ways of running. The shorter windows' reference
is the count of the marked breaths, where there are two. `pretrained` answers none under 10 s.

{ways_of_running(data)}

The shipped weights on recordings from other sources, against `peak-interval` on their respiration
channels in 30 s windows every 10 s, and against CapnoBase's rater. Each row is one person, so the
constant is hard to beat and the figures are anecdotes.

{others(data)}"""
