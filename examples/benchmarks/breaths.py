"""Single breaths on held-out cohorts"""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import Data, table
from default import COHORTS, COHORTS_WITH, KINDS, cohorts, recordings_of, unseen, weights_without
from peers import neurokit_breaths
from sklearn.utils import Bunch

from skresp import estimate_breaths
from skresp._run.breaths import find_breathing
from skresp.features import BreathFeatures
from skresp.metrics import match_breaths
from skresp.preprocessing import make_windows

#: The sensors that are scored in each cohort. A belt is not, where its own peaks are the marks.
SCORED = {
    "ppg": ("bidmc", "ds210", "marsh", "mimic_perform"),
    "ecg": ("bidmc", "marsh", "mimic_perform", "infants"),
    "resp": ("bidmc", "marsh", "infants", "manoeuvres"),
    "scg": ("manoeuvres", "exercise"),
}
WINDOW = 120


@cache
def marks_of(home: Path, cohort: str, name: str) -> np.ndarray:
    belt = next(r for r in cohorts.load(home, cohort, "resp") if r.name == name)
    marked = cohort not in ("ds210", "mimic_perform", "exercise")
    return belt.breaths if marked else neurokit_breaths(belt.signal, belt.fs)


def annotators(data: Data) -> dict[str, float]:
    matches = []
    for r in recordings_of(data, "bidmc", "resp"):
        file = pd.read_csv(data.home / "bidmc" / "bidmc_csv" / f"bidmc_{r.name[-2:]}_Breaths.csv")
        marks = (np.unique(pd.to_numeric(file[c], errors="coerce")) / r.fs for c in file)
        matches.append(match_breaths(*marks))
    return means(matches)


def means(matches: list) -> dict[str, float]:
    names = {
        "f1": "F1",
        "precision": "precision",
        "recall": "recall",
        "timing_error": "timing error, s",
    }
    return pd.DataFrame(matches)[list(names)].mean().rename(names).to_dict()


def found(data: Data) -> tuple[str, str]:
    rows, breaths = {}, []
    for kind, names in SCORED.items():
        for cohort in names:
            recordings = recordings_of(data, cohort, kind)
            marks = [marks_of(data.home, cohort, r.name) for r in recordings]
            # BIDMC's marks are at the maxima of the impedance, also where that is upside down.
            options = {
                "kind": kind,
                "invert": False if (cohort, kind) == ("bidmc", "resp") else None,
            }
            tables = [
                estimate_breaths(r.signal, r.fs, method=unseen(r), **options) for r in recordings
            ]
            matches = list(map(match_breaths, marks, tables))
            period = 60 / pd.concat(r.windows["rate"] for r in recordings).median()
            steady = [np.arange(0, r.signal.shape[-1] / r.fs, period) for r in recordings]
            row = rows[f"{KINDS[kind]}, {COHORTS[cohort]}"] = means(matches)
            if kind != "scg":
                peer = (neurokit_breaths(r.signal, r.fs, kind) for r in recordings)
                row["F1, NeuroKit2"] = means(list(map(match_breaths, marks, peer)))["F1"]
            row["F1, constant"] = means(list(map(match_breaths, marks, steady)))["F1"]
            row["coverage"] = np.mean(
                [
                    t["duration"].sum() * r.fs / r.signal.shape[-1]
                    for t, r in zip(tables, recordings, strict=True)
                ]
            )
            if cohort in ("bidmc", "marsh"):
                for t, match in zip(tables, matches, strict=True):
                    breaths.append(t.assign(hit=match.matched >= 0, kind=KINDS[kind]))
    rows["BIDMC's second annotator"] = annotators(data)
    precise = {"F1", "F1, NeuroKit2"}
    rows = {
        k: {c: f"{v:.3f}" if c in precise and v else v for c, v in r.items()}
        for k, r in rows.items()
    }
    breaths = pd.concat(breaths)
    bins = pd.cut(
        breaths["confidence"],
        [0, 0.7, 0.9, 0.98, 1],
        labels=["under 0.7", "0.7 to 0.9", "0.9 to 0.98", "over 0.98"],
    )
    hits = breaths.groupby(["kind", bins], observed=True, sort=False)["hit"].agg(
        lambda h: f"{h.mean():.0%} of {len(h):,}"
    )
    return table(rows), table(
        hits.unstack().reindex(columns=bins.cat.categories).to_dict("index"), "confidence"
    )


