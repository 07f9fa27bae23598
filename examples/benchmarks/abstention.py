"""What the default withholds"""

import pandas as pd
from common import Data, table
from default import COHORTS, COHORTS_WITH, KINDS, recordings_of, scored, unseen

NAMES = COHORTS | {
    "wesad": "WESAD, wrist",
    "slpdb": "sleep (slpdb)",
    "mgh": "surgery (mgh)",
    "actes": "cycling (ACTES)",
    "apnea_ecg": "sleep (Apnea-ECG)",
}
MORE_COHORTS = {
    "ppg": ("wesad",),
    "ecg": ("slpdb", "mgh"),
    "resp": ("slpdb", "mgh"),
    "scg": (),
    "ibi": ("bidmc", "marsh", "actes", "apnea_ecg", "slpdb", "mgh"),
}


def row(results: pd.DataFrame) -> dict[str, object]:
    kept = results.dropna(subset="rate")
    errors = (kept["rate"] - kept["y"]).abs()
    return {
        "windows": len(results),
        "kept": f"{len(kept) / len(results):.0%}",
        "MAE": errors.mean(),
        "constant": (kept["y"] - results["y"].median()).abs().mean(),
        "errors over 4": f"{(errors > 4).mean():.1%}" if len(kept) else "",
        "no breathing": f"{(results['status'] == 'no breathing').mean():.1%}",
    }


def run(data: Data) -> str:
    rows = {}
    for kind, sensor in (KINDS | {"ibi": "intervals"}).items():
        for cohort in (*COHORTS_WITH.get(kind, ()), *MORE_COHORTS[kind])[: data.size(100, 1)]:
            recordings = recordings_of(data, cohort, kind)
            results = scored(recordings, method=unseen, min_confidence="auto")
            rows[f"{sensor}, {NAMES[cohort]}"] = row(results)
    return f"""The other sections score every guess (`min_confidence=0`). This one has the default, `min_confidence="auto"`, with the
same held-out weights. The MAE and the constant baseline are both over the kept windows. Every window here has a reference
rate, so each `no breathing` is a false alarm. The rule's thresholds were chosen with these cohorts in view.

{table(rows)}"""
