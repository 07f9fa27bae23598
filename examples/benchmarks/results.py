"""Events, hours, phase and volume"""

import warnings

import numpy as np
import pandas as pd
from common import Data, table
from default import COHORTS, mae, recordings_of, scored, trust, unseen
from sklearn.utils import Bunch

from skresp import estimate, estimate_waveform, summarize_rates

SOURCES = {
    "sleep, intervals (Apnea-ECG)": ("apnea_ecg", "ibi"),
    "PPG, BIDMC": ("bidmc", "ppg"),
    "PPG, MARSH": ("marsh", "ppg"),
    "PPG, MIMIC PERform": ("mimic_perform", "ppg"),
    "intervals, MARSH": ("marsh", "ibi"),
    "PPG, ds210": ("ds210", "ppg"),
    "ECG, MIMIC PERform": ("mimic_perform", "ecg"),
    "cycling, intervals (ACTES)": ("actes", "ibi"),
    "wrist PPG (WESAD)": ("wesad", "ppg"),
}


def events_of(r: Bunch, seconds: float) -> pd.DataFrame:
    """Put an event into each scored window, with the mean rate of the breaths that it touches."""
    starts = r.windows["start"].to_numpy() + 14
    starts = starts[(starts > r.breaths[0]) & (starts + seconds < r.breaths[-1])]
    cycles = np.interp([starts, starts + seconds], r.breaths, np.arange(len(r.breaths)))
    return pd.DataFrame(
        {"onset": starts, "duration": seconds, "y": 60 * np.diff(cycles, axis=0)[0] / seconds}
    )


def events(data: Data) -> str:
    rows = {}
    for cohort, kind in (("bidmc", "ppg"), ("marsh", "ppg"), ("marsh", "resp"), ("ds210", "ppg")):
        parts = [
            estimate(r.signal, r.fs, kind=kind, method=unseen(r), windows=asked, min_confidence=0)
            for r in recordings_of(data, cohort, kind)
            for asked in [pd.concat([events_of(r, seconds) for seconds in (1, 4)])]
        ]
        for seconds, results in pd.concat(parts).groupby("duration"):
            rows[f"{'belt' if kind == 'resp' else 'PPG'}, {COHORTS[cohort]}, {seconds} s"] = {
                "MAE": mae(results),
                "constant": mae(results.assign(rate=np.nan)),
                "answered": f"{results['rate'].notna().mean():.0%}",
                **trust(results),
            }
    return table(rows)


def periods_of(r: Bunch, every: float | None) -> pd.DataFrame:
    """Summarize the windows that have a reference, and that reference in the same way."""
    rates = scored([r])
    truth = summarize_rates(rates.assign(rate=rates["y"]), every)["rate"]
    return summarize_rates(rates, every).assign(y=truth).dropna(subset="y")


def means(data: Data) -> str:
    rows = {}
    for label, (cohort, kind) in list(SOURCES.items())[:: data.size(1, 4)]:
        lengths = {"hours": 3600, "10 minutes": 600} if cohort == "apnea_ecg" else {"whole": None}
        for name, every in lengths.items():
            periods = pd.concat(periods_of(r, every) for r in recordings_of(data, cohort, kind))
            answered = periods.dropna(subset="rate")
            rows[f"{label}, {name}"] = {
                "periods": len(periods),
                "MAE": mae(periods),
                "constant": mae(periods.assign(rate=np.nan)),
                "answered": f"{len(answered) / len(periods):.0%}",
                "in interval": f"{answered.eval('low <= y <= high').mean():.0%}",
                "median width": answered.eval("high - low").median(),
            }
    return table(rows)


def against_neurokit(r: Bunch) -> dict[str, float]:
    import neurokit2 as nk

    clean = nk.rsp_clean(r.signal, sampling_rate=r.fs)
    peaks = nk.rsp_peaks(clean, sampling_rate=r.fs)[0]
    theirs = nk.rsp_phase(peaks, desired_length=len(clean))
    theirs = theirs.assign(amplitude=nk.rsp_amplitude(clean, peaks)).iloc[:: round(r.fs / 5)]
    step = round(r.fs / 25)  # its RVT is slow at a high sampling rate
    rvt = nk.rsp_rvt(clean[::step], sampling_rate=round(r.fs / step), method="birn2006")
    theirs = theirs.assign(rvt=rvt[theirs.index // step])
    ours = estimate_waveform(
        r.signal, r.fs, kind="resp", method=unseen(r), times=theirs.index / r.fs
    )
    ours = ours.set_axis(theirs.index)
    both = ours["phase"].notna() & theirs["RSP_Phase"].notna()
    return {
        "has a phase": ours["phase"].notna().mean(),
        "agrees on breathing in": ((ours["phase"] < np.pi) == theirs["RSP_Phase"])[both].mean(),
        "amplitude": ours["amplitude"].corr(theirs["amplitude"]),
        "RVT": ours["rvt"].corr(theirs["rvt"]),
    }


def against_the_belt(r: Bunch, belt: Bunch) -> dict[str, float]:
    ours = estimate_waveform(r.signal, r.fs, kind=r.kind, method=unseen(r))
    theirs = estimate_waveform(belt.signal, belt.fs, kind="resp", method=unseen(belt))
    lags = range(-24, 25)
    likeness = [ours["waveform"].shift(lag).corr(theirs["waveform"]) for lag in lags]
    reference = theirs["rate"].dropna()
    return {
        "has a waveform": ours["waveform"].notna().mean(),
        "its correlation, at the best delay": np.max(likeness),
        "with no delay": likeness[24],
        "rate: MAE": (ours["rate"] - reference).abs().mean(),
        "rate: coverage": ours["rate"].reindex(reference.index).notna().mean(),
        "rate: constant": (reference.median() - reference).abs().mean(),
    }


def waveforms(data: Data) -> tuple[str, str]:
    belts, others = {}, {}
    for cohort in ("ds210", "marsh", "bidmc")[: data.size(3, 1)]:
        own = {r.name: r for r in recordings_of(data, cohort, "resp")}
        belts[COHORTS[cohort]] = (
            pd.DataFrame(map(against_neurokit, own.values())).median().to_dict()
        )
        for kind, name in {"ppg": "PPG", "ibi": "intervals"}.items():
            each = [against_the_belt(r, own[r.name]) for r in recordings_of(data, cohort, kind)]
            figures = pd.DataFrame(each)
            coverage = {"rate: coverage": figures["rate: coverage"].mean()}
            others[f"{name}, {COHORTS[cohort]}"] = figures.median().to_dict() | coverage
    return table(belts, "Belt"), table(others)


def run(data: Data) -> str:
    with warnings.catch_warnings(action="ignore"):
        of_events, of_means, (of_belts, of_others) = events(data), means(data), waveforms(data)
    return f"""All on [people left out of training](new-people.md), whose page explains the columns.

Windows of a few seconds, against the breaths that they touch. Their interval is that of 8 s, widened by up to a quarter.

{of_events}

`summarize_rates`, over the windows that have a reference. "Whole" is a recording, of 5 to 20 minutes. Its interval has three
constants. They were set with all of these rows in view, so the rows are no independent test of them.

{of_means}

`estimate_waveform` on a belt, against NeuroKit2's phase, amplitude and RVT by Birn's method, five times a second. The last two columns are
correlations, and each figure is the median over recordings. Neither side is the truth.

{of_belts}

From other sensors, against the belt's own waveform and rate. The best delay is within 3 s, and differs between people. That is
why they give no phase. The constant here knows each recording's own median rate. Coverage is the mean over recordings.

{of_others}"""