def pauses(data: Data) -> str:
    rows = {}
    for kind in ("resp", "scg"):
        marked, calm, false = [], 0.0, 0
        for r in cohorts.load(data.home, "manoeuvres", kind)[: data.size(99, 3)]:
            truth = np.load(data.home / "manoeuvres" / f"{r.name}.npz")["pauses"].reshape(-1, 2)
            still = find_breathing(r.signal, r.fs, kind=kind).stillness
            still = np.zeros((1, 2)) if still is None else still
            lengths = np.diff(still)[:, 0]
            shared = np.minimum(truth[:, 1:], still[:, 1]) - np.maximum(truth[:, :1], still[:, 0])
            for (start, end), overlaps in zip(truth, shared, strict=True):
                hit = overlaps.max() >= (end - start) / 2
                marked.append((round(end - start, 1), lengths[overlaps.argmax()] * hit))
            false += (lengths[~(shared > 0).any(axis=0)] >= 8).sum()
            calm = max(calm, lengths.max() * (r.name in ("normal", "shallow", "hyper")))
        true, measured = np.array(marked).T
        long = true >= 8
        rows[KINDS[kind]] = {
            "pauses ≥ 8 s detected": f"{(measured[long] >= 5).sum()} of {long.sum()}",
            "measured as ≥ 8 s": int((measured[long] >= 8).sum()),
            "median error of pauses ≥ 5 s, s": np.median(np.abs(measured - true)),
            "false pauses ≥ 8 s": int(false),
            "longest in continuous breathing, s": calm,
        }
    return table(rows)


def features_of(r: Bunch, kind: object, signal: np.ndarray, fs: float) -> pd.DataFrame:
    step = BreathFeatures(kind, weights=weights_without(r), columns="all")
    return step.set_output(transform="pandas").fit_transform(
        make_windows(signal, fs, window=WINDOW)
    )


def agreement(data: Data) -> str:
    rows: dict[str, dict[str, str]] = {}
    for cohort in ("bidmc", "ds210", "marsh"):
        ours, theirs = [], []
        heart = "ecg" if cohort in COHORTS_WITH["ecg"] else "resp"
        sensors = (recordings_of(data, cohort, kind) for kind in ("ppg", "resp", heart))
        for ppg, belt, ecg in zip(*sensors, strict=True):
            kind, signal, fs = "resp", belt.signal, belt.fs
            if ecg.kind == "ecg":
                times = np.arange(len(ecg.signal)) / ecg.fs
                slower = np.interp(times, np.arange(len(signal)) / fs, signal)
                kind, signal, fs = ("resp", "ecg"), np.stack([slower, ecg.signal]), ecg.fs
            ours.append(features_of(ppg, "ppg", ppg.signal, ppg.fs))
            theirs.append(features_of(belt, kind, signal, fs))
        ours, theirs = (pd.concat(parts, ignore_index=True) for parts in (ours, theirs))
        for name in ours.columns.drop(["inhale_exhale_ratio", "longest_pause", "confidence"]):
            a, b = ours[name][theirs[name].notna()], theirs[name].dropna()
            if len(b):
                rows.setdefault(f"`{name}`", {}).update(
                    {
                        f"{COHORTS[cohort]}: Spearman": a.corr(b, "spearman"),
                        f"{COHORTS[cohort]}: MAE (baseline)": f"{(a - b).abs().mean():.2g} ({(b - b.median()).abs().mean():.2g})",
                        f"{COHORTS[cohort]}: coverage": a.notna().mean(),
                    }
                )
    return table(rows)


def run(data: Data) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        matches, confidence = found(data)
    return f"""`estimate_breaths` runs on whole recordings, and the scores of `match_breaths` are averaged over recordings. A detection is a true
positive if it lies within 0.25 cycles of a reference breath, after the recording's mean delay is removed. The reference breaths are
the first annotator's in BIDMC, the data set's own in MARSH, infants and manoeuvres, and otherwise NeuroKit2's unchecked peaks in
the belt. The manoeuvres' reference misses breaths during panting, and counts coughs.

The constant baseline is a regular series at the cohort's median rate. NeuroKit2 derives breaths from the heart rate of a PPG or an
ECG. Coverage is the fraction of time within a known `duration`.

{matches}

Precision by confidence, in BIDMC and MARSH:

{confidence}

Pauses in the manoeuvres, which probably come from 1 subject and are too few to estimate a sensitivity. A marked pause is detected
if a stillness of at least 5 s covers half of it.

{pauses(data)}

`BreathFeatures` from the PPG against those from the belt, in {WINDOW} s windows. The reference for `heart_rate` and `rsa` also uses
the ECG. The baseline is the median of the reference.

{agreement(data)}"""
