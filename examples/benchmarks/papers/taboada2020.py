"""Taboada-Crispi 2020: instantaneous frequency"""

import numpy as np
from common import Data, constant, errors, seconds, table
from sklearn.pipeline import make_pipeline

from skresp import make_method
from skresp.decomposition import EMD, IMFSelector

FS = 25
TIME = np.arange(120 * FS) / FS
METHODS = {
    "`root-music`": ("root-music", {}),
    "`eigenvector`": ("eigenvector", {}),
    **{
        f"`ar`, {method}": ("ar", {"autoregressive__method": method})
        for method in ("forward-backward", "least-squares", "burg", "geometric", "yule-walker")
    },
    "`tf-moment`": ("tf-moment", {}),
    "`hilbert`": ("hilbert", {}),
    "`hilbert`, `extend=False`": ("hilbert", {"hilbertphase__extend": False}),
    "`peak-interval`": ("peak-interval", {}),
}


def realistic(n: int, noise: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The paper's signal, and its rate. `noise` is relative to the signal's deviation."""
    start, swing, depth, wander = rng.uniform(0, 2 * np.pi, (4, n, 1))
    slow = 2 * np.pi * 0.02 * TIME
    x = np.sin(2 * np.pi * 0.2 * TIME - 5 * np.cos(slow + swing) + start)
    x *= 1 + 0.3 * np.sin(slow + depth)
    x += noise * x.std() * rng.standard_normal(x.shape)
    return x + 0.5 * np.sin(2 * np.pi * 0.2 / 15 * TIME + wander), 12 + 6 * np.sin(slow + swing)


def detrended_by_emd(X: np.ndarray, rate: np.ndarray) -> str:
    """The paper's alternative to the band-pass: keep the modes that peak within its band."""
    detrend = make_pipeline(EMD(fs=FS), IMFSelector((3, 36), by="peak", prefer="all"))
    waves, rows = detrend.transform(X), {}
    for name in ("root-music", "tf-moment", "hilbert"):
        method = make_method(name, FS)
        tracks = {"band-pass": method.transform(X), "EMD": method[-1].transform(waves)}
        rows[f"`{name}`"] = {}
        for way, track in tracks.items():
            error = track.values - rate
            rows[f"`{name}`"] |= {
                f"{way}: MSE": np.nanmean(error**2),
                f"{way}: max": np.nanmax(np.abs(error), axis=1).mean(),
                f"{way}: recall": np.isfinite(error).mean(),
            }
    return table(rows)


def on_a_real_belt(data: Data) -> str:
    if not data.has("bidmc"):
        return table({})
    belt = data.bidmc(kind="resp")
    methods = METHODS | {"`root-music-adapted`": ("root-music-adapted", {"kind": "resp"})}
    rates = {
        label: make_method(name, belt.fs, **params).predict(belt.X)
        for label, (name, params) in methods.items()
    }
    return table(
        {k: errors(belt.y, v) for k, v in (rates | {"constant": constant(belt.y)}).items()}
    )


def run(data: Data) -> str:
    rng, n = np.random.default_rng(0), data.size(1000, 5)
    clean = np.sin(2 * np.pi * 0.2019 * TIME + rng.uniform(0, 2 * np.pi, (n, 1)))
    noisy = {"10:1": realistic(n, 0.1, rng), "10 dB": realistic(n, 0.1**0.5, rng)}
    noisy["100:1"] = realistic(n, 0.01, rng)
    tone = np.sin(2 * np.pi * 0.2 * TIME + rng.uniform(0, 2 * np.pi, (n, 1)))
    noisy["tone, 10:1"] = tone + 0.1 * tone.std() * rng.standard_normal(tone.shape), np.array(12.0)
    simulated = {}
    for label, (name, params) in METHODS.items():
        method = make_method(name, FS, **params)
        alone = make_method(name, **params)[-1].set_params(fs=FS)
        row = {"clean: max": f"{np.nanmax(np.abs(alone.transform(clean) - 12.114)):.0e}"}
        for level, (X, rate) in noisy.items():
            error = method.transform(X).values - rate
            row[f"{level}: MSE"] = f"{np.nanmean(error**2):.2g}"
            row[f"{level}: max"] = np.nanmax(np.abs(error), axis=1).mean()
            row[f"{level}: recall"] = np.isfinite(error).mean()
        simulated[label] = row
    simulated["constant"] = {
        f"{level}: MSE": f"{y.var():.2g}" for level, (_, y) in noisy.items() if y.ndim
    }
    simulated["paper: root-MUSIC"] = {"clean: max": "0", "10:1: MSE": "< 0.5", "10:1: max": "< 2"}
    simulated["paper: moment"] = {"clean: max": "1.9", "10:1: MSE": "4", "10:1: max": "5"}
    simulated["paper: Hilbert"] = {"clean: max": "0.6", "10:1: MSE": "10.5", "10:1: max": "> 14"}
    [time] = seconds(lambda: make_method("root-music", FS).transform(clean[:1]))
    return f"""We simulate {n:,} runs of 2 min at 25 Hz. "Max" is the maximum absolute error, averaged over runs.

- "Clean" is a sinusoid at 12.114 breaths/min, without the band-pass filter. Its max is over all runs.
- The realistic signal varies from 6 to 18 breaths/min, with 30% amplitude modulation and baseline wander. The paper's SNR of 10:1 may be
  an amplitude ratio ("10:1") or a power ratio ("10 dB"). We test both, and its 100:1.
- "Tone" is a constant 12 breaths/min with noise.

{table(simulated)}

The paper also suggests detrending by EMD, without figures. On the realistic signal at 10:1:

{detrended_by_emd(*noisy["10:1"])}

`root-music` takes {1e3 * time:.0f} ms for 2 min of signal; the paper reports up to 200 ms. On 32 s windows of BIDMC's
impedance respiration:

{on_a_real_belt(data)}"""
