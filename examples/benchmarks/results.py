"""Events, means and waveforms"""

import warnings

import numpy as np
import pandas as pd
from common import Data, table
from default import COHORTS, mae, recordings_of, scored, trust, unseen, with_coverage
from sklearn.utils import Bunch

from skresp import estimate, estimate_waveform, summarize_rates

SOURCES = {
    "intervals, Apnea-ECG": ("apnea_ecg", "ibi"),
    "PPG, BIDMC": ("bidmc", "ppg"),
    "PPG, MARSH": ("marsh", "ppg"),
    "PPG, MIMIC PERform": ("mimic_perform", "ppg"),
    "intervals, MARSH": ("marsh", "ibi"),
    "PPG, ds210": ("ds210", "ppg"),
    "ECG, MIMIC PERform": ("mimic_perform", "ecg"),
    "intervals, ACTES": ("actes", "ibi"),
    "PPG, WESAD": ("wesad", "ppg"),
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
                "MAE": with_coverage(results),
                "constant baseline": mae(results.assign(rate=np.nan)),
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
                "MAE": with_coverage(periods),
                "constant baseline": mae(periods.assign(rate=np.nan)),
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
        "phase coverage": ours["phase"].notna().mean(),
        "agreement on inhalation": ((ours["phase"] < np.pi) == theirs["RSP_Phase"])[both].mean(),
        "amplitude correlation": ours["amplitude"].corr(theirs["amplitude"]),
        "RVT correlation": ours["rvt"].corr(theirs["rvt"]),
    }


def against_the_belt(r: Bunch, belt: Bunch) -> dict[str, float]:
    ours = estimate_waveform(r.signal, r.fs, kind=r.kind, method=unseen(r))
    theirs = estimate_waveform(belt.signal, belt.fs, kind="resp", method=unseen(belt))
    lags = range(-24, 25)
    likeness = [ours["waveform"].shift(lag).corr(theirs["waveform"]) for lag in lags]
    reference = theirs["rate"].dropna()
    return {
        "waveform coverage": ours["waveform"].notna().mean(),
        "correlation, best lag": np.max(likeness),
        "correlation, no lag": likeness[24],
        "rate: MAE": (ours["rate"] - reference).abs().mean(),
        "rate: coverage": ours["rate"].reindex(reference.index).notna().mean(),
        "rate: constant baseline": (reference.median() - reference).abs().mean(),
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
    return f"""Windows of 1 s and 4 s, against the breaths that they overlap. Their interval is that of an 8 s window, widened by up to 25%.

{of_events}

`summarize_rates`, over the windows that have a reference. "Whole" is a recording of 5 to 20 minutes. The 3 constants of its interval
were set on these cohorts, so the table is not an independent test.

{of_means}

`estimate_waveform` on a belt against NeuroKit2's phase, amplitude and respiration volume per time (RVT, Birn's method), at 5 Hz.
Each figure is the median over recordings. Neither package is a ground truth.

{of_belts}

Other sensors against the belt's waveform and instantaneous rate. The best lag, within ±3 s, differs between subjects, so these
sensors give no phase. Here the constant baseline is each recording's own median rate, and the rate's coverage is the mean over recordings.

{of_others}"""
