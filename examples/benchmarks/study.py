"""References, alignment and memory"""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
from common import Data, table
from default import COHORTS, cohorts, recordings_of, unseen
from scaling import python

from skresp.datasets import load_study, make_recording
from skresp.datasets._belt import belt_rates
from skresp.model_selection import compare

COMPARE = """
import resource, sys, time
from skresp._cli import main
start = time.perf_counter()
arguments = "--channel pleth --reference belt --methods breathnet fusion".split()
assert main(["compare", {folder!r}, *arguments, "--report", {folder!r} + "/report.html"]) == 0
unit = 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)
"""


def against_marks(data: Data, cohort: str) -> dict[str, object]:
    parts = []
    for r in recordings_of(data, cohort, "resp"):
        counted = belt_rates(r.signal, r.fs, r.windows["start"].to_numpy(float), 32).rates
        parts.append(r.windows.assign(rate_counted=counted))
    both = pd.concat(parts)
    off = (both["rate_counted"] - both["rate"]).abs().dropna()
    return {
        "windows": len(both),
        "kept": f"{len(off) / len(both):.0%}",
        "kept, over 16 breaths/min": f"{both.query('rate > 16')['rate_counted'].notna().mean():.0%}",
        "MAE": off.mean(),
        "errors over 2 breaths/min": f"{(off > 2).mean():.1%}",
    }


def aligned(
    data: Data, clock: Callable[[np.random.Generator], tuple[float, float]]
) -> dict[str, object]:
    """Give each of MARSH's lists of breaths a clock with a lag and a drift, and score the default."""
    rng, people = (
        np.random.default_rng(0),
        cohorts.load(data.home, "marsh", "ppg")[: data.size(15, 2)],
    )
    method = {"default": unseen(people[0])}
    row, lags = {}, []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for r in people:
            lag, drift = clock(rng)
            np.savez(Path(folder, f"{r.name}.npz"), ppg=r.signal, fs=r.fs)
            np.savetxt(Path(folder, f"{r.name}_lab.txt"), r.breaths * (1 + drift) + lag)
            lags.append(lag)
        for align in (False, True):
            study = load_study(folder, reference="*_lab.txt", align=align)
            errors = compare(method, study)
            row["MAE, aligned" if align else "MAE"] = errors["mae"]["default"]
    return row | {
        "coverage": f"{errors['coverage']['default']:.0%}",
        "constant baseline": errors["mae"]["constant"],
        "lags found": f"{(study.alignment['finding'] == 'found').sum()} of {len(lags)}",
        "median lag error, s": float(np.median(np.abs(study.lags - lags))),
    }


def nights(n_files: int, hours: float) -> dict[str, object]:
    made = {"pleth": ("ppg", 64), "belt": ("resp", 8)}
    signals = []
    for label, (kind, fs) in made.items():
        x = make_recording(kind, duration=360, fs=fs, rate=15, random_state=0).signal
        signals.append(edfio.EdfSignal(np.tile(x, round(10 * hours)), fs, label=label))
    with tempfile.TemporaryDirectory() as folder:
        edfio.Edf(signals).write(first := Path(folder, "p0.edf"))
        for i in range(1, n_files):
            Path(folder, f"p{i}.edf").write_bytes(first.read_bytes())
        seconds, peak = map(float, python(COMPARE.format(folder=folder)).split()[-2:])
    return {"seconds": round(seconds), "MB": round(peak)}


def run(data: Data) -> str:
    names = ("marsh", "bidmc", "infants", "manoeuvres")[: data.size(4, 1)]
    references = {COHORTS[name]: against_marks(data, name) for name in names}
    sizes = {
        f"{n} nights": nights(n, data.size(8, 1) / data.size(1, 10))
        for n in data.size((10, 100), (2,))
    }
    clocks = {
        "none": lambda rng: (0.0, 0.0),
        "±10 to 40 s": lambda rng: (rng.uniform(10, 40) * rng.choice([-1, 1]), 0.0),
        "up to ±110 s": lambda rng: (rng.uniform(-110, 110), 0.0),
        "20 s and 1.5% drift": lambda rng: (20.0, 0.015 * rng.choice([-1, 1])),
    }
    lags = {name: aligned(data, clocks[name]) for name in list(clocks)[-data.size(4, 1) :]}
    return f"""The rates that `load_study` counts from a belt or an impedance, against each cohort's own reference. The counting thresholds were
set on these cohorts. The manoeuvres' reference misses breaths during panting.

{table(references)}

The default method on MARSH's PPG, with a clock error added to the reference breaths. The thresholds of `align` were set on MARSH,
BIDMC, ds210 and MIMIC PERform.

{table(lags, "Clock error")}

`skresp compare --report` with `breathnet` and `fusion` on 1 core. Each simulated night is an EDF file of 8 hours, with a PPG at 64 Hz
and a belt. Memory is the process's peak; only the table of predictions grows.

{table(sizes)}"""
