"""Single breaths on new people"""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import Data, table
from default import COHORTS, COHORTS_WITH, KINDS, cohorts, recordings_of, unseen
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
    names = {"f1": "F1", "precision": "precision", "recall": "recall", "timing_error": "timing, s"}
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
            fresh = [m for m, r in zip(matches, recordings, strict=True) if r.fold]
            row = rows[f"{KINDS[kind]}, {COHORTS[cohort]}"] = means(matches)
            row["outside design"] = (
                means(fresh)["F1"] if fresh and cohort not in cohorts.UNSEEN else ""
            )
            if kind != "scg":
                peer = (neurokit_breaths(r.signal, r.fs, kind) for r in recordings)
                row["NeuroKit2"] = means(list(map(match_breaths, marks, peer)))["F1"]
            row["constant"] = means(list(map(match_breaths, marks, steady)))["F1"]
            row["coverage"] = np.mean(
                [
                    t["duration"].sum() * r.fs / r.signal.shape[-1]
                    for t, r in zip(tables, recordings, strict=True)
                ]
            )
            if cohort in ("bidmc", "marsh"):
                for t, match, r in zip(tables, matches, recordings, strict=True):
                    if r.fold or data.quick:
                        breaths.append(t.assign(hit=match.matched >= 0, kind=KINDS[kind]))
    rows["BIDMC's second annotator"] = annotators(data)
    precise = {"F1", "outside design", "NeuroKit2"}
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
            "8 s or more: found": f"{(measured[long] >= 5).sum()} of {long.sum()}",
            "and measured as 8 or more": int((measured[long] >= 8).sum()),
            "5 s or more: median error, s": np.median(np.abs(measured - true)),
            "unmarked, of 8 s or more": int(false),
            "longest in normal, shallow and fast breathing, s": calm,
        }
    return table(rows)


def features_of(r: Bunch, kind: object, signal: np.ndarray, fs: float) -> pd.DataFrame:
    step = BreathFeatures(kind, weights=f"fold{r.fold}", columns="all")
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
                        f"{COHORTS[cohort]}: rank correlation": a.corr(b, "spearman"),
                        f"{COHORTS[cohort]}: MAE (constant)": f"{(a - b).abs().mean():.2g} ({(b - b.median()).abs().mean():.2g})",
                        f"{COHORTS[cohort]}: coverage": a.notna().mean(),
                    }
                )
    return table(rows)


def run(data: Data) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        matches, confidence = found(data)
    return f"""`estimate_breaths` runs on whole recordings, with [weights that left each person out](new-people.md). The scores
are `match_breaths`'s, averaged over recordings: a hit lies within a quarter of a cycle of a mark, once
the recording's mean delay is taken off. The marks are the first annotator's in BIDMC, and the
authors' in MARSH, infants and manoeuvres. Elsewhere they are NeuroKit2's peaks in the belt, right or
wrong. The constant is a breath at the cohort's median rate. Coverage is the share of the time that
lies within a known `duration`. NeuroKit2 gets a PPG's or an ECG's breaths from the heart rate.

{matches}

The rules were chosen on the design third. The confidence is fitted with the weights, on other people and on simulated holds
and noise. The manoeuvres were in view during design too. Their marks miss breaths in panting and count coughs.

The share of found breaths that are hits, outside the design third of BIDMC and MARSH:

{confidence}

Pauses in the manoeuvres, which are probably of one person. One is found if a stillness of 5 s or more
covers half of it. There are too few for a rate of detection.

{pauses(data)}

`BreathFeatures` from the PPG against the same from the belt, in {WINDOW} s windows. The reference for
`heart_rate` and `rsa` is the belt with the ECG. The constant is the reference's median.

{agreement(data)}"""
