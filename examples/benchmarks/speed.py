"""Speed against other packages"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import Data, seconds, table
from peers import neurokit_from_ppg
from scipy import signal

from skresp import estimate, estimate_breaths, make_method
from skresp._base.sensor_table import KINDS
from skresp.datasets import make_recording
from skresp.decomposition import CEEMD, GAFD
from skresp.default import LocalSurrogates
from skresp.default._network.features import features
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import network_of, shipped
from skresp.extraction import RIAV
from skresp.spectral import FSST, WSST


def ratio(ours: float, theirs: float, n: int, peer: str) -> dict[str, object]:
    return {
        "skresp, ms": 1e3 * ours / n,
        "peer": peer,
        "peer, ms": 1e3 * theirs / n,
        "ratio": theirs / ours,
    }


def sifting(data: Data) -> tuple[dict[str, dict[str, object]], list[float]]:
    import emd
    import PyEMD

    X = data.bidmc(30).X
    X = X[:: len(X) // data.size(40, 2)]
    few, pairs = X[:4], data.size(3, 1)
    noise = 0.2 * np.random.default_rng(0).uniform(-(3**0.5), 3**0.5, (pairs, X.shape[1]))
    members = [x + sign * x.std() * n for x in few for n in noise for sign in (1, -1)]
    options = {"stop_method": "fixed", "max_iters": 10}
    ours, package, pyemd = seconds(
        lambda: CEEMD(fs=125, n_ensembles=pairs, n_imfs=8).transform(few),
        lambda: [emd.sift.sift(x, max_imfs=8, imf_opts=options) for x in members],
        lambda: [PyEMD.EMD(FIXE=10).emd(x, max_imf=8) for x in members],
        repeats=data.size(2, 1),
    )
    two, one = seconds(
        *(lambda j=j: CEEMD(fs=125, n_ensembles=5, n_jobs=j).transform(X) for j in (2, 1))
    )
    gafd, plain = seconds(lambda: GAFD(fs=125).transform(X), lambda: [emd.sift.sift(x) for x in X])
    peaks = []
    for n_ensembles in (10, data.size(1000, 20)):
        tracemalloc.start()
        CEEMD(fs=125, n_ensembles=n_ensembles).transform(X[:1])
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    return {
        "`CEEMD`, a member": ratio(ours, package, len(members), "emd"),
        "`CEEMD`, a member (PyEMD)": ratio(ours, pyemd, len(members), "PyEMD"),
        "`CEEMD`, two threads, a window": ratio(two, one, len(X), "one thread"),
        "`GAFD`, a window": ratio(gafd, plain, len(X), "`emd.sift.sift`"),
    }, peaks


def squeezing(data: Data) -> dict[str, dict[str, object]]:
    import ssqueezepy

    fs, recordings = 4, data.cohorts["BIDMC"].recordings[: data.size(8, 1)]
    X = np.nan_to_num(RIAV(fs=125, to=fs).transform([r.signal for r in recordings]).values)
    fsst, wsst = FSST(fs=fs, to=fs), WSST(fs=fs, to=fs)
    n_fft, size = 60 * 4 * fs, 2 * 4 * 6 * fs + 1  # 0.25 breaths/min; 4 deviations of 6 s each way
    window = signal.windows.gaussian(size, 6 * fs)
    band = wsst.transform(X[:1]).frequency.values
    scales, wavelet = (6 * fs / (2 * np.pi * band))[::-1], ssqueezepy.Wavelet(("morlet", {"mu": 6}))
    times = seconds(
        lambda: fsst.transform(X),
        lambda: [ssqueezepy.ssq_stft(x, window, n_fft, size, fs=fs) for x in X],
        lambda: wsst.transform(X),
        lambda: [ssqueezepy.ssq_cwt(x, wavelet, scales, fs=fs, ssq_freqs=band) for x in X],
        repeats=data.size(20, 1),
    )
    return {
        "`FSST`, 8 minutes": ratio(*times[:2], len(X), "ssqueezepy"),
        "`WSST`, 8 minutes": ratio(*times[2:], len(X), "ssqueezepy"),
    }


def without_the_network(data: Data) -> dict[str, dict[str, object]]:
    signals = [r.signal for r in data.cohorts["BIDMC"].recordings[: data.size(20, 1)]]
    front, network = LocalSurrogates(fs=125), network_of(shipped())
    fusion, features_only, peer = seconds(
        lambda: [estimate(x, 125, method="fusion") for x in signals],
        lambda: [
            features(Sensor.of(KINDS["ppg"], front.transform(x[None]).values[0]), network)
            for x in signals
        ],
        lambda: [neurokit_from_ppg(x, 125) for x in signals],
        repeats=data.size(10, 1),
    )
    times = {"surrogates and features only": features_only, "`estimate` with `fusion`": fusion}
    return {
        f"{name}, 8 minutes": ratio(ours, peer, len(signals), "NeuroKit2")
        for name, ours in times.items()
    }


def the_default(data: Data, label: str, kind: str | None = None) -> dict[str, dict[str, object]]:
    signals = [r.signal for r in data.cohorts["BIDMC"].recordings[: data.size(30, 1)]]
    rows = {}
    for name, X in {"8 minutes": signals, "4 hours": [np.concatenate(signals)]}.items():
        times = seconds(
            lambda X=X: [estimate(x, 125, kind=kind) for x in X],
            lambda X=X: [neurokit_from_ppg(x, 125) for x in X],
            repeats=data.size(10, 1),
        )
        rows[f"{label}, {name}"] = ratio(*times, len(X), "NeuroKit2")
    return rows


def single_windows(data: Data) -> dict[str, dict[str, object]]:
    signals = [r.signal[:60000] for r in data.cohorts["BIDMC"].recordings[: data.size(30, 1)]]
    method, X = make_method("breathnet", 125), np.reshape(signals, (-1, 32 * 125))
    times = seconds(
        lambda: method.predict(X),
        lambda: [estimate(x, 125) for x in signals],
        repeats=data.size(10, 1),
    )
    return {"`predict`, 8 minutes as 32 s windows": ratio(*times, len(signals), "`estimate`")}


def single_breaths(data: Data) -> dict[str, dict[str, object]]:
    rows = {}
    for kind, name in {"ppg": "PPG", "ecg": "ECG", "resp": "belt"}.items():
        signals = [r.signal for r in data.bidmc(kind=kind).recordings[: data.size(20, 1)]]
        times = seconds(
            *(
                lambda run=run, X=signals, kind=kind: [run(x, 125, kind=kind) for x in X]
                for run in (estimate_breaths, estimate)
            )
        )
        rows[f"`estimate_breaths`, {name}, 8 minutes"] = ratio(*times, len(signals), "`estimate`")
    return rows


def whole_process() -> dict[str, dict[str, object]]:
    """Time the command from start to exit, with Python's and numba's caches warm."""
    ppg = make_recording(duration=64, fs=50, random_state=0)
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/short.csv"
        pd.DataFrame({"time": ppg.time, "ppg": ppg.signal}).to_csv(file, index=False)
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        commands = (
            ["-m", "skresp", "estimate", file],
            ["-c", "import sklearn.pipeline, pandas, scipy.signal"],
        )
        run = partial(subprocess.run, env=environment, check=True, capture_output=True)
        times = seconds(
            *(partial(run, [sys.executable, *command]) for command in commands), repeats=7
        )
    peer = "importing scikit-learn, pandas and `scipy.signal`"
    return {"`skresp estimate` on a short CSV, the whole process": ratio(*times, 1, peer)}


def run(data: Data) -> str:
    from threadpoolctl import threadpool_limits

    os.environ["SSQ_PARALLEL"] = "0"
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows, peaks = sifting(data)
        rows |= squeezing(data) | the_default(data, "`estimate`")
        rows |= the_default(data, '`estimate`, `kind="ppg"`', "ppg")
        with threadpool_limits(2):
            rows |= the_default(data, "`estimate`, two threads")
        rows |= without_the_network(data) | single_windows(data) | single_breaths(data)
        rows |= {} if data.quick else whole_process()
    return f"""Each time is the best of several runs after a warm-up, on 1 thread unless stated. The ratio is the peer's time divided by skresp's, so
a ratio above 1 means that skresp is faster. Unless it is given, `estimate` also infers the kind of signal.

Sifting is timed on BIDMC's 30 s windows, with 10 sifts for each of 8 modes. Synchrosqueezing is timed on RIAV at 4 Hz, with the same
window or wavelet, frequency spacing and time step. ssqueezepy gets only the scales of the respiratory band, but its Fourier transform
cannot be limited to a band.

{table(rows)}

`CEEMD`'s peak memory for 1 window is {peaks[0]:.1f} MB with 10 noise pairs and {peaks[1]:.1f} MB with 1,000."""
