"""What the default withholds"""

import pandas as pd
from common import Data, table
from default import KINDS, cohorts_with, label_of, recordings_of, scored

MORE_COHORTS = {"ppg": ("wesad",), "ibi": ("bidmc", "marsh", "actes", "apnea_ecg")}


def row(results: pd.DataFrame) -> dict[str, object]:
    kept = results.dropna(subset="rate")
    errors = (kept["rate"] - kept["y"]).abs()
    return {
        "kept": f"{len(kept) / len(results):.0%}",
        "MAE, kept": errors.mean(),
        "constant baseline, kept": (kept["y"] - results["y"].median()).abs().mean(),
        "errors over 4 breaths/min": f"{(errors > 4).mean():.1%}" if len(kept) else "",
        "no breathing": f"{(results['status'] == 'no breathing').mean():.1%}",
    }


def run(data: Data) -> str:
    rows = {}
    for kind in (*KINDS, "ibi"):
        for cohort in (*cohorts_with(kind), *MORE_COHORTS.get(kind, ()))[: data.size(100, 1)]:
            results = scored(recordings_of(data, cohort, kind), min_confidence="auto")
            rows[label_of(kind, cohort)] = row(results)
    return f"""This table uses the default, `min_confidence="auto"`, with the same held-out weights. The errors are over the kept windows.
Every window has a reference rate, so each `no breathing` status is a false alarm.

{table(rows)}"""
