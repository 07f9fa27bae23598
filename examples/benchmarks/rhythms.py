"""Non-respiratory rhythms"""

import warnings
from collections.abc import Callable
from itertools import cycle

import numpy as np
import pandas as pd
from common import Data, table
from default import mae, recordings_of, scored, unseen, with_coverage
from scipy import signal
from sklearn.utils import Bunch

from skresp import estimate, estimate_breaths
from skresp.datasets import make_recording
from skresp.extraction import detect_beats

Change = Callable[[Bunch], np.ndarray]


def early_intervals(every: int, by: float = 0.3, *, resets: bool = False) -> Change:
    """Move every so many beats earlier. If that `resets` the heart, the next interval is normal."""

    def change(r: Bunch) -> np.ndarray:
        intervals = r.signal.intervals.copy()
        early = np.arange(every, len(intervals) - 1, every)
        gained = by * intervals[early]
        intervals[early] -= gained
        intervals[early + 1] += 0 if resets else gained
        return intervals * r.signal.intervals.sum() / intervals.sum()

    return change


def early_beats(every: int, by: float = 0.3, height: float = 0.6) -> Change:
    """Warp a waveform's time so that every so many beats come earlier, and scale those beats."""

    def change(r: Bunch) -> np.ndarray:
        x, time = np.nan_to_num(r.signal), np.arange(len(r.signal)) / r.fs
        beats = detect_beats(x, r.fs, kind=r.kind)
        onsets = beats.upstroke - 0.12
        if len(onsets) < 2 * every:
            return x
        moved, early = onsets.copy(), np.arange(every, len(onsets) - 1, every)
        moved[early] -= by * (onsets[early] - onsets[early - 1])
        warped = np.interp(time + np.interp(time, moved, onsets - moved), time, x)
        feet = np.interp(time, moved, np.interp(onsets, time, x))
        is_early = np.isin(moved.searchsorted(time) - 1, early)
        return feet + (warped - feet) * np.where(is_early, height, 1)

    return change


def losing(seconds: float, every: float) -> Change:
    return lambda r: np.where(np.arange(len(r.signal)) / r.fs % every < seconds, np.nan, r.signal)


