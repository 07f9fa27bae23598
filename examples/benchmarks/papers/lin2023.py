"""Lin 2023: GAFD against EMD and EEMD"""

import numpy as np
from common import Data, constant, errors, table

from skresp import make_method
from skresp.metrics import bland_altman, icc
from skresp.preprocessing import make_windows

PAPER = {"ICC (95% CI)": "0.97", "bias": -0.01, "LoA": "-1.1, 1.1"}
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
        "ICC (95% CI)": "{:z.2f} ({:z.2f}, {:z.2f})".format(*correlation),
        "bias": limits.bias,
        "LoA": f"{limits.lower:.1f}, {limits.upper:.1f}",
    }


def on_the_authors_recordings(data: Data) -> dict[str, dict[str, object]]:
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
        for name in ("hgt", "hht-emd", "hht-eemd", "hgt-adapted"):
            estimates = np.empty(len(y))
            for source, (kind, *_) in data.lin().items():
                method = make_method(name, 100, **({"kind": kind} if "adapted" in name else {}))
                estimates[sources == source] = method.predict(windows[sources == source])
            each = {s: np.abs(estimates - y)[sources == s].mean() for s in dict.fromkeys(groups)}
            own[f"`{name}`, {condition}"] = agreement(y, estimates, sources) | each
    each = {s: np.abs(constant(y) - y)[sources == s].mean() for s in dict.fromkeys(groups)}
    own["constant"] = agreement(y, constant(y), sources) | each
    return own


def on_cohorts(data: Data) -> dict[str, dict[str, object]]:
    others = {}
    for cohort, usual in data.cohorts.items():
        short = getattr(data, cohort.lower())(window=20)
        runs = {name: (usual, params) for name, params in VARIANTS.items()}
        for name, (bunch, params) in (runs | {"as published, 20 s": (short, {})}).items():
            estimates = make_method("hgt", bunch.fs, **params).predict(bunch.X)
            others[f"{cohort}, {name}"] = agreement(bunch.y, estimates, bunch.groups)
        adapted = make_method("hgt-adapted", usual.fs).predict(usual.X)
        others[f"{cohort}, `hgt-adapted`"] = agreement(usual.y, adapted, usual.groups)
        for name, bunch in {"constant": usual, "constant, 20 s": short}.items():
            others[f"{cohort}, {name}"] = agreement(bunch.y, constant(bunch.y), bunch.groups)
    if bidmc := data.cohorts.get("BIDMC"):
        morlet = make_method("morlet", bidmc.fs).predict(data.bidmc(kind="resp").X)
        published = make_method("hgt", bidmc.fs).predict(bidmc.X)
        for name, rates in {"as published": published, "constant": constant(morlet)}.items():
            others[f"BIDMC against `morlet`, {name}"] = agreement(morlet, rates, bidmc.groups)
    return others


def run(data: Data) -> str:
    own = on_the_authors_recordings(data) if data.has("gafd") else {}
    return f"""The paper evaluates `hgt` on 4,650 windows selected for signal quality, and reports no MAE. We use 20 s windows of the authors'
4 public recordings, with and without white noise at an SNR of 5 dB. The reference is `morlet` on the respiration channel.
ICC is the intraclass correlation, and LoA the 95% limits of agreement. The last 4 columns give each recording's MAE.

{table(own | {"the paper": PAPER})}

Next, `hgt` is scored on all PPG windows of each cohort. Windows last 32 s, or the paper's 20 s where stated. The variants
were chosen on BIDMC, so ds210 is the test cohort.

{table(on_cohorts(data))}"""
