"""
Leave one cohort out
====================

Test how well methods generalize to other populations and devices. The adapted methods of the 5
papers and the default are scored on the PPG of 4 cohorts, at 50 and 125 Hz. ``cagba-adapted`` and
the constant baseline are trained on the other 3 cohorts. The shipped weights were trained on all 4,
so ``compare`` recognizes each recording and uses held-out weights.

For speed, the example uses 5 subjects per cohort with 1 recording each, so the confidence intervals
are wide. The 5 from MIMIC PERform are all in atrial fibrillation. The benchmarks score all
subjects.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skresp import list_methods
from skresp.datasets import load_bidmc, load_bids, make_dataset
from skresp.model_selection import compare
from skresp.plotting import ComparisonDisplay

home = Path(os.environ.get("SKRESP_DATA", "."))
data = {"bidmc": load_bidmc(home), "ds210": load_bids(home / "ds210")}
for cohort in data.values():
    cohort.recordings = list({r.subject: r for r in cohort.recordings}.values())[:5]
for name in ("marsh", "mimic_perform"):
    tables = pd.read_csv(home / name / "reference_32s.csv", dtype={"record": str})
    files = {r: np.load(home / name / f"{r}.npz") for r in tables["record"].unique()[:5]}
    signals, fs = ({r: file[key] for r, file in files.items()} for key in ("ppg", "ppg_fs"))
    rates = dict(list(tables.eval("end = start + 32").groupby("record")))
    data[name] = make_dataset(signals, fs, rates=rates)

methods = ["breathnet", *(name for name in list_methods() if name.endswith("-adapted"))]
table = compare(methods, data, leave_out="cohort", by="cohort")
print(table[["n", "mae", "coverage", "context", "weights"]].round(2).to_string())
ComparisonDisplay.from_predictions(table)
plt.show()