def losing_packets(seconds: float, share: float) -> Change:
    def change(r: Bunch) -> np.ndarray:
        size = round(seconds * r.fs)
        is_lost = np.random.default_rng(0).random(len(r.signal) // size + 1) < share
        return np.where(is_lost.repeat(size)[: len(r.signal)], np.nan, r.signal)

    return change


def in_blocks(seconds: float) -> Change:
    def change(r: Bunch) -> np.ndarray:
        sections, size = signal.butter(2, (0.5, 5), "band", fs=r.fs, output="sos"), seconds * r.fs
        blocks = np.nan_to_num(r.signal[: int(len(r.signal) // size * size)]).reshape(-1, int(size))
        return signal.sosfiltfilt(sections, blocks).ravel()

    return change


FALSE_RHYTHMS: dict[str, tuple[str, Change]] = {
    "intervals, unchanged": ("ibi", lambda r: r.signal.intervals),
    "1 in 3 beats premature": ("ibi", early_intervals(3)),
    "1 in 5, by 15%": ("ibi", early_intervals(5, 0.15)),
    "1 in 4, no compensatory pause": ("ibi", early_intervals(4, resets=True)),
    "PPG, unchanged": ("ppg", lambda r: r.signal),
    **{f"1 in {n} pulses premature": ("ppg", early_beats(n)) for n in (3, 4, 5, 6)},
    "1 s lost every 3 s": ("ppg", losing(1, 3)),
    "0.5 s lost every 5 s": ("ppg", losing(0.5, 5)),
    "4% of 80 ms packets lost": ("ppg", losing_packets(0.08, 0.04)),
    "filtered in 4 s blocks": ("ppg", in_blocks(4)),
    "filtered in 7 s blocks": ("ppg", in_blocks(7)),
    "ECG, 1 in 4 beats premature": ("ecg", early_beats(4, height=-0.8)),
}


def changed(data: Data, kind: str, change: Change) -> list[Bunch]:
    names = ("marsh", "ds210") if kind == "ibi" else ("marsh", "bidmc")
    recordings = [r for name in names for r in recordings_of(data, name, kind)]
    return [Bunch(**{**r, "signal": change(r)}) for r in recordings]


def with_breathing(data: Data) -> str:
    rows = {}
    for label, (kind, change) in list(FALSE_RHYTHMS.items())[:: data.size(1, 3)]:
        results = scored(changed(data, kind, change))
        is_confident, error = results["confidence"] > 0.9, (results["rate"] - results["y"]).abs()
        rows[label] = {
            "MAE": with_coverage(results),
            "constant baseline": mae(results.assign(rate=np.nan)),
            "confident and correct": f"{(is_confident & (error <= 2)).mean():.0%}",
            "confident errors": f"{(is_confident & (error > 2)).mean():.1%}",
        }
    return table(rows)


def fixed_intervals(data: Data) -> list[Bunch]:
    clocks = [(rate, ticks) for rate in (60.5, 70, 72, 85, 110) for ticks in (1000, 250, 128)]
    return [
        Bunch(signal=np.diff(np.rint(np.arange(400) * 60 / rate * ticks)) / ticks, fs=None)
        for rate, ticks in clocks[: data.size(99, 2)]
    ]


def one_beat_repeated(r: Bunch, heart_rate: float) -> Bunch:
    """Repeat a beat from the middle of a recording at a fixed rate, to the nearest sample."""
    x = np.nan_to_num(r.signal)
    beats = detect_beats(x, r.fs, kind=r.kind).upstroke
    first = round((beats[len(beats) // 2] - 0.2) * r.fs)
    beat = x[first : first + round(0.7 * r.fs)]
    out = np.zeros(round(260 * r.fs))
    for at in np.arange(0, 259, 60 / heart_rate):
        out[round(at * r.fs) :][: len(beat)] = beat - np.linspace(beat[0], beat[-1], len(beat))
    return Bunch(**{**r, "signal": out})


def fixed_vibrations(data: Data) -> list[Bunch]:
    options = {"duration": 260, "fs": 100, "am": 0, "fm": 0, "baseline": 0, "vasomotion": 0}
    rates = range(55, 105, data.size(7, 50))
    return [make_recording("scg", heart_rate=r, jitter=0, random_state=r, **options) for r in rates]


def heartbeat_alone(r: Bunch, span: tuple[float, float]) -> Bunch:
    """Leave of an impedance, within a span of seconds, only what is faster than the breath."""
    heart = signal.sosfiltfilt(signal.butter(6, 0.9, "high", fs=r.fs, output="sos"), r.signal)
    time = np.arange(len(heart)) / r.fs
    x = np.where((time >= span[0]) & (time < span[1]), heart + np.median(r.signal), r.signal)
    return Bunch(**{**r, "signal": x, "span": span})


def breathless(data: Data) -> dict[str, tuple[str, list[Bunch]]]:
    ppgs, ecgs, belts = (recordings_of(data, "bidmc", kind) for kind in ("ppg", "ecg", "resp"))
    return {
        "fixed-rate pacemaker, intervals": ("ibi", fixed_intervals(data)),
        "one ECG beat repeated": ("ecg", list(map(one_beat_repeated, ecgs, cycle((70, 80))))),
        "one pulse repeated": ("ppg", list(map(one_beat_repeated, ppgs, cycle((70, 80))))),
        "simulated SCG, fixed heart rate": ("scg", fixed_vibrations(data)),
        "impedance, 96 s apnoea": (
            "resp",
            [heartbeat_alone(r, (192, 288)) for r in belts],
        ),
        "impedance, cardiac oscillations only": (
            "resp",
            [heartbeat_alone(r, (0, 480)) for r in belts],
        ),
    }


def without_breathing(data: Data) -> str:
    rows = {}
    for label, (kind, recordings) in breathless(data).items():
        tables, n_breaths = [], 0
        for r in recordings:
            first, last = r.get("span", (0, np.inf))
            options = {"kind": kind, "method": unseen(r) if "cohort" in r else "auto"}
            rates = estimate(r.signal, r.fs, min_confidence=0, tail=False, **options)
            tables.append(rates[(rates["start"] >= first) & (rates["end"] <= last)])
            times = estimate_breaths(r.signal, r.fs, **options)["time"]
            n_breaths += times.between(first + 2, last - 2).sum()
        confidence = pd.concat(tables)["confidence"]
        rows[label] = {
            "windows": len(confidence),
            "confidence over 0.7": f"{(confidence > 0.7).mean():.1%}",
            "over 0.9": f"{(confidence > 0.9).mean():.1%}",
            "false breaths/min": n_breaths / (len(confidence) * 32 / 60),
        }
    return table(rows)


def run(data: Data) -> str:
    with warnings.catch_warnings(action="ignore"):
        return f"""Real recordings with an added artefact: the intervals of MARSH and ds210, and the PPG and ECG of MARSH and BIDMC. A premature beat
shortens its interval by 30% unless stated. Training simulates such artefacts with other code and random periods. Here the percentages
are of all windows.

{with_breathing(data)}

Signals without breathing, in which every confidence should be low. The repeated beats and the impedances are from BIDMC.

{without_breathing(data)}"""
