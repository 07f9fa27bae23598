"""Lin 2023: GAFD against EMD and EEMD"""

import numpy as np
from common import Data, constant, errors, table

from skresp import make_method
from skresp.metrics import bland_altman, icc
from skresp.preprocessing import make_windows

VARIANTS = {
    "as published": {},
    '`prefer="strongest"`': {"imfselector__prefer": "strongest"},
    "`extend=True`": {"imfselector__extend": True, "hilbertmeanfrequency__extend": True},
    "`weighted=True`": {"imfselector__weighted": True, "hilbertmeanfrequency__weighted": True},
}


def agreement(y: np.ndarray, estimates: np.ndarray, groups: np.ndarray) -> dict[str, object]:
    correlation, limits = icc(y, estimates), bland_altman(y, estimates, groups=groups)
    return {
        **errors(y, estimates),
        "ICC (95% interval)": "{:z.2f} ({:z.2f}, {:z.2f})".format(*correlation),
        "bias": limits.bias,
        "limits": f"{limits.lower:.1f}, {limits.upper:.1f}",
    }


def run(data: Data) -> str:
    rng = np.random.default_rng(0)
    clean, reference, groups = [], [], []
    for name, (_, signal, respiration) in data.lin().items():
        clean.append(make_windows(signal, 100, window=20))
        reference.append(make_method("morlet").predict(make_windows(respiration, 100, window=20)))
        groups += [name] * len(clean[-1])
    X, y, sources = np.vstack(clean), np.concatenate(reference), np.array(groups)
    noisy = X + 10 ** (-5 / 20) * X.std(axis=1, keepdims=True) * rng.standard_normal(X.shape)
    own = {}
    for condition, windows in {"clean": X, "5 dB": noisy}.items():
        for name in ("hgt", "hht-emd", "hht-eemd"):
            estimates = make_method(name, 100).predict(windows)
            each = {s: np.abs(estimates - y)[sources == s].mean() for s in dict.fromkeys(groups)}
            own[f"`{name}`, {condition}"] = agreement(y, estimates, sources) | each
    each = {s: np.abs(constant(y) - y)[sources == s].mean() for s in dict.fromkeys(groups)}
    own["constant"] = agreement(y, constant(y), sources) | each

    others = {}
    for cohort, load in {"BIDMC": data.bidmc, "ds210": data.ds210}.items():
        usual, short = data.cohorts[cohort], load(window=20)
        runs = {name: (usual, params) for name, params in VARIANTS.items()}
        for name, (bunch, params) in (runs | {"as published, 20 s": (short, {})}).items():
            estimates = make_method("hgt", bunch.fs, **params).predict(bunch.X)
            others[f"{cohort}, {name}"] = agreement(bunch.y, estimates, bunch.groups)
        for name, bunch in {"constant": usual, "constant, 20 s": short}.items():
            others[f"{cohort}, {name}"] = agreement(bunch.y, constant(bunch.y), bunch.groups)
    bidmc = data.cohorts["BIDMC"]
    morlet = make_method("morlet", bidmc.fs).predict(data.bidmc(kind="resp").X)
    published = make_method("hgt", bidmc.fs).predict(bidmc.X)
    others["BIDMC against `morlet`, as published"] = agreement(morlet, published, bidmc.groups)
    others["BIDMC against `morlet`, constant"] = agreement(morlet, constant(morlet), bidmc.groups)
    return f"""The authors' four recordings give {len(y)} windows of 20 s. They are scored against `morlet` on the
respiration channel, once as they are and once with white noise. The ICC is the intraclass correlation,
and the limits are those of agreement. The last four columns give the MAE of each recording.

{table(own)}

For `hgt` the paper reports an ICC of 0.97, a bias of -0.01 and limits of -1.1 and 1.1. Those come from
4,650 windows that were selected for their quality. It reports no MAE.

The next table has `hgt` on every PPG window of two cohorts. Windows last 32 s unless a row says 20 s,
which is the paper's length. The variants were chosen on BIDMC, so ds210 is their test. None of them beats
the constant.

{table(others)}"""
