"""Other packages' estimates of the respiratory rate."""

import contextlib

import numpy as np
from sklearn.utils import Bunch


def neurokit_from_ppg(ppg: np.ndarray, fs: float) -> np.ndarray:
    """NeuroKit2's chain, which gives a rate for every sample."""
    import neurokit2 as nk

    options = {"sampling_rate": int(fs)}
    peaks = nk.ppg_peaks(nk.ppg_clean(ppg, **options), **options)[1]["PPG_Peaks"]
    heart_rate = nk.signal_rate(peaks, desired_length=len(ppg), **options)
    return nk.rsp_rate(nk.rsp_clean(nk.ecg_rsp(heart_rate, **options), **options), **options)


def neurokit_breaths(signal: np.ndarray, fs: float, kind: str = "resp") -> np.ndarray:
    """NeuroKit2's breath times. From a PPG or an ECG, they are those of its heart rate."""
    import neurokit2 as nk

    options = {"sampling_rate": int(fs)}
    signal = np.nan_to_num(signal, nan=np.nanmean(signal))
    if kind != "resp":
        clean, peaks = (getattr(nk, f"{kind}_{name}") for name in ("clean", "peaks"))
        beats = peaks(clean(signal, **options), **options)[1]
        beats = beats["PPG_Peaks" if kind == "ppg" else "ECG_R_Peaks"]
        signal = nk.ecg_rsp(nk.signal_rate(beats, desired_length=len(signal), **options), **options)
    return nk.rsp_peaks(nk.rsp_clean(signal, **options), **options)[1]["RSP_Peaks"] / fs


def neurokit(data: Bunch) -> np.ndarray:
    """Run on each whole recording, and average over each window."""
    rates = {r.name: neurokit_from_ppg(r.signal, r.fs) for r in data.recordings}
    firsts = np.rint(data.start * data.fs).astype(int)
    size = data.X.shape[1]
    return np.array(
        [rates[r][i : i + size].mean() for r, i in zip(data.record, firsts, strict=True)]
    )


def heartpy(data: Bunch) -> np.ndarray:
    """Run on each window."""
    import heartpy as hp

    rates = np.full(len(data.y), np.nan)
    for i, window in enumerate(data.X):
        with contextlib.suppress(hp.exceptions.BadSignalWarning):
            rates[i] = 60 * hp.process(window, data.fs)[1]["breathingrate"]
    return rates
