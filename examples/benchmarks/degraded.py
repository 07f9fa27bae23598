"""Processed signals and wearables"""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import pywt
from common import Data, table
from default import (
    COHORTS,
    cohorts,
    fused,
    mae,
    recordings_of,
    scored,
    trust,
    unseen,
    with_coverage,
)
from scipy import ndimage, signal, sparse
from sklearn.utils import Bunch

from skresp._base.interval_input import Intervals
from skresp.datasets import make_cohort

Change = Callable[[np.ndarray, float], tuple[np.ndarray, float]]


def band_pass(low: float, high: float, order: int = 3, *, causal: bool = False) -> Change:
    def change(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
        sections = signal.butter(order, (low, min(high, 0.45 * fs)), "band", fs=fs, output="sos")
        run = signal.sosfilt if causal else signal.sosfiltfilt
        return run(sections, x - x.mean(axis=-1, keepdims=True)), fs

    return change


def resampled(to: int) -> Change:
    return lambda x, fs: (signal.resample_poly(x - x.mean(), to, round(fs)), to)


def ppg_clean(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    import neurokit2

    return neurokit2.ppg_clean(x, sampling_rate=round(fs)), fs


def chebyshev(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    sections = signal.cheby2(4, 20, (0.5, 10), "band", fs=fs, output="sos")
    return signal.sosfiltfilt(sections, x), fs


def less_moving_average(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    return x - ndimage.uniform_filter1d(x, round(1.5 * fs)), fs


def second_derivative(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    return signal.savgol_filter(x, round(0.15 * fs) | 1, 3, deriv=2), fs


def wavelet_denoised(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    """Keep the details from about 0.5 to 8 Hz."""
    slow, *details = pywt.wavedec(x, "db4", level=round(np.log2(fs)))
    kept = [0 * slow, *details[:4], *(0 * part for part in details[4:])]
    return pywt.waverec(kept, "db4")[: len(x)], fs


def pulse_size(x: np.ndarray, fs: float) -> float:
    return band_pass(0.5, 8)(x, fs)[0].std()


def quantized(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    return np.round(4 * x / pulse_size(x, fs)), fs


def with_gain_steps(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    gains = np.random.default_rng(0).uniform(0.5, 2, 200)
    return (x - x.mean()) * gains[(np.arange(len(x)) / fs // 45).astype(int)], fs


def noisy_and_filtered(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    noise = band_pass(0.1, 8, 2)(np.random.default_rng(0).standard_normal(len(x)), fs)[0]
    return band_pass(0.5, 4)(x + 0.3 * pulse_size(x, fs) * noise / noise.std(), fs)


def smoothness_priors(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    """Tarvainen's detrending, with its edge near 0.4 Hz."""
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (len(x) - 2, len(x)))
    system = sparse.eye(len(x)) + (fs / (2 * np.pi * 0.4)) ** 4 * second.T @ second
    return x - sparse.linalg.spsolve(system.tocsc(), x), fs


def cut_in_the_spectrum(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    frequency = np.fft.rfftfreq(len(x), 1 / fs)
    return np.fft.irfft(np.fft.rfft(x) * ((frequency > 0.6) & (frequency < 5)), len(x)), fs


def slow_tilt(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    """Keep an accelerometer's tilt below 1.5 Hz, with gravity, as an IMU logs it at 10 Hz."""
    tilt = signal.sosfiltfilt(signal.butter(4, 1.5, fs=fs, output="sos"), x)
    times, own = np.arange(0, x.shape[-1] / fs, 0.1), np.arange(x.shape[-1]) / fs
    return np.array([np.interp(times, own, axis) for axis in tilt]), 10.0


def unchanged(x: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    return x, fs


CHANGES: dict[str, dict[str, Change]] = {
    "ppg": {
        "raw": unchanged,
        "NeuroKit2's `ppg_clean`": ppg_clean,
        "Butterworth, 0.5-4 Hz": band_pass(0.5, 4),
        "0.5-4 Hz, causal": band_pass(0.5, 4, 2, causal=True),
        "Butterworth, 0.7-3.5 Hz": band_pass(0.7, 3.5),
        "Chebyshev II, 0.5-10 Hz": chebyshev,
        "1.5 s moving average subtracted": less_moving_average,
        "second derivative": second_derivative,
        "wavelet details, 0.5-8 Hz": wavelet_denoised,
        "resampled to 20 Hz": resampled(20),
        "quantized to 0.25 SD": quantized,
        "gain steps every 45 s": with_gain_steps,
        "noise of 0.3 SD, then 0.5-4 Hz": noisy_and_filtered,
        "smoothness priors (not trained on)": smoothness_priors,
        "0.6-5 Hz by FFT (not trained on)": cut_in_the_spectrum,
    },
    "ecg": {
        "raw": unchanged,
        "0.5-40 Hz": band_pass(0.5, 40),
        "5-15 Hz": band_pass(5, 15),
        "resampled to 64 Hz": resampled(64),
        "resampled to 25 Hz": resampled(25),
    },
}


def changed(recordings: list[Bunch], change: Change) -> list[Bunch]:
    def one(r: Bunch) -> Bunch:
        x, fs = change(np.nan_to_num(r.signal, nan=np.nanmean(r.signal)), r.fs)
        return Bunch(**{**r, "signal": x, "fs": fs})

    return list(map(one, recordings))


def processed(data: Data, kind: str, names: tuple[str, ...]) -> str:
    rows: dict[str, dict[str, object]] = {}
    for label, change in list(CHANGES[kind].items())[:: data.size(1, 4)]:
        rows[label], every = {}, []
        for name in names:
            recordings = changed(recordings_of(data, name, kind), change)
            every.append(scored(recordings))
            rows[label][COHORTS[name]] = with_coverage(every[-1])
            rows[label][f"{COHORTS[name]}: `fusion`"] = with_coverage(fused(recordings))
        rows[label] |= trust(pd.concat(every))
    constants = (mae(results.assign(rate=np.nan)) for results in every)
    rows["constant baseline"] = dict(zip(map(COHORTS.get, names), constants, strict=True))
    return table(rows, kind.upper())


def listed(recordings: list[Bunch], faulty: float = 0.0) -> list[Bunch]:
    """Give intervals in ms with their times, with a share of the beats missed and as many false."""
    rng = np.random.default_rng(0)

    def one(r: Bunch) -> Bunch:
        times = r.signal.times
        false = rng.uniform(times[0], times[-1], round(faulty * len(times)))
        beats = Intervals.at(np.unique([0, *times[rng.random(len(times)) >= faulty], *false]))
        return Bunch(**{**r, "signal": 1000 * beats.intervals})

    return list(map(one, recordings))


def with_accelerometer(ppg: Bunch, axes: Bunch) -> Bunch:
    times, own = (np.arange(r.signal.shape[-1]) / r.fs for r in (ppg, axes))
    rows = [ppg.signal, *(np.interp(times, own, axis) for axis in axes.signal)]
    return Bunch(**{**ppg, "kind": ("ppg", "scg"), "signal": np.array(rows)})


def worn(data: Data) -> str:
    def row(recordings: list[Bunch], method=unseen, **options: object) -> dict[str, object]:
        results = scored(recordings, method=method, **options)
        return {
            "windows": len(results),
            "MAE": with_coverage(results),
            "`fusion`": with_coverage(fused(recordings, **options)),
            "constant baseline": mae(results.assign(rate=np.nan)),
            **trust(results),
        }

    wrists, arms = (cohorts.load(data.home, "wesad", k)[: data.size(99, 3)] for k in ("ppg", "scg"))
    chests, walks = (recordings_of(data, name, "scg") for name in ("mscardio", "exercise"))
    vibrations = changed(chests, band_pass(5, 30))
    marsh = recordings_of(data, "marsh", "ibi")
    slow_waves = make_cohort(
        data.size(10, 1), duration=320, vasomotion=0.3, jitter=0.05, random_state=0
    )
    simulated = [Bunch(**r, kind="ppg") for r in slow_waves.recordings]
    rows = {
        "PPG, WESAD": row(wrists),
        "WESAD, stress only": row([r for r in wrists if "stress" in r.name]),
        "WESAD, with accelerometer": row(list(map(with_accelerometer, wrists, arms))),
        "intervals, MARSH": row(listed(marsh)),
        "MARSH, 1% missed and 1% false beats": row(listed(marsh, 0.01)),
        "intervals, ds210": row(listed(recordings_of(data, "ds210", "ibi"))),
        "intervals, BIDMC": row(listed(recordings_of(data, "bidmc", "ibi"))),
        "SCG at 5-30 Hz, MSCardio": row(vibrations),
        "MSCardio, dorsoventral axis only": row(changed(vibrations, lambda x, fs: (x[2], fs))),
        "gait in a 10 Hz tilt (exercise)": row(changed(walks, slow_tilt)),
        "infants' ECG, `rate_range=(20, 90)`": row(
            recordings_of(data, "infants", "ecg"), rate_range=(20, 90)
        ),
        "simulated PPG, strong vasomotor waves": row(simulated, lambda r: "auto"),
    }
    return table(rows)


def run(data: Data) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ppg, ecg = (
            processed(data, "ppg", ("bidmc", "ds210", "marsh")),
            processed(data, "ecg", ("bidmc", "marsh")),
        )
        rest = worn(data)
    return f"""The MAE after each kind of processing. The last 3 columns are for `breathnet`, pooled over the row's cohorts. Training used
the same kinds of processing with random settings, except where a row says otherwise.

{ppg}

{ecg}

In the next table, WESAD's PPG is from a wristband. [Its reference](../recordings.md#the-scoring-protocol) is uncertain, and that of
MSCardio comes from the same accelerometer's tilt. The intervals are from the ECG, or in ds210 from the PPG. The gait row is the
exercise cohort's accelerometer, low-passed at 1.5 Hz and resampled to 10 Hz.

{rest}"""
